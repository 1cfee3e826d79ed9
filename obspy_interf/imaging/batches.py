"""The pairs of a network, read and measured a batch at a time."""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from ..core.errors import InterfError, Omission, check_choice, nothing_left
from ..core.pairs import Key
from ..core.resources import progress, thread_map
from ..measurements.each import pair_name
from .bessel import BENDS, check_phase
from .clocks import mistimed
from .mean_curve import Reference
from .pair_phase import PARTNERS
from .stacks import Source, Stack

_SAMPLE = 150  # pairs of each kind of components that the mean curve is made from
_AT_A_TIME = 1500  # pairs in memory: about 100 MB with their substacks
_PER_TASK = 16  # pairs handed to a thread at once, as one takes less time than the handing over
_NARROWEST = 2  # the ratio of the ends of a band in which one cycle can be told from the next
_ANY_BAND = (0.0, 1e9)  # Hz
_SMALL = 40  # pairs: of fewer, one station has a quarter or more

Guides = Mapping[str, Reference | None]


def components_of(key: Key) -> str:
    """Return a pair's components, which are ZZ if it does not say."""
    return key[2] or "ZZ"


def has_any(key: Key, stations: Collection[str]) -> bool:
    """Tell whether a pair has one of some stations."""
    return key[0] in stations or key[1] in stations


class Network:
    """The pairs that were asked for, read a batch at a time, and what became of the others."""

    def __init__(self, pairs: Any, components: Any, kind: str) -> None:
        self.source, self.kind = Source(pairs), kind
        self.keys, self._held = self.source.keys, dict[int, Stack | None]()
        present = list(dict.fromkeys(map(components_of, self.keys)))
        if components is None:
            self.components = [name for name in present if name in BENDS or (len(present), kind) == (1, "group")]
        else:
            names = components.split(",") if isinstance(components, str) else list(components)
            self.components = [check_choice("components", name, present) for name in dict.fromkeys(names)]
        if not self.components or (kind == "phase" and set(self.components) - set(BENDS)):
            raise InterfError(
                f"Surface waves are measured on ZZ, RR and TT, not on {', '.join(self.components or present)}. "
                "Correlate those components; for a group velocity, components= may name any."
            )
        self.unused, self.failed = list[Omission](), dict[int, Omission]()
        self.remarks, self.steps = list[Omission](), tuple[str, ...]()
        self.chosen = [number for number in range(len(self.keys)) if self._wanted(self.keys[number])]
        numbers = {key: number for number, key in enumerate(self.keys) if key[0]} if kind == "phase" else {}
        partners = {n: numbers.get((*self.keys[n][:2], PARTNERS.get(self.keys[n][2], "none"))) for n in self.chosen}
        self.partners = {number: partner for number, partner in partners.items() if partner is not None}
        self._needed = sorted({*self.chosen, *self.partners.values()})

    def _wanted(self, key: Key) -> bool:
        if components_of(key) not in self.components:
            self.unused.append(Omission(pair_name(key), f"its components are not {' or '.join(self.components)}"))
        elif key[0] and key[0] == key[1]:
            self.unused.append(Omission(pair_name(key), "it is an autocorrelation"))
        else:
            return True
        return False

    def _attempt(self, number: int, function: Callable[..., Any], *arguments: Any) -> Any:
        try:
            return function(*arguments)
        except InterfError as error:
            self.failed[number] = Omission(pair_name(self.keys[number]), str(error))
            return None

    def _stack(self, item: Any) -> Stack:
        stack = self.source.stack(item)
        return check_phase(stack) if self.kind == "phase" else stack

    def _hold(self, numbers: Sequence[int]) -> None:
        """Have these pairs in memory, and no others."""
        self._held = {number: self._held[number] for number in numbers if number in self._held}
        missing = sorted(set(numbers) - set(self._held))
        for number, item in self.source.read(missing):
            self._held[number] = self._attempt(number, self._stack, item)
        for number in set(missing) - set(self._held):
            self._held[number], self.failed[number] = None, Omission(pair_name(self.keys[number]), "it has no data")

    def _read(self, numbers: Sequence[int]) -> Mapping[int, Stack | None]:
        """Return these pairs among others: all, if they fit in memory, so that none is read twice."""
        self._hold(self._needed if len(self._needed) <= _AT_A_TIME else numbers)
        return self._held

    def clocks(self, guides: Guides, velocities: np.ndarray) -> dict[str, float]:
        """Return the stations whose clocks are off, in s.

        Noise does least harm in the band that has a mean curve. In a small network the fault may have cut that short.
        """
        keys = {n: key for n in self.chosen if all((key := self.keys[n])[:2]) and components_of(key) in BENDS}
        known = [hertz for guide in guides.values() if guide for hertz in guide.frequencies[[0, -1]].tolist()]
        bands = [(min(known), max(known))] if known and max(known) > _NARROWEST * min(known) else []
        bands += [_ANY_BAND] if not bands or len(keys) < _SMALL else []
        return next(filter(None, (mistimed(keys, self._read, band, velocities) for band in bands)), {})

    def samples(self, without: Collection[str]) -> dict[str, list[Stack]]:
        """Return some usable stacks of each kind of components that is needed, if possible without some stations."""
        kinds, numbers = dict[str, list[int]](), np.random.default_rng(0).permutation(self._needed).tolist()
        for number in [n for n in numbers if not has_any(self.keys[n], without)] or numbers:
            kinds.setdefault(components_of(self.keys[number]), []).append(number)
        held = self._read([number for kind in kinds.values() for number in kind[:_SAMPLE]])
        found = {name: [stack for n in kind if (stack := held.get(n))][:_SAMPLE] for name, kind in kinds.items()}
        return {name: stacks for name, stacks in found.items() if stacks}

    def each(self, measure: Callable[[Stack, str, Stack | None], Any]) -> Iterator[tuple[Key, Any, Any]]:
        """Yield the key, the metadata and the result of every pair that can be measured, on all cores."""

        def one(number: int) -> Any:
            stack, partner = self._held[number], self._held.get(self.partners.get(number, -1))
            return stack and self._attempt(number, measure, stack, components_of(self.keys[number]), partner)

        batches = _parts(self.chosen, _AT_A_TIME)
        for batch in progress(batches, len(batches), "measuring"):
            self._hold([*batch, *(self.partners[number] for number in batch if number in self.partners)])
            done = thread_map(lambda task: list(map(one, task)), _parts(batch, _PER_TASK))
            for number, result in zip(batch, (result for task in done for result in task), strict=True):
                if result is not None and (stack := self._held[number]):
                    self.remarks += [Omission(pair_name(self.keys[number]), item.reason) for item in stack.left_out]
                    self.steps = self.steps or stack.processing
                    yield self.keys[number], stack.meta, result
        if all(number in self.failed for number in self.chosen):
            raise self.nothing()

    @property
    def lost(self) -> list[Omission]:
        """What must be said: the pairs that could not be measured, and what was wrong with others."""
        return [self.failed[number] for number in self.chosen if number in self.failed] + self.remarks

    def nothing(self) -> InterfError:
        """Make the error for a network of which no pair could be measured."""
        reasons = {item.reason for item in self.failed.values()}
        everything = [*self.failed.values(), *self.unused]
        return (
            InterfError(reasons.pop()) if len(reasons) == 1 else nothing_left("Nothing could be measured.", everything)
        )


def _parts(items: list[int], size: int) -> list[list[int]]:
    return [items[first : first + size] for first in range(0, len(items), size)]
