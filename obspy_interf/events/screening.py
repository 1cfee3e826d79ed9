"""Rows that would spoil a sum over stations: dead, far too loud, upside down or broken."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..core.errors import Omission
from ..core.operators import Transform
from .cone import Cone
from .options import EventOptions
from .rows import Row, naming

LOUD = 3.0
"""A row this many times its neighbours is taken for a wrong gain, a site effect or a fault: radiation varies less."""

_SILENT, _CLEAR = 4.0, 6.0  # contrasts that noise alone seldom exceeds, and that it all but never reaches
_FAINT = 1e-3  # of the usual size: less than any node leaves of three components, so a wrong gain or wrong units
_PLAUSIBLE = 100.0  # the factor within which `rough_spectrum` gives a row's size, whatever the mechanisms and depths
_ROUGH = 1e-4  # m³/kg: a wave of rms radiation from a shallow source, in rock of 2700 kg/m³
_QUORUM = 3  # the fewest rows whose median says what is usual
_LEVEL_FROM = 7  # rows that set a level: three may be faulty, and radiation changes little across them
_JUDGES = 2  # neighbours on each side that a row is compared with
_AGREE = 0.5  # the correlation of every two judges, under which a node or noise may lie between them
_WEAK = 0.5  # of the judges' size, under which a row may be at a node
_REVERSED = -0.5  # as unlike its judges as they must be alike
_UNLIKE = 0.15  # about what noise reaches, with the best of four judges


class Screened(NamedTuple):
    """The rows that may be summed: which they were, and the factor for each."""

    rows: list[Row]
    kept: np.ndarray
    gains: np.ndarray
    lost: list[Omission]
    cautions: list[str]


def rough_spectrum(transform: Transform, options: EventOptions) -> np.ndarray:
    """Return the order of magnitude of the transform of ground velocity, per N m and with spreading undone."""
    k = 2 * np.pi / options.wavelength(transform.frequencies)
    return _ROUGH * k**1.5 / (4 * options.speed**2) / (transform.delta * np.sqrt(transform.nfft))


def screen(
    rows: Sequence[Row], aligned: np.ndarray, cone: Cone, expected: float | None, scaled: bool = True
) -> Screened:
    """Drop the dead, turn down the loud, and then drop those that their neighbours contradict.

    ``aligned`` holds each row's spectrum with spreading and moveout undone, and ``expected`` roughly its norm, if that
    is known. Rows are ``scaled`` unless their operator has divided the records' amplitudes out.
    """
    sizes, evidence = np.linalg.norm(aligned, axis=1), np.array([row.parts[0].evidence for row in rows])
    raw = (evidence == "none") & ("response" in evidence)  # perhaps in counts, while others are ground motion
    faults: list[str | None] = [None] * len(rows)
    for kind in (raw, ~raw) if scaled else ():
        own = np.flatnonzero(kind)
        for i, reason in zip(own, _dead([rows[i] for i in own.tolist()], sizes[own], expected), strict=True):
            faults[i] = reason
    live = np.flatnonzero([reason is None for reason in faults])
    factors, loud = np.ones(len(rows)), np.zeros(len(rows), bool)
    factors[live], loud[live] = _levels([rows[i] for i in live.tolist()], sizes[live], ~raw[live] | (not scaled))
    for side in np.unique(cone.side[live]):
        own = live[cone.side[live] == side]
        for i, score in zip(own, likeness(aligned[own] * factors[own, None], cone.position[own]), strict=True):
            faults[i] = fault(score)
    sound = np.array([reason is None for reason in faults])
    lost = [Omission(row.station.name, reason) for row, reason in zip(rows, faults, strict=True) if reason]
    text = f"Over {LOUD:g} times as strong as the stations beside them, and turned down to match"
    cautions = naming(text, rows, loud & sound)
    cautions += naming("Without a response, unlike the other stations, and scaled to match them", rows, raw & sound)
    kept = np.flatnonzero(sound)
    return Screened([rows[i] for i in kept.tolist()], kept, factors[kept], lost, cautions)


def _dead(rows: Sequence[Row], sizes: np.ndarray, expected: float | None) -> list[str | None]:
    """Say which rows are too weak to be of the earthquakes. Only rows that show them set the level, however few."""
    if not rows:
        return []
    contrasts = np.array([row.contrast for row in rows])
    clear = contrasts > _CLEAR
    silent = (contrasts < _SILENT) & (sizes < (_typical(sizes[clear]) / LOUD if clear.any() else 0))
    # Among rows that all show the waves, a majority at a wrong gain is outvoted by those that fit the moments.
    plausible = ~silent & (np.abs(np.log(sizes / (expected or 1))) < np.log(_PLAUSIBLE)) & (expected is not None)
    voters = plausible if plausible.any() else ~silent
    # A node can silence one wave at a station or two. It cannot silence both waves, or half of the stations.
    faint = sizes < _FAINT * _typical(sizes[voters])
    faint &= np.array([len(row.letters) == 3 for row in rows]) | (2 * faint.sum() >= len(rows))
    reasons = [
        "dead: a record shows no earthquake, and is far weaker than those that do",
        f"it is under {_FAINT:g} times as strong as the others: is it dead, or is its gain wrong?",
    ]
    return [reasons[0] if quiet else reasons[1] if weak else None for quiet, weak in zip(silent, faint, strict=True)]


def _levels(rows: Sequence[Row], sizes: np.ndarray, known: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return `gains`, such that a row is not loud just because its neighbours lack components."""
    factors, loud = gains(sizes, known)
    counts = np.array([len(row.letters) for row in rows])
    whole = counts == counts.max()
    if _QUORUM <= whole.sum() < len(rows):
        factors[whole], loud[whole] = gains(sizes[whole], known[whole])
    return factors, loud


def _typical(sizes: np.ndarray) -> float:
    """Return the lower median, so that of two rows the loud one does not set the level."""
    return float(np.sort(sizes)[(len(sizes) - 1) // 2])


def gains(sizes: np.ndarray, known: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return a factor for each of these rows' sizes, in order of azimuth, and which were loud and are turned down.

    Rows that may be in counts are first brought, together, to the level of those ``known`` to be ground motion.
    """
    factors = np.ones(len(sizes))
    if known.any() and not known.all():
        factors[~known] = _typical(sizes[known]) / _typical(sizes[~known])
    sizes = sizes * factors
    firsts = np.clip(np.arange(len(sizes)) - _LEVEL_FROM // 2, 0, max(len(sizes) - _LEVEL_FROM, 0))
    relative = sizes / [_typical(sizes[first : first + _LEVEL_FROM]) for first in firsts]
    loud = relative > LOUD
    return np.where(loud, factors / relative, factors), loud


def likeness(aligned: np.ndarray, positions: np.ndarray) -> np.ndarray:
    """Return each spectrum's best correlation with its neighbours, moveout removed, or 1 where they cannot judge it.

    They can if they lie on both sides and agree with one another, and the row is not weak. So a node of the radiation,
    which parts neighbours that disagree and is weak itself, is never taken for a fault.
    """
    order, sizes = np.argsort(positions), np.linalg.norm(aligned, axis=1)
    unit, found = aligned / sizes[:, None], np.ones(len(order))
    for place in range(1, len(order) - 1):
        row = order[place]
        around = np.delete(order[max(place - _JUDGES, 0) : place + _JUDGES + 1], min(place, _JUDGES))
        others = unit[around]
        if (others @ others.conj().T).real.min() > _AGREE and sizes[row] > _WEAK * np.median(sizes[around]):
            found[row] = (others @ unit[row].conj()).real.max()
    return found


def fault(score: float) -> str | None:
    """Say what is wrong with a row of this `likeness`, if anything."""
    if score < _REVERSED:
        return "its correlation is the negative of its neighbours': was its polarity reversed between the events?"
    return "its correlation is unlike its neighbours', which agree with one another" if score < _UNLIKE else None
