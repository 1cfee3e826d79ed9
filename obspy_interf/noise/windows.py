"""A sensor's record as normalised windows on absolute time."""

import itertools
import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from obspy import Stream, Trace

from ..core.errors import InterfError, Omission, nothing_left, warn_left_out
from ..core.fourier import to_single
from ..core.ids import KIND_LETTERS, SCALARS, sensor_kind, split_id, unmoved
from ..core.resources import require_memory
from ..core.traces import as_traces, provenance
from ..io.stations import load_metadata
from ..kernels.weighting import one_bit
from ..records.conditioning import Conditioner
from ..records.segments import Segment, common_rate, own_grid
from ..records.sensors import Sensor
from . import normalization
from .common_mode import CommonMode
from .kinds import for_channels, letters_of
from .options import NoiseOptions, batch_size
from .plan import find_members


class Batch(NamedTuple):
    """Some windows of a sensor's vertical, or of its horizontals."""

    numbers: np.ndarray
    data: np.ndarray
    """float32 (components, windows, samples), padded with zeros for the FFT."""
    scales: np.ndarray
    """What each window was divided by to fit float32."""
    shares: Any = None
    """Under adaptive weighting, how much of the usual power is left in each (window, cell)."""
    spectra: Any = None
    """For phase correlation, the spectra that take the place of those of ``data``."""


def header_spans(traces: Sequence[Trace], options: NoiseOptions) -> np.ndarray:
    """Return the stretches that traces cover, going by their headers, as sorted (start, stop) samples of the grid."""
    spans: list[list[int]] = []
    for own, npts in sorted(((own_grid(t.stats), t.stats.npts) for t in traces), key=lambda item: item[0].origin):
        start, stop = math.floor(options.grid.position(own.origin)), math.ceil(options.grid.position(own.ns(npts)))
        if spans and start <= spans[-1][1]:
            spans[-1][1] = max(spans[-1][1], stop)
        else:
            spans.append([start, stop])
    return np.array(spans, dtype=np.int64).reshape(-1, 2)


def candidate_windows(spans: np.ndarray, options: NoiseOptions) -> np.ndarray:
    """Return the numbers of the windows that these stretches could fill. Empty time costs nothing."""
    npts, step = options.npts, options.step
    touched = [np.arange((start - npts) // step + 1, -(-stop // step)) for start, stop in spans.tolist()]
    numbers = np.unique(np.concatenate([np.empty(0, np.int64), *touched]))
    if not numbers.size:
        return numbers
    lengths = np.cumsum(spans[:, 1] - spans[:, 0])
    edges, before = (spans - spans[0, 0]).ravel(), np.column_stack([np.append(0, lengths[:-1]), lengths]).ravel()
    starts = numbers * step - spans[0, 0]
    covered = np.interp(starts + npts, edges, before) - np.interp(starts, edges, before)
    return numbers[covered >= options.min_coverage * npts - 2]


class Windower:
    """Yields the normalised windows of some components of a sensor, and collects what it leaves out."""

    def __init__(
        self,
        sensor: Sensor,
        letters: str,
        options: NoiseOptions,
        common: Mapping[str, CommonMode] | None = None,
        segments: list[Segment] | None = None,
    ) -> None:
        self.sensor, self.letters, self.options, self._common = sensor, letters, options, common or {}
        output = options.remove_response or None
        self._conditioner = Conditioner(
            sensor, letters, options.grid, options.corners, options.npts, output, segments=segments, single=True
        )
        self.left_out = list(self._conditioner.left_out)

    def cut(self, numbers: np.ndarray) -> np.ndarray:
        """Return these windows, band-passed and without the common mode, as (components, windows, samples)."""
        data = self._conditioner.windows(numbers * self.options.step)
        for letter, component in zip(self.letters, data, strict=True):
            if letter in self._common:
                self._common[letter].remove(component, self._true_numbers(numbers))
        return data

    def _true_numbers(self, numbers: np.ndarray) -> np.ndarray:
        """Return which windows of absolute time these are."""
        return numbers

    def batches(self, numbers: np.ndarray, within: range | None = None) -> Iterator[Batch]:
        """Yield the usable ones of these windows. Any other that the record spans, ``within`` a range, is reported."""
        options, size = self.options, batch_size(self.options.transform)
        covered = numbers[self._conditioner.coverage(numbers * options.step) >= options.min_coverage - 1e-9]
        rejected: list[int] = []
        for first in range(0, len(covered), size):
            batch = covered[first : first + size]
            data = self.cut(batch)
            if options.reject is not None:
                loud = normalization.has_transient(data, options.reject)
                rejected += batch[loud].tolist()
                batch, data = batch[~loud], np.ascontiguousarray(data[:, ~loud])
            if batch.size:
                yield self._normalized(batch, data)
        if self._conditioner.extent is not None or not self.left_out:
            self._report_gaps(covered, within)
        for _, run in itertools.groupby(enumerate(rejected), key=lambda item: item[1] - item[0]):
            lost = [number for _, number in run]
            self._report(lost[0], lost[-1], f"hold a transient above {options.reject:g} standard deviations")

    def _normalized(self, numbers: np.ndarray, data: np.ndarray) -> Batch:
        options = self.options
        out = np.empty((*data.shape[:2], options.transform.nfft), np.float32)
        out[..., options.npts :] = 0
        scales = np.ones(len(numbers))
        if options.weighting == "onebit":
            (normalization.fine_one_bit if options.oversampled else one_bit)(data, out)
        elif options.weighting == "adaptive":
            return Batch(numbers, out, *options.adaptive.quieten(data, out))
        elif options.weighting == "phase":
            return Batch(numbers, out, scales, spectra=normalization.phases(data, options.transform.bins, out))
        elif options.weighting == "ram":
            half = round(options.ram_window * options.sampling_rate / 2)
            normalization.running_absolute_mean(
                data, *self._conditioner.kinds_of_taper(numbers * options.step), half, out
            )
        else:
            scales = to_single(normalization.clipped(data, options.clip) if options.weighting == "clip" else data, out)
        return Batch(numbers, out, scales)

    def _report_gaps(self, covered: np.ndarray, within: range | None) -> None:
        """Report the windows within the record that were not filled; those that overhang its ends are no loss."""
        options = self.options
        spans = header_spans(self.sensor.traces(self.letters), options)
        first, stop = (
            -(-(int(spans[0, 0]) + 1) // options.step),
            (int(spans[-1, 1]) - 1 - options.npts) // options.step + 1,
        )
        first, stop = (first, stop) if within is None else (max(first, within.start), min(stop, within.stop))
        filled = np.concatenate([[first - 1], covered[(covered >= first) & (covered < stop)], [stop]])
        for i in np.flatnonzero(np.diff(filled) > 1):
            self._report(filled[i] + 1, filled[i + 1] - 1, f"have under {options.min_coverage:.0%} of their samples")
        if not covered.size and within is None and not self.left_out:
            reason = f"its {self.letters} record fills no window of {options.window:g} s"
            self.left_out.append(Omission(self.sensor.id, reason, *map(options.grid.time, (spans[0, 0], spans[-1, 1]))))

    def _report(self, first: int, last: int, reason: str) -> None:
        options = self.options
        span = map(options.grid.time, (first * options.step, last * options.step + options.npts))
        self.left_out.append(Omission(self.sensor.id, f"{self.letters} windows {reason}", *span))


def whitening_half_width(options: NoiseOptions, smooth: bool) -> int:
    """Return the bins to either side over which whitening weights are averaged."""
    return max(round(options.smooth_width * options.transform.nfft * options.grid.delta / 2), 2) if smooth else 0


def transformed(batch: Batch, options: NoiseOptions) -> tuple[np.ndarray, np.ndarray | None]:
    """Return a batch's spectra (components, windows, bins), and its levels if it is weighted adaptively."""
    spectra = options.transform.forward(batch.data) if batch.spectra is None else batch.spectra
    if options.weighting != "adaptive":
        return spectra, None
    spectra = np.ascontiguousarray(spectra)
    return spectra, options.adaptive.steady(spectra, batch.shares) * batch.scales[:, None] ** 2


def whitened_parts(spectra: np.ndarray, options: NoiseOptions, for_autos: bool = False) -> np.ndarray:
    """Return spectra, whitened if the options ask, as float32 (components, real and imaginary, windows, bins)."""
    parts = np.empty((len(spectra), 2, *spectra.shape[1:]), np.float32)
    if not options.whitening:
        normalization.split(spectra, parts)
    elif options.whitening == "adaptive" and not for_autos:
        options.adaptive.flatten(np.ascontiguousarray(spectra), parts)
    else:
        half = whitening_half_width(options, options.whitening == "smooth" or for_autos)
        normalization.whiten(spectra, options.transform.inside, half, parts)
    return parts


def whitened(batch: Batch, options: NoiseOptions) -> np.ndarray:
    """Return a batch's whitened windows (components, windows, samples), of about unit rms."""
    transform, (spectra, levels) = options.transform, transformed(batch, options)
    parts = whitened_parts(spectra, options)
    if levels is not None:
        options.adaptive.turn_down_loud(parts, levels, options.periods(batch.numbers, options.level_period))
    full = np.zeros((*spectra.shape[:2], transform.nfft // 2 + 1), np.complex64)
    # A correlation is tapered once, so each of its two records carries the root of the taper.
    full[..., transform.bins] = (parts[:, 0] + 1j * parts[:, 1]) * np.sqrt(transform.taper / transform.impulse_height)
    return np.fft.irfft(full, transform.nfft, norm="forward")[..., : options.npts].astype(np.float32)


def _joined(batches: Iterable[Batch]) -> Iterator[Batch]:
    """Yield adaptively weighted batches as one, so that their windows can be compared."""
    if fields := list(zip(*batches, strict=True)):
        numbers, data, scales, shares, _ = fields
        yield Batch(np.concatenate(numbers), np.hstack(data), np.concatenate(scales), np.concatenate(shares))


def noise_windows(
    stream: Stream,
    inventory: Any = None,
    *,
    window: float,
    band: tuple[float, float],
    whiten: bool | str = False,
    components: str = "Z",
    **options: Any,
) -> Stream:
    """Cut a stream into the normalised windows that `correlate_noise` would correlate, to look at them.

    Parameters
    ----------
    stream, inventory, window, band
        As in `correlate_noise`.
    whiten : bool or "smooth"
        Whether to whiten too. Off by default, to show the normalisation in time. ``normalize="adaptive"`` always does.
    components : str
        Any of Z, N and E, such as ``"ZNE"``; and P, S or J for pressure, strain or rotation beside seismometers.
    **options
        ``overlap``, ``normalize``, ``sampling_rate``, ``remove_response``, ``min_coverage``, ``reject``, ``clip``,
        ``ram_window`` and ``smooth_width``, as in `correlate_noise`.

    Returns
    -------
    obspy.Stream
        One trace for each channel and window, at its true time. Missing samples are zeros. ``stats.left_out`` lists
        what was left out of that sensor.
    """
    if not isinstance(components, str) or not components or set(components) - {*"ZNE", *KIND_LETTERS}:
        raise InterfError(f"components={components!r} must be some of the letters Z, N and E, or P, S and J.")
    if options.get("equalize"):
        raise InterfError("equalize works across an array, and noise_windows on one sensor at a time: leave it out.")
    settings = {"max_lag": window / 2 if isinstance(window, int | float) else 1, **options}
    plan = NoiseOptions(window, band=band, whiten=whiten, components=[c * 2 for c in components], **settings)
    given = as_traces(stream)
    plan = for_channels(plan, (trace.stats.channel for trace in given))
    members, left_out = find_members(given, load_metadata(inventory), plan)
    jobs = [(member.sensor, letters) for member in members for letters in member.groups]
    left_out += [item for member in members for item in member.lacking]
    traces = []
    if jobs:
        used = [trace for sensor, letters in jobs for trace in sensor.traces(letters)]
        plan = plan.at_rate(common_rate(used))
        size = 4 * sum(t.stats.npts * t.stats.delta for t in used) * plan.sampling_rate / (1 - plan.overlap)
        require_memory(size, "These windows", "Trim the stream, or lower overlap or sampling_rate.")
    step = provenance("noise_windows", window=window, band=band, whiten=whiten, **options)
    for sensor, letters in jobs:
        windower, own, kind = Windower(sensor, letters, plan), [], sensor_kind(sensor.id)
        wanted = components + "Z" * (letters_of(sensor.id, plan.components) in KIND_LETTERS)
        batches = windower.batches(candidate_windows(header_spans(sensor.traces(letters), plan), plan))
        for batch in _joined(batches) if plan.weighting == "adaptive" else batches:
            data = whitened(batch, plan) if plan.whitening else batch.data[..., : plan.npts] * batch.scales[:, None]
            for (i, letter), (j, number) in itertools.product(enumerate(letters), enumerate(batch.numbers)):
                codes = split_id(unmoved(sensor.id) + letter * (kind not in SCALARS))
                header: dict[str, Any] = dict(zip(("network", "station", "location", "channel"), codes, strict=True))
                header |= {"starttime": plan.grid.time(number * plan.step), "sampling_rate": plan.sampling_rate}
                own += [Trace(data[i, j].copy(), header | {"processing": [step]})] * (letter in wanted)
        for trace in own:
            trace.stats.left_out = [str(item) for item in windower.left_out]
        traces += own
        left_out += windower.left_out
    if not traces:
        raise nothing_left(f"No window of {plan.window:g} s could be cut.", left_out)
    warn_left_out(left_out, "stats.left_out")
    return Stream(traces).sort()
