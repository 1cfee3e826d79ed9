"""The traces of a gather on one time axis, with their offsets and the spectra of their two sides."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from obspy import Trace

from ..core.correlogram import Correlogram
from ..core.errors import InterfError, Omission, check_choice, nothing_left, warn_left_out
from ..core.filters import fast_length
from ..core.pairs import Pairs
from ..core.traces import as_traces
from ..io.shots import lack_places
from ..measurements.lags import first_lag, trace_distance
from ..measurements.saved import as_stacks
from ..stacking.signals import ramp
from ..surveys.samples import repair
from ..surveys.survey import Survey

_SLOWEST_GROUP = 0.4  # of the slowest phase velocity tried
_ONE_SIDED = 0.05  # the share of the energy below which a side counts as empty
_WATER_LEVEL = 1e-8  # of the greatest power: flattening does not raise what is weaker, which is rounding


class _Group(NamedTuple):
    """Some rows of a gather that share their lags."""

    rows: list[int]
    lags: np.ndarray
    data: np.ndarray


def samples(trace: Trace) -> tuple[np.ndarray | None, str | None]:
    """Return a trace's samples without their mean, or None; and a remark on what is wrong."""
    if trace.data.dtype.kind not in "iuf" or trace.stats.npts < 4:
        return None, "it holds no series of real numbers"
    data = np.ma.filled(trace.data.astype(float), np.nan)
    usable, remark = repair(data)
    return data - data.mean() if usable else None, remark


def _name(trace: Trace, number: int) -> str:
    info = trace.stats.get("interf", {})
    return f"trace {number} ({info['source']} to {info.get('receiver')})" if info.get("source") else f"trace {number}"


def _component(trace: Trace) -> str:
    if "interf" in trace.stats:
        return trace.stats.interf.get("components") or ""
    code = trace.stats.channel
    return code if len(code) == 2 and set(code) <= set("ZNERTPSJ") else code[-1:] if code[-1:] in "ZNERT" else ""


def _traces(gather: Any, placed: bool) -> tuple[list[Trace], tuple[Omission, ...]]:
    """Return the traces of a Stream, the stacks of a Pairs, or a shot placed by its headers; and what they lack."""
    if isinstance(gather, Correlogram):
        raise InterfError("A Correlogram is one pair, and a gather is many: pass the pairs, or their stack().")
    if not isinstance(gather, Survey):
        traces = as_traces(gather.stack() if isinstance(gather, Pairs) else gather)
        if placed or not lack_places(traces):
            return as_stacks(traces), gather.left_out if isinstance(gather, Pairs) else ()
        gather = Survey.from_stream(gather)
    if len(gather.sources) > 1:
        raise InterfError(f"These are {len(gather.sources)} shots, and a gather is one: pass survey.shot_gather(n).")
    return list(gather.shot_gather(0)), gather.left_out


def _offsets(traces: list[Trace], given: Any) -> np.ndarray:
    try:
        offsets = np.abs(np.array([trace_distance(trace) for trace in traces] if given is None else given, float))
    except (TypeError, ValueError):
        raise InterfError(f"offsets={given!r} must be numbers in m.") from None
    if offsets.shape != (len(traces),):
        raise InterfError(f"offsets has shape {offsets.shape}: give one for each of the {len(traces)} traces.")
    if not np.isfinite(offsets).any():
        raise InterfError(
            "The traces have no distances. Correlate with an inventory, set each trace's stats.distance in m, or pass "
            "offsets=[...]."
        )
    return offsets


def _first_lags(traces: Sequence[Trace]) -> np.ndarray:
    """Return each trace's start after the source, or failing that after the earliest start."""
    lags = np.array([first_lag(trace) for trace in traces], float)
    if np.isfinite(lags).all():
        return lags
    starts = [trace.stats.starttime for trace in traces]
    if max(starts) > min(trace.stats.endtime for trace in traces):
        raise InterfError(
            f"The traces start from {min(starts)} to {max(starts)} and share no time, so they are not of one shot. "
            "Set each one's starttime to UTCDateTime(0) plus the time of its first sample after its source."
        )
    return (np.array([start.ns for start in starts]) - min(starts).ns) * 1e-9


class Gather:
    """The usable traces of one component at offsets above zero, for phase velocities from ``slowest`` m/s up.

    Attributes
    ----------
    offsets : ndarray
        In m.
    two_sided : bool
        Whether every trace has negative lags.
    """

    def __init__(self, gather: Any, components: str | None, offsets: Any, slowest: float) -> None:
        traces, earlier = _traces(gather, offsets is not None)
        distances, held = _offsets(traces, offsets), sorted({_component(trace) for trace in traces})
        if components is None:
            components = held[0] if len(held) == 1 else "Z" if "Z" in held else "ZZ"
        self.components = check_choice("components", str(components).upper(), held)
        lost, unused, kept = [], [], dict[int, np.ndarray]()
        for number, trace in enumerate(traces):
            if _component(trace) != self.components:
                unused.append(Omission(_name(trace, number), f"its components are not {self.components}"))
            elif distances[number] == 0:
                unused.append(Omission(_name(trace, number), "it is at zero offset"))
            else:
                data, remark = samples(trace) if np.isfinite(distances[number]) else (None, "it has no distance")
                lost += [Omission(_name(trace, number), remark)] if remark else []
                kept |= {} if data is None else {number: data}
        self.traces, self.offsets = [traces[number] for number in kept], distances[list(kept)]
        self.left_out = (*earlier, *lost, *unused)
        if len(self.distinct_offsets) < 3:
            raise nothing_left(
                f"A phase velocity needs traces at three or more different offsets above zero, and there are "
                f"{len(self.distinct_offsets)}. For a single trace, use group_velocity.",
                self.left_out,
            )
        warn_left_out(lost)
        starts = _first_lags(self.traces)
        self.sampling_rate = min(trace.stats.sampling_rate for trace in self.traces)
        self.two_sided = bool(starts.max() < 0)
        axes: dict[tuple[float, float, int], list[int]] = {}
        for row, (trace, start) in enumerate(zip(self.traces, starts.tolist(), strict=True)):
            axes.setdefault((start, trace.stats.delta, trace.stats.npts), []).append(row)
        series = list(kept.values())
        peak = max(np.abs(data).max() for data in series)
        self._groups = [
            _Group(rows, start + delta * np.arange(npts), np.array([series[row] for row in rows]) * (delta / peak))
            for (start, delta, npts), rows in axes.items()
        ]
        self._latest = self.offsets.max() / (_SLOWEST_GROUP * slowest)

    @property
    def distinct_offsets(self) -> np.ndarray:
        """The offsets in order, without those that all but repeat."""
        ordered = np.sort(self.offsets)
        return ordered[np.diff(ordered, prepend=-np.inf) > 0.02 * ordered.max(initial=0) / max(len(ordered), 1)]

    def _transform(self, groups: list[_Group], frequency: float, near: bool = False) -> tuple[np.ndarray, np.ndarray]:
        """Return each trace's Fourier transform at one frequency, as parts from positive and negative lags.

        With ``near``, each part also takes in the first few periods of the other side.
        """
        causal, acausal = np.zeros((2, len(self.offsets)), complex)
        for rows, lags, data in groups:
            fade = min(2 / frequency, (lags[-1] - lags[0]) / 20)
            weights, shares = ramp((lags[-1] - lags) / fade), np.outer(np.ones(len(lags)), [1, 0])
            if self.two_sided:  # lags long after the slowest wave hold nothing but noise
                weights *= ramp((lags - lags[0]) / min(fade, -lags[0] / 2))
                weights *= ramp(2 - np.abs(lags) / (self._latest + 4 / frequency))
                both = np.outer(lags, [1, -1])
                shares = ramp(1.5 + both * frequency / 4) if near else np.clip(0.5 + both / (lags[1] - lags[0]), 0, 1)
            waves = (weights * np.exp(-2j * np.pi * frequency * lags))[:, None] * shares
            causal[rows], acausal[rows] = (data @ waves.view(float)).view(complex).T
        return causal, acausal

    def spectrum(self, frequency: float) -> np.ndarray:
        """Return each trace's Fourier transform at one frequency."""
        return np.add(*self._transform(self._groups, frequency))

    @cached_property
    def _causal_shares(self) -> np.ndarray:
        """The fraction of each trace's energy that is at positive lags."""
        shares = np.empty(len(self.offsets))
        for rows, lags, data in self._groups:
            near = np.abs(lags) <= max(self._latest, 10 * (lags[1] - lags[0]))
            shares[rows] = data**2 @ (near & (lags > 0)) / (data**2 @ (near & (lags != 0)) + 1e-300)
        return shares

    @cached_property
    def _flattened(self) -> list[_Group]:
        """The traces divided by their mean spectrum, which shortens the pulses so that their sides overlap less."""
        from scipy.ndimage import gaussian_filter1d

        groups = []
        for rows, lags, data in self._groups:
            nfft = fast_length(2 * len(lags))
            spectra = np.fft.rfft(data / np.abs(data).max(axis=1, keepdims=True), nfft)
            width = np.clip(nfft * (lags[1] - lags[0]) / (2 * self._latest), 2, nfft / 100 + 2)
            power = gaussian_filter1d(np.mean(np.abs(spectra) ** 2, axis=0), width)
            flat = np.fft.irfft(spectra / np.sqrt(power + _WATER_LEVEL * power.max()), nfft)
            groups.append(_Group(rows, lags, flat[:, : len(lags)].copy()))
        return groups

    def must_cut(self, side: str) -> bool:
        """Tell whether the traces have waves on a side other than the one to be used, so that the two must be parted.

        Cutting at zero lag distorts the traces nearest the source, so it is avoided where possible.
        """
        if not self.two_sided:
            return False
        far = self._causal_shares[self.offsets >= np.percentile(self.offsets, 30)]
        wrong = {"both": np.minimum(far, 1 - far), "causal": 1 - far, "acausal": far}[side]
        return bool(np.percentile(wrong, 85) > _ONE_SIDED)

    def outgoing(self, frequency: float, side: str) -> np.ndarray:
        """Return each trace's spectrum with its waves turned to travel away from the source. Scales are arbitrary."""
        if not self.two_sided:
            return self.spectrum(frequency)
        if not self.must_cut(side):
            causal, acausal = self._transform(self._groups, frequency, near=True)
            return np.where(self._causal_shares >= 0.5 if side == "both" else side == "causal", causal, acausal.conj())
        causal, acausal = self._transform(self._flattened, frequency)
        acausal = acausal.conj()
        if side != "both":
            return causal if side == "causal" else acausal
        sizes = np.abs(causal), np.abs(acausal)
        agreement = np.mean(2 * (causal * acausal.conj()).real / (sizes[0] ** 2 + sizes[1] ** 2 + 1e-300))
        # A derivative, or a pair of unlike components, is odd in lag.
        return sizes[0] * causal + sizes[1] * acausal * (-1 if agreement < -0.4 else 1)
