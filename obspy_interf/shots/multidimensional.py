"""Multi-dimensional deconvolution, the alternative to correlation (Halliday, 2009, sections 7.1 and 8.6)."""

from typing import Any

import numpy as np
from obspy import Stream

from ..core.arrays import frozen
from ..core.errors import InterfError, Omission, check_band, check_number, nothing_left, warn_left_out
from ..core.operators import WATER_LEVEL, Transform
from ..core.resources import require_memory
from ..core.summary import summarized
from ..core.traces import provenance
from ..surveys.indices import check_index, check_indices
from ..surveys.survey import Survey, check_survey
from ..surveys.traces import gather_fields, gather_trace
from .records import lag_transform, prepared
from .scattering import check_alike


def _spectra(survey: Survey, shots: np.ndarray, receivers: np.ndarray, transform: Transform, band: Any) -> np.ndarray:
    """Return (bins, shots, receivers)."""
    spectra = np.empty((len(transform.frequencies), len(shots), len(receivers)), complex)
    for i, receiver in enumerate(receivers):
        spectra[..., i] = transform.forward(prepared(survey._records(shots, receiver), band)).T
    return spectra


@summarized
class MultidimensionalDeconvolution:
    """The responses to a line of virtual sources. Each method takes the receiver number of one of them.

    Attributes
    ----------
    sources : ndarray
        The numbers of the receivers that became virtual sources.
    left_out : tuple
        The shots and receivers that could not be used, and why.
    """

    def __init__(
        self,
        survey: Survey,
        sources: np.ndarray,
        transform: Transform,
        spectra: dict[str, np.ndarray],
        counts: np.ndarray,
        left_out: list[Omission],
        step: str,
    ) -> None:
        self.sources, self.left_out = frozen(sources), tuple(left_out)
        self._places, self._transform, self._spectra = survey.receivers, transform, spectra
        self._counts, self._step = counts, step

    def __repr__(self) -> str:
        return f"<MultidimensionalDeconvolution: {len(self.sources)} virtual sources | {len(self._places)} receivers>"

    def _gather(self, name: str, source: int, operator: str) -> Stream:
        source = check_index("source", source, len(self._places), "receiver")
        if source not in self.sources:
            raise InterfError(f"Receiver {source} is not one of the virtual sources, {self.sources.tolist()}.")
        transform, own = self._transform, name in ("point_spread", "resolution")
        data = transform.inverse(self._spectra[name][:, np.searchsorted(self.sources, source)].T)
        traces, steps = [], [self._step, provenance(name)]
        for receiver, row in zip(self.sources.tolist() if own else range(len(data)), data, strict=True):
            fields = gather_fields(str(source), str(receiver), self._places[source], self._places[receiver])
            fields |= {"operator": operator, "count": int(self._counts[receiver])}
            traces.append(gather_trace(row, transform.lags[0], transform.delta, fields, steps, source, receiver))
        return Stream(traces)

    def gather(self, source: int) -> Stream:
        """Return the virtual shot gather, a trace for each receiver.

        Convolving these responses with the virtual sources' records, and summing over those, gives each receiver's.
        """
        return self._gather("gather", source, "multidimensional")

    def correlation(self, source: int) -> Stream:
        """Return the mean correlation of the same records: the gather, blurred by the point-spread function."""
        return self._gather("correlation", source, "correlation")

    def point_spread(self, source: int) -> Stream:
        """Return the point-spread function, a trace for each virtual source. Even sources focus it at zero lag."""
        return self._gather("point_spread", source, "correlation")

    def resolution(self, source: int) -> Stream:
        """Return the point-spread function after deconvolution: the blur that gaps and the water level leave."""
        return self._gather("resolution", source, "multidimensional")


def deconvolve_multidimensional(
    survey: Survey,
    sources: Any,
    *,
    band: tuple[float, float],
    max_lag: float | None = None,
    water_level: float = WATER_LEVEL,
    shots: Any = None,
    incident: Survey | None = None,
) -> MultidimensionalDeconvolution:
    """Deconvolve every receiver's records by those of a whole line of virtual sources at once.

    At each frequency this solves ``U(receiver, shot) = sum of G(receiver, source) U(source, shot)`` for G by damped
    least squares. Unlike correlation, that holds for uneven sources, any wavelets and a medium with losses.

    Parameters
    ----------
    survey : Survey
        The shots.
    sources : sequence of int, slice or boolean mask
        The receivers that become virtual sources: a line under half a wavelength apart, which the waves cross on
        their way from the shots to the other receivers.
    band : (float, float)
        In Hz.
    max_lag : float, optional
        In s. By default, all that the records hold.
    water_level : float
        The damping that is added to the diagonal of the point-spread function, as a fraction of its mean in the band.
    shots : sequence of int, slice or boolean mask, optional
        Use only these shots.
    incident : Survey, optional
        The ingoing waves alone, to be used at the virtual sources when waves also come back across their line: for
        example ``scattered_waves(survey).direct``.

    Returns
    -------
    MultidimensionalDeconvolution
        With ``gather(source)``, ``point_spread(source)``, ``resolution(source)`` and ``correlation(source)``.
    """
    count = len(check_survey(survey).receivers)
    if incident is not None:
        check_alike(survey, incident, "incident")
    ingoing = survey if incident is None else incident
    if sources is None:
        raise InterfError("sources=None: give the numbers of the receivers that become virtual sources.")
    line = np.flatnonzero(check_indices("sources", sources, count, "receiver"))
    band, water_level = check_band(band, 1 / survey.delta), check_number("water_level", water_level, 1e-12, ends="[)")
    asked = check_indices("shots", shots, len(survey.sources), "shot")
    complete = ingoing.recorded[:, line].all(axis=1)
    left_out = [
        Omission(f"shot {i}", "not recorded at every virtual source") for i in np.flatnonzero(asked & ~complete)
    ]
    if not (used := np.flatnonzero(asked & complete)).size:
        raise nothing_left(f"No shot was recorded at all {len(line)} virtual sources.", left_out)
    transform = lag_transform(survey, band, max_lag)
    size = 16.0 * len(transform.frequencies) * (len(used) + 3 * len(line)) * (count + 2 * len(line))
    require_memory(size, f"Deconvolving by {len(line)} virtual sources", "Use fewer, or a narrower band.")
    inputs = _spectra(ingoing, used, line, transform, band)

    def solve(rows: np.ndarray, outputs: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the mean correlations with ``outputs`` over some shots, and those deconvolved."""
        adjoint = inputs[:, rows].conj().swapaxes(1, 2) / rows.sum()
        spread, cross = adjoint @ inputs[:, rows], adjoint @ outputs
        level = np.einsum("fii->", spread).real / spread[..., 0].size or 1.0
        return cross, np.linalg.solve(spread + water_level * level * np.eye(len(line)), cross) / transform.nfft

    spectra = dict(zip(("point_spread", "resolution"), solve(np.ones(len(used), bool), inputs), strict=True))
    spectra["correlation"], spectra["gather"] = np.zeros((2, len(inputs), len(line), count), complex)
    patterns, kinds = np.unique(survey.recorded[used].T, axis=0, return_inverse=True)
    for kind, rows in enumerate(patterns):  # receivers that have the same shots share a point-spread function
        receivers = np.flatnonzero(kinds.ravel() == kind)
        if not rows.any():
            left_out += [Omission(f"receiver {i}", "it recorded none of the shots used") for i in receivers]
            continue
        cross, found = solve(rows, _spectra(survey, used[rows], receivers, transform, band))
        spectra["correlation"][..., receivers], spectra["gather"][..., receivers] = cross, found
    warn_left_out(left_out)
    options = {"band": band, "max_lag": max_lag, "water_level": water_level, "incident": incident is not None}
    step = provenance("deconvolve_multidimensional", sources=line, shots=used, **options)
    counts = survey.recorded[used].sum(axis=0)
    return MultidimensionalDeconvolution(survey, line, transform, spectra, counts, left_out, step)
