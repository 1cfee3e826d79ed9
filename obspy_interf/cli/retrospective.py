"""``obspy-interf retrospective-seismogram``."""

from typing import Any

import click

from .common import FILE, PARTLY_DONE, open_results, save_figure
from .earthquakes import EVENT, input_options, print_trust, read_inputs, record_options


@click.command("retrospective-seismogram")
@input_options
@click.option(
    "--correlations", "results", multiple=True, required=True, metavar="PATH", help="A store, or saved ZZ stacks."
)
@click.option("--sensor", required=True, metavar="NAME", help="The station code, or more of the id, of the sensor.")
@click.option("--event", metavar="EVENT", help=f"The earthquake: {EVENT}  [default: the only one]")
@click.option("--out", required=True, type=FILE, help="The seismogram: .sac, .mseed or .h5 (INTERF).")
@click.option("--figure", type=FILE, help="Also draw the map, and the seismogram with its uncertainty.")
@click.option("--aperture", type=float, help="The half-angle of the cones of stations, in degrees.  [default: 45]")
@click.option("--velocity", type=float, help="The phase velocity, in m/s.  [default: measured on the correlations]")
@record_options
def retrospective_seismogram(
    results: tuple[str, ...], sensor: str, event: str | None, out: str, figure: str | None, **flags: Any
) -> None:
    """Make an earthquake's seismogram at a sensor that was not there at the time.

    WAVEFORMS are files, patterns or folders that hold the earthquake's records on a backbone of stations, and
    --correlations the noise correlations between those stations and the sensor.
    """
    from ..events import retrospective
    from ..events.catalog import choose_one
    from ..io.export import write_trace
    from ..plotting.sums import plot_summary

    pairs = open_results(results)
    traces, metadata, events, given, problems = read_inputs(flags, [out, figure, *results])
    trace = retrospective.retrospective_seismogram(traces, metadata, choose_one(events, event), pairs, sensor, **given)
    info = trace.stats.interf
    click.echo(f"{info.source} at {trace.id}: {info.distance / 1e3:.1f} km, {info.motion}, {info.velocity:.0f} m/s")
    print_trust(info)
    write_trace(trace, out)
    click.echo(f"Wrote {out}")
    if figure:
        save_figure(plot_summary(trace), figure)
    if problems:
        raise SystemExit(PARTLY_DONE)
