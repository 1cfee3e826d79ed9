"""`list_sensors`: what a run would take for each sensor's position, orientation and response, and every doubt."""

from __future__ import annotations

import itertools
import os
import tempfile
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from obspy import Stream, Trace, UTCDateTime

from ..core.errors import Omission, nothing_left, warn_left_out
from ..core.geometry import Site
from ..core.ids import SCALARS, channel_kind, sensor_kind, split_id, unmoved
from ..core.traces import as_traces
from ..io.asdf import is_asdf
from ..io.stations import load_metadata
from ..io.waveforms import find_files, read_file
from ..measurements.results import Measurement
from ..records.history import Setup
from ..records.merging import ORIENTATION, POSITION, RESPONSE, UNITS, short_date
from ..records.metadata import FOREVER
from ..records.moves import extent, split_moves
from ..records.places import describe_site, mixed_frames
from ..records.response import describe_response
from ..records.sensors import Sensor, by_sensor, channel_objection, describe_sensors
from . import layout
from .catalog import Entry, scan
from .remote import Remote, is_address

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_BRIDGED = 60 * 10**9  # ns; a shorter gap between two files changes nothing that is listed


class Listing(NamedTuple):
    """One sensor at one place. What changes with time is given for each time in turn."""

    sensor: str
    kind: str
    starttime: UTCDateTime
    endtime: UTCDateTime
    site: Site
    orientation: str
    response: str
    sources: dict[str, str]
    doubts: tuple[str, ...]

    def __str__(self) -> str:
        units = self.sources[UNITS] not in ("", self.sources[RESPONSE])
        sources = self.sources | {RESPONSE: self.sources[RESPONSE] + f"; units: {self.sources[UNITS]}" * units}
        values = {POSITION: describe_site(self.site), ORIENTATION: self.orientation, RESPONSE: self.response}
        fields = [text + f" [{sources[field]}]" * bool(sources[field]) for field, text in values.items()]
        return " | ".join([self.sensor, *fields, *(f"DOUBT: {doubt}" for doubt in self.doubts)])


@dataclass(frozen=True, eq=False, repr=False)
class SensorList(Measurement):
    """What `list_sensors` returns. Printed, it has a line for each sensor.

    Attributes
    ----------
    sensors : tuple of str
        The ids, as pairs have them.
    left_out : tuple
        The files, channels and sensors that no run could use, and why.
    """

    _listings: tuple[Listing, ...]
    left_out: tuple[Omission, ...]

    @property
    def sensors(self) -> tuple[str, ...]:
        """The ids, as pairs have them."""
        return tuple(listing.sensor for listing in self._listings)

    def __repr__(self) -> str:
        doubted = sum(bool(listing.doubts) for listing in self._listings)
        return f"<SensorList: {len(self._listings)} sensors, {doubted} with doubts | {len(self.left_out)} left out>"

    def __str__(self) -> str:
        return "\n".join(
            [*map(str, self._listings), *(f"{item.what} | LEFT OUT: {item.reason}" for item in self.left_out)]
        )

    def table(self) -> dict[str, np.ndarray]:
        """Return the columns of the CSV file by name, as ``pandas.DataFrame`` takes them. Lengths are in m."""
        rows = self._listings
        return {
            **{name: np.array([getattr(row, name) for row in rows]) for name in ("sensor", "kind")},
            **{name: np.array([getattr(row, name).ns for row in rows], "M8[ns]") for name in ("starttime", "endtime")},
            **{name: np.array([getattr(row.site, name) for row in rows], float) for name in vars(Site())},
            **{name: np.array([getattr(row, name) for row in rows]) for name in (ORIENTATION, RESPONSE)},
            **{f"{name}_source": np.array([row.sources[name] for row in rows]) for name in rows[0].sources},
            "doubts": np.array([" | ".join(row.doubts) for row in rows]),
        }

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw a map of the sensors, with those that have doubts marked, and return the axes."""
        from ..plotting.sensors import plot_sensors

        return plot_sensors([(row.sensor, row.site, bool(row.doubts)) for row in self._listings], ax)


def _in_turn(setups: Sequence[Setup], describe: Callable[[Setup], str]) -> str:
    """Describe the first setup, and each later one that differs."""
    changes = [(text, next(same).start) for text, same in itertools.groupby(setups, describe)]
    return changes[0][0] + "".join(f"; from {short_date(start)}: {text}" for text, start in changes[1:])


def _orientation(setup: Setup) -> str:
    def described(name: str) -> str:
        code, turned = split_id(name)[3], " reversed" * (name in setup.reversed)
        if name not in setup.angles:
            return f"{code} not used"
        if channel_kind(code) in SCALARS:
            return f"{code} {channel_kind(code)}{turned}"
        azimuth, dip = setup.angles[name]
        way = {-90.0: "up", 90.0: "down"}.get(dip) or f"azimuth {azimuth:g}" + f" dip {dip:g}" * bool(dip)
        return f"{code} {way}{turned}"

    return ", ".join(map(described, setup.sources)) or "not used"


def _response(setup: Setup) -> str:
    found: dict[str, list[str]] = {}
    for name in setup.sources:
        text = "no response" if setup.responses[name] is None else describe_response(setup.responses[name])
        found.setdefault(text, []).append(split_id(name)[3])
    return ", ".join(f"{'/'.join(codes)} " * (len(found) > 1) + text for text, codes in found.items()) or "no response"


def _listing(sensor: Sensor, notes: Iterable[Omission]) -> Listing:
    channels = [own for setup in sensor.setups for own in setup.sources.values()]
    sources = {
        field: ", ".join(dict.fromkeys(own[field] for own in channels if field in own))
        for field in (POSITION, ORIENTATION, RESPONSE, UNITS)
    }
    doubts = [
        (f"{split_id(names[0])[3]}: " if field != POSITION and len(names) == 1 else "") + text
        for setup in sensor.setups
        for field, names, text in setup.doubts
    ]
    doubts += [note for s in sensor.setups for note in s.obstacle.split("; ") if "has no azimuth in" in note]
    doubts += [item.reason for item in notes if item.what in (sensor.id, unmoved(sensor.id))]
    texts = _in_turn(sensor.setups, _orientation), _in_turn(sensor.setups, _response)
    kind = sensor_kind(sensor.id)
    return Listing(sensor.id, kind, *extent(sensor), sensor.site, *texts, sources, tuple(dict.fromkeys(doubts)))


def _stand_ins(entries: Sequence[Entry]) -> list[Trace]:
    """Return traces without samples that cover the times of some entries."""
    spans: list[list[Any]] = []
    for entry in sorted(entries, key=lambda entry: (entry.id, entry.start)):
        if spans and spans[-1][0] == entry.id and entry.start <= spans[-1][2] + _BRIDGED and spans[-1][3] == entry.site:
            spans[-1][2] = max(spans[-1][2], entry.end)
        else:
            spans.append([entry.id, entry.start, entry.end, entry.site])
    headers = (
        dict(zip(("network", "station", "location", "channel"), split_id(name), strict=True))
        | {"starttime": UTCDateTime(ns=start), "npts": max((end - start) // 10**9, 1), "coordinates": site.fields()}
        for name, start, end, site in spans
    )
    return [Trace(header=header) for header in headers]


def _headers(inputs: Any, inventory: Any, progress: bool) -> tuple[list[Trace], list[Omission]]:
    """Return the traces of some files without their samples, and the files that cannot be read."""
    sources, listed = ([*value] if isinstance(value, list | tuple) else [value] for value in (inventory, inputs))
    given = [path for path in sources if isinstance(path, str | os.PathLike) and os.path.isfile(path)]
    local = [item for item in listed if not is_address(item)]
    paths = find_files(local, [path for path in given if not is_asdf(path)], skip_folders_with=layout.ROOT_FILE)
    with tempfile.TemporaryDirectory() as spool:
        remote, label = Remote(Path(spool)), "reading headers" if progress else None
        objects = [found for item in filter(is_address, listed) for found in remote.list(item, (-FOREVER, FOREVER))]
        catalog = scan(paths, Path(spool, layout.HEADER_CACHE), label, objects, remote)
    described = {entry.path for entry in catalog.entries if entry.described}.intersection(paths)
    traces = [trace for path in sorted(described) for trace in read_file(path, headonly=True)[0]]
    return traces + _stand_ins([entry for entry in catalog.entries if entry.path not in described]), catalog.bad_files


def survey_sensors(inputs: Any, inventory: Any, progress: bool) -> tuple[SensorList, list[Omission]]:
    """Do what `list_sensors` does without its warning, and also return the files that cannot be read."""
    parts = inputs if isinstance(inputs, list | tuple) else [inputs]
    in_memory = any(isinstance(part, Stream | Trace) for part in parts)
    metadata = load_metadata(inventory)
    traces, bad_files = (as_traces(inputs), []) if in_memory else _headers(inputs, inventory, progress)
    lost: dict[Omission, None] = dict.fromkeys(bad_files)
    groups = by_sensor(traces, lambda t: channel_objection(t.stats.channel, [channel_kind(t.stats.channel)]), lost)
    notes: list[Omission] = []
    sensors = split_moves(describe_sensors(groups, metadata, lost), notes)
    if not sensors:
        raise nothing_left("No sensor can be used.", list(lost))
    notes += mixed_frames([sensor.id for sensor in sensors], [sensor.site for sensor in sensors])
    return SensorList(tuple(_listing(sensor, notes) for sensor in sensors), tuple(lost)), bad_files


def list_sensors(inputs: Any, inventory: Any = None, *, progress: bool = True) -> SensorList:
    """List the position, orientation and response that a run would use for each sensor, their sources and doubts.

    Parameters
    ----------
    inputs : obspy.Stream, path, pattern or list
        The records, in memory or as `correlate_archive` takes them. Only their headers are read.
    inventory : obspy.Inventory, path, station table or list, optional
        As in `correlate_noise`.
    progress : bool
        Show a bar for long work in a terminal or notebook.

    Returns
    -------
    SensorList
        With ``sensors``, ``left_out``, ``table()``, ``write()`` and ``plot()``. Print it for a line for each sensor.
    """
    found, _ = survey_sensors(inputs, inventory, progress)
    doubts = [Omission(listing.sensor, doubt) for listing in found._listings for doubt in listing.doubts]
    warn_left_out([*doubts, *found.left_out], "the printed result")
    return found
