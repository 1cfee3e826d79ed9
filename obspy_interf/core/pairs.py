"""The collection of pairs that a builder or a store returns."""

import itertools
from abc import abstractmethod
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence, Set
from functools import cached_property
from typing import Any

from obspy import Stream, Trace
from threadpoolctl import threadpool_limits

from .correlogram import Correlogram
from .errors import Omission, UnknownPairError, abridged, suggestion
from .ids import KIND_LETTERS, MOTION, sensor_id, sensor_kind, split_id, unmoved
from .resources import progress, require_memory, thread_count, thread_map
from .stacks import check_method
from .summary import summarized

Key = tuple[str, str, str]

_PAIRS_PER_THREAD = 4  # correlograms held at a time: enough to even out the threads' shares


class Names:
    """Finds sensor ids by a station code, or by as much more of the id as it takes to be unambiguous."""

    def __init__(self, ids: Iterable[str], left_out: Sequence[Omission] = ()) -> None:
        self._left_out = left_out
        self._matches: dict[str, list[str]] = {}
        for full in ids:
            for short in self._spellings(full):
                self._matches.setdefault(short, []).append(full)

    @staticmethod
    def _spellings(full: str) -> set[str]:
        if full.count(".") < 3:
            return {full}
        network, station, location, code = split_id(plain := unmoved(full))
        tails = [station, f"{station}.{location}", f"{station}.{location}.{code}"]
        return {
            start + tail + end for start in ("", f"{network}.") for tail in tails for end in ("", full[len(plain) :])
        }

    def __call__(self, name: Any) -> str:
        """Return the one id that ``name`` stands for: of ground motion before any other, and at its first place."""
        return self.each(name)[0]

    def each(self, name: Any) -> list[str]:
        """Return the ids that ``name`` stands for: a sensor of each kind, at all its places. A channel id will do."""
        name = str(name)
        matches = self._matches.get(name) or (self._matches.get(sensor_id(name), []) if name.count(".") >= 3 else [])
        if len(matches) == 1:
            return matches
        matches = [full for full in matches if name in (full, unmoved(full))] or matches
        sensors = list(dict.fromkeys(map(unmoved, matches)))
        if len(set(map(sensor_kind, sensors))) < len(sensors):
            raise UnknownPairError(f"{name!r} is ambiguous: it could be {' or '.join(map(repr, sensors))}.")
        if matches:
            return sorted(matches, key=lambda full: (sensor_kind(full) != MOTION, full))
        for item in self._left_out:
            if name in self._spellings(item.what):
                raise UnknownPairError(f"{name!r} was left out. {item}")
        known = sorted({full for ids in self._matches.values() for full in ids})
        if known and all(map(str.isdecimal, known)):
            first, last = min(known, key=int), max(known, key=int)
            raise UnknownPairError(f"There is no station {name!r} among the {len(known)} from {first} to {last}.")
        listed = abridged(known, 10)
        raise UnknownPairError(f"There is no station {name!r} among {listed}.{suggestion(name, self._matches)}")


WHOLE_ARRAY = "the array"
"""The subject of an omission that concerns every pair."""


@summarized
class Pairs(Mapping[Key, Correlogram]):
    """Station pairs, each made into a `Correlogram` when it is asked for.

    ``pairs["UV05", "UV06"]`` and ``pairs["UV06", "UV05", "TT"]`` give the pair in the order asked for. A name is a
    station code, or more of the id (``NET.STA.LOC.CH``) where that is ambiguous. A channel of a
    `DenseArray` goes by its index. Without components, the key means ZZ,
    or the only components there are. As a mapping, its keys are (source id, receiver id, components). A station that
    moved is a sensor for each place: its name gives the first, and ``"UV05@2021-03-05"`` the one from that day.

    Attributes
    ----------
    left_out : tuple
        Every channel, station, stretch of time and pair that was left out, each with ``what``, ``reason``,
        ``starttime`` and ``endtime``.
    """

    def __init__(self, keys: Collection[Key], left_out: Sequence[Omission], npts: int, progress: bool = True) -> None:
        self._keys: Collection[Key] = keys if isinstance(keys, Set) else dict.fromkeys(keys)  # a Set may be lazy
        self._npts, self._progress = npts, progress
        self.left_out = tuple(left_out)

    @abstractmethod
    def _correlogram(self, source: str, receiver: str, components: str) -> Correlogram:
        """Make a pair that is among the keys in this order or the other."""

    def _correlograms(self, keys: Sequence[Key]) -> Iterator[list[Correlogram]]:
        """Yield the correlograms of these keys, in order and a few at a time."""
        size = _PAIRS_PER_THREAD * thread_count()
        batches = [keys[first : first + size] for first in range(0, len(keys), size)]
        for batch in progress(batches, len(batches), "pairs" if self._progress else None):
            yield list(thread_map(lambda key: self._correlogram(*key), batch))

    def _substacks(self, keys: Sequence[Key], count: int) -> Iterator[list[Correlogram]]:
        """Yield the same, for a caller that needs only ``count`` rows: they may come averaged, where that is faster."""
        return self._correlograms(keys)

    def _linear_stacks(self) -> Iterable[Trace]:
        """Return the linear stack of every key in order. Subclasses may have a faster way."""
        return self._stacks("linear", {})

    def _stacks(self, method: str, options: dict[str, Any]) -> Iterable[Trace]:
        label = "stacking" if self._progress else None
        return thread_map(lambda key: self._correlogram(*key).stack(method, **options), list(self), label)

    @cached_property
    def _sensor_ids(self) -> list[str]:
        return list(dict.fromkeys(name for key in self._keys for name in key[:2]))

    @cached_property
    def _names(self) -> Names:
        return Names(self._sensor_ids, self.left_out)

    @cached_property
    def _components(self) -> list[str]:
        return list(dict.fromkeys(key[2] for key in self._keys))

    def _resolve(self, key: Any) -> Key:
        if not isinstance(key, tuple) or len(key) not in (2, 3):
            raise UnknownPairError(
                f"A key is two stations and optionally components, as in pairs['A', 'B', 'ZZ']; got {key!r}."
            )
        ends = list(itertools.product(self._names.each(key[0]), self._names.each(key[1])))
        default = self._components[0] if len(self._components) == 1 else "ZZ"
        components = str(key[2]).upper().replace("H", "P") if len(key) == 3 else default
        # As in the options, ZZ stands for what sensors of another kind have.
        others = [name for name in self._components if components == "ZZ" and set(name) <= KIND_LETTERS.keys()]
        for name, (source, receiver) in itertools.product([components, *others], ends):
            if self._has(source, receiver, name) and (name == components or sensor_kind(ends[0][0]) != MOTION):
                return source, receiver, name
        source, receiver = ends[0]
        message = f"There is no {components} pair from {source} to {receiver}."
        held = [f"{c} from {a} to {b}" for a, b, c in self._keys if {a, b} == {source, receiver}]
        lost = [str(item) for item in self.left_out if source in item.what or receiver in item.what]
        if held:
            message += f" There is {', '.join(held)}."
        elif source == receiver:
            message += " Autocorrelations are made with auto=True."
        raise UnknownPairError(message + "".join(f"\n  Left out: {line}" for line in lost[:4]))

    def _has(self, source: str, receiver: str, components: str) -> bool:
        return (source, receiver, components) in self._keys or (receiver, source, components[::-1]) in self._keys

    def _left_out_of(self, source: str, receiver: str) -> list[Omission]:
        """Return the omissions that concern either end of a pair, or all pairs."""
        names = dict.fromkeys((unmoved(source), source, unmoved(receiver), receiver, WHOLE_ARRAY))
        return [item for name in names for item in self._left_out_by_sensor.get(name, ())]

    @cached_property
    def _left_out_by_sensor(self) -> dict[str, list[Omission]]:
        ids = set(self._sensor_ids if self.left_out else ())
        ids |= set(map(unmoved, ids))
        found: dict[str, list[Omission]] = {}
        for item in self.left_out:
            channel = item.what not in ids and item.what.count(".") >= 3  # of a sensor; not a number in a dense array
            found.setdefault(sensor_id(item.what) if channel else item.what, []).append(item)
        return found

    def __getitem__(self, key: tuple[str, ...]) -> Correlogram:
        return self._correlogram(*self._resolve(key))

    def __contains__(self, key: object) -> bool:
        try:
            return bool(self._resolve(key))
        except UnknownPairError:
            return False

    def __iter__(self) -> Iterator[Key]:
        return iter(self._keys)

    def __len__(self) -> int:
        return len(self._keys)

    def __repr__(self) -> str:
        lost = f" | {len(self.left_out)} left out" if self.left_out else ""
        return f"<Pairs: {len(self)} from {len(self._sensor_ids)} sensors | {', '.join(self._components)}{lost}>"

    def _summary(self) -> dict[str, Any]:
        return {"pairs": len(self), "sensors": self._sensor_ids, "components": self._components, "lags": self._npts}

    def stack(self, method: str = "linear", **options: Any) -> Stream:
        """Stack every pair.

        Parameters
        ----------
        method : str
            Any method of `Correlogram.stack`. A linear stack of noise sums cross-spectra and never makes the rows.
        **options
            That method's options.

        Returns
        -------
        obspy.Stream
            One trace for each key, in order.
        """
        size = len(self) * (4 * self._npts + 5000)
        require_memory(size, f"The stacks of {len(self)} pairs", "Take the pairs one at a time, or ask for fewer.")
        method = check_method(method)
        if method == "linear" and not options:
            return Stream(list(self._linear_stacks()))
        with threadpool_limits(1, "blas"):  # the pairs fill the cores; more threads would only fight over them
            return Stream(list(self._stacks(method, options)))
