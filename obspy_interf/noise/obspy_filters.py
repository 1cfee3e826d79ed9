"""``stream.filter("onebit")`` and ``stream.filter("whiten", ...)``, which ObsPy finds through its entry points.

ObsPy hands over one trace at a time, so here the horizontals cannot share their weights: rotate first.
"""

from typing import Any

import numpy as np

from ..core.errors import InterfError, check_number
from ..kernels.weighting import one_bit
from .options import NoiseOptions
from .windows import Batch, whitened


def _recorded(data: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the samples as float64 with the missing ones zeroed, and which those are."""
    values = np.array(np.ma.getdata(data), float)
    missing = np.ma.getmaskarray(data) | ~np.isfinite(values)
    values[missing] = 0
    return values, missing


def onebit(data: np.ndarray, df: float) -> np.ndarray:
    """Keep only the sign of each sample. Band-pass first: an offset would leave every sign the same.

    Parameters
    ----------
    data : ndarray
        The samples. NaN gives 0.
    df : float
        The sampling rate in Hz, which ObsPy supplies.
    """
    values, _ = _recorded(data)
    out = np.empty((1, 1, len(values)), np.float32)
    one_bit(values[None, None], out)
    return out[0, 0]


def whiten(
    data: np.ndarray,
    freqmin: float | None = None,
    freqmax: float | None = None,
    *,
    df: float,
    band: Any = None,
    smooth_width: float | None = None,
) -> np.ndarray:
    """Flatten the spectrum within a band, keeping the phase, and taper it to zero 20% beyond each edge.

    Parameters
    ----------
    data : ndarray
        The samples. NaN counts as missing, and gives 0.
    freqmin, freqmax : float
        The band in Hz, as for ObsPy's ``bandpass``.
    df : float
        The sampling rate in Hz, which ObsPy supplies.
    band : (float, float), optional
        The band in Hz, in place of ``freqmin`` and ``freqmax``.
    smooth_width : float, optional
        Divide by the spectrum smoothed over this many Hz, instead of by each bin's own modulus.
    """
    if (band is None) == (freqmin is None and freqmax is None):
        raise InterfError("Give the band once, in Hz: filter('whiten', freqmin=0.1, freqmax=2) or band=(0.1, 2).")
    values, missing = _recorded(data)
    smoothing = (
        {} if smooth_width is None else {"whiten": "smooth", "smooth_width": check_number("smooth_width", smooth_width)}
    )
    options = NoiseOptions(len(values) / df, 1 / df, band or (freqmin, freqmax), sampling_rate=df, **smoothing)  # type: ignore[arg-type]
    values[~missing] -= values.sum() / max((~missing).sum(), 1)
    values /= np.abs(values).max() or 1
    batch = Batch(np.zeros(1, int), values.astype(np.float32)[None, None], np.ones(1))
    return whitened(batch, options)[0, 0] * ~missing
