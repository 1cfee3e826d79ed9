"""Marine lines over flat fluid layers, by propagator matrices. Nothing here comes from the package."""

import numpy as np

DELTA, NPTS, LEAD = 0.004, 450, 0.06  # s, samples, and how long before the wavelet's peak the records start
_LINE, _LENGTH = 2048, 768  # the periods of the transforms, in steps of offset and in samples


def shot(velocities, thicknesses, densities, step, frequency, depths=(5, 5), direct=False):
    """Return the pressure at offsets 0, ``step``, ... from a line source in the top layer, under a free surface.

    ``depths`` are the source's and the receivers'. Without ``direct``, the wave in water alone is subtracted.
    """
    times, decay = np.arange(_LENGTH) * DELTA, 6 / (_LENGTH * DELTA)
    phase = (np.pi * frequency * (times - LEAD)) ** 2
    wavelet = np.fft.rfft((1 - 2 * phase) * np.exp(-phase - decay * times))
    bins = min(int(3.2 * frequency * _LENGTH * DELTA), len(wavelet))
    omega = 2 * np.pi * np.fft.rfftfreq(_LENGTH, DELTA)[:bins] - 1j * decay
    wavenumbers = 2 * np.pi * np.fft.rfftfreq(_LINE, step)[:, None]
    vertical = [np.sqrt(wavenumbers**2 - (omega / velocity) ** 2) for velocity in velocities]

    # Carry the ratio of -dp/dz / density to p up from the half-space, to the deeper of source and receiver.
    upper, lower = sorted(depths)
    ratio = vertical[-1] / densities[-1]
    for i in reversed(range(len(thicknesses))):
        own, turn = vertical[i] / densities[i], np.tanh(vertical[i] * (thicknesses[i] - lower * (i == 0)))
        ratio = own * (ratio + own * turn) / (own + ratio * turn)

    def pressure(below):
        g = vertical[0]
        return np.sinh(g * upper) / (g * np.cosh(g * lower) + below * np.sinh(g * lower))

    field = pressure(ratio * densities[0]) - (not direct) * pressure(vertical[0])
    field *= np.cos(np.pi / 2 * np.clip(2 * wavenumbers / wavenumbers.max() - 1, 0, 1)) ** 2 if direct else 1
    along = np.fft.ifft(np.concatenate([field, field[-2:0:-1]]), axis=0)[: _LINE // 4] * wavelet[:bins]
    return (np.fft.irfft(along, _LENGTH) * np.exp(decay * times))[:, :NPTS]


def earth(rng):
    """Return the velocities, thicknesses and densities of water over one to three layers and a half-space."""
    count = rng.choice([2, 3, 3, 3, 4])
    steps = rng.uniform(1.06, 1.28, count)
    if count > 2 and rng.random() < 0.25:
        steps[rng.integers(1, count - 1)] = rng.uniform(0.85, 0.93)  # a slow layer
    densities = np.full(count + 1, 1000.0)
    if rng.random() < 0.6:
        densities[1:] = rng.uniform(1300, 1700) * np.cumprod([1, *steps[1:] ** rng.uniform(0.3, 0.9)])
    return 1500 * np.cumprod([1, *steps]), np.r_[rng.uniform(100, 260), rng.uniform(90, 240, count - 1)], densities


def line(seed):
    """Return the records, shots and receivers of a random line, and its layers' velocities and thicknesses.

    Half of the shots lie behind the first receiver, and half at receivers.
    """
    rng = np.random.default_rng(seed)
    velocities, thicknesses, densities = earth(rng)
    spacing, count, frequency = rng.choice([8, 10]), rng.integers(60, 86), rng.uniform(24, 34)
    records = shot(velocities, thicknesses, densities, spacing, frequency)
    sources, receivers = np.arange(-count, count), np.arange(1000 // spacing + 1)
    data = records[np.abs(sources[:, None] - receivers)].astype(np.float32)
    return data, sources * spacing, receivers * spacing, velocities[:-1], thicknesses
