"""Selecting, stacking and describing what a store or a saved file holds."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from obspy import Stream, Trace

from ..core.correlogram import Correlogram
from ..core.errors import InterfError, Omission, abridged, summarize, warn
from ..core.ids import id_order
from ..core.resources import format_bytes, progress, thread_map
from ..core.stacks import check_method
from ..core.times import as_datetime
from ..measurements.choosing import choose_stacks
from ..measurements.series import one_row
from ..noise.options import check_components
from ..plotting.coverage import plot_coverage
from . import layout
from .results import read_index
from .settings import read_settings
from .store import Store

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Batches = Iterable[list[Correlogram]]


def selected(
    found: Store | Correlogram | Stream,
    pairs: Sequence[tuple[str, str]] = (),
    components: str | None = None,
    starttime: Any = None,
    endtime: Any = None,
) -> Iterator[list[Correlogram]]:
    """Yield the chosen correlograms, a few at a time. A saved trace counts as a correlogram of one row.

    A store that a station check has corrected serves as a store.
    """
    if isinstance(found, Stream):
        yield [one_row(trace) for trace in choose_stacks(found, pairs, components, starttime, endtime)]
        return
    if isinstance(found, Correlogram):
        if pairs or components:
            raise InterfError("--pair and --components choose among pairs, and a saved correlogram is one.")
        yield [found.select(starttime=starttime, endtime=endtime)]
        return
    held = found.parameters["components"]
    names = held if components is None else check_components(components)
    span = (None if starttime is None else as_datetime(starttime), None if endtime is None else as_datetime(endtime))
    if pairs:
        for pair in pairs:
            # Single stations may have other components than pairs have.
            own = [name for name in names if components is not None or (*pair, name) in found] or names
            yield [found[*pair, name].select(starttime=starttime, endtime=endtime) for name in own]
        return
    if absent := [name for name in names if name not in held]:
        raise InterfError(f"{found.path} holds {', '.join(held)}, not {', '.join(absent)}.")
    nothing = True
    for batch in filter(None, found._correlograms([key for key in found if key[2] in names], span)):
        nothing = False
        yield batch
    if nothing:
        days = f"\n{_days(found)}" if isinstance(found, Store) else ""
        raise InterfError(f"{found.path} has no rows from {starttime or 'its start'} to {endtime or 'its end'}.{days}")


def prepared(batches: Batches, band: tuple[float, float] | None, max_lag: float | None) -> Iterator[list[Correlogram]]:
    """Band-pass and trim, where asked."""
    for batch in batches:
        batch = batch if band is None else [correlogram.filter(band) for correlogram in batch]
        yield batch if max_lag is None else [correlogram.trim(-max_lag, max_lag) for correlogram in batch]


def stacks(
    batches: Batches, method: str, options: Mapping[str, Any], moving: float | None = None, step: float | None = None
) -> Iterator[tuple[str, Trace]]:
    """Yield each stack. With ``moving`` (s) there is one for each interval, labelled with the interval's start."""
    method, skipped = check_method(method), list[Omission]()

    def stacked(correlogram: Correlogram) -> list[tuple[str, Trace]]:
        if moving is None:
            return [("", correlogram.stack(method, **options))]
        done, errors = [], {}
        for start, rows in correlogram._intervals(moving, step).items():
            label = str(np.datetime64(start // 10**9, "s")).replace(":", "")
            try:
                done.append((label, correlogram[rows].stack(method, **options)))
            except InterfError as error:  # an interval at an end or in a gap may have too few rows
                errors[label] = error
        if not done:
            raise next(iter(errors.values()))
        pair = f"{correlogram.meta.get('source')} to {correlogram.meta.get('receiver')}"
        skipped.extend(Omission(f"{pair}, {label}", str(error)) for label, error in errors.items())
        return done

    for batch in batches:
        for results in thread_map(stacked, batch):
            yield from results
    if skipped:
        warn(f"{len(skipped)} intervals could not be stacked:\n{summarize(skipped)}")


def draw_coverage(store: Store) -> "Axes":
    """Draw the share of each day's windows that each sensor's best pair has."""
    ids, starts, windows = store._coverage()
    step = store.parameters["window"] * (1 - store.parameters["overlap"])
    chunk = store._settings.chunk
    return plot_coverage(ids, starts, np.timedelta64(chunk, "ns"), np.minimum(windows * step * 1e9 / chunk, 1))


def damaged_files(path: Path) -> list[str]:
    """Read every file of a store to its end, and return what is wrong with each that fails."""
    settings, problems, files = read_settings(path), [], list(layout.all_result_files(path))
    for name in progress(files, len(files), "checking"):
        try:
            file = read_index(name, settings)
            file.samples.read(np.arange(len(file.keys)))
            for start in file.days:
                file.ledger(start)
        except InterfError as error:
            problems.append(str(error))
    return problems


def _days(store: Store) -> str:
    days = np.array(store._days, "M8[ns]").astype("M8[D]")
    return f"Days:    {len(np.unique(days))}" + (f", from {days[0]} to {days[-1]}" if days.size else "")


def description(store: Store, everything: bool) -> str:
    """Say what a store holds: with ``everything``, each omission on a line of its own."""
    ids = sorted({name for key in store for name in key[:2]}, key=id_order)
    size = sum(file.path.stat().st_size for file in store._files)
    lines = [
        f"Store:   {store.path} ({format_bytes(size)}; result files: {len(store._files)})",
        _days(store),
        f"Pairs:   {len(store)} ({', '.join(store.parameters['components'])})",
        f"Sensors: {len(ids)} ({abridged(ids, 12)})",
        "Parameters:",
        *(f"  {name} = {value!r}" for name, value in store.parameters.items()),
    ]
    if store.left_out:
        lines += [
            "Left out:",
            *([f"  {item}" for item in store.left_out] if everything else [summarize(store.left_out, 12)]),
        ]
    return "\n".join(lines)
