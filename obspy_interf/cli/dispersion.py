"""``obspy-interf phase-velocity`` and ``obspy-interf group-velocity``."""

from collections.abc import Iterable
from itertools import chain, islice
from typing import Any

import click

from .common import band_option, open_results, options, selection_options
from .measuring import measure_each, output_options, report, side_option

curve_options = options(
    output_options,
    band_option,
    click.option(
        "--count", type=click.IntRange(2, 10000), default=40, show_default=True, help="Frequencies, evenly in log."
    ),
    click.option(
        "--velocities", type=float, nargs=2, required=True, metavar="SLOWEST FASTEST", help="The range to try, in m/s."
    ),
)
_dispersion_options = options(curve_options, side_option, selection_options)


def log_frequencies(band: tuple[float, float], count: int) -> Any:
    """Return the frequencies that ``--band`` and ``--count`` stand for."""
    import numpy as np

    from ..core.errors import check_band

    return np.geomspace(*check_band(band), count)


def _stacks(found: Any, chosen: dict[str, Any]) -> Iterable[list[Any]]:
    """Yield the chosen correlograms in batches. Saved traces come as they are, with their headers."""
    from obspy import Stream

    from ..archive.views import selected

    if isinstance(found, Stream) and not any(chosen.values()):
        return [list(found)]
    return selected(found, **chosen)


@click.command("phase-velocity")
@_dispersion_options
@click.option(
    "--method",
    type=click.Choice(["auto", "phase_shift", "j0", "frequency_bessel"]),
    default="auto",
    show_default=True,
    help="auto fits J0 to noise on stations that are not in a line.",
)
@click.option(
    "--mode", type=click.IntRange(0), help="Follow the fundamental (0) or an overtone.  [default: the strongest wave]"
)
def phase_velocity(
    results: tuple[str, ...],
    out: str | None,
    figure: str | None,
    band: tuple[float, float],
    count: int,
    velocities: tuple[float, float],
    side: str,
    method: str,
    mode: int | None,
    **chosen: Any,
) -> None:
    """Measure the phase velocity across a gather or an array.

    RESULTS is a store, or the files of one gather: stacks, a virtual shot or a real one.
    """
    from obspy import Trace

    from ..core.pairs import Pairs
    from ..imaging import phase

    frequencies, found, components = log_frequencies(band, count), open_results(results), chosen["components"]
    if not isinstance(found, Pairs):
        chosen["components"] = None
    elif components is None and any(key[2] == "ZZ" for key in found):
        chosen["components"] = "ZZ"
    traces: Any = [
        item if isinstance(item, Trace) else item.stack() for batch in _stacks(found, chosen) for item in batch
    ]
    shots, receivers = ({trace.stats.get("interf", {}).get(end) for trace in traces} for end in ("shot", "receiver"))
    if len(shots) > 1 and len(receivers) > 1:
        raise click.ClickException(f"These are {len(shots)} shots, and a gather is one: give the file of one shot.")
    result = phase.phase_velocity(
        traces, frequencies, velocities, method=method, side=side, components=components, mode=mode
    )
    report([result], out, figure)


@click.command("group-velocity")
@_dispersion_options
@click.option("--distance", type=float, help="In m, for one trace whose headers lack it.")
@click.option(
    "--origin", metavar="TIME", help="The time of the source, for real records.  [default: zero lag, or SAC's o]"
)
@click.option("--alpha", type=float, help="The narrowness of the filters.  [default: grows with the travel time]")
@click.option("--min-wavelengths", type=float, default=3.0, show_default=True, help="The shortest valid distance.")
@click.option("--min-snr", type=float, default=5.0, show_default=True, help="The lowest valid signal-to-noise ratio.")
def group_velocity(
    results: tuple[str, ...],
    out: str | None,
    figure: str | None,
    band: tuple[float, float],
    count: int,
    velocities: tuple[float, float],
    **given: Any,
) -> None:
    """Measure the group velocity of each pair or trace.

    RESULTS is a store, a saved correlogram, or files of traces.
    """
    from ..imaging import group

    chosen = {name: given.pop(name) for name in ("pairs", "components", "starttime", "endtime")}
    frequencies, batches = log_frequencies(band, count), _stacks(open_results(results), chosen)
    distance, origin = given.pop("distance"), given.pop("origin")
    checked, batches = group.Options.checked(frequencies, velocities, **given), iter(batches)
    first = list(islice(batches, 2))
    alone = sum(map(len, first)) == 1
    if distance is not None and not alone:
        raise click.UsageError("--distance is for one trace, and there are several.")

    def measure(item: Any) -> Any:
        return group.measure_group(item, checked, distance, origin, image=alone)

    measure_each(measure, chain(first, batches), out, figure, None if alone else group.plot_together)
