"""Plans for the float32 FFT kernels.

NumPy's FFT works on four rows at a time and on every bin. For windows of noise, these take half its time or less.
"""

from collections.abc import Iterator
from functools import lru_cache

import numpy as np

from ..kernels import fourier
from ..kernels.simd import BYTES, scratch
from ..kernels.weighting import narrow

LONGEST = 1 << 18
"""Longer transforms are left to NumPy: several of them side by side would not stay in any cache."""

_SMALL = 12800 // BYTES  # complex vectors that fit the first-level cache


def _radices(size: int) -> list[int]:
    found = []
    for radix in (4, 2, 3, 5):
        while size % radix == 0:
            found.append(radix)
            size //= radix
    return found


def _passes(start: int, size: int, radices: list[int]) -> Iterator[tuple[int, int, int, int]]:
    """Order the passes so that each part of the transform is finished while it is still in cache."""
    length = size
    for done, radix in enumerate(radices, 1):
        yield start, start + size, length, radix
        length //= radix
        if size > _SMALL:
            for part in range(radix):
                yield from _passes(start + part * length, length, radices[done:])
            return


@lru_cache(maxsize=8)
def plan(nfft: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the plan for ``nfft`` real samples, or half as many complex ones."""
    half, radices = nfft // 2, _radices(nfft // 2)
    places = np.arange(half).reshape(radices).T.ravel()
    turns = np.exp(-2j * np.pi * np.arange(nfft) / nfft).astype(np.complex64).view(np.float32).reshape(-1, 2)
    return np.array(list(_passes(0, half, radices)), np.int64).reshape(-1, 4), turns, np.append(places, 0)


def _rows(data: np.ndarray) -> np.ndarray:
    return np.require(data.reshape(-1, data.shape[-1]), requirements=["C", "W"]).view(np.float32)


def forward(data: np.ndarray, bins: slice) -> np.ndarray:
    """Return ``rfft(data, norm="ortho")[..., bins]`` for float32 rows whose length is a `fast_length`."""
    nfft, count = data.shape[-1], bins.stop - bins.start
    out = np.empty((*data.shape[:-1], count), np.complex64)
    fourier.forward(
        _rows(data), bins.start, plan(nfft), scratch(nfft, np.float32), scratch(2 * count, np.float32), _rows(out)
    )
    return out


def inverse(spectra: np.ndarray, bins: slice, taper: np.ndarray, nfft: int, lags: range) -> np.ndarray:
    """Return some samples of the unscaled inverse of complex64 spectra that hold ``bins``, times ``taper``."""
    gains = np.repeat(taper.astype(np.float32)[:, None], 2, axis=1)
    gains[[k - bins.start for k in (0, nfft // 2) if bins.start <= k < bins.stop], 1] = 0  # these are real
    out, spare = np.empty((*spectra.shape[:-1], len(lags)), np.float32), scratch(max(gains.size, len(lags)), np.float32)
    fourier.inverse(
        _rows(spectra), bins.start, gains, lags.start, plan(nfft), scratch(nfft, np.float32), spare, _rows(out)
    )
    return out


def to_single(data: np.ndarray, out: np.ndarray) -> np.ndarray:
    """Put (components, windows, samples) at the start of float32 ``out``, each window over the returned power of 2."""
    data, scales = np.ascontiguousarray(data, float), np.empty(data.shape[1])
    narrow(data, data.view(np.int64), scales, out)
    return scales


def spectrum(data: np.ndarray, bins: slice) -> np.ndarray:
    """Return what `forward` does, at any length."""
    return (
        forward(data, bins)
        if data.shape[-1] <= LONGEST and bins.stop > bins.start
        else np.fft.rfft(data, norm="ortho")[..., bins]
    )


def series(spectra: np.ndarray, bins: slice, nfft: int, npts: int, gain: float = 1.0) -> np.ndarray:
    """Return the first ``npts`` of the ``nfft`` samples whose `spectrum` is this, and zero in other bins."""
    if nfft <= LONGEST and spectra.size:
        return inverse(spectra, bins, np.full(spectra.shape[-1], gain * nfft**-0.5), nfft, range(npts))
    full = np.zeros((*spectra.shape[:-1], nfft // 2 + 1), np.complex64)
    full[..., bins] = gain * spectra
    return np.fft.irfft(full, nfft, norm="ortho")[..., :npts]


def resampled(data: np.ndarray, nfft: int) -> np.ndarray:
    """Return periodic float32 rows at ``nfft`` samples a period, with the bins that both rates hold below Nyquist."""
    bins = slice(0, min(data.shape[-1], nfft) // 2)
    return series(spectrum(data, bins), bins, nfft, nfft, (nfft / data.shape[-1]) ** 0.5)
