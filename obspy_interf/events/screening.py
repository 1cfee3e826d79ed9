"""Rows that would spoil a sum over stations: far too loud, upside down or broken."""

import numpy as np

LOUD = 3.0
"""A row this many times its neighbours is taken for a wrong gain, a site effect or a fault: radiation varies less."""

_LEVEL_FROM = 7  # rows that set a level: three may be faulty, and radiation changes little across them
_JUDGES = 2  # neighbours on each side that a row is compared with
_AGREE = 0.5  # the correlation of every two judges, under which a node or noise may lie between them
_WEAK = 0.5  # of the judges' size, under which a row may be at a node
_REVERSED = -0.5  # as unlike its judges as they must be alike
_UNLIKE = 0.15  # about what noise reaches, with the best of four judges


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
