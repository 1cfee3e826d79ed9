"""The phase velocity of single pairs, from the fit of a Bessel function to each real cross-spectrum.

Near one frequency that fit is a Gaussian filter matched to the outgoing Hankel function, which `ridge` applies.
"""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from .bessel import cross_spectra, other_wave, outgoing_phase, radians_gone
from .branches import Branches, Phases, choose_branches
from .group import Options
from .mean_curve import Reference
from .ridge import Analysis, Picks, Ridge, Signal
from .stacks import Stack, needed_lags, no_such_lags

PARTNERS = {"RR": "TT", "TT": "RR"}

_GROUP_RANGE = (0.4, 1.15)  # group velocities are sought from this times the slowest trial to this times the fastest
_PAST_WINDOW = 1.3  # lags are kept to at least this many times the latest of those, so that its pulse is whole
_LOOSEST = 0.6  # in radians: a phase with a larger error is no measurement
_QUARTER_WITHIN = 0.35  # in radians: no noise turns all phases so near a quarter cycle, but a derivative does
_OTHER_WAVE = 0.7  # the rms phase error times x that the other wave causes, if it is as strong and cannot be taken out


class PairPhase(NamedTuple):
    """The rows of a `Ridge` on the lattice and at the frequencies asked for; and whether another wave is mixed in."""

    distance: float
    on_lattice: np.ndarray
    asked: np.ndarray
    mixed: bool


def _signal(stack: Stack, reach: float, partner: Stack | None, guide: Reference | None) -> tuple[Signal, bool]:
    """Return the real spectrum, and whether the partner's wave could be taken out of it."""
    values, df, start, end = cross_spectra(stack, reach)
    parts, both = values.real.astype(np.complex64), min(-start, end) > 0.5 * max(-start, end)
    shape = (stack.start, stack.delta, stack.data.shape[1])
    cleaned = False
    if partner is not None and guide is not None and (partner.start, partner.delta, partner.data.shape[1]) == shape:
        parts[0] -= other_wave(partner, reach, 1 / guide(df * np.arange(values.shape[1]))) / stack.scale
        cleaned = True
    if both:  # the two sides are substacks too: half their difference is the imaginary part
        parts = np.concatenate([parts, 1j * values[:1].imag])
    if both and len(values) > 1:  # two estimates of one variance, weighted by their degrees of freedom
        parts[1:-1] *= ((len(values) - 2) / (len(values) - 1)) ** 0.5
        parts[-1] /= (len(values) - 1) ** 0.5
    span = (0, min(-start, end)) if both else (max(start, -end, 0), max(-start, end))
    return Signal(parts[:, None], df, span), cleaned


def follow_phase(
    stack: Stack,
    components: str,
    options: Options,
    lattice: np.ndarray,
    guides: Mapping[str, Reference | None],
    partner: Stack | None,
) -> PairPhase:
    """Follow the wave of one pair, and return its phase but for whole cycles."""
    distance, arrivals = stack.distance, options.arrivals(stack)
    window = arrivals[0] / _GROUP_RANGE[1], arrivals[1] / _GROUP_RANGE[0]
    if max(-stack.start, stack.end) < arrivals[0] or max(stack.start, -stack.end) > arrivals[1]:
        raise no_such_lags(stack, arrivals)
    guide = guides.get(components)
    signal, cleaned = _signal(
        stack, needed_lags(arrivals, _PAST_WINDOW * window[1]), partner, guides.get(PARTNERS.get(components, ""))
    )
    expected = None if guide is None else lambda hertz: distance / guide.group(hertz)
    analysis = Analysis(signal, window, (arrivals[0] * arrivals[1]) ** 0.5, options.frequencies.max(), expected)
    on_lattice, asked = analysis.at(lattice).astype(np.float32), analysis.at(options.frequencies)
    return PairPhase(distance, on_lattice, asked, components in PARTNERS and not cleaned)


def _phases(components: str, frequencies: np.ndarray, distances: np.ndarray, rows: Sequence[np.ndarray]) -> Phases:
    ridge = Ridge(*np.stack(rows, axis=1))
    stretch = (ridge.stretch * (ridge.phase_error < _LOOSEST)).astype(np.int32)
    return Phases(components, frequencies, distances, ridge.phase, ridge.phase_error, ridge.time, stretch)


def pick_phases(
    found: Sequence[PairPhase],
    ends: np.ndarray,
    components: str,
    options: Options,
    lattice: np.ndarray,
    guide: Reference | None,
) -> tuple[Picks, Branches, float]:
    """Put the pairs of one kind of components on their branches, and judge each pick.

    ``ends`` numbers the two stations of each pair. Also returns the quarter cycle, if any, that was taken off all.
    """
    hertz, trials, distances = options.frequencies, options.velocities, np.array([pair.distance for pair in found])
    on_lattice = _phases(components, lattice, distances, [pair.on_lattice for pair in found])
    branches = choose_branches(on_lattice, ends, guide, trials)
    turn = float(np.copysign(np.pi / 2, branches.offset)) * (abs(abs(branches.offset) - np.pi / 2) < _QUARTER_WITHIN)
    if turn:
        branches = choose_branches(on_lattice._replace(phase=on_lattice.phase - turn), ends, branches.reference, trials)
    asked = _phases(components, hertz, distances, [pair.asked for pair in found])
    asked = asked._replace(phase=asked.phase - turn)
    cycles = np.take_along_axis(branches.cycles, asked.stretch * (asked.stretch < branches.cycles.shape[1]), 1)
    scale, sure = 2 * np.pi * np.outer(distances, hertz), np.isfinite(cycles)
    # Where the branch is in doubt, the one nearest the reference is given, with an error as wide as the branch.
    nearest = scale / branches.reference(hertz) if branches.reference else 2 * np.pi * hertz * asked.time
    guess = np.rint((outgoing_phase(nearest, components) - asked.phase) / (2 * np.pi))
    radians = radians_gone(asked.phase + 2 * np.pi * np.where(sure, cycles, guess), components)
    sure &= (hertz < branches.slips[:, :1]) | (asked.stretch != branches.slips[:, 1:])
    mixed = np.array([pair.mixed for pair in found])[:, None] * _OTHER_WAVE / radians
    error = np.where(sure, np.sqrt(asked.error**2 + mixed**2 + branches.offset**2), np.pi)
    velocity, snr, wavelengths = (
        scale / radians,
        np.array([Ridge(*pair.asked).snr for pair in found]),
        radians / (2 * np.pi),
    )
    valid = sure & (velocity > trials.min()) & (velocity < trials.max())
    valid &= (snr >= options.min_snr) & (wavelengths >= options.min_wavelengths)
    velocity = np.clip(velocity, trials.min(), trials.max())
    return Picks(velocity, velocity * error / radians, snr, wavelengths, valid), branches, turn
