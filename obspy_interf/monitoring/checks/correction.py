"""Putting pairs right, as they are read."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from obspy import Stream, Trace

from ...core.correlogram import Correlogram
from ...core.errors import InterfError, Omission, UnknownPairError, nothing_left, warn_left_out
from ...core.pairs import Key, Pairs
from ...core.resources import thread_map
from ...core.traces import provenance
from ...measurements.each import correlogram_batches, pair_name, pair_of
from ...measurements.series import as_correlogram
from ..drift import moved_back

_FRAMES = {"N": "NE", "E": "NE", "R": "RT", "T": "RT"}
_BLURRED = 0.25  # of the shortest period: a row within which a clock changes by more cannot be put right
_DEAD = "the station check found it dead"


@dataclass(frozen=True)
class Corrections:
    """What to do to each sensor. ``dead``, ``flipped`` and ``clock`` (s ahead) are (sensors, intervals).

    ``edges`` are the times between the intervals, in ns; the first and the last interval last for ever. ``rotation`` is
    the azimuth in degrees of what a sensor calls north.
    """

    sensors: tuple[str, ...]
    band: tuple[float, float]
    edges: np.ndarray
    dead: np.ndarray
    flipped: np.ndarray
    clock: np.ndarray
    rotation: np.ndarray
    mirrored: np.ndarray

    @cached_property
    def _numbers(self) -> dict[str, int]:
        return {name: i for i, name in enumerate(self.sensors)}

    @cached_property
    def gone(self) -> set[str]:
        """The sensors that are dead all the time."""
        return {name for name, dead in zip(self.sensors, self.dead, strict=True) if dead.all()}

    def _turned(self, key: Key, end: int) -> bool:
        number, letter = self._numbers.get(key[end]), key[2][end : end + 1]
        return number is not None and letter in _FRAMES and bool(self.rotation[number] or self.mirrored[number])

    def parts(self, key: Key) -> list[Key]:
        """Return the components that go into one. Half a turn only changes a sign."""
        if len(key[2]) != 2:
            return [key]
        mixed = [self._turned(key, end) and not self._half_turn(key[end]) for end in (0, 1)]
        first, second = (_FRAMES[letter] if both else letter for letter, both in zip(key[2], mixed, strict=True))
        return [(*key[:2], a + b) for a in first for b in second]

    def _half_turn(self, name: str) -> bool:
        return self.rotation[self._numbers[name]] % 180 == 0 and not self.mirrored[self._numbers[name]]

    def _share(self, correlogram: Correlogram, key: Key, end: int, letter: str) -> float:
        """Return the weight of a recorded component in the true one, at one end of a pair."""
        if not self._turned(key, end):
            return 1.0
        number, frame = self._numbers[key[end]], _FRAMES[letter]
        angle = self.rotation[number]
        if self.mirrored[number] and frame == "RT":  # a mirror stands differently to each path
            azimuth = correlogram.meta.get("back_azimuth" if end else "azimuth")
            angle -= 2 * (correlogram.meta["azimuth"] if azimuth is None else azimuth)
        cosine, sine = np.cos(np.radians(angle)), np.sin(np.radians(angle))
        matrix = np.array([[cosine, -sine], [sine, cosine]]) * [1, -1 if self.mirrored[number] else 1]
        return float(matrix[frame.index(key[2][end]), frame.index(letter)])

    def apply(self, key: Key, fetch: Callable[[Key], Correlogram]) -> Correlogram:
        """Return a pair put right, given the way to its recorded components."""
        if dead := self.gone.intersection(key[:2]):
            raise InterfError(f"{min(dead)} is left out: {_DEAD}.")
        found = self._rotated(key, fetch)
        shifts, signs, keep = self._over_time(found, key)
        if not keep.any() or not found.weights[keep].any():
            raise InterfError("In every row a sensor is dead, or its clock or polarity changes.")
        if keep.all() and not shifts.any() and (signs > 0).all():
            return found
        data = found.data * signs[:, None].astype(found.data.dtype)
        data = moved_back(data, shifts, found.delta) if shifts.any() else data
        reason = "in them a sensor is dead, or its clock or polarity changes"
        lost = [Omission(f"{np.count_nonzero(~keep)} rows of {pair_name(key)}", reason)] * (not keep.all())
        step = provenance("correct_stations", shifts=shifts, signs=signs)
        found = found._derive(step, data=data, left_out=[*found.left_out, *lost])
        return found if keep.all() else found.select(keep)

    def _rotated(self, key: Key, fetch: Callable[[Key], Correlogram]) -> Correlogram:
        own = fetch(key)
        if not (self._turned(key, 0) or self._turned(key, 1)):
            return own
        parts = {part[2]: own if part == key else fetch(part) for part in self.parts(key)}
        times = [part.rows.get("starttime", np.arange(len(part))) for part in parts.values()]
        mine = own.rows.get("starttime", np.arange(len(own)))
        if not (shared := np.all([np.isin(mine, other) for other in times], axis=0)).any():
            raise InterfError("Its horizontals have no rows in common, and cannot be turned back.")
        data = np.zeros((shared.sum(), len(own.lags)), own.data.dtype)
        for (name, part), other in zip(parts.items(), times, strict=True):
            order = np.argsort(other, kind="stable")
            rows = order[np.searchsorted(other, mine[shared], sorter=order)]
            data += self._share(own, key, 0, name[0]) * self._share(own, key, 1, name[1]) * part.data[rows]
        return (own if shared.all() else own.select(shared))._derive(provenance("correct_orientation"), data=data)

    def _over_time(self, correlogram: Correlogram, key: Key) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Return each row's shift in s and its sign, and whether they are steady enough within it to be undone."""
        clock, flipped, dead = np.zeros(self.dead.shape[1]), *np.zeros((2, self.dead.shape[1]), bool)
        for end in (0, 1):
            if (number := self._numbers.get(key[end])) is not None:
                clock = clock + (2 * end - 1) * self.clock[number]
                flipped = flipped ^ (self.flipped[number] & (key[2][end : end + 1] not in _FRAMES))
                dead = dead | self.dead[number]
        first, last = self._intervals(correlogram)
        shifts, keep = clock[first], ~dead[first]
        for row in np.flatnonzero(last > first) if np.ptp(clock) or flipped.any() or dead.any() else ():
            span = slice(first[row], last[row] + 1)
            steady = np.ptp(clock[span]) * self.band[1] < _BLURRED and len(set(flipped[span])) == 1
            shifts[row], keep[row] = clock[span].mean(), steady and not dead[span].all()
        return shifts, np.where(flipped[first], -1, 1), keep

    def _intervals(self, correlogram: Correlogram) -> np.ndarray:
        """Return the first and the last interval that each row has much of. A row without times has them all."""
        if "starttime" not in correlogram.rows:
            return np.repeat([[0], [len(self.edges)]], len(correlogram), axis=1)
        starts = correlogram.rows["starttime"].astype(np.int64)
        lengths = correlogram.rows.get("endtime", correlogram.rows["starttime"]).astype(np.int64) - starts
        step = np.diff(self.edges[:2]).sum() or lengths.min()
        inset = np.minimum(lengths, step) // 2  # windows reach a little into the next interval
        return np.searchsorted(self.edges, [starts + inset, starts + lengths - inset], "right")

    def obstacle(self, key: Key, held: Callable[[Key], bool]) -> Omission | None:
        """Say why a pair cannot be put right, if it cannot."""
        if dead := self.gone.intersection(key[:2]):
            return Omission(min(dead), _DEAD)
        if absent := [part[2] for part in self.parts(key) if not held(part)]:
            return Omission(pair_name(key), f"a sensor is turned, and turning it back needs {', '.join(absent)} too")
        return None


class HeldPairs(Pairs):
    """Correlograms that are in memory, as pairs."""

    def __init__(self, correlograms: Iterable[Correlogram], left_out: Sequence[Omission] = ()) -> None:
        self._held: dict[Key, Correlogram] = {}
        for correlogram in correlograms:
            if self._held.setdefault(key := pair_of(correlogram), correlogram) is not correlogram:
                raise InterfError(f"There are two correlograms of {pair_name(key)}: give each pair once.")
        super().__init__(list(self._held), left_out, max(len(own.lags) for own in self._held.values()), False)

    @classmethod
    def of(cls, pairs: Any) -> Pairs:
        """Return pairs or a store as they are, and anything else that holds correlations as pairs."""
        if isinstance(pairs, Pairs):
            return pairs
        return cls((own for batch in correlogram_batches(pairs) for own in batch), getattr(pairs, "left_out", ()))

    def _correlogram(self, source: str, receiver: str, components: str) -> Correlogram:
        if (key := (source, receiver, components)) in self._held:
            return self._held[key]
        return self._held[receiver, source, components[::-1]].reverse()


class CorrectedPairs(Pairs):
    """Other pairs, each put right when it is asked for. A store's ``parameters`` and ``path`` are kept."""

    def __init__(self, pairs: Pairs, corrections: Corrections) -> None:
        self._pairs, self._corrections = pairs, corrections
        obstacles = {key: corrections.obstacle(key, lambda part: pairs._has(*part)) for key in pairs}
        self.removed = list(dict.fromkeys(filter(None, obstacles.values())))
        if not (keys := [key for key, obstacle in obstacles.items() if obstacle is None]):
            raise nothing_left("The station check leaves no pair.", self.removed)
        super().__init__(keys, [*self.removed, *pairs.left_out], pairs._npts, pairs._progress)
        vars(self).update({name: getattr(pairs, name) for name in ("parameters", "path") if hasattr(pairs, name)})

    def _correlogram(self, source: str, receiver: str, components: str) -> Correlogram:
        try:
            return self._corrections.apply((source, receiver, components), lambda key: self._pairs._correlogram(*key))
        except InterfError as error:
            raise UnknownPairError(f"{pair_name((source, receiver, components))}: {error}") from None

    def _correlograms(self, keys: Sequence[Key], *args: Any, **options: Any) -> Iterator[list[Correlogram]]:
        """Yield the correlograms in the batches of the pairs beneath. One with no sound row is left out, and said."""
        lost: list[Omission] = []
        for batch in self._pairs._correlograms(keys, *args, **options):
            held = {pair_of(correlogram): correlogram for correlogram in batch}
            own = list(held)
            wanted = {part: None for key in own for part in self._corrections.parts(key) if part not in held}
            if more := [part for part in wanted if part in self._pairs._keys]:
                held |= {pair_of(c): c for extra in self._pairs._correlograms(more, *args, **options) for c in extra}
            yield _applied(self._corrections, own, lambda key: held.get(key) or self._pairs[key], lost)  # noqa: B023
        warn_left_out(lost, "this warning")

    def _stacks(self, method: str, options: dict[str, Any]) -> Iterator[Trace]:
        for batch in self._correlograms(list(self)):
            yield from thread_map(lambda correlogram: correlogram.stack(method, **options), batch)


def _applied(
    corrections: Corrections, keys: Sequence[Key], fetch: Callable[[Key], Correlogram], lost: list[Omission]
) -> list[Correlogram]:
    def attempt(key: Key) -> Correlogram | Omission:
        try:
            return corrections.apply(key, fetch)
        except InterfError as error:
            return Omission(pair_name(key), str(error))

    found = list(thread_map(attempt, keys))
    lost += [item for item in found if isinstance(item, Omission)]
    return [item for item in found if isinstance(item, Correlogram)]


def corrected(corrections: Corrections, pairs: Any) -> Any:
    """Return pairs put right, as the same kind of thing. Only what was not asked for is warned of: not the dead."""
    if isinstance(pairs, Pairs):
        _require_known(corrections, list(pairs))
        result = CorrectedPairs(pairs, corrections)
        warn_left_out([item for item in result.removed if item.reason != _DEAD])
        return result
    items = list(pairs) if isinstance(pairs, Stream | list | tuple) else [pairs]
    if not items or not all(isinstance(item, Correlogram | Trace) for item in items):
        raise InterfError(f"Expected pairs, a store, correlograms or a Stream of stacks; got {type(pairs).__name__}.")
    found = [item if isinstance(item, Correlogram) else as_correlogram(item) for item in items]
    _require_known(corrections, [pair_of(own) for own in found])
    days = [str(own.meta.get("starttime"))[:10] + str(own.meta.get("series")) for own in found]
    held, done, lost = {(pair_of(own), day): own for own, day in zip(found, days, strict=True)}, [], list[Omission]()
    for item, own, day in zip(items, found, days, strict=True):
        key = pair_of(own)
        near = {part: held[part, day] for part in corrections.parts(key) if (part, day) in held} | {key: own}
        if obstacle := corrections.obstacle(key, near.__contains__):
            lost.append(obstacle)
        for right in [] if obstacle else _applied(corrections, [key], near.__getitem__, lost):
            done.append(right if isinstance(item, Correlogram) else _as_trace(item, own, right))
    if not done:
        raise nothing_left("The station check leaves nothing.", lost)
    warn_left_out([item for item in lost if item.reason != _DEAD], "this warning")
    return Stream(done) if isinstance(pairs, Stream) else done if isinstance(pairs, list | tuple) else done[0]


def _as_trace(trace: Trace, recorded: Correlogram, right: Correlogram) -> Trace:
    result = trace.copy()
    result.data = right.data[0].copy()
    result.stats.processing = [*trace.stats.get("processing", ()), *right.processing[len(recorded.processing) :]]
    return result


def _require_known(corrections: Corrections, keys: Sequence[Key]) -> None:
    if not {name for key in keys for name in key[:2]}.intersection(corrections.sensors):
        raise InterfError(
            f"The check is of other sensors, such as {corrections.sensors[0]}; these pairs have {keys[0][1]}."
        )
