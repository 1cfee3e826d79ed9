"""Networks of correlations with known changes and faults, made without the package's own wavefields."""

from itertools import combinations

import numpy as np

import obspy_interf as oi

DAY = 86400
START = np.datetime64("2021-03-01", "ns")


def day(number):
    return START + np.timedelta64(round(number * DAY), "s")


def name(station):
    return f"XX.S{station:02d}..BH"


def healing(days, at=30, drop=-0.004):
    return np.where(days >= at, drop * np.exp(-(days - at) / 15), 0)


def correlogram(data, lags, days, ends, places, components="ZZ"):
    (xa, ya), (xb, yb) = places[ends[0]], places[ends[1]]
    meta = {"source": name(ends[0]), "receiver": name(ends[1]), "components": components, "kind": "noise"}
    meta |= {"source_x": xa, "source_y": ya, "receiver_x": xb, "receiver_y": yb, "distance": np.hypot(xb - xa, yb - ya)}
    meta |= {"azimuth": np.degrees(np.arctan2(xb - xa, yb - ya)) % 360}
    rows = {"starttime": [day(d) for d in days], "endtime": [day(d + 1) for d in days]}
    return oi.Correlogram(np.asarray(data, np.float32), lags, rows=rows, meta=meta)


def hiss(rng, shape, band, rate):
    frequencies = np.fft.rfftfreq(shape[-1], 1 / rate)
    inside = (frequencies > band[0]) & (frequencies < band[1])
    values = np.fft.irfft(np.fft.rfft(rng.standard_normal(shape)) * inside, shape[-1])
    return values / values.std()


def coda(rng, lags, dvv, shifts=0.0, band=(0.4, 1.7)):
    """Rows of one random coda with its times divided by 1 + dvv and then delayed, read from a very fine table."""
    fine = np.arange(-(2**14), 2**14) * (1.5 * lags[-1] / 2**14)
    waves = hiss(rng, fine.shape, band, 1 / (fine[1] - fine[0])) * np.exp(-np.abs(fine) / 40)
    return np.interp((lags - np.reshape(shifts, (-1, 1))) * (1 + np.reshape(dvv, (-1, 1))), fine, waves)


def coda_network(truth, stations=6, noise=0.3, clocks=None, present=None, singles=False, seed=0, places=None):
    """Daily rows. ``truth`` is dv/v for each day, or a function of the pair; the others map a station to its days."""
    rng, lags, made = np.random.default_rng(seed), np.arange(-350, 351) / 5, []
    places = rng.uniform(0, 12e3, (stations, 2)) if places is None else places
    for a, b in [*combinations(range(len(places)), 2), *((i, i) for i in range(len(places) * singles))]:
        dvv = truth(a, b) if callable(truth) else truth
        shifts = np.zeros(len(dvv)) + (clocks or {}).get(b, 0) - (clocks or {}).get(a, 0)
        data = coda(rng, lags, dvv, shifts) + noise * hiss(rng, (len(dvv), len(lags)), (0.4, 1.7), 5)
        keep = np.ones(len(dvv), bool) & (present or {}).get(a, True) & (present or {}).get(b, True)
        if keep.any():
            data = (data + data[:, ::-1]) / 2**0.5 if a == b else data
            made.append(correlogram(data[keep], lags, np.flatnonzero(keep), (a, b), places))
    return made


def phase_velocity(frequencies):
    return 2900 + 900 * np.exp(-frequencies / 0.07)


def wave_network(
    stations=25,
    days=12,
    *,
    power=lambda angles, day: 1 + 0 * angles,
    noise=0.2,
    size=300e3,
    contrast=0.0,
    components=("ZZ",),
    dead=(),
    signs=None,
    clocks=None,
    frames=None,
    seed=0,
):
    """Daily correlations at 3.5-30 s, as the integral over plane Rayleigh waves of ``power`` from each direction.

    The east is ``contrast`` faster than the west. ``signs`` (of Z) and ``clocks`` map a station to a value or one for
    each day, and ``frames`` to the matrix that takes the true north and east to its channels.
    """
    rng, lags, nfft = np.random.default_rng(seed), np.arange(-300, 301.0), 1024
    places, angles = rng.uniform(0, size, (stations, 2)), np.radians(np.arange(0, 360, 1.5))
    frequencies = np.fft.rfftfreq(nfft)
    bins = np.flatnonzero((frequencies > 0.033) & (frequencies < 0.28))
    f = frequencies[bins]
    gain = np.sin(np.pi * (f - f[0]) / np.ptp(f)) ** 0.5
    powers = np.array([power(angles, d) for d in range(days)], "f4")
    powers /= powers.sum(axis=1, keepdims=True)
    horizontal, made = 0.7j * np.array([np.cos(angles), np.sin(angles)]), []

    def motion(station, letter):
        return (
            np.ones(len(angles))
            if letter == "Z"
            else (frames or {}).get(station, np.eye(2))["NE".index(letter)] @ horizontal
        )

    for a, b in combinations(range(stations), 2):
        speed = 1 + contrast * np.mean(np.linspace(places[a, 0], places[b, 0]) > size / 2)
        ahead = (places[b] - places[a]) @ [np.sin(angles), np.cos(angles)]
        delays = np.outer(ahead, 2 * np.pi * f / phase_velocity(f) / speed).astype("f4")
        waves = np.cos(delays) - 1j * np.sin(delays)
        shifts = np.zeros(days) + (clocks or {}).get(b, 0) - (clocks or {}).get(a, 0)
        for name_ in components:
            spectra = np.zeros((days, len(frequencies)), complex)
            spectra[:, bins] = (powers * (motion(a, name_[0]).conj() * motion(b, name_[1])).astype("c8")) @ waves * gain
            for station, letter in zip((a, b), name_, strict=True):
                spectra *= np.reshape((signs or {}).get(station, 1) if letter == "Z" else 1, (-1, 1))
                spectra *= ~np.reshape(dict(dead).get(station, False), (-1, 1))
            spectra[:, bins] += noise * 0.1 * gain * (rng.standard_normal((days, len(f), 2)) @ [1, 1j])
            data = np.fft.irfft(spectra * np.exp(-2j * np.pi * np.outer(shifts, frequencies)))[:, lags.astype(int)]
            made.append(correlogram(data, lags, range(days), (a, b), places, name_))
    return made


def turn(degrees):
    """The channels of a sensor whose north points to this azimuth."""
    cosine, sine = np.cos(np.radians(degrees)), np.sin(np.radians(degrees))
    return np.array([[cosine, sine], [-sine, cosine]])


def lobe(towards, floor, sharpness=3):
    """Noise that travels mostly towards an azimuth."""
    return lambda angles, day: floor + np.exp(sharpness * (np.cos(angles - np.radians(towards)) - 1))
