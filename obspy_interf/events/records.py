"""One event's waves at one sensor: found in the stream, cut out, conditioned and rotated to Z, R and T."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from obspy import Trace, UTCDateTime

from ..core.arrays import true_runs
from ..core.errors import InterfError, Omission
from ..core.geometry import path_between, projection
from ..core.operators import Transform
from ..core.resources import require_memory, thread_count
from ..records.calibration import calibrate, has_known_units
from ..records.conditioning import Conditioner
from ..records.metadata import Metadata
from ..records.moves import place_at
from ..records.segments import ZERO_RUN, Grid, common_rate
from ..records.sensors import Sensor, find_sensors
from ..stacking.signals import ramp
from .cuts import other_origins, own_cuts
from .options import EventOptions
from .quake import Quake

HALF_WAY_ROUND = 2.0004e7
"""The distance to the antipode, in m."""

_GROUP = (0.8, 1.1)  # of the reference phase velocity: from Rayleigh waves' Airy phase to the first Love waves
_HORIZON = 3  # times a cut's length: waves a third as fast as expected are still noticed
_P_WAVE = 3  # times as fast as the surface waves, at most
_LATE = 2  # times the range of what was used: coda never grows so much
_GENTLE = 1e-3  # of the peak: a synthetic's first sample is smaller, and the first after a gap is not
_BURST = 2  # central periods over which power is averaged: about the length of a wave train
_LEAST_COUNT = 0.5  # samples that all round to zero cannot be counts


class Cut(NamedTuple):
    """The stretch of a record to use, and the part of it that holds the surface waves, in s after the event."""

    start: float
    end: float
    waves: tuple[float, float]
    horizon: float
    """Until when anything stronger than what was used means that the reference velocity is too fast."""


class Component(NamedTuple):
    """The in-band spectrum of ground velocity, with what `Calibration` found."""

    spectrum: np.ndarray
    order: int
    evidence: str
    doubtful: bool
    """Whether a response was removed from samples too small to be counts."""
    late: bool
    """Whether the record is much stronger after the stretch that was used."""
    contrast: float
    """The record's greatest power over its usual power: a few for noise, and far more for an earthquake."""
    credits: Sequence[tuple[str, str]] = ()
    """Where each field of its metadata came from."""


def _overlapping(traces: Sequence[Trace], start: UTCDateTime, end: UTCDateTime) -> list[Trace]:
    first, last = start.ns, end.ns
    return [trace for trace in traces if trace.stats.starttime.ns <= last and trace.stats.endtime.ns >= first]


def locate(
    traces: Sequence[Trace],
    metadata: Metadata | None,
    quake: Quake,
    options: EventOptions,
    others: Sequence[Quake] = (),
) -> tuple[dict[str, Sensor], list[Omission]]:
    """Return the sensors, by id, that have a position and were recording when this event's waves could have come."""
    length = options.duration or options.passed(HALF_WAY_ROUND)
    during = _overlapping(traces, quake.time, quake.time + length)
    known = [other.time for other in others] + other_origins(during, quake.time)
    if near := [time for time in known if 0 < abs(time - quake.time) < 2 * length]:
        during = own_cuts(during, quake.time, near)
    sensors, left_out = find_sensors(during, metadata, options.band[1], radial_from=quake.site, kinds=options.kinds)
    sensors = [place_at(sensor, quake.time) for sensor in sensors]
    placed = {sensor.id: sensor for sensor in sensors if sensor.site.latitude is not None}
    if sensors and not placed:
        has = "only local x and y" if sensors[0].site.known else "no coordinates"
        raise InterfError(
            f"Earthquakes need the stations' latitudes and longitudes, and {sensors[0].id} and the rest have {has}. "
            "Pass an inventory or a station table that gives them, or SAC files with stla and stlo."
        )
    return placed, left_out + [
        Omission(s.id, "it has no latitude and longitude") for s in sensors if s.id not in placed
    ]


def plan_cut(quake: Quake, distance: float, options: EventOptions) -> Cut:
    """Return the stretch to use at an epicentral distance in m."""
    end = options.duration or options.passed(math.hypot(distance, quake.depth)) + quake.duration
    slow, fast = (share * options.speed for share in _GROUP)
    if options.group_velocities is not None:
        low, high = options.group_velocities
        slow, fast = (max(slow, low), min(fast, high)) if low < fast and high > slow else (low, high)
    waves = max(distance / fast - options.period / 2, 0), distance / slow + options.period / 2
    return Cut(-1 / options.band[0], end, waves, options.duration or _HORIZON * end)


def keep_apart(first: Cut, second: Cut, delay: float) -> tuple[Cut, Cut] | None:
    """Shorten two cuts so that they share no sample; the second event is ``delay`` s after the first.

    Shared samples would put an autocorrelation at that lag. None means that the surface waves themselves overlap.
    """
    if delay + second.waves[0] < first.waves[0]:
        swapped = keep_apart(second, first, -delay)
        return None if swapped is None else (swapped[1], swapped[0])
    if first.waves[1] > delay + second.waves[0]:
        return None
    # The first keeps up to a longest period of its tail, or more until the second's P wave.
    tail = min((delay + second.waves[0] - first.waves[1]) / 2, -first.start)
    split = max(first.waves[1] + tail, delay + second.waves[0] / _P_WAVE)
    first = first._replace(horizon=min(first.horizon, split))
    if first.end <= delay + second.start:
        return first, second
    return first._replace(end=min(first.end, split)), second._replace(start=max(second.start, split - delay))


def _starts_at_rest(trace: Trace) -> bool:
    """Tell the level stretch ahead of a synthetic's first arrival from a dead channel or a filled gap.

    After a gap, samples resume at full size or on an offset. A synthetic grows from nothing, or returns to it.
    """
    data = np.ma.filled(trace.data, 0)
    if np.ma.is_masked(trace.data[:ZERO_RUN]) or (data[:ZERO_RUN] != data[0]).any() or (data[0] and not data.all()):
        return False
    data = data - float(data[0])
    moving = data[(data != 0) & np.isfinite(data)].astype(float)
    if moving.size < ZERO_RUN:
        return bool(moving.size)
    gentle = abs(moving[0]) < _GENTLE * np.abs(moving).max() or not data[-ZERO_RUN:].any()
    return bool(gentle and abs(moving.mean()) < 3 * moving.std())


def _peaks_late(trace: Trace, time: UTCDateTime, cut: Cut) -> bool:
    marks = (np.array([0, cut.end, cut.horizon]) + (time - trace.stats.starttime)) * trace.stats.sampling_rate
    used, after = (np.ma.compressed(part) for part in np.split(trace.data, np.maximum(marks, 0).astype(int))[1:3])
    spans = [np.ptp(part[np.isfinite(part)].astype(float)) for part in (used, after) if np.isfinite(part).any()]
    return len(spans) == 2 and bool(spans[1] > _LATE * spans[0])


def _contrast(data: np.ndarray, length: int) -> float:
    """Return the greatest mean power of (components, samples) in ``length`` samples, over the median."""
    total, length = np.cumsum(np.sum(data**2, axis=0)), min(length, data.shape[1] - 1)
    power = total[length:] - total[:-length] if length > 0 else np.zeros(1)
    return float(power.max() / max(np.median(power), 1e-12 * power.max())) if power.any() else 0.0


class Reader:
    """Turns records into spectra on one time base, whose zero is each event's own time.

    The time base holds ``length`` s after the event, and the transform gives lags up to ``max_lag`` s. The rate is
    the lowest among ``sensors`` unless the options set it, and their results must fit in memory.
    """

    def __init__(
        self, sensors: Sequence[Sensor], metadata: Metadata | None, options: EventOptions, length: float, max_lag: float
    ) -> None:
        rate = options.sampling_rate or common_rate(t for s in sensors for own in s.channels.values() for t in own)
        count = len({sensor.id for sensor in sensors})
        size = (length + max_lag) * (200 * thread_count() * rate + 80 * count * options.band[1])
        way_out = f"Lower sampling_rate (the band needs only {4 * options.band[1]:g} Hz) or max_lag, or use fewer."
        require_memory(
            size + 48 * count * rate * max_lag, f"{count} stations with lags to {max_lag:g} s at {rate:g} Hz", way_out
        )
        self.metadata, self.options, self.rate = metadata, options, rate
        self.lead = math.ceil(rate / options.band[0]) + 1
        """The samples ahead of the event."""
        reach = max(round(max_lag * rate), 1)
        self.transform = Transform(self.lead + math.ceil(length * rate) + 1, 1 / rate, -reach, reach, options.band)
        # The transform shapes the band, once. This filter acts on both records, so it must be flat there.
        self._band = (options.band[0] / 2, min(1.7 * options.band[1], rate / 2))

    def read(self, sensor: Sensor, quake: Quake, cut: Cut) -> tuple[dict[str, Component], list[Omission]]:
        """Return those of the wanted components that were recorded, and why the others were not."""
        start, end = quake.time + cut.start, quake.time + cut.end
        margin = 2 * (cut.end - cut.start) + 120 / self.rate  # to the horizon, and clear of the resampling filter
        traces = [
            trace.slice(start - margin, end + margin)
            if trace.stats.endtime - trace.stats.starttime > 4 * margin
            else trace
            for trace in _overlapping([trace for listed in sensor.channels.values() for trace in listed], start, end)
        ]
        if not traces:
            return {}, [Omission(sensor.id, f"no record of {quake.name}", start, end)]
        if cut.waves[1] > cut.end:
            return {}, [
                Omission(sensor.id, f"duration={cut.end:g} s ends before the surface waves of {quake.name} pass")
            ]
        # The sensor as it was in this stretch.
        sensors, left_out = find_sensors(traces, self.metadata, radial_from=quake.site, kinds=self.options.kinds)
        if not sensors:
            return {}, left_out
        sensor = place_at(sensors[0], quake.time)
        distance, _, back_azimuth = path_between(quake.site, sensor.site)
        synthetic = any(map(_starts_at_rest, traces))
        found = {}
        for letters, products in (("Z", "Z"), ("NE", "RT")):
            if not (wanted := [letter for letter in products if letter in self.options.components]):
                continue
            if not sensor.can_form(letters):
                left_out += [sensor.lacking(letters), *sensor.doubts(letters, False)]
            elif letters == "NE" and back_azimuth is None:
                left_out.append(Omission(sensor.id, f"R and T have no direction at the epicentre of {quake.name}"))
            elif (
                motion := self._motion(sensor, letters, quake, cut, distance or 0.0, synthetic, left_out)
            ) is not None:
                for letter in wanted:
                    weights = projection(letter, (back_azimuth or 0.0) + 180)
                    found[letter] = motion._replace(spectrum=[weights[axis] for axis in letters] @ motion.spectrum)
        return found, left_out

    def _motion(
        self,
        sensor: Sensor,
        letters: str,
        quake: Quake,
        cut: Cut,
        distance: float,
        synthetic: bool,
        left_out: list[Omission],
    ) -> Component | None:
        options, grid = self.options, Grid.at(self.rate, quake.time.ns)
        sensor, output, order, evidence = calibrate(sensor, letters, options.motion, options.remove_response)
        left_out += sensor.doubts(letters, evidence != "stated" and options.remove_response is not False)
        if output and not options.remove_response and not has_known_units(sensor, letters):
            left_out.append(Omission(sensor.id, f"its record of {quake.name} cannot be turned into known units"))
            return None
        first = math.ceil(cut.start * self.rate)
        npts = math.floor(cut.end * self.rate) + 1 - first
        taper = 1 / options.band[1]  # brief, as event records often start or end close to the waves
        conditioner = Conditioner(
            sensor, letters, grid, self._band, npts, output, flat_is_missing=not synthetic, taper=taper
        )
        left_out += conditioner.left_out
        times = (first + np.arange(npts)) * grid.delta
        waves = np.flatnonzero((times >= cut.waves[0]) & (times <= cut.waves[1]))
        recorded = conditioner.tapers([first])[0] > 0
        missing = ~recorded[waves]
        subject = f"{'the vertical' if letters == 'Z' else 'the horizontals'} of {quake.name}"
        coverage = 1 - missing.mean() if waves.size else 0.0
        if coverage < options.min_coverage:
            reason = (
                f"{subject}: {coverage:.0%} of the surface waves recorded, under min_coverage={options.min_coverage:g}"
            )
            left_out.append(Omission(sensor.id, reason, quake.time + cut.waves[0], quake.time + cut.waves[1]))
            return None
        for start, stop in true_runs(missing) + first + waves[0]:
            left_out.append(Omission(sensor.id, f"{subject}: a gap, taken as zeros", grid.time(start), grid.time(stop)))
        data = np.zeros((len(letters), self.transform.npts))
        window = conditioner.windows([first])[:, 0]
        data[:, self.lead + first :][:, :npts] = window * self._gate(times, distance)
        contrast = _contrast(window[:, recorded], math.ceil(_BURST * options.period * self.rate))
        to_velocity = (2j * np.pi * self.transform.frequencies) ** (1 - order)
        doubtful = bool(output) and all(
            np.ma.max(np.abs(trace.data)) < _LEAST_COUNT for trace in sensor.traces(letters)
        )
        late = any(_peaks_late(trace, quake.time, cut) for trace in sensor.traces(letters))
        credits = sensor.credits(letters, evidence == "response")
        return Component(self.transform.forward(data) * to_velocity, order, evidence, doubtful, late, contrast, credits)

    def _gate(self, times: np.ndarray, distance: float) -> np.ndarray | float:
        """Return 1 between the group velocities, falling to 0 over a central period on either side."""
        if self.options.group_velocities is None:
            return 1.0
        last, first = (distance / speed for speed in self.options.group_velocities)
        return ramp(1 + np.minimum(times - first, last - times) / self.options.period)
