"""Doing something to every pair: in batches, on all cores, gathering what failed."""

import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from itertools import islice
from typing import Any, Generic, TypeVar

from obspy import Stream, Trace

from ..core.correlogram import Correlogram
from ..core.errors import InterfError, InterfWarning, Omission, check_flag, summarize, warn_left_out
from ..core.pairs import Key, Pairs
from ..core.resources import thread_map
from ..core.summary import summarized
from .saved import as_stacks, trace_fields
from .series import series_of

R = TypeVar("R")

_STACKS_AT_A_TIME = 1024  # enough to keep every core busy, and a few MB


@summarized
class PairResults(Sequence[R], Generic[R]):
    """What `map_pairs` returns: a sequence with one result for each pair that gave one.

    Attributes
    ----------
    pairs : tuple
        The (source, receiver, components) of each result. ``dict(zip(results.pairs, results))`` looks them up.
    left_out : tuple
        The pairs that failed, and why.
    """

    def __init__(self, pairs: Sequence[Key], results: Sequence[R], left_out: Sequence[Omission]) -> None:
        self.pairs, self._results, self.left_out = tuple(pairs), tuple(results), tuple(left_out)

    def __getitem__(self, index: Any) -> Any:
        return self._results[index]

    def __len__(self) -> int:
        return len(self._results)

    def __repr__(self) -> str:
        return f"<PairResults: {len(self)}{f' | {len(self.left_out)} left out' * bool(self.left_out)}>"

    def remarks(self) -> list[Omission]:
        """Return what the results themselves left out, each under the name of its pair."""
        return [
            Omission(f"{pair_name(pair)}, {item.what}", item.reason, item.starttime, item.endtime)
            for pair, result in zip(self.pairs, self, strict=True)
            for item in getattr(result, "left_out", ())
        ]


def pair_of(item: Correlogram | Trace | Mapping[str, Any]) -> Key:
    """Return the (source, receiver, components) of a correlogram, a stack or their metadata; empty where unknown."""
    if isinstance(item, Trace):
        item = trace_fields(item)
    meta: Any = item.meta if isinstance(item, Correlogram) else item
    source, receiver, components = (str(meta.get(name) or "") for name in ("source", "receiver", "components"))
    return source, receiver, components


def pair_name(pair: Key) -> str:
    """Name a pair in a message or a legend."""
    return f"{' to '.join(filter(None, pair[:2]))} {pair[2]}".strip() or "the input"


def correlogram_batches(pairs: Any) -> Iterator[list[Correlogram]]:
    """Yield the correlogram of every pair, a few at a time. A Stream's stacks of one pair become its rows."""
    if isinstance(pairs, Pairs):
        return pairs._correlograms(list(pairs))
    items = listed(pairs)
    stacks = [item for item in items if isinstance(item, Trace)]
    return iter([[item for item in items if isinstance(item, Correlogram)] + series_of(stacks)])


def stack_batches(pairs: Any) -> Iterator[list[Trace]]:
    """Yield the linear stack of every pair, a few at a time. A Stream's traces come one by one."""
    if isinstance(pairs, Pairs):
        stacks = iter(pairs._linear_stacks())
    else:
        stacks = iter(as_stacks(item if isinstance(item, Trace) else item.stack() for item in listed(pairs)))
    return iter(lambda: list(islice(stacks, _STACKS_AT_A_TIME)), [])


def listed(pairs: Any) -> list[Correlogram | Trace]:
    """Return the correlograms and traces that some input holds, if it holds nothing else."""
    items = list(pairs) if isinstance(pairs, Stream | list | tuple) else [pairs]
    if not items:
        raise InterfError("There are no pairs: the input is empty.")
    if strangers := [item for item in items if not isinstance(item, Correlogram | Trace)]:
        raise InterfError(
            "Expected the pairs of correlate_noise, an opened store, correlograms or a Stream of stacks; got "
            f"{type(strangers[0]).__name__}."
        )
    return items


def attempt_each(function: Callable[[Any], R], batches: Iterable[Sequence[Any]]) -> PairResults[R]:
    """Apply a function to each correlogram or trace, quietly: the caller sums up what was left out.

    A pair that raises an `InterfError` is left out. If all do, that is an error.
    """

    def attempt(item: Any) -> tuple[Key, Any, str | None]:
        try:
            return pair_of(item), function(item), None
        except InterfError as error:
            return pair_of(item), None, str(error)

    found: list[tuple[Key, Any, str | None]] = []
    for batch in batches:
        with warnings.catch_warnings(action="ignore", category=InterfWarning):
            found += thread_map(attempt, batch, "measuring")
    failed = [Omission(pair_name(pair), error) for pair, _, error in found if error is not None]
    done = [(pair, result) for pair, result, error in found if error is None]
    if not done:
        alike = len({item.reason for item in failed}) == 1
        raise InterfError(failed[0].reason if alike else f"Nothing could be measured:\n{summarize(failed)}")
    return PairResults([pair for pair, _ in done], [result for _, result in done], failed)


def map_pairs(function: Callable[[Any], R], pairs: Any, *, stacked: bool = False) -> PairResults[R]:
    """Apply a function to every pair, on all cores and a few pairs at a time.

    Parameters
    ----------
    function : callable
        Takes one `Correlogram`, or with ``stacked`` one Trace. It runs on several threads at once.
    pairs : Pairs, store, obspy.Stream or list of Correlogram
        In a Stream, the stacks of one pair become the rows of its correlogram, unless ``stacked``.
    stacked : bool
        Give the function each pair's linear stack, or each trace of a Stream.

    Returns
    -------
    PairResults
        The results in order, with ``pairs`` to name them. A pair for which the function raises an `InterfError` is in
        ``left_out``. One warning sums up those, and what the results themselves left out.
    """
    batches = stack_batches(pairs) if check_flag("stacked", stacked) else correlogram_batches(pairs)
    results = attempt_each(function, batches)
    warn_left_out([*results.left_out, *results.remarks()], ".left_out, here and on each result,")
    return results
