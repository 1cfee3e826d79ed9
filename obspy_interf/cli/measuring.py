"""What the four measuring commands share."""

import sys
from collections.abc import Callable, Iterable, Sequence
from contextlib import redirect_stdout
from typing import Any

import click

from .common import FILE, PARTLY_DONE, options, save_figure

_MOST_LABELS = 10  # in a legend: Matplotlib has ten colours

Drawing = Callable[[Sequence[Any]], Any] | None


side_option = click.option(
    "--side", type=click.Choice(["both", "causal", "acausal"]), default="both", show_default=True, help="Which lags."
)
output_options = options(
    click.argument("results", nargs=-1, required=True),
    click.option("--out", type=FILE, help="The CSV file.  [default: standard output]"),
    click.option("--figure", type=FILE, help="Also draw a figure: .png, .pdf or .svg."),
)


def report(measurements: Sequence[Any], out: str | None, figure: str | None, draw: Drawing = None) -> None:
    """Write the table, and the figure if asked. Several results share axes, unless ``draw`` draws them."""
    from ..io.measurements import print_tables, write_tables
    from ..measurements.each import pair_name, pair_of

    tables = (measurement.table() for measurement in measurements)
    version = measurements[0]._format_version
    if out is None:
        print_tables(tables, sys.stdout, version)
    else:
        if len(measurements) == 1:  # it may know other formats
            measurements[0].write(out)
        else:
            write_tables(tables, out, version)
        click.echo(f"Wrote {out}")
    if figure is None:
        return
    ax: Any = None
    if draw is not None:
        ax = draw(measurements)
    elif len(measurements) == 1:
        ax = measurements[0].plot()
    else:
        bands = {getattr(measurement, "band", None) for measurement in measurements}
        for measurement in measurements:
            label = pair_name(pair_of(measurement.meta))
            label += ", {:g}-{:g} Hz".format(*measurement.band) if len(bands) > 1 else ""
            ax = measurement.plot(ax, label=label if len(measurements) <= _MOST_LABELS else None)
        ax.set_title(f"{len(measurements)} {'curves' if len(bands) > 1 else 'pairs'}")
        if ax.get_legend() is not None:
            ax.legend(loc="upper center", bbox_to_anchor=(0.5, -0.15), ncols=2, fontsize="small")
    with redirect_stdout(sys.stdout if out else sys.stderr):  # keep the table on standard output clean
        save_figure(ax, figure)


def measure_each(
    measure: Callable[[Any], Any],
    batches: Iterable[Sequence[Any]],
    out: str | None,
    figure: str | None,
    draw: Drawing = None,
) -> None:
    """Measure correlograms or traces on all cores and `report` them. Those that fail are listed, and set the status."""
    from ..measurements.each import attempt_each

    conclude(attempt_each(measure, batches), out, figure, draw)


def conclude(results: Any, out: str | None, figure: str | None, draw: Drawing = None) -> None:
    """`report` the results of many pairs, and list those that failed."""
    from ..core.errors import summarize

    if remarks := results.remarks():
        click.echo(f"Warning: not used, or not valid:\n{summarize(remarks)}", err=True)
    report(results, out, figure, draw)
    if failed := results.left_out:
        total = len(failed) + len(results)
        click.echo(f"{len(failed)} of {total} could not be measured:\n{summarize(failed, 20)}", err=True)
        raise SystemExit(PARTLY_DONE)
