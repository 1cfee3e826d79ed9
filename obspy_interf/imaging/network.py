"""A dispersion curve for every pair of a network."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..core.errors import InterfError, Omission, check_choice, first_few, summarize, warn, warn_left_out
from ..core.pairs import Key
from ..core.traces import provenance
from ..maps.grid import pair_points
from .batches import Guides, Network, components_of, has_any
from .bessel import BENDS
from .curves import DispersionCurves
from .directions import screen_directions
from .group import Options, follow_group, pick_group
from .mean_curve import Modes, Reference, as_reference, lattice, mean_phase_curve
from .pair_phase import follow_phase, pick_phases
from .ridge import Picks, Ridge
from .rivals import screen_modes
from .stacks import Stack

_MIN_WAVELENGTHS = {"phase": 1.5, "group": 3.0}  # a phase needs only the two sides apart; an envelope's peak needs more
_MIN_SNR = {"phase": 3.0, "group": 5.0}  # noise turns a phase by 1 / snr radians, but moves a peak much further
_PHASE_OVER_GROUP = 1.5  # how far past the fastest group velocity the mean phase velocity is sought
_MOST_NAMED = 10  # stations in one caution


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
    stacks: Sequence[Stack], name: str, kind: str, hertz: np.ndarray, trials: np.ndarray, given: Reference | None
) -> tuple[Reference | None, Modes | None]:
    """Return the curve that guides the pairs, and any two modes. Both come from the phase, which parts modes."""

    def of_kind(phase: Reference) -> Reference:
        return phase if kind == "phase" else phase.group

    def nearer(*curves: Reference) -> bool:
        at = curves[0].frequencies
        first, second = (np.abs(np.log(of_kind(curve)(at) / (given or curve)(at))).mean() for curve in curves)
        return bool(first < second)

    if name not in BENDS:
        return given, None
    trials = trials if kind == "phase" else np.array([trials.min(), _PHASE_OVER_GROUP * trials.max()])
    phase, modes = mean_phase_curve(stacks, name, hertz, trials, nearer if given else None)
    return given or (phase and of_kind(phase)), modes


def _guides(
    network: Network, reference: Any, options: Options, faulty: Collection[str]
) -> tuple[np.ndarray, Guides, Mapping[str, Modes | None]]:
    """Return the lattice of frequencies that all pairs share; and a guiding curve and any modes, by components."""
    guides: dict[str, Reference | None] = {**_given_guides(reference, network.components, options.frequencies)}
    if not (samples := network.samples(faulty)):
        raise network.nothing()
    hertz, modes = lattice([stack for sample in samples.values() for stack in sample], options.velocities), {}
    for name, sample in samples.items():
        guides[name], modes[name] = _mean_curve(sample, name, network.kind, hertz, options.velocities, guides.get(name))
    return hertz, guides, modes


def _on_branches(
    found: Sequence[Any], keys: Sequence[Key], options: Options, frequencies: np.ndarray, guides: Guides
) -> tuple[Picks, list[str]]:
    """Return the picks of each pair once its phase is on a branch, and what users should know about them."""
    picks, cautions, kinds = dict[int, Any](), list[str](), np.array(list(map(components_of, keys)))
    for name in dict.fromkeys(kinds.tolist()):
        rows = np.flatnonzero(kinds == name).tolist()
        names = [end or f"an end of pair {row}" for row in rows for end in keys[row][:2]]
        stations, ends = np.unique(names, return_inverse=True)
        own = [found[row] for row in rows]
        chosen, branches, turn = pick_phases(own, ends.reshape(-1, 2), name, options, frequencies, guides.get(name))
        if branches.reversed.size:
            cautions.append(
                f"The {name} phases of {first_few(stations[branches.reversed].tolist(), _MOST_NAMED)} are half a cycle "
                "off, as when a sensor is reversed, and are not valid: see check_stations."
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
    network = Network(stacks, components, kind)
    hertz, guides, modes = _guides(network, reference, options, ())
    if clocks := network.clocks(guides, options.velocities):
        hertz, guides, modes = _guides(network, reference, options, clocks)

    def follow(stack: Stack, name: str, partner: Stack | None) -> Any:
        if kind == "phase":
            return follow_phase(stack, name, options, hertz, guides, partner)
        return follow_group(stack, options, guides.get(name)).at(options.frequencies)

    keys, metas, ridges = zip(*network.each(follow), strict=True)
    kinds = np.array(list(map(components_of, keys)))
    paths = np.array([[meta.get(name) for meta in metas] for name in ("distance", "azimuth")], float)
    distances = paths[0]
    asked = Ridge(*np.stack([ridge.asked for ridge in ridges] if kind == "phase" else ridges, axis=1))
    timely = np.array([not has_any(key, clocks) for key in keys])
    if kind == "phase":
        for row in np.flatnonzero(~timely):  # so that they have no say in the branches of others
            Ridge(*ridges[row].on_lattice).stretch[:] = 0
        picks, cautions = _on_branches(ridges, keys, options, hertz, guides)
    else:
        picks, cautions = pick_group(asked, distances[:, None], options), []
    if clocks:
        picks.valid[~timely] = False
        named = first_few([f"{station} ({lag:+.3g} s)" for station, lag in clocks.items()], _MOST_NAMED)
        cautions.append(
            f"The pairs of {named} are not symmetric about zero lag, as when a clock is off by so much, and are not "
            "valid: see check_stations."
        )
    speeds = distances[:, None] / np.where((asked.stretch > 0) & (asked.time > 0), asked.time, np.nan)
    if timely.mean() > 0.5:  # with more faults than that, it may be the noise that is lopsided
        speeds[~timely] = np.nan
    for name in network.components:
        rows = np.flatnonzero(kinds == name)
        if two := modes.get(name):
            cautions += filter(None, [screen_modes(picks, rows, distances, options.frequencies, two, kind, name)])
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
