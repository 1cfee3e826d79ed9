"""A dispersion curve for every pair of a network."""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..core.errors import InterfError, Omission, check_choice, nothing_left, summarize, warn, warn_left_out
from ..core.pairs import Key
from ..core.resources import progress, thread_map
from ..core.traces import provenance
from ..maps.grid import pair_points
from ..measurements.each import pair_name
from .bessel import BENDS, check_phase
from .clocks import mistimed
from .curves import DispersionCurves
from .directions import screen_directions
from .group import Options, follow_group, pick_group
from .mean_curve import Reference, as_reference, lattice, mean_phase_curve
from .pair_phase import PARTNERS, follow_phase, pick_phases
from .ridge import Picks, Ridge
from .stacks import Source, Stack

_MIN_WAVELENGTHS = {"phase": 1.5, "group": 3.0}  # a phase needs only the two sides apart; an envelope's peak needs more
_MIN_SNR = {"phase": 3.0, "group": 5.0}  # noise turns a phase by 1 / snr radians, but moves a peak much further
_SAMPLE = 150  # pairs of each kind of components that the mean curve is made from
_AT_A_TIME = 1500  # pairs in memory: about 100 MB with their substacks
_PER_TASK = 16  # pairs handed to a thread at once, as one takes less time than the handing over
_PHASE_OVER_GROUP = 1.5  # how far past the fastest group velocity the mean phase velocity is sought
_NARROWEST = 2  # the ratio of the ends of a band in which one cycle can be told from the next
_MOST_NAMED = 10  # stations in one caution

Guides = Mapping[str, Reference | None]


def _components(key: Key) -> str:
    return key[2] or "ZZ"


def _has_any(key: Key, stations: Collection[str]) -> bool:
    return key[0] in stations or key[1] in stations


class _Network:
    """The pairs that were asked for, read a batch at a time, and what became of the others."""

    def __init__(self, pairs: Any, components: Any, kind: str) -> None:
        self.source, self.kind = Source(pairs), kind
        self.keys, self._held = self.source.keys, dict[int, Stack | None]()
        present = list(dict.fromkeys(map(_components, self.keys)))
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
        if _components(key) not in self.components:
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
        """Return the stations whose clocks are off, in s. Only the band that has a mean curve counts, if any has."""
        known = [hertz for guide in guides.values() if guide for hertz in guide.frequencies[[0, -1]].tolist()]
        band = (min(known), max(known)) if known and max(known) > _NARROWEST * min(known) else (0, 1e9)
        keys = {n: key for n in self.chosen if all((key := self.keys[n])[:2]) and _components(key) in BENDS}
        return mistimed(keys, self._read, band, velocities)

    def samples(self, without: Collection[str]) -> dict[str, list[Stack]]:
        """Return some usable stacks of each kind of components that is needed, if possible without some stations."""
        kinds, numbers = dict[str, list[int]](), np.random.default_rng(0).permutation(self._needed).tolist()
        for number in [n for n in numbers if not _has_any(self.keys[n], without)] or numbers:
            kinds.setdefault(_components(self.keys[number]), []).append(number)
        held = self._read([number for kind in kinds.values() for number in kind[:_SAMPLE]])
        found = {name: [stack for n in kind if (stack := held.get(n))][:_SAMPLE] for name, kind in kinds.items()}
        return {name: stacks for name, stacks in found.items() if stacks}

    def each(self, measure: Callable[[Stack, str, Stack | None], Any]) -> Iterator[tuple[Key, Any, Any]]:
        """Yield the key, the metadata and the result of every pair that can be measured, on all cores."""

        def one(number: int) -> Any:
            stack, partner = self._held[number], self._held.get(self.partners.get(number, -1))
            return stack and self._attempt(number, measure, stack, _components(self.keys[number]), partner)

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


def _given_guides(reference: Any, components: Sequence[str], frequencies: np.ndarray) -> dict[str, Reference]:
    if isinstance(reference, Mapping):
        return {check_choice("reference", k, components): as_reference(v, frequencies) for k, v in reference.items()}
    if reference is not None and "TT" in components and len(components) > 1:
        raise InterfError(
            "One reference cannot serve both Rayleigh and Love waves: choose components=, or give one for each, as in "
            "reference={'ZZ': ..., 'TT': ...}."
        )
    return {} if reference is None else dict.fromkeys(components, as_reference(reference, frequencies))


def _mean_curve(
    stacks: Sequence[Stack], name: str, kind: str, hertz: np.ndarray, trials: np.ndarray
) -> Reference | None:
    """Return the array's mean curve. That of the group velocity comes from the phase, which keeps modes apart."""
    if kind == "phase":
        return mean_phase_curve(stacks, name, hertz, trials)
    if name not in BENDS:
        return None
    phase = mean_phase_curve(stacks, name, hertz, np.array([trials.min(), _PHASE_OVER_GROUP * trials.max()]))
    return phase and phase.group


def _guides(network: _Network, reference: Any, options: Options, faulty: Collection[str]) -> tuple[np.ndarray, Guides]:
    """Return the lattice of frequencies that all pairs share, and a curve to guide each kind of components."""
    guides: dict[str, Reference | None] = {**_given_guides(reference, network.components, options.frequencies)}
    if not (samples := network.samples(faulty)):
        raise network.nothing()
    hertz = lattice([stack for sample in samples.values() for stack in sample], options.velocities)
    for name in samples.keys() - guides.keys():
        guides[name] = _mean_curve(samples[name], name, network.kind, hertz, options.velocities)
    return hertz, guides


def _on_branches(
    found: Sequence[Any], keys: Sequence[Key], options: Options, frequencies: np.ndarray, guides: Guides
) -> tuple[Picks, list[str]]:
    """Return the picks of each pair once its phase is on a branch, and what users should know about them."""
    picks, cautions, kinds = dict[int, Any](), list[str](), np.array(list(map(_components, keys)))
    for name in dict.fromkeys(kinds.tolist()):
        rows = np.flatnonzero(kinds == name).tolist()
        names = [end or f"an end of pair {row}" for row in rows for end in keys[row][:2]]
        stations, ends = np.unique(names, return_inverse=True)
        own = [found[row] for row in rows]
        chosen, branches, turn = pick_phases(own, ends.reshape(-1, 2), name, options, frequencies, guides.get(name))
        if branches.reversed.size:
            cautions.append(
                f"The {name} phases of {_some(stations[branches.reversed].tolist())} are half a cycle off, as when a "
                "sensor is reversed, and are not valid: see check_stations."
            )
        picks |= dict(zip(rows, zip(*chosen, strict=True), strict=True))
        if branches.reference is None and branches.cycles.shape[1] > 1:
            cautions.append(
                f"{name} has waves, but too few pairs agree on their branch: give reference=, or try check_stations."
            )
        if turn:
            cautions.append(
                f"The phases of {name} are a quarter cycle off those of correlations, so they were taken for Green's "
                f"functions, and turned by {-np.degrees(turn):+.0f}°."
            )
        if branches.offset:
            cautions.append(
                f"The phases of {name} are {np.degrees(branches.offset):+.0f}° off those of noise from all round, "
                "which biases short pairs and counts in their uncertainty. Noise along a line of stations gives +45°."
            )
    return Picks(*map(np.array, zip(*(picks[row] for row in range(len(found))), strict=True))), cautions


def _some(names: Sequence[str]) -> str:
    return ", ".join(names[:_MOST_NAMED]) + f" and {len(names) - _MOST_NAMED} more" * (len(names) > _MOST_NAMED)


def _say(cautions: Sequence[str], lost: Sequence[Omission]) -> None:
    """Issue the one summary warning."""
    if cautions:
        warn("\n".join([*cautions, *[f"Left out:\n{summarize(lost)}"] * bool(lost)]))
    else:
        warn_left_out(lost)


def dispersion_curves(
    stacks: Any,
    frequencies: ArrayLike,
    velocities: ArrayLike,
    *,
    kind: str = "phase",
    reference: Any = None,
    components: str | Sequence[str] | None = None,
    min_wavelengths: float | None = None,
    min_snr: float | None = None,
) -> DispersionCurves:
    """Measure the phase or group velocity of every pair, unattended.

    Parameters
    ----------
    stacks : Pairs, store, obspy.Stream or list of Correlogram
        Correlations of noise. Their rows, or a Stream's several stacks of one pair, count in the uncertainty.
    frequencies : array_like
        In Hz. For periods, pass ``1 / periods``.
    velocities : array_like
        The slowest and the fastest velocity of this ``kind`` to consider, in m/s.
    kind : {"phase", "group"}
    reference : optional
        A rough curve of this ``kind``, which chooses the mode and the branch: a result of `phase_velocity`,
        ``(frequencies, velocities)``, one velocity or one for each frequency; or a dict of those by components.
        By default the array's own mean curve.
    components : str or sequence of str, optional
        By default all of ZZ and RR (Rayleigh waves) and TT (Love waves) that there are.
    min_wavelengths : float, optional
        A pick is valid only if the distance is at least this many wavelengths: 1.5 for phase, and 3 for group.
    min_snr : float, optional
        A pick is valid only with at least this signal-to-noise ratio: 3 for phase, and 5 for group.

    Returns
    -------
    DispersionCurves
        With ``pairs``, and ``velocity``, ``uncertainty`` and ``valid`` as (pairs, frequencies).
    """
    kind = check_choice("kind", kind, _MIN_WAVELENGTHS)
    min_wavelengths = _MIN_WAVELENGTHS[kind] if min_wavelengths is None else min_wavelengths
    min_snr = _MIN_SNR[kind] if min_snr is None else min_snr
    options = Options.checked(frequencies, velocities, "both", None, min_wavelengths, min_snr)
    network = _Network(stacks, components, kind)
    hertz, guides = _guides(network, reference, options, ())
    if clocks := network.clocks(guides, options.velocities):
        hertz, guides = _guides(network, reference, options, clocks)

    def follow(stack: Stack, name: str, partner: Stack | None) -> Any:
        if kind == "phase":
            return follow_phase(stack, name, options, hertz, guides, partner)
        return follow_group(stack, options, guides.get(name)).at(options.frequencies)

    keys, metas, ridges = zip(*network.each(follow), strict=True)
    kinds = np.array(list(map(_components, keys)))
    paths = np.array([[meta.get(name) for meta in metas] for name in ("distance", "azimuth")], float)
    distances = paths[0]
    asked = Ridge(*np.stack([ridge.asked for ridge in ridges] if kind == "phase" else ridges, axis=1))
    timely = np.array([not _has_any(key, clocks) for key in keys])
    if kind == "phase":
        for row in np.flatnonzero(~timely):  # so that they have no say in the branches of others
            Ridge(*ridges[row].on_lattice).stretch[:] = 0
        picks, cautions = _on_branches(ridges, keys, options, hertz, guides)
    else:
        picks, cautions = pick_group(asked, distances[:, None], options), []
    if clocks:
        picks.valid[~timely] = False
        cautions.append(
            f"The pairs of {_some([f'{station} ({lag:+.3g} s)' for station, lag in clocks.items()])} are not symmetric "
            "about zero lag, as when a clock is off by so much, and are not valid: see check_stations."
        )
    speeds = distances[:, None] / np.where((asked.stretch > 0) & (asked.time > 0), asked.time, np.nan)
    for name in network.components:
        rows = np.flatnonzero(kinds == name)
        cautions += filter(None, [screen_directions(picks, speeds, rows, paths, keys, kind, name)])
    if not picks.valid.any() and not cautions:
        cautions.append("No pick is valid: check the frequencies, the velocities, and .snr and .wavelengths.")
    _say(cautions, network.lost)
    ends, geographic = pair_points(metas)
    rules = {"kind": kind, "min_wavelengths": options.min_wavelengths, "min_snr": options.min_snr}
    return DispersionCurves(
        kind=kind,
        pairs=keys,
        frequencies=options.frequencies,
        **picks._asdict(),
        distances=distances,
        _ends=ends,
        _geographic=geographic,
        _failed=len(network.lost) - len(network.remarks),
        cautions=tuple(cautions),
        processing=(*network.steps, provenance("dispersion_curves", **rules)),
        left_out=(*network.source.left_out, *network.lost, *network.unused),
    )
