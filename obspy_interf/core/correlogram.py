"""The Correlogram: one row for each member of an ensemble, one column for each lag."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from types import MappingProxyType
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike
from obspy import Trace, UTCDateTime

from ..stacking.svd import decompose
from .arrays import frozen
from .errors import InterfError, Omission, check_band, check_choice, check_number, check_range
from .filters import bandpass
from .rows import check_column, check_rows, check_weights
from .stacks import stack_rows
from .summary import summarized
from .svd import CorrelogramSVD
from .times import as_datetime, as_utc
from .traces import lag_trace, provenance

if TYPE_CHECKING:
    from os import PathLike

    from matplotlib.axes import Axes


@summarized
class Correlogram:
    """Correlations of one pair, before stacking. It never changes: its methods return new objects.

    Parameters
    ----------
    data : array_like, shape (rows, lags)
        One row for each time window, station or shot.
    lags : array_like
        Evenly spaced lags in s. Positive lag is energy that reaches the first of the pair, then the second.
    rows : mapping of str to array_like, optional
        What each row is, one value per row. ``"starttime"`` and ``"endtime"`` are times, and ``"windows"`` counts the
        windows averaged in a row. Other names, such as ``"azimuth"``, are carried along.
    weights : array_like, optional
        The weight of each row in stacks. Equal by default.
    meta : mapping, optional
        Becomes ``stats.interf`` of the stacks: ``source``, ``receiver``, ``components``, ``distance`` (m) and so on.
    processing : sequence of str, optional
        The steps taken so far.
    left_out : sequence, optional
        What was left out in making it, and why.

    Attributes
    ----------
    data, lags, rows, weights, meta, processing, left_out
        As above, read-only.
    """

    def __init__(
        self,
        data: ArrayLike,
        lags: ArrayLike,
        *,
        rows: Mapping[str, ArrayLike] | None = None,
        weights: ArrayLike | None = None,
        meta: Mapping[str, Any] | None = None,
        processing: Sequence[str] = (),
        left_out: Sequence[Omission] = (),
    ) -> None:
        self.data, self.lags = check_rows(data, lags)
        self._rows = {name: check_column(name, values, len(self)) for name, values in (rows or {}).items()}
        self.weights = check_weights(np.ones(len(self)) if weights is None else weights, len(self))
        self._meta = dict(meta or {})
        self.processing, self.left_out = tuple(processing), tuple(left_out)

    @property
    def rows(self) -> Mapping[str, np.ndarray]:
        """What each row is: arrays with one value per row, by name."""
        return MappingProxyType(self._rows)

    @property
    def meta(self) -> Mapping[str, Any]:
        """The description of the pair, which stacks carry as ``stats.interf``."""
        return MappingProxyType(self._meta)

    @property
    def delta(self) -> float:
        """The interval between lags, in s."""
        return float(self.lags[-1] - self.lags[0]) / (len(self.lags) - 1)

    def __len__(self) -> int:
        return len(self.data)

    def __repr__(self) -> str:
        meta, span = self._meta, self._span()
        parts = (
            [f"{meta['source']} -> {meta.get('receiver')} {meta.get('components') or ''}".strip()]
            if meta.get("source")
            else []
        )
        parts += [f"{meta['distance']:.0f} m"] if meta.get("distance") is not None else []
        parts += [
            f"{len(self)} rows x {len(self.lags)} lags",
            f"{self.lags[0]:g} to {self.lags[-1]:g} s at {1 / self.delta:g} Hz",
        ]
        parts += [" to ".join(str(time)[:19] for time in span.values())] if span else []
        return f"<Correlogram {' | '.join(parts)}>"

    def _summary(self) -> dict[str, Any]:
        return {"meta": self._meta, "rows": self._rows}

    def _span(self, rows: Any = slice(None)) -> dict[str, UTCDateTime]:
        if "starttime" not in self._rows:
            return {}
        starts = self._rows["starttime"]
        first, last = starts[rows].min(), self._rows.get("endtime", starts)[rows].max()
        return {"starttime": as_utc(first), "endtime": as_utc(last)}

    def _derive(self, step: str, **changes: Any) -> Correlogram:
        """Return a copy with some of the constructor's arguments replaced, recording ``step``."""
        kept = {name: getattr(self, name) for name in ("data", "lags", "rows", "weights", "meta", "left_out")}
        return Correlogram(**(kept | changes), processing=[*self.processing, step])

    def select(self, rows: Any = None, *, starttime: Any = None, endtime: Any = None) -> Correlogram:
        """Keep some rows. ``c[rows]`` does the same.

        Parameters
        ----------
        rows : int, slice, sequence of int or boolean mask, optional
            The rows to keep.
        starttime, endtime : UTCDateTime or str, optional
            Keep the rows that start at or after ``starttime`` and before ``endtime``.
        """
        index = np.atleast_1d(np.arange(len(self))[slice(None) if rows is None else rows])
        if starttime is not None:
            index = index[self._times("select by time")[index] >= as_datetime(starttime)]
        if endtime is not None:
            index = index[self._times("select by time")[index] < as_datetime(endtime)]
        if not index.size:
            raise InterfError(f"The selection leaves no rows of {self!r}.")
        step = provenance("select", rows=index)
        rows = {name: values[index] for name, values in self._rows.items()}
        weights = self.weights[index] if self.weights[index].any() else None
        return self._derive(step, data=self.data[index], rows=rows, weights=weights)

    def __getitem__(self, rows: Any) -> Correlogram:
        return self.select(rows)

    def _times(self, purpose: str) -> np.ndarray:
        if "starttime" not in self._rows:
            raise InterfError(f"Cannot {purpose}: these rows have no times. Pass rows={{'starttime': ...}}.")
        return self._rows["starttime"]

    def _columns(self, first: float, last: float) -> np.ndarray:
        return (self.lags >= first - 1e-3 * self.delta) & (self.lags <= last + 1e-3 * self.delta)

    def trim(self, min_lag: float | None = None, max_lag: float | None = None) -> Correlogram:
        """Keep the lags from ``min_lag`` to ``max_lag``, in s, both included. None leaves that end as it is."""
        keep = self._columns(-math.inf if min_lag is None else min_lag, math.inf if max_lag is None else max_lag)
        if keep.sum() < 2:
            raise InterfError(
                f"Lags {min_lag} to {max_lag} s leave nothing of {self.lags[0]:g} to {self.lags[-1]:g} s."
            )
        step = provenance("trim", min_lag=min_lag, max_lag=max_lag)
        return self._derive(step, data=self.data[:, keep], lags=self.lags[keep])

    def filter(self, band: tuple[float, float]) -> Correlogram:
        """Band-pass every row with a zero-phase, four-pole Butterworth filter. ``band`` is (low, high) in Hz."""
        band = check_band(band, 1 / self.delta)
        data = bandpass(self.data, band, self.delta).astype(self.data.dtype)
        return self._derive(provenance("filter", band=band), data=data)

    def substack(self, length: float, *, step: float | None = None) -> Correlogram:
        """Average the rows that start within each interval of time. The linear stack stays the same without ``step``.

        Parameters
        ----------
        length : float
            The length of an interval in s. Intervals sit on absolute time: 86400 gives UTC days.
        step : float, optional
            The time between the starts of intervals in s, for a moving average. ``length`` by default.
        """
        groups, starts = list(self._intervals(length, step).values()), self._rows["starttime"]
        ends, windows = self._rows.get("endtime", starts), self._rows.get("windows", np.ones(len(self), int))
        return self._derive(
            provenance("substack", length=length, step=step),
            data=np.array([np.average(self.data[g], axis=0, weights=self.weights[g]) for g in groups], self.data.dtype),
            rows={
                "starttime": [starts[g].min() for g in groups],
                "endtime": [ends[g].max() for g in groups],
                "windows": [windows[g].sum() for g in groups],
            },
            weights=[self.weights[g].sum() for g in groups],
        )

    def _intervals(self, length: float, step: float | None) -> dict[int, list[int]]:
        """Return the rows that start within each interval of absolute time, by the interval's start in ns."""
        size = round(check_number("length", length, 1e-9, 1e100, unit="s") * 1e9)
        stride = size if step is None else round(check_number("step", step, size / 1e13, 1e100, unit="s") * 1e9)
        groups: dict[int, list[int]] = {}
        for row, time in enumerate(self._times("substack").astype(np.int64).tolist()):
            for k in range((time - size) // stride + 1, time // stride + 1) if self.weights[row] else ():
                groups.setdefault(k * stride, []).append(row)
        if not groups:
            raise InterfError(f"No row starts within an interval of {length:g} s every {step} s.")
        return dict(sorted(groups.items()))

    def causal(self) -> Correlogram:
        """Return the lags from zero up: waves from the first of the pair to the second."""
        return self.trim(0, None)

    def acausal(self) -> Correlogram:
        """Return the lags from zero down, flipped to positive: waves from the second of the pair to the first."""
        side = self.trim(None, 0)
        return self._derive(provenance("acausal"), data=side.data[:, ::-1], lags=0 - side.lags[::-1])

    def symmetric(self) -> Correlogram:
        """Return the mean of the causal and acausal parts, over the lags that both have."""
        causal, acausal = self.causal(), self.acausal()
        if abs(causal.lags[0] - acausal.lags[0]) > 0.01 * self.delta:
            raise InterfError(
                f"The lags nearest zero, {-acausal.lags[0]:g} and {causal.lags[0]:g} s, are not symmetric."
            )
        n = min(len(causal.lags), len(acausal.lags))
        data = (causal.data[:, :n] + acausal.data[:, :n]) / 2
        return self._derive(provenance("symmetric"), data=data, lags=causal.lags[:n])

    def reverse(self) -> Correlogram:
        """Return the pair in the other order.

        Lags flip, and the ends and their components swap: ZR becomes RZ. R and T turn round with the pair, so a
        correlation with just one of them also changes sign.
        """
        meta, operator = dict(self._meta), self._meta.get("operator")
        if operator == "deconvolution":
            raise InterfError("A deconvolution cannot be reversed: compute it with the other end as the source.")
        swaps = {"azimuth": "back_azimuth", "back_azimuth": "azimuth"}
        for one, other in (("source", "receiver"), ("receiver", "source")):
            swaps |= {name: other + name.removeprefix(one) for name in meta if name.split("_")[0] == one}
        meta = {swaps.get(name, name): value for name, value in meta.items()}
        if meta.get("offset") is not None:
            meta["offset"] = 0 - meta["offset"]
        data, components = self.data, meta.get("components") or ""
        if len(components) == 2 and meta.get("kind") != "events":  # there, the letters are summed at each station
            meta["components"] = components[::-1]
            data = data * (-1) ** sum(letter in "RT" for letter in components)
        if operator == "convolution":
            return self._derive(provenance("reverse"), data=data, meta=meta)
        return self._derive(provenance("reverse"), data=data[:, ::-1], lags=0 - self.lags[::-1], meta=meta)

    def snr(
        self, signal: tuple[float, float], noise: tuple[float, float] | None = None, *, side: str = "both"
    ) -> float:
        """Return the signal-to-noise ratio of the linear stack: its peak in one window over its rms in another.

        Parameters
        ----------
        signal : (float, float)
            The lags of the signal, in s. For a known distance, distance over the fastest and the slowest velocity.
        noise : (float, float), optional
            The lags of the noise, in s. By default, all beyond the signal.
        side : {"both", "causal", "acausal"}
            Where to look: positive windows are mirrored to negative lags for "both" and "acausal".
        """
        signs = {"both": (1, -1), "causal": (1,), "acausal": (-1,)}[
            check_choice("side", side, ("both", "causal", "acausal"))
        ]
        signal = check_range("signal", signal, "s", -math.inf)
        beyond = (max(map(abs, signal)) + self.delta, math.inf)
        stack, parts = self.weights @ self.data / self.weights.sum(), []
        for name, span in (
            ("signal", signal),
            ("noise", check_range("noise", noise, "s", -math.inf) if noise else beyond),
        ):
            parts.append(stack[np.any([self._columns(*sorted(sign * lag for lag in span)) for sign in signs], axis=0)])
            if not parts[-1].size:
                raise InterfError(
                    f"The {name} window {span} s is outside the lags, {self.lags[0]:g} to {self.lags[-1]:g} s."
                )
        peak, rms = np.abs(parts[0]).max(), np.sqrt(np.mean(parts[1] ** 2))
        return float(peak / rms) if rms else math.inf if peak else 0.0

    def stack(self, method: str = "linear", *, weights: ArrayLike | None = None, **options: Any) -> Trace:
        """Stack the rows. Every stack is a mean, so its amplitude does not grow with their number.

        Parameters
        ----------
        method : str
            One of the following, with its options.

            ``"linear"``
                The mean.
            ``"median"``
                The middle value at each lag.
            ``"phase_weighted"``, ``power=2``
                The mean times the coherence of the rows' instantaneous phases.
            ``"tf_phase_weighted"`` (or ``"tfpws"``), ``power=2``
                The same at each time and frequency of the S transform.
            ``"nth_root"``, ``n=2``
                The mean of the signed Nth roots, raised to the Nth power.
            ``"robust"``
                The mean, in which rows that stray further from the stack than most count for less.
            ``"svd"``, with one of ``rank=1``, ``vectors``, ``threshold`` or ``drop``
                The mean of a low-rank correlogram: see the ``low_rank`` method of `svd`'s result.
            ``"local_svd"``, ``window=None``
                Singular vectors of short lag windows (``window`` s; eight dominant periods by default), each shrunk
                by its significance. It suppresses incoherent noise, and with it weak coda.
            ``"stationary"``, ``window=None``, ``neighbours=2``, ``threshold=0.5``, ``taper=None``, ``literal=False``
                For rows in order along a line of shots: the tapered mean, kept only at lags that have a stationary
                source. See `stationary_sources`.
        weights : array_like, optional
            A weight for each row, in place of the correlogram's own.

        Returns
        -------
        obspy.Trace
            Zero lag is ``UTCDateTime(0)``, and ``stats.interf`` describes the pair.
        """
        used = self.weights if weights is None else check_weights(weights, len(self))
        data = stack_rows(method, self.data, used, self.delta, options)
        meta = {**self._meta, **self._span(used > 0), "count": int(np.count_nonzero(used))}
        if "windows" in self._rows:
            meta["windows"] = int(self._rows["windows"][used > 0].sum())
        if self.left_out:
            meta["left_out"] = [str(item) for item in self.left_out]
        step = provenance("stack", method=method, **options, **({} if weights is None else {"weights": used}))
        return lag_trace(data, float(self.lags[0]), self.delta, meta, [*self.processing, step])

    def svd(self) -> CorrelogramSVD:
        """Decompose the correlogram into singular vectors.

        Returns
        -------
        CorrelogramSVD
            With ``singular_values``, ``stack_coefficients``, ``vectors``, ``low_rank()`` and ``plot()``.
        """
        return CorrelogramSVD(self, *(frozen(part) for part in decompose(self.data)))

    def plot(self, ax: Axes | None = None, *, method: str = "linear", **options: Any) -> Axes:
        """Draw the rows as an image with their stack above it, and return the axes.

        ``method`` and ``options`` are those of `stack`.
        """
        from ..plotting.correlogram import plot_correlogram

        return plot_correlogram(self, self.stack(method, **options), ax)

    def write(self, path: str | PathLike[str]) -> None:
        """Save to an INTERF file, which `read_correlogram` reads back whole."""
        from ..io.interf import write_correlogram

        write_correlogram(self, path)
