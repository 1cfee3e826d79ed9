"""The ways to combine two recordings, and the transforms between time, in-band spectra and lag."""

import numpy as np

from ..kernels.cross import multiply
from . import fourier
from .filters import band_taper, fast_length

OPERATORS = ("correlation", "deconvolution", "coherence", "convolution")

IMPULSIVE = ("deconvolution", "coherence")
"""Operators that divide the amplitudes out: of two equal recordings they give a band-limited impulse."""

WATER_LEVEL = 0.01  # the default floor under a divisor, which keeps the notches of its spectrum from ringing


class Transform:
    """The FFT of recordings of ``npts`` samples, padded so that no lag from ``first`` to ``last`` samples wraps around.

    Only the bins that the band and its taper cover are kept; with ``band=None``, all are. Set ``convolution`` if the
    spectra are to be convolved. Spectra are scaled so that `inverse` of a plain product is the sum over samples.
    """

    def __init__(
        self,
        npts: int,
        delta: float,
        first: int,
        last: int,
        band: tuple[float, float] | None,
        convolution: bool = False,
    ) -> None:
        self.npts, self.delta, self.first, self.last = npts, delta, first, last
        low, high = (0, 2 * npts - 2) if convolution else (1 - npts, npts - 1)
        self.nfft = fast_length(max(high - first, last - low, npts - 1, last - first) + 1)
        frequencies = np.fft.rfftfreq(self.nfft, delta)
        taper = np.ones(len(frequencies)) if band is None else band_taper(frequencies, band)
        used = np.flatnonzero(taper)
        self.bins = slice(int(used[0]), int(used[-1]) + 1) if used.size else slice(0, 0)
        self.frequencies, self.taper = frequencies[self.bins], taper[self.bins]
        flat = np.flatnonzero(self.taper >= self.taper.max(initial=0) - 1e-9)
        self.inside = slice(int(flat[0]), int(flat[-1]) + 1) if flat.size else slice(0, 0)
        """The kept bins that lie within the band itself."""
        twice = np.where((used == 0) | (2 * used == self.nfft), 1, 2)
        self.impulse_height = float(self.taper @ twice)
        """What `inverse` gives at zero lag for a cross-spectrum of ones."""

    @property
    def lags(self) -> np.ndarray:
        """The lag of each column of `inverse`, in s."""
        return np.arange(self.first, self.last + 1) * self.delta

    def forward(self, data: np.ndarray) -> np.ndarray:
        """Return the in-band spectra along the last axis: complex64 for float32, complex128 for float64."""
        if data.shape[-1] < self.nfft:  # padding here keeps NumPy on its vectorised path
            padded = np.zeros((*data.shape[:-1], self.nfft), data.dtype)
            padded[..., : data.shape[-1]] = data
            data = padded
        if data.dtype == np.float32 and self.nfft <= fourier.LONGEST and data.size and self.taper.size:
            return fourier.forward(data, self.bins)
        return np.fft.rfft(data, norm="ortho")[..., self.bins]  # with a norm, NumPy keeps single precision

    def inverse(self, cross: np.ndarray, scale: float | np.ndarray = 1.0) -> np.ndarray:
        """Return the lag series of cross-spectra (..., bins), tapered at the band's edges and times ``scale``."""
        if cross.dtype == np.complex64 and self.nfft <= fourier.LONGEST and cross.size:
            lags = range(self.first, self.last + 1)
            return rescale(fourier.inverse(cross, self.bins, self.taper, self.nfft, lags), scale, in_place=True)
        full = np.zeros((*cross.shape[:-1], self.nfft // 2 + 1), cross.dtype)
        np.multiply(cross, (self.taper * np.sqrt(self.nfft)).astype(cross.real.dtype), out=full[..., self.bins])
        series = np.fft.irfft(full, self.nfft, norm="ortho")
        return rescale(series.take(np.arange(self.first, self.last + 1) % self.nfft, axis=-1), scale, in_place=True)


def rescale(data: np.ndarray, scale: float | np.ndarray, in_place: bool = False) -> np.ndarray:
    """Return ``data * scale``, in float64 if float32 would lose the values to underflow or overflow."""
    size = np.abs(np.asarray(scale, dtype=float))
    fits = np.all((size == 0) | ((size > 1e-25) & (size < 1e25)))
    return np.multiply(data, np.asarray(scale, data.dtype if fits else float), out=data if in_place and fits else None)


def _power(spectra: np.ndarray) -> np.ndarray:
    return spectra.real**2 + spectra.imag**2


def combine(source: np.ndarray, receiver: np.ndarray, operator: str, water_level: float = WATER_LEVEL) -> np.ndarray:
    """Combine the spectra (..., bins) of the first and the second of a pair. Positive lag is later at the second.

    ===============  ==============================================
    correlation      ``conj(A) B``
    convolution      ``A B``
    deconvolution    ``conj(A) B / (|A|^2 + water_level mean |A|^2)``
    coherence        ``conj(A) B / (|A||B| + water_level mean |A||B|)``
    ===============  ==============================================

    The means run over each row's bins. A row of zeros gives zeros.
    """
    dtype = np.result_type(source, receiver, np.complex64)
    shape = np.broadcast_shapes(source.shape, receiver.shape)
    full = (x if x.shape == shape else np.broadcast_to(x, shape) for x in (source, receiver))
    a, b = (np.require(x, dtype, ["C", "W"]).reshape(-1, shape[-1]) for x in full)
    cross = np.empty_like(a)
    multiply(a, b, operator != "convolution", cross)
    if operator in IMPULSIVE:
        divisor = _power(a) if operator == "deconvolution" else np.abs(cross)
        divisor += water_level * divisor.mean(axis=-1, keepdims=True)
        cross /= np.where(divisor > np.finfo(divisor.dtype).tiny, divisor, np.inf)
    return cross.reshape(shape)
