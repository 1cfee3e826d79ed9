"""``obspy-interf dispersion-curves`` and ``obspy-interf velocity-map``."""

from typing import Any

import click

from .common import FILE, PARTLY_DONE, open_results, selection_options
from .dispersion import curve_options, log_frequencies
from .measuring import report

_SHOWN = ["velocity", "uncertainty", "coverage", "resolution", "paths", "checkerboard"]


def _reference(given: str | None) -> Any:
    from ..io.picks import read_curve

    try:
        return given and float(given)
    except ValueError:
        return read_curve(str(given))


@click.command("dispersion-curves")
@curve_options
@click.option("--kind", type=click.Choice(["phase", "group"]), default="phase", show_default=True, help="Of velocity.")
@click.option(
    "--reference",
    metavar="FILE",
    help="A rough curve: a table of phase-velocity, columns of Hz and m/s, or one number.  [default: the array's mean]",
)
@click.option("--min-wavelengths", type=float, help="The shortest valid distance.  [default: 1.5; group 3]")
@click.option("--min-snr", type=float, help="The lowest valid signal-to-noise ratio.  [default: 3; group 5]")
@selection_options
def dispersion_curves(
    results: tuple[str, ...],
    out: str | None,
    figure: str | None,
    band: tuple[float, float],
    count: int,
    reference: str | None,
    **given: Any,
) -> None:
    """Measure the phase or group velocity of every pair of a network.

    RESULTS is a store, or files of stacks. The table is what velocity-map reads.
    """
    from ..archive.views import selected
    from ..imaging import network

    chosen = {name: given.pop(name) for name in ("pairs", "starttime", "endtime")}
    frequencies, found = log_frequencies(band, count), open_results(results)
    if any(chosen.values()):
        found = [rows for batch in selected(found, **chosen) for rows in batch]
    curves = network.dispersion_curves(found, frequencies, reference=_reference(reference), **given)
    report([curves], out, figure)
    if curves._failed:
        raise SystemExit(PARTLY_DONE)


@click.command("velocity-map")
@click.argument("curves", type=click.Path(exists=True, dir_okay=False))
@click.option("--frequency", type=float, multiple=True, help="In Hz. May be repeated.  [default: all of the curves']")
@click.option("--period", type=float, multiple=True, help="In s, in place of --frequency. May be repeated.")
@click.option(
    "--out", type=FILE, help="A .csv or .nc file; with --at, .csv or Dinver's .txt.  [default: standard output]"
)
@click.option("--figure", type=FILE, help="Also draw a figure: .png, .pdf or .svg.")
@click.option(
    "--show",
    type=click.Choice(_SHOWN),
    default="velocity",
    show_default=True,
    help="What to draw. checkerboard also writes that test in place of the map.",
)
@click.option(
    "--square", type=float, help="The width of the checkerboard's squares, in m.  [default: from the resolution]"
)
@click.option(
    "--at",
    type=float,
    nargs=2,
    metavar="X Y",
    help="Give the curve at this point: x and y in m, or longitude and latitude.",
)
@click.option("--components", help="Which, such as TT.  [default: ZZ, or the only ones]")
@click.option("--cell", type=float, help="The width of a cell, in m.  [default: from the number of paths]")
@click.option("--smoothing", type=float, help="The width of anomalies that are halved, in m.  [default: from the data]")
def velocity_map(
    curves: str,
    frequency: tuple[float, ...],
    period: tuple[float, ...],
    out: str | None,
    figure: str | None,
    show: str,
    square: float | None,
    at: tuple[float, float] | None,
    **given: Any,
) -> None:
    """Invert dispersion curves for maps of velocity.

    CURVES is the table that dispersion-curves wrote.
    """
    from ..core.errors import check_number
    from ..imaging import tomography
    from ..imaging.curves import read_curves

    if (at and show != "velocity") or (square is not None and show != "checkerboard"):
        raise click.UsageError("--at gives a curve, and takes no --show; --square is for --show checkerboard.")
    picks = read_curves(curves)
    hertz = [*frequency, *(1 / check_number("--period", value, unit="s") for value in period)] or list(
        picks.frequencies
    )
    result: Any = tomography.velocity_map(picks, sorted(set(hertz)) if len(hertz) > 1 else hertz[0], **given)
    if at:
        result = result.curve(**dict(zip(result._axis_names, at, strict=True)))
    elif show == "checkerboard":
        result = result.checkerboard(square)
    report([result], out, figure, lambda _: result.plot(**{} if at or show == "checkerboard" else {"show": show}))
