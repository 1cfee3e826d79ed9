"""Matching filters that fit estimates of the ground roll to a shot, and leave its reflections alone.

A plain least-squares filter cannot tell the two apart: the estimates hold the other shots' reflections, which resemble
the shot's own. So at each frequency the records are taken as a sum of parts, each with a covariance between receivers:
the estimates less their fast waves, through filters that change slowly with offset; the estimates' slow plane waves,
each on its own; waves too fast to be ground roll; and noise. The power of every wave is found by maximum likelihood,
and the first two parts are returned.

Slownesses are in units of the ground roll's group slowness, and lengths in its wavelengths. Spectra come and go as
(receivers, bins); within, they are (bins, receivers, waves), and covariances (bins, receivers, receivers).
"""

from dataclasses import dataclass

import numpy as np

from .direct_waves import DirectWaves

_STEEPEST = 0.33  # the slowness that a reflection tends to far from the shot: about that of S in the rock
_BEND = 27  # the offset at which it has 70% of that. Nearer, steep waves are guided P, and count as ground roll
_FLATTEST = 0.05  # the slowness that is spared even at the shot, for dips
_GAP = 1.3  # the slow waves start this many times further out, since a patch cannot part waves that are closer
_SLOWEST = 2.2  # past the slowest phase of any mode
_SLOW_WAVES, _FAST_WAVES, _STEEP_WAVES = 100, 15, 12  # about one for each beam width of a patch, at the band's top
_FILTER_REACH = 20  # over which a matching filter stays much the same. A shorter one can imitate a reflection
_NEAR_FIELD = 0.6  # within which every receiver needs a filter of its own
_TREND = 3  # the degree of the curve that amplitudes follow. One that followed every trace would take up reflections
_CAUTION = 50  # the fast waves are allowed this many times their measured power: doubt goes to the reflections
_DOUBT = 5  # and steeper ones this many times their mean power
_MARGIN = 1.1  # out to this many times the steepest slope
_STEPS = 3  # towards the most likely powers, without the estimates and then with them. More change little
_SKIP = 3  # powers are smooth, so they are found at only every third frequency
_SMOOTH, _SMOOTHER = 0.2, 0.5  # in dominant frequencies. A slow wave's aliases cross the fast ones in less than both
_START = {"slow": 0.25, "fast": 0.01, "noise": 1e-3}  # first guesses, as shares of the records' power
_FLOOR = 1e-5  # of the records' power: the least that is left to the fast waves, the noise and a receiver's own filter
_ROUNDING = 1e-6  # of a covariance's diagonal, added so that single precision leaves it positive


def smooth(values: np.ndarray, axis_values: np.ndarray, width: float) -> np.ndarray:
    """Smooth along the last axis, sampled evenly at ``axis_values``, with a bell of standard deviation ``width``."""
    from scipy.ndimage import uniform_filter1d

    size = 2 * round(width / (axis_values[1] - axis_values[0])) + 1 if len(axis_values) > 1 else 1
    for _ in range(3):
        values = uniform_filter1d(values, size, axis=-1, mode="nearest")
    return np.maximum(values, 0)


def _adjoint(matrices: np.ndarray) -> np.ndarray:
    return matrices.conj().swapaxes(-1, -2)


@dataclass
class _Part:
    """Waves of unrelated phases, with ``powers`` (every `_SKIP`th bin, waves) that are smooth over ``width``.

    ``likeness`` (bins, receivers, receivers) is the covariance of a filter that each wave has passed.
    """

    waves: np.ndarray
    powers: np.ndarray
    width: float
    likeness: np.ndarray | None = None
    floor: float = 1e-10  # clear of the denormal numbers, which are slow

    def covariance(self, step: int) -> np.ndarray:
        """Return the covariance at every ``step``th bin."""
        nearest = np.minimum((np.arange(0, len(self.waves), step) + _SKIP // 2) // _SKIP, len(self.powers) - 1)
        waves = self.waves[::step]
        plain = (waves * self.powers[nearest, None].astype(np.float32)) @ _adjoint(waves)
        return plain if self.likeness is None else plain * self.likeness[::step]

    def share(self, matrices: np.ndarray) -> np.ndarray:
        """Return the trace of ``matrices`` times each wave's covariance, as (waves, every `_SKIP`th bin)."""
        waves = self.waves[::_SKIP]
        matrices = matrices if self.likeness is None else matrices * self.likeness[::_SKIP]
        return (self.powers * np.maximum((waves.conj() * (matrices @ waves)).real.sum(axis=1), 0)).T


def _total(*covariances: np.ndarray) -> np.ndarray:
    total = np.sum(covariances, axis=0).astype(complex)
    np.einsum("fii->fi", total)[:] *= 1 + _ROUNDING
    return total


class Matcher:
    """Fits the spectra of neighbouring receivers, at rising ``offsets`` in m, for ``frequencies`` in Hz."""

    def __init__(self, offsets: np.ndarray, frequencies: np.ndarray, waves: DirectWaves) -> None:
        self._frequencies = frequencies / waves.frequency
        self._distances = distances = offsets / waves.wavelength
        nearness = np.log(distances + 0.25)  # filters and amplitudes change faster near the shot
        stretched = distances / _FILTER_REACH + nearness / 2
        own = _FLOOR + np.exp(-((distances / _NEAR_FIELD) ** 2))
        self._likeness = (np.exp(-((stretched[:, None] - stretched) ** 2) / 2) + np.diag(own)).astype(np.float32)
        self._curves = np.vander((nearness - nearness.mean()) / (np.ptp(nearness) or 1), _TREND + 1, increasing=True)
        self._steepest = min(_STEEPEST, _MARGIN * waves.earliest / waves.slowness)
        self._steep_here = max(self._steepest * distances.mean() / np.hypot(distances.mean(), _BEND), _FLATTEST)

    def _plane_waves(self, first: float, last: float, count: int) -> np.ndarray:
        cycles = np.outer(self._frequencies, self._distances - self._distances[0])
        phases = (-2 * np.pi * cycles[..., None]).astype(np.float32) * np.linspace(first, last, count, dtype=np.float32)
        waves = np.empty(phases.shape, np.complex64)
        waves.real, waves.imag = np.cos(phases), np.sin(phases)
        return waves

    def _amplitudes(self, spectra: np.ndarray) -> np.ndarray:
        """Return the trend (bins, receivers) of the amplitudes of those spectra that are not zero."""
        power, live = smooth(np.abs(spectra) ** 2, self._frequencies, _SMOOTH), spectra.any(axis=1)
        logs = np.log(power[live] + 1e-12 * power.max())
        trend = self._curves @ np.linalg.lstsq(self._curves[live], logs, rcond=1e-3)[0]
        return np.exp(np.clip(trend, logs.min(axis=0), logs.max(axis=0)) / 2).T

    def _levelled(self, estimates: np.ndarray, valid: np.ndarray) -> np.ndarray:
        """Return the estimates without their trends, so that their powers sum to about 1 everywhere."""
        # The virtual source's record is common to a whole estimate: its notches must not count as weakness.
        sizes = np.linalg.norm(estimates, axis=1, keepdims=True)
        flat = [spectra.T / self._amplitudes(spectra) for spectra in estimates / np.where(sizes > 0, sizes, 1)]
        return np.stack(flat, axis=2) / np.sqrt(np.maximum(valid.sum(axis=0), 1))[:, None]

    def _slow_waves(self, levelled: np.ndarray, amplitudes: np.ndarray) -> _Part:
        """Return slow plane waves, at first with the powers that they have in the estimates.

        A few shots hold their modes in only a few proportions, and these need not include the shot's own.
        """
        waves = self._plane_waves(_GAP * self._steep_here, _SLOWEST, _SLOW_WAVES)
        tapered = levelled[::_SKIP] * np.hanning(len(self._distances) + 2)[1:-1, None]
        beams = (np.abs(_adjoint(waves[::_SKIP]) @ tapered.astype(np.complex64)) ** 2).sum(axis=2)
        shares = beams / np.maximum(beams.sum(axis=1, keepdims=True), 1e-30) + 0.01 / _SLOW_WAVES
        likeness = (self._likeness * amplitudes[:, :, None] * amplitudes[:, None]).astype(np.float32)
        return _Part(waves, _START["slow"] * shares, _SMOOTH, likeness)

    def _learn(self, data: np.ndarray, parts: list[_Part], noise: np.ndarray, least: np.ndarray) -> np.ndarray:
        """Move the powers of the parts towards those that make ``data`` most likely, and return that of the noise."""
        frequencies, white = self._frequencies[::_SKIP], np.eye(data.shape[1])

        def factor(found: np.ndarray, expected: np.ndarray, width: float) -> np.ndarray:
            return np.sqrt(smooth(found, frequencies, width) / (smooth(expected, frequencies, width) + 1e-30)).T

        for _ in range(_STEPS):
            inverse = np.linalg.inv(_total(*(part.covariance(_SKIP) for part in parts)) + noise[:, None, None] * white)
            weighted = inverse @ data[::_SKIP]
            found, expected = (weighted @ _adjoint(weighted)).astype(np.complex64), inverse.astype(np.complex64)
            for part in parts:
                part.powers = part.powers * factor(part.share(found), part.share(expected), part.width) + part.floor
            seen, due = (noise * np.einsum("fii->f", matrices).real for matrices in (found, expected))
            noise = noise * factor(seen, due, _SMOOTH) + least
        return noise

    def _spared(self, fast: _Part, noise: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the covariances of all that may be reflections, and of the noise.

        Every slope that a reflection can have gets at least the mean power. Steeper ones than are expected here get
        less: too little to shield strong guided waves, and enough for a reflection from shallow depth.
        """
        mean, count = fast.powers.mean(axis=1, keepdims=True), fast.waves.shape[1]
        flat = _Part(fast.waves, _CAUTION * (fast.powers + mean), 0)
        steep = _Part(self._plane_waves(self._steep_here, _MARGIN * self._steepest, _STEEP_WAVES), _DOUBT * mean, 0)
        white = np.interp(self._frequencies, self._frequencies[::_SKIP], noise)[:, None, None] * np.eye(count)
        return flat.covariance(1) + steep.covariance(1), white

    def fit(self, spectra: np.ndarray, estimates: np.ndarray, valid: np.ndarray) -> np.ndarray:
        """Return the ground roll in ``spectra``, from estimates (estimates, receivers, bins) that are ``valid``."""
        if not (spectra.any() and valid.any()):
            return np.zeros_like(spectra)
        amplitudes, levelled = self._amplitudes(spectra), self._levelled(estimates, valid)
        scale = np.sqrt((amplitudes**2).mean(axis=1).max())
        data, amplitudes = spectra.T[..., None] / scale, amplitudes / scale
        level = np.median(amplitudes[::_SKIP] ** 2, axis=1) + 0.01  # so that empty frequencies stay well posed

        # Part the slow waves from the fast, as plane waves.
        slow = self._slow_waves(levelled, amplitudes)
        guess = np.outer(level, np.full(_FAST_WAVES, _START["fast"] / _FAST_WAVES))
        fan = self._plane_waves(-self._steep_here, self._steep_here, _FAST_WAVES)
        fast = _Part(fan, guess, _SMOOTHER, floor=_FLOOR / _FAST_WAVES)
        noise = self._learn(data, [slow, fast], _START["noise"] * level, _FLOOR * level)

        # Take the fast waves out of the estimates. What remains holds what plane waves lack: statics, coupling, bends.
        spared, white = self._spared(fast, noise)
        scaled = levelled * amplitudes[..., None]
        scaled -= spared @ np.linalg.solve(_total(slow.covariance(1), spared) + white, scaled)
        likeness = np.broadcast_to(self._likeness, spared.shape)
        predicted = _Part(scaled.astype(np.complex64), np.ones((len(level), len(estimates))), _SMOOTH, likeness)
        noise = self._learn(data, [slow, fast, predicted], noise, _FLOOR * level)

        spared, white = self._spared(fast, noise)
        ground_roll = _total(slow.covariance(1), predicted.covariance(1))
        return scale * (ground_roll @ np.linalg.solve(ground_roll + _total(spared) + white, data))[..., 0].T
