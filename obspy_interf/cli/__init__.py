"""The ``obspy-interf`` command. Each subcommand imports what it needs when it runs, so that ``--help`` is instant."""

import gc
import os
from contextlib import suppress

import click

from .._version import __version__
from .changes import clock_drift, velocity_change
from .common import Group
from .correlate import correlate
from .demo import demo
from .dispersion import group_velocity, phase_velocity
from .download import download
from .ground_roll import ground_roll
from .imaging import dispersion_curves, velocity_map
from .networks import check, monitor
from .offsets import stack_by_offset
from .relative_location import relative_location
from .retrospective import retrospective_seismogram
from .shot_records import correlate_sweep, remove_direct_wave
from .stations import stations
from .store import info, plot, stack
from .virtual_gather import virtual_gather
from .virtual_receiver import virtual_receiver


@click.group(cls=Group, context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110})
@click.version_option(__version__, prog_name="obspy-interf")
def main() -> None:
    """Seismic interferometry: Green's functions from noise, earthquakes and active shots.

    `obspy-interf COMMAND --help` gives the options of each.
    """


main.add_section("To begin", demo)
main.add_section("Correlating noise", download, stations, correlate, info, plot, stack, stack_by_offset)
main.add_section("Monitoring", check, monitor, velocity_change, clock_drift)
main.add_section("Imaging", dispersion_curves, velocity_map, phase_velocity, group_velocity)
main.add_section("Earthquakes", virtual_receiver, retrospective_seismogram, relative_location)
main.add_section("Shots", virtual_gather, ground_roll, correlate_sweep, remove_direct_wave)


def _keep_freed_memory() -> None:
    """Have glibc keep what one sensor's arrays free for the next. Mapping it afresh can take a tenth of a run."""
    import ctypes

    trim_threshold, mmap_threshold, arena_max = -1, -3, -8  # the numbers of malloc.h
    with suppress(AttributeError, OSError):  # another C library
        for parameter, value in ((trim_threshold, 256 << 20), (mmap_threshold, 32 << 20), (arena_max, 1)):
            ctypes.CDLL("libc.so.6").mallopt(parameter, value)


def run() -> None:
    """Run `main` as a process of its own, with settings that a library must not impose on its host."""
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # our own threads already fill the cores
    gc.set_threshold(200_000)  # the imports alone make enough objects for dozens of fruitless collections
    _keep_freed_memory()
    try:
        main()
    finally:
        gc.freeze()  # and there would be several more on the way out
