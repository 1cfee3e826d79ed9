"""Weights that the components of a sensor share, so that they commute with rotation."""

import numpy as np

from .jit import inlined, kernel, lean_kernel


@lean_kernel
def one_bit(x: np.ndarray, out: np.ndarray) -> None:
    """Scale each sample of ``x`` (one or two components, windows, samples) to unit rms over the components."""
    for w in range(x.shape[1]):
        first, second, target, other = x[0, w], x[-1, w], out[0, w], out[-1, w]
        if x.shape[0] == 1:
            for t in range(first.size):
                target[t] = np.float32(first[t] > 0) - np.float32(first[t] < 0)
        else:
            for t in range(first.size):
                a, b = np.float64(first[t]), np.float64(second[t])
                size = np.sqrt(0.5 * (a * a + b * b))
                target[t] = a / size if size > 0 else 0.0
                other[t] = b / size if size > 0 else 0.0


@lean_kernel
def narrow(x: np.ndarray, bits: np.ndarray, scales: np.ndarray, out: np.ndarray) -> None:
    """Write float64 (components, windows, samples) to float32, each window over the power of 2 above its peak.

    ``bits`` is ``x`` seen as int64, whose maximum, unlike that of floats, is found many at a time.
    """
    for w in range(x.shape[1]):
        exponent = 0
        for c in range(len(x)):
            for t in range(x.shape[2]):
                exponent = max(exponent, bits[c, w, t] & (2047 << 52))
        scales[w] = 2.0 ** np.float64(min((exponent >> 52) - 1022, 1023)) if exponent else 1.0
        inverse = 1 / scales[w]
        for c in range(len(x)):
            for t in range(x.shape[2]):
                out[c, w, t] = x[c, w, t] * inverse


@lean_kernel
def widen(x: np.ndarray, scales: np.ndarray, out: np.ndarray) -> None:
    """Write float32 (windows, samples) to float64, each window times its scale."""
    for w in range(len(x)):
        scale = scales[w]
        for t in range(x.shape[1]):
            out[w, t] = x[w, t] * scale


@inlined
def _running_sums(values: np.ndarray, half: int, totals: np.ndarray) -> None:
    """Replace each value by the sum of those within ``half`` of it. ``totals`` is scratch space, one longer."""
    n, total = len(values), 0.0
    totals[0] = 0.0
    for t in range(n):
        total += values[t]
        totals[t + 1] = total
    reach = min(half, n - 1)
    ahead, behind = totals[reach + 1 :], values[reach:]
    for t in range(n):
        values[t] = total
    for t in range(len(ahead)):
        values[t] = ahead[t]
    for t in range(len(behind)):
        behind[t] -= totals[t]


@kernel
def running_sum(x: np.ndarray, half: int) -> None:
    """Sum each row of ``x`` over ``2 * half + 1`` samples, or as many as there are near the ends, in place."""
    totals = np.empty(x.shape[1] + 1)
    for w in range(len(x)):
        _running_sums(x[w], half, totals)


@kernel
def divide_by_running_size(x: np.ndarray, half: int, covers: np.ndarray, which: np.ndarray, out: np.ndarray) -> None:
    """Multiply ``x`` (components, windows, samples) by a cover, over the running sum of its rms over the components.

    Window ``w`` takes row ``which[w]`` of ``covers``.
    """
    sizes, totals = np.empty(x.shape[2]), np.empty(x.shape[2] + 1)
    for w in range(x.shape[1]):
        first, second, cover = x[0, w], x[-1, w], covers[which[w]]
        if len(x) == 1:
            for t in range(len(sizes)):
                sizes[t] = abs(first[t])
        else:
            for t in range(len(sizes)):
                sizes[t] = np.sqrt(0.5 * (first[t] ** 2 + second[t] ** 2))
        _running_sums(sizes, half, totals)
        for c in range(len(x)):
            source, target = x[c, w], out[c, w]
            for t in range(len(sizes)):
                target[t] = source[t] * cover[t] / sizes[t] if sizes[t] > 1e-290 else 0.0


@kernel
def unit_phasors(real: np.ndarray, imag: np.ndarray, npts: int) -> None:
    """Scale analytic signals (components, windows, samples) to unit rms over the components, in place.

    Where the real parts are zero, as in a gap, and from sample ``npts`` on, they become zero.
    """
    for w in range(real.shape[1]):
        a, b, c, d = real[0, w], imag[0, w], real[-1, w], imag[-1, w]
        weights = np.zeros(len(a), np.float32)
        for t in range(npts):
            power = a[t] ** 2 + b[t] ** 2 + c[t] ** 2 + d[t] ** 2
            weights[t] = np.sqrt(np.float32(2) / (power + np.float32(1e-36))) * np.float32((a[t] != 0) | (c[t] != 0))
        for component in range(len(real)):
            for part in (real[component, w], imag[component, w]):
                for t in range(len(part)):
                    part[t] *= weights[t]


@kernel
def smooth_modulus(spectra: np.ndarray, half: int, out: np.ndarray) -> None:
    """Whiten as `unit_modulus` does, but by the rms of the bins within ``half``."""
    bins = out.shape[3]
    powers, counts, totals = np.empty(bins), np.ones(bins), np.empty(bins + 1)
    _running_sums(counts, half, totals)
    for w in range(spectra.shape[1]):
        a, b = spectra[0, w], spectra[-1, w]
        for f in range(bins):
            powers[f] = 0.5 * (np.float64(a[2 * f]) ** 2 + np.float64(a[2 * f + 1]) ** 2)
            powers[f] += 0.5 * (np.float64(b[2 * f]) ** 2 + np.float64(b[2 * f + 1]) ** 2)
        _running_sums(powers, half, totals)
        for f in range(bins):
            powers[f] = np.sqrt(counts[f] / abs(powers[f])) if powers[f] != 0 else 0.0
        for c in range(spectra.shape[0]):
            own, real, imag = spectra[c, w], out[c, 0, w], out[c, 1, w]
            for f in range(bins):
                real[f], imag[f] = own[2 * f] * powers[f], own[2 * f + 1] * powers[f]


@lean_kernel
def unit_modulus(spectra: np.ndarray, out: np.ndarray) -> None:
    """Whiten ``spectra`` (one or two components, windows, interleaved real and imaginary).

    ``out`` is (components, 2, windows, bins): the real parts, then the imaginary parts. Empty bins stay zero.
    """
    for w in range(spectra.shape[1]):
        a, b = spectra[0, w], spectra[-1, w]
        for c in range(spectra.shape[0]):
            own, real, imag = spectra[c, w], out[c, 0, w], out[c, 1, w]
            for f in range(real.size):
                power = a[2 * f] ** 2 + a[2 * f + 1] ** 2 + b[2 * f] ** 2 + b[2 * f + 1] ** 2
                weight = np.sqrt(np.float32(2) / (power + np.float32(1e-30)))
                real[f] = own[2 * f] * weight
                imag[f] = own[2 * f + 1] * weight
