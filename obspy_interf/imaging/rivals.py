"""A second mode, which the array sees but a single pair may not part from the first."""

import numpy as np

from .mean_curve import Modes
from .ridge import Picks

_BELOW = 0.2  # in log frequency: two modes are there somewhat before the array can part them
_ABOVE = 0.06  # and one step of the lattice after it last does
_STRAY = {"phase": 0.15, "group": 0.3}  # the share of the way to the other mode from which a pick is of neither
_CLOSEST = 0.15  # in log velocity: group velocities may cross, but are not asked to agree better than if this far apart
_DISPERSED = 1.15  # the filter is not matched to the other mode, whose pulse is longer by about this
_OVERWHELMED = 0.7  # the other mode's amplitude in a pair's filter from which the phase may slip to it
_HARMFUL = 0.02  # the share of the picks that must be lost for that to be worth a caution


def screen_modes(
    picks: Picks, rows: np.ndarray, distances: np.ndarray, hertz: np.ndarray, modes: Modes, kind: str, name: str
) -> str | None:
    """Where there are two modes, widen the errors of some rows and drop picks that stray, in place; and say so."""
    low, high = modes.other.frequencies[[0, -1]]
    within = (hertz > low * np.exp(-_BELOW)) & (hertz < high * np.exp(_ABOVE))
    time, other = (distances[rows, None] / mode.group(hertz) for mode in (modes.own, modes.other))
    duration = np.sqrt(np.maximum(time / (np.pi * hertz), 0.6 / hertz**2))  # about that of the filters
    leak = within * modes.strength(hertz) * np.exp(-0.5 * ((time - other) / (_DISPERSED * duration)) ** 2)
    velocity = picks.velocity[rows]
    if kind == "phase":
        own, rival, error = modes.own(hertz), modes.other(hertz), leak / (2 * np.pi * picks.wavelengths[rows])
    else:
        own, rival = modes.own.group(hertz), modes.other.group(hertz)
        error = leak * np.maximum(np.abs(time - other), duration) / time
    picks.uncertainty[rows] = np.hypot(picks.uncertainty[rows], velocity * error / np.sqrt(2))
    strayed = within & (np.abs(np.log(velocity / own)) > _STRAY[kind] * np.abs(np.log(rival / own)).clip(_CLOSEST))
    lost, valid = strayed | (leak > _OVERWHELMED), picks.valid[rows]
    if within.any():  # a pair that has left the mode does not come back where the array loses sight of the other
        lost |= lost[:, [np.where(within, hertz, 0).argmax()]] & (hertz > high)
    picks.valid[rows] = valid & ~lost
    faster = bool(np.median(modes.other(modes.own.frequencies) / modes.own.velocity) < 1)
    weaker = (modes.strength(hertz[within]) > 1).any()
    if not (weaker or (faster and within.any())) and (valid & lost).sum() <= _HARMFUL * valid.sum():
        return None
    return (
        f"{name} has two modes from {low:.3g} to {high:.3g} Hz. Only picks near the array's curve of the "
        f"{'faster' if faster else 'slower'} are valid there. reference= chooses the mode, and phase_velocity(mode=) "
        "parts modes better than single pairs can."
    )
