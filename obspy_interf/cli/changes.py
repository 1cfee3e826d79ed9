"""``obspy-interf velocity-change`` and ``obspy-interf clock-drift``."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import click

from .common import Duration, open_results, options, selection_options
from .measuring import conclude, output_options, side_option

bands_option = click.option(
    "--band",
    "bands",
    type=float,
    nargs=2,
    multiple=True,
    required=True,
    metavar="LOW HIGH",
    help="A band, in Hz. May be repeated.",
)
coda_options = options(
    click.option("--coda", type=float, nargs=2, required=True, metavar="FIRST LAST", help="The lags to compare, in s."),
    click.option(
        "--method", type=click.Choice(["stretching", "mwcs", "wavelet"]), default="stretching", show_default=True
    ),
    side_option,
    click.option(
        "--max-change", type=float, default=0.03, show_default=True, help="The largest change, as a fraction."
    ),
)
_series_options = options(
    output_options,
    bands_option,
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
    from ..measurements.each import PairResults, attempt_each
    from ..measurements.series import as_series

    names = ("results", "out", "figure", "reference", "moving", "step", "pairs", "components", "starttime", "endtime")
    results, out, figure, period, moving, step, pairs, components, starttime, endtime = map(given.pop, names)
    if step is not None and moving is None:
        raise click.UsageError("--step needs --moving.")
    found, bands = open_results(results), given.pop("bands")

    def measure(correlogram: Any, band: tuple[float, float]) -> Any:
        # The reference may lie outside the times to be measured, so those are chosen last.
        reference = correlogram.select(starttime=period[0], endtime=period[1]) if period else None
        rows = correlogram.select(starttime=starttime, endtime=endtime)
        rows = rows if moving is None else rows.substack(moving, step=step)
        return function(rows, band=band, reference=reference, **given)

    keys, measured, failed = list[Any](), list[Any](), list[Any]()
    for band in bands:
        batches: Any = selected(found, pairs, components)
        own = attempt_each(
            partial(measure, band=band), map(as_series, batches) if isinstance(found, Stream) else batches
        )
        label = ", {:g}-{:g} Hz".format(*band) * (len(bands) > 1)
        keys += own.pairs
        measured += own
        failed += [replace(item, what=item.what + label) for item in own.left_out]
    conclude(PairResults(keys, measured, failed), out, figure)


@click.command("velocity-change")
@coda_options
@_series_options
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
