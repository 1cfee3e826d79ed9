"""``obspy-interf stations``."""

import click

from .common import FILE, PARTLY_DONE, save_figure


@click.command()
@click.argument("inputs", nargs=-1, required=True)
@click.option(
    "--inventory",
    multiple=True,
    metavar="PATH",
    help="A table, StationXML, dataless SEED, RESP or pole-zero files, or a folder of them. May be repeated.",
)
@click.option("--out", type=FILE, help="Also save the list as CSV.")
@click.option("--figure", type=FILE, help="Draw a map of the sensors into this file.")
def stations(inputs: tuple[str, ...], inventory: tuple[str, ...], out: str | None, figure: str | None) -> None:
    """List each sensor's position, orientation and response, their sources, and every doubt.

    INPUTS are files, patterns or folders of waveforms, as for `correlate`. Only their headers are read. Each line has
    what a run would use, with its source in brackets.
    """
    from ..archive.roster import survey_sensors

    found, bad_files = survey_sensors(inputs, list(inventory) or None, True)
    click.echo(found)
    if out:
        found.write(out)
        click.echo(f"Wrote {out}")
    if figure:
        save_figure(found.plot(), figure)
    if bad_files:
        raise SystemExit(PARTLY_DONE)
