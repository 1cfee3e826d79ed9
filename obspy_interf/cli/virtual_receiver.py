"""``obspy-interf virtual-receiver``."""

import warnings
from typing import Any

import click

from .common import FILE, PARTLY_DONE, Duration, save_figure, stack_options
from .earthquakes import EVENT, input_options, print_trust, read_inputs, record_options

_RECIPE = ("quantity", "normalize", "deconvolve", "aperture_correction", "depth_correction", "method")


@click.command("virtual-receiver")
@input_options
@click.option("--source", metavar="EVENT", help=f"The source: {EVENT}  [default: the first of two]")
@click.option("--receiver", metavar="EVENT", help="The virtual receiver, likewise.  [default: the second of two]")
@click.option("--out", required=True, type=FILE, help="The trace: .sac, .mseed or .h5 (INTERF).")
@click.option("--figure", type=FILE, help="Also draw the map, the correlogram and the trace with its uncertainty.")
@click.option("--components", help="Some of Z, R and T, which are summed.  [default: ZRT]")
@click.option("--aperture", type=float, help="The half-angle of the cone of stations, in degrees.  [default: 45]")
@click.option(
    "--side", metavar="causal|acausal|both", help="Beyond the receiver, behind the source, or both.  [default: causal]"
)
@click.option("--max-lag", type=Duration(), help="The longest lag, in s.  [default: by the distance]")
@click.option("--velocity", type=float, help="A rough phase velocity, in m/s.  [default: that of continents]")
@record_options
@click.option("--quantity", default="strain", show_default=True, metavar="strain|strain-rate", help="What to write.")
@click.option(
    "--normalize", default="receiver", show_default=True, metavar="receiver|both|none", help="The moments to divide by."
)
@click.option("--deconvolve", is_flag=True, help="Remove the source time functions that the events carry.")
@click.option("--water-level", type=float, help="For that deconvolution.  [default: 0.01]")
@click.option(
    "--aperture-correction/--no-aperture-correction", default=True, help="Allow for a part-filled cone.  [default: on]"
)
@click.option("--depth-correction", is_flag=True, help="Weigh each frequency by the depth that its waves reach.")
@stack_options
def virtual_receiver(
    source: str | None,
    receiver: str | None,
    out: str,
    figure: str | None,
    options: dict[str, Any],
    **flags: Any,
) -> None:
    """Turn one earthquake into a strain seismometer that records another.

    WAVEFORMS are files, patterns or folders that hold the records of both events. --events and --inventory may be
    repeated. Time zero of the trace, 1970-01-01, is the time of the source. --layers gives the true amplitude.
    """
    from ..core.errors import InterfWarning
    from ..events import correlate, virtual
    from ..events.catalog import choose_pair
    from ..io.export import write_trace
    from ..plotting.sums import plot_summary

    recipe = {name: flags.pop(name) for name in _RECIPE}
    traces, metadata, events, given, problems = read_inputs(flags, [out, figure])
    pair = choose_pair(events, source, receiver)
    trace = virtual.virtual_receiver(traces, metadata, *pair, **(given | recipe | options))
    info = trace.stats.interf
    click.echo(f"{info.source} -> {info.receiver}: {info.distance / 1e3:.1f} km, {info.components}")
    print_trust(info)
    click.echo(f"Measures: {info.measures}")
    write_trace(trace, out)
    click.echo(f"Wrote {out}")
    if figure:
        with warnings.catch_warnings(action="ignore", category=InterfWarning):  # they have been given once
            rows = correlate.correlate_events(traces, metadata, *pair, **given)
        save_figure(plot_summary(trace, rows), figure)
    if problems:
        raise SystemExit(PARTLY_DONE)
