"""``obspy-interf relative-location``."""

from typing import Any

import click

from .common import FILE, PARTLY_DONE, save_figure
from .earthquakes import EVENT, input_options, read_inputs, record_options


@click.command("relative-location")
@input_options
@click.option("--reference", metavar="EVENT", help=f"The trusted event: {EVENT}  [default: the first of two]")
@click.option("--event", metavar="EVENT", help="The event to locate, likewise.  [default: the second of two]")
@click.option("--out", type=FILE, help="Also write the solution and each station's lags, as CSV.")
@click.option("--quakeml", type=FILE, help="Also write the event as corrected, for virtual-receiver's --events.")
@click.option("--figure", type=FILE, help="Also draw the lags and their fit: .png, .pdf or .svg.")
@click.option("--components", help="Some of Z, R and T.  [default: ZRT]")
@click.option("--velocity", type=float, help="The Rayleigh wave's phase velocity, in m/s.  [default: of continents]")
@record_options
def relative_location(
    reference: str | None, event: str | None, out: str | None, quakeml: str | None, figure: str | None, **flags: Any
) -> None:
    """Find an event's offset and time shift from a nearby one.

    WAVEFORMS are files, patterns or folders that hold the records of both events, at stations in any direction.
    """
    from ..events import location
    from ..events.catalog import choose_pair
    from ..io.files import atomic

    traces, metadata, events, given, problems = read_inputs(flags, [out, quakeml, figure])
    pair = choose_pair(events, reference, event, "a reference and an event")
    found = location.relative_location(traces, metadata, *pair, **given)
    east, north, time = found.uncertainty
    used = found.rows["used"]
    click.echo(f"{found.meta['event']} from {found.meta['reference']}: {used.sum()} of {len(used)} lags used")
    click.echo(f"East: {found.east:.0f} ± {east:.0f} m\nNorth: {found.north:.0f} ± {north:.0f} m")
    click.echo(f"Time shift: {found.time_shift:+.3f} ± {time:.3f} s")
    click.echo(f"Epicentre: {found.latitude:.5f}, {found.longitude:.5f}{'; opposite polarity' * (found.polarity < 0)}")
    for text in found.meta["assumptions"]:
        click.echo(text)
    if out:
        found.write(out)
        click.echo(f"Wrote {out}")
    if quakeml:
        with atomic(quakeml) as temporary:
            found.event.write(str(temporary), "QUAKEML")
        click.echo(f"Wrote {quakeml}")
    if figure:
        save_figure(found.plot(), figure)
    if problems:
        raise SystemExit(PARTLY_DONE)
