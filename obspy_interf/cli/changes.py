"""``obspy-interf velocity-change`` and ``obspy-interf clock-drift``."""

from collections.abc import Callable
from typing import Any

import click

from .common import Duration, open_results, options, selection_options
from .measuring import band_option, measure_each, output_options, side_option

_series_options = options(
    output_options,
    band_option,
    click.option(
        "--reference",
        nargs=2,
        metavar="START END",
        help="Compare with the rows in this time (UTC).  [default: their mean]",
    ),
    click.option("--moving", type=Duration(), help="First stack each interval of this length, such as 10d."),
    click.option(
        "--step", type=Duration(), help="The time between the starts of moving intervals.  [default: their length]"
    ),
    selection_options,
)


def _run(function: Callable[..., Any], given: dict[str, Any]) -> None:
    """Apply a measurement to each pair. What is left of ``given`` after the shared options goes to ``function``."""
    from obspy import Stream

    from ..archive.views import selected
    from ..measurements.series import as_series

    names = ("results", "out", "figure", "reference", "moving", "step", "pairs", "components", "starttime", "endtime")
    results, out, figure, period, moving, step, pairs, components, starttime, endtime = map(given.pop, names)
    if step is not None and moving is None:
        raise click.UsageError("--step needs --moving.")
    found = open_results(results)
    # The reference may lie outside the times to be measured, so those are chosen last.
    batches: Any = selected(found, pairs, components)
    if isinstance(found, Stream):
        batches = map(as_series, batches)

    def measure(correlogram: Any) -> Any:
        reference = correlogram.select(starttime=period[0], endtime=period[1]) if period else None
        rows = correlogram.select(starttime=starttime, endtime=endtime)
        return function(rows if moving is None else rows.substack(moving, step=step), reference=reference, **given)

    measure_each(measure, batches, out, figure)


@click.command("velocity-change")
@click.option("--coda", type=float, nargs=2, required=True, metavar="FIRST LAST", help="The lags to compare, in s.")
@click.option("--method", type=click.Choice(["stretching", "mwcs"]), default="stretching", show_default=True)
@side_option
@_series_options
@click.option("--max-change", type=float, default=0.03, show_default=True, help="The largest change, as a fraction.")
@click.option("--max-shift", type=float, default=0.0, help="Also fit a clock error of up to this, in s.")
@click.option("--window", type=float, help="The length of the windows of mwcs, in s.  [default: five long periods]")
@click.option("--rank", type=int, help="Denoise first with this many singular vectors. It also shrinks changes.")
def velocity_change(**given: Any) -> None:
    """Measure dv/v over time for each pair: a fraction, positive when faster.

    RESULTS is a store, a saved correlogram, or files of the stacks of successive intervals.
    """
    from ..monitoring import change

    _run(change.velocity_change, given)


@click.command("clock-drift")
@click.option("--coda", type=float, nargs=2, metavar="FIRST LAST", help="The lags to compare, in s.  [default: all]")
@_series_options
@click.option(
    "--max-shift", type=float, help="The largest error to look for, in s.  [default: a quarter of the longest lag]"
)
def clock_drift(**given: Any) -> None:
    """Measure for each pair how far the second station's clock is ahead of the first's, in s.

    RESULTS is a store, a saved correlogram, or files of the stacks of successive intervals.
    """
    from ..monitoring import drift

    _run(drift.clock_drift, given)
