"""``obspy-interf check`` and ``obspy-interf monitor``."""

import sys
from contextlib import redirect_stdout
from typing import Any

import click

from .changes import bands_option, coda_options
from .common import FILE, PARTLY_DONE, Duration, band_option, open_results, save_figure
from .measuring import output_options

_MAP_FIGURES = (".png", ".pdf", ".svg")


@click.command()
@click.argument("results", nargs=-1, required=True)
@band_option
@click.option(
    "--velocities", type=float, nargs=2, required=True, metavar="SLOWEST FASTEST", help="Of the direct waves, in m/s."
)
@click.option("--out", type=FILE, help="Save the check as CSV, for the --check of other commands.")
@click.option("--figure", type=FILE, help="Draw the network's health: .png, .pdf or .svg.")
@click.option("--step", type=Duration(), help="The length of the intervals of time.  [default: a day, or less]")
@click.option("--max-shift", type=float, help="The largest clock error, in s.  [default: a quarter of the longest lag]")
@click.option("--tolerance", type=float, help="The largest that is no fault, in s.  [default: shortest period / 25]")
def check(results: tuple[str, ...], out: str | None, figure: str | None, **given: Any) -> None:
    """Name the sensors that are dead, reversed, mistimed or turned.

    RESULTS is a store, or files of stacks. A fault that is found does not change the exit status.
    """
    from ..monitoring.checks.stations import check_stations

    found = check_stations(open_results(results), **given)
    click.echo(str(found))
    if out is not None:
        found.write(out)
        click.echo(f"Wrote {out}")
    if figure is not None:
        save_figure(found.plot(), figure)
    if found.left_out:
        raise SystemExit(PARTLY_DONE)


@click.command()
@output_options
@bands_option
@coda_options
@click.option("--velocity", type=float, help="Start each coda later by its distance over this, in m/s.")
@click.option("--moving", type=Duration(), help="The length of each stack, such as 5d.  [default: one row]")
@click.option("--step", type=Duration(), help="The time between values.  [default: 1d, or --moving if that is less]")
@click.option("--reference", nargs=2, metavar="START END", help="The period whose mean is zero.  [default: all]")
@click.option("--pairwise", is_flag=True, help="Invert the changes between all intervals, with no reference stack.")
@click.option(
    "--kind",
    type=click.Choice(["all", "cross", "single"]),
    default="all",
    show_default=True,
    help="Pairs of two stations, or stations with themselves.",
)
@click.option("--components", multiple=True, help="Only these, such as ZZ,TT. May be repeated.")
@click.option("--max-shift", type=float, help="The largest clock error, in s.  [default: a quarter of the last lag]")
@click.option(
    "--level",
    "levels",
    multiple=True,
    type=click.Choice(["network", "cross", "single", "station", "pair"]),
    help="Only these curves in the table. May be repeated.",
)
@click.option(
    "--map",
    "maps",
    type=(str, FILE),
    multiple=True,
    metavar="TIME FILE",
    help="Map the change at a time, as .nc, .csv, .png, .pdf or .svg. May be repeated.",
)
@click.option(
    "--scattering",
    type=float,
    nargs=2,
    metavar="VELOCITY PATH",
    help="For --map: the velocity of scattered energy in m/s, and its mean free path in m.",
)
def monitor(
    results: tuple[str, ...],
    out: str | None,
    figure: str | None,
    levels: tuple[str, ...],
    maps: tuple[tuple[str, str], ...],
    scattering: tuple[float, float] | None,
    **given: Any,
) -> None:
    """Measure dv/v over time for the network, each station and each pair.

    RESULTS is a store, or files of the stacks of successive intervals. dv/v is a fraction, positive when faster.
    """
    from ..io.measurements import print_tables, write_tables
    from ..monitoring import monitor
    from ..monitoring.network_change import LEVELS

    if bool(maps) != (scattering is not None):
        raise click.UsageError("--map and --scattering go together.")
    given["components"] = ",".join(given["components"]) or None
    change = monitor.monitor(open_results(results), **given)
    if {"cross", "single"}.issuperset(levels or LEVELS) and not change._kinds():
        raise click.UsageError(f"--level {levels[0]} needs both kinds of pairs. Those here make up --level network.")
    if out is None:
        print_tables(change._tables(levels or LEVELS), sys.stdout, change._format_version)
    else:
        write_tables(change._tables(levels or LEVELS), out, change._format_version)
        click.echo(f"Wrote {out}")
    with redirect_stdout(sys.stdout if out else sys.stderr):  # keep the table on standard output clean
        if figure is not None:
            save_figure(change.plot(), figure)
        for time, path in maps:
            _save_maps(change, time, path, scattering)
    if change._failed:
        raise SystemExit(PARTLY_DONE)


def _save_maps(change: Any, time: str, path: str, scattering: Any) -> None:
    """Save a map for each band. If there are several, each file's name gets its band."""
    from pathlib import Path

    for band in change.bands:
        found = change.map(time, velocity=scattering[0], mean_free_path=scattering[1], band=band)
        name = Path(path).with_stem(Path(path).stem + "_{:g}-{:g}Hz".format(*band) * (len(change.bands) > 1))
        if name.suffix.lower() in _MAP_FIGURES:
            save_figure(found.plot(), name)
        else:
            found.write(name)
            click.echo(f"Wrote {name}")
