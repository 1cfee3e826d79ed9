"""Parting a sensor that moved into one sensor for each place, so that no record has another place's distance."""

from collections.abc import Sequence
from dataclasses import replace

from obspy import Trace, UTCDateTime

from ..core.errors import Omission
from .places import describe_move, place_ids
from .segments import own_grid
from .sensors import Sensor


def _within(trace: Trace, start: int, end: int) -> list[Trace]:
    """Return a view of the part of a trace between two times in ns, if there is any."""
    grid, npts = own_grid(trace.stats), trace.stats.npts
    first, stop = (grid.count_before(time, npts) for time in (start, end))
    if stop - first in (0, npts):
        return [trace] * (first < stop)
    header = {**trace.stats, "starttime": grid.time(first), "sampling_rate": float(grid.rate), "npts": stop - first}
    return [Trace(trace.data[first:stop], {key: header[key] for key in header if key not in ("endtime", "delta")})]


def extent(sensor: Sensor) -> tuple[UTCDateTime, UTCDateTime]:
    """Return the times of a sensor's first and last sample."""
    headers = [trace.stats for traces in sensor.channels.values() for trace in traces]
    return min(stats.starttime for stats in headers), max(stats.endtime for stats in headers)


def places(sensor: Sensor) -> list[Sensor]:
    """Return the sensor as it was at each of its places, with only its records from there, in order of arrival."""
    numbers = list(dict.fromkeys(setup.place for setup in sensor.setups))
    if len(numbers) == 1:
        return [sensor]
    found = []
    for number in numbers:
        own = [setup for setup in sensor.setups if setup.place == number]
        stays: list[list[int]] = []
        for setup in own:
            if stays and stays[-1][1] == setup.start:
                stays[-1][1] = setup.end
            elif setup.site.known or setup.mixing:
                stays.append([setup.start, setup.end])
        channels = {
            name: [part for trace in traces for stay in stays for part in _within(trace, *stay)]
            for name, traces in sensor.channels.items()
        }
        if any(channels.values()):
            found.append(replace(sensor, site=sensor.setups[number].site, channels=channels, setups=own))
    return found


def split_moves(sensors: Sequence[Sensor], left_out: list[Omission]) -> list[Sensor]:
    """Return a sensor for each place of each of these, in the order of their ids, and say which moved."""
    found = []
    for sensor in sensors:
        if len(parts := places(sensor)) > 1:
            ids = place_ids(sensor.id, [extent(part)[0].ns for part in parts])
            parts = [replace(part, id=name) for part, name in zip(parts, ids, strict=True)]
            left_out += [
                Omission(sensor.id, describe_move(parts[0].site, part.site, part.id), *extent(part))
                for part in parts[1:]
            ]
        found += parts
    return found


def place_at(sensor: Sensor, time: UTCDateTime) -> Sensor:
    """Return the sensor at the place where it was at a time, or at the first that it came to afterwards."""
    parts = places(sensor)
    later = [(setup.start, i) for i, part in enumerate(parts) for setup in part.setups if setup.end > time.ns]
    return parts[min(later)[1]] if later else parts[-1]
