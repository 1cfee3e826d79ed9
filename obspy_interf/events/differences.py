"""How two nearby events' waves differ by more than a delay and a sign, and what that does to their offset."""

import numpy as np

from ..core.operators import Transform
from .delays import UNKNOWNS, Fit, Waves, paths_from, pick, solve
from .options import EventOptions
from .quake import Quake
from .summation import WAVES

_MOST_LOST = 0.4  # the share of the sensors that may give no lag, before those that do are a lucky few
_MOST_MIXED = 0.15  # the share that may have the other polarity, from reversed stations and the edges of lobes
_MOST_TURN = 25.0  # degrees of phase between the two events' waves that a delay does not account for
_MOST_UNSEEN = 0.3  # radians of phase, as the amplitudes suggest it: 15 degrees in a fault's angles seldom give as much
_TWO_WAVES = 0.25  # the share of that which is left where Rayleigh and Love waves must agree on the offset
_MOST_SCATTER = 0.06  # central periods, rms: lags picked at random would leave 0.14
_ONE_SIGMA = 68  # percent of a normal distribution


def _kinds(waves: Waves, fit: Fit) -> list[np.ndarray]:
    """Return which lags were used of each kind of wave, Rayleigh's first, that has enough to check a cosine."""
    return [own for love in WAVES if (own := fit.used & (waves.love == love)).sum() > UNKNOWNS]


def _unevenness(ratios: np.ndarray, likeness: np.ndarray) -> float:
    """Return a robust standard deviation of the logarithms of two events' amplitude ratios, beyond what noise gives.

    Like mechanisms have one ratio at every station. Noise raises a record by no more than it lowers the ``likeness``.
    """
    logs = np.log(ratios)
    return float(np.percentile(np.maximum(np.abs(logs - np.median(logs)) + np.log(likeness), 0), _ONE_SIGMA))


def source_bias(
    waves: Waves, fit: Fit, transform: Transform, quakes: tuple[Quake, Quake], options: EventOptions
) -> np.ndarray:
    """Return the east, north and time that the events' mechanisms and depths would give, were they at one place."""
    tensors = [quake.tensor.matrix("NED") for quake in quakes if quake.tensor]
    if len(tensors) < 2:
        return np.zeros(UNKNOWNS)
    turns = np.zeros_like(waves.spectra)
    for love in WAVES:
        wave, own = options.wave(love, transform.frequencies), waves.love == love
        first, second = (wave.coupling(m, q.depth, fit.azimuths[own]) for m, q in zip(tensors, quakes, strict=True))
        turns[own] = np.exp(1j * np.angle(first.conj() * second))
    lags = pick(np.abs(waves.spectra) * turns, transform, np.zeros(len(turns))).lag
    return solve(fit.design[fit.used], lags[fit.used])


def unseen_turn(waves: Waves, fit: Fit) -> float:
    """Return the radians of phase that may pass for an offset: about as many as the amplitude ratio's log varies by."""
    ratios = waves.ratios * np.sqrt(
        np.maximum(waves.from_reference, 1) / np.maximum(paths_from(fit.site, waves.sites)[0], 1)
    )
    if not (kinds := _kinds(waves, fit)):
        return 0.0
    return _unevenness(ratios[kinds[0]], fit.picks.likeness[kinds[0]]) * (_TWO_WAVES if len(kinds) > 1 else 1)


def mechanism_cautions(
    waves: Waves, fit: Fit, biases: tuple[np.ndarray, np.ndarray], unseen: float, options: EventOptions
) -> list[str]:
    """Say so if the two events' waves differ by more than a delay and a sign."""
    used, design, degrees = fit.used, fit.design[fit.used], 360 / options.period
    mixed = int(np.count_nonzero(fit.picks.polarity[used] != fit.polarity))
    turn, foreseen = (np.sqrt(np.mean((design @ bias) ** 2)) for bias in biases)
    scatter = np.sqrt(np.mean(fit.residuals[used] ** 2))
    some, every = len(set(waves.names[used])), len(set(waves.names))  # explosions have no Love waves to be alike
    signs = {
        f"at only {some} of {every} sensors are the waves alike": 1 - some / every > _MOST_LOST,
        f"{mixed} of {used.sum()} waves have the other polarity": mixed > max(_MOST_MIXED * used.sum(), 2),
        f"the waves' phases are turned by {turn * degrees:.0f} degrees": turn * degrees > _MOST_TURN,
        f"their stated mechanisms turn the phases by {foreseen * degrees:.0f} degrees": foreseen * degrees
        > _MOST_TURN / 2,
        "the ratio of the two events' amplitudes changes with azimuth": unseen > _MOST_UNSEEN,
        f"the lags scatter by {scatter:.2g} s": scatter > _MOST_SCATTER * options.period,
    }
    found = "; ".join(text for text, holds in signs.items() if holds)
    return [f"The mechanisms or depths differ too much, or the records are too noisy: {found}."] * bool(found)


def assumed_alike(waves: Waves, fit: Fit, quakes: tuple[Quake, Quake]) -> list[str]:
    """Say so if neither the events' mechanisms nor a second kind of wave can show that they differ."""
    if all(quake.tensor for quake in quakes) or len(_kinds(waves, fit)) > 1:
        return []
    return [
        "The mechanisms are not both given, and are taken to be alike. With one kind of wave, a difference can pass "
        "for an offset of a fifth of a wavelength."
    ]
