"""The entries of a catalogue sorted into sensors, and what a sensor's day is made from."""

import os
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from obspy import UTCDateTime

from ..core.errors import Omission, check_band, nothing_left
from ..core.geometry import Site
from ..core.ids import sensor_id, split_id
from ..core.times import DAY
from ..noise.kinds import wanted_kinds
from ..noise.options import NoiseOptions
from ..records.metadata import Epoch, Metadata, epoch_at
from ..records.orientation import letter_of
from ..records.response import gain_signs
from ..records.sensors import channel_objection, rate_objection
from ..records.units import stated_units
from ..records.whereabouts import Whereabouts
from .catalog import Entry
from .inputs import Inputs, Part, Source, group_of, short_hash
from .layout import digest
from .settings import response_digest

_GROUPS = ("Z", "NE")
# The spellings that version 1 took at their right size.
_PLAIN_UNITS = {
    *(prefix + unit for prefix in ("", "C", "M", "N") for unit in ("M", "M/S", "M/SEC", "M/S**2")),
    *("M/(S**2)", "M/SEC**2", "M/(SEC**2)", "M/S/S"),
}


def channel_codes(entries: Sequence[Entry]) -> set[str]:
    """Return the channel codes among some entries."""
    return {split_id(name)[3] for name in {entry.id for entry in entries}}


def needed_channels(channels: dict[str, list[Epoch]], letters: str) -> list[str]:
    """Return which of a sensor's channels must be read to form these of Z, N and E: all, unless it stands level."""

    def is_vertical(name: str, dip: float | None) -> bool | None:
        named = True if letter_of(name) == "Z" else False if letter_of(name) in ("N", "E", "1", "2") else None
        stated = named if dip is None else True if abs(dip) == 90 else False if dip == 0 else None
        return stated if named in (None, stated) else None  # it takes all the channels to judge a contradiction

    kinds = {name: {is_vertical(name, epoch.dip) for epoch in epochs or [Epoch()]} for name, epochs in channels.items()}
    if letters == "ZNE" or any(None in kind for kind in kinds.values()):
        return list(channels)
    return [name for name, kind in kinds.items() if (letters == "Z") in kind] or list(channels)


class Sensors:
    """The sensors that can serve some options between two times in ns."""

    def __init__(
        self, entries: Sequence[Entry], metadata: Metadata | None, options: NoiseOptions, limits: tuple[int, int]
    ) -> None:
        self._metadata, self._options = metadata, options
        self._whereabouts = Whereabouts(metadata)
        self._responses: dict[int, str] = {}
        self._files: dict[str, dict[str, tuple[int, int]]] = {}
        self.left_out: list[Omission] = []
        self.entries = self._usable(entries, limits)
        """Each sensor's entries, in order of time."""
        self._serves = {channel: letters for own in self.entries.values() for channel, letters in self._roles(own)}

    def _epochs(self, seed_id: str) -> list[Epoch]:
        return [] if self._metadata is None else self._metadata.epochs(seed_id)

    def _site_of(self, entry: Entry) -> Site:
        fixes = self._whereabouts.at(sensor_id(entry.id), (entry.start + entry.end) // 2)
        return fixes[0].site if fixes and (fixes[0].in_force or not entry.site.known) else entry.site

    def site(self, entries: list[Entry]) -> Site:
        """Return where the sensor of some entries stands at first."""
        return next((site for site in map(self._site_of, entries[:9]) if site.known), Site())

    def sites(self, entries: list[Entry]) -> list[Site]:
        """Return everywhere that it stands."""
        return [site for site in dict.fromkeys(map(self._site_of, entries)) if site.known] or [Site()]

    def _usable(self, entries: Sequence[Entry], limits: tuple[int, int]) -> dict[str, list[Entry]]:
        sensors, band = dict[str, list[Entry]](), self._options.band
        lost: dict[Omission, None] = {}
        kinds = wanted_kinds(self._options, channel_codes(entries))
        for entry in sorted(entries, key=lambda entry: (entry.start, entry.id, entry.path)):
            if entry.end <= limits[0] or entry.start >= limits[1]:
                continue
            reason = channel_objection(split_id(entry.id)[3], kinds)
            if reason := reason or (None if entry.rate is None else rate_objection(entry.rate, band[1])):
                lost[Omission(entry.id, reason)] = None
            elif entry.end - entry.start > 200 * 365 * DAY or abs(entry.start) >= 2**62:
                lost[Omission(entry.id, f"the times in {entry.path} are not credible")] = None
            else:
                sensors.setdefault(sensor_id(entry.id), []).append(entry)
        for name, own in list(sensors.items()):
            unknown = not (self._whereabouts.is_listed(name) or any(entry.site.known for entry in own))
            if self._metadata is not None and self._metadata.is_roster and unknown:
                lost[Omission(name, "its station is not in the inventory")] = None
                del sensors[name]
        self.left_out += lost
        if not sensors:
            if rates := [entry.rate for entry in entries if entry.rate]:
                check_band(band, max(rates))
            span = min(entry.start for entry in entries), max(entry.end for entry in entries)
            times = " to ".join(str(UTCDateTime(ns=time)) for time in span if abs(time) < 2**62)
            raise nothing_left(
                f"No usable channel has data in the time asked for; the files span {times}.", self.left_out
            )
        return sensors

    def _roles(self, entries: list[Entry]) -> list[tuple[str, str]]:
        """Return each of a sensor's channels with the components that need it."""
        channels = {name: self._epochs(name) for name in dict.fromkeys(entry.id for entry in entries)}
        unknown = any(entry.described for entry in entries)  # their headers may say how they point
        needed = {group: channels if unknown else needed_channels(channels, group) for group in _GROUPS}
        return [(name, "".join(group for group in _GROUPS if name in needed[group])) for name in channels]

    def serving(self, entries: list[Entry], components: Sequence[str]) -> list[Entry]:
        """Return those of some entries that these pairs of components need."""
        groups = {group_of(letter) for letter in "".join(components)}
        return [entry for entry in entries if any(group in self._serves[entry.id] for group in groups)]

    def _described(self, channel: str, span: tuple[int, int]) -> list[list[Any]]:
        """Return a channel's metadata between two times as plain values."""
        epochs, described = self._epochs(channel), []
        current = [epoch for epoch in epochs if epoch.start < span[1] and epoch.end > span[0]]
        for epoch in current or ([epoch_at(epochs, span[0])] if epochs else []):
            if self._options.remove_response and id(epoch.response) not in self._responses:
                self._responses[id(epoch.response)] = response_digest(epoch.response)
            times, response = (
                [max(epoch.start, span[0]), min(epoch.end, span[1])],
                self._responses.get(id(epoch.response)),
            )
            place = replace(epoch.site, depth=None).fields()  # a depth changes no sample
            described.append([channel, *times, place, epoch.azimuth, epoch.dip, response, *self._marks(channel, epoch)])
        return described

    def _marks(self, channel: str, epoch: Epoch) -> list[str]:
        """Return what else decides the samples. It is empty wherever version 1 made the same, whose hash then holds."""
        removed, letter = self._options.remove_response, letter_of(channel)
        marks = ["reversed"] * (epoch.polarity == -1 and not (removed and gain_signs(epoch.response)[1] < 0))
        level = epoch.dip is not None and abs(epoch.dip) < 45
        upset = level if letter == "Z" else letter in "NE" and epoch.dip is not None and not level
        marks += ["contradicts its name"] * (upset or (letter == "E" and epoch.azimuth == 0))
        units = [epoch.units] if epoch.units else stated_units(epoch.response)[:1]
        return marks + [unit for unit in units if removed and (epoch.units or unit.upper() not in _PLAIN_UNITS)]

    def _file_spans(self, name: str) -> dict[str, tuple[int, int]]:
        if name not in self._files:
            spans: dict[str, tuple[int, int]] = {}
            for entry in self.entries[name]:
                first, last = spans.get(entry.path, (entry.start, entry.end))
                spans[entry.path] = first, max(last, entry.end)
            self._files[name] = {short_hash(path): span for path, span in spans.items()}
        return self._files[name]

    def source(
        self, name: str, entries: list[Entry], day: tuple[int, int], span: tuple[int, int], legacy: Sequence[str]
    ) -> Source:
        """Describe what a sensor has for a ``day``, of which ``span`` is read.

        ``legacy`` are the components that the store had in version 1, whose hash covers the files that those need.
        """
        setups = {channel: digest(self._described(channel, day))[:12] for channel in {entry.id for entry in entries}}
        inputs = Inputs.of(span, (Part.of(entry, setups[entry.id], self._serves[entry.id]) for entry in entries))
        hashed = ""
        if own := self.serving(entries, legacy):
            stamps = sorted({(os.path.basename(entry.path), entry.size, entry.modified) for entry in own})
            described = [row for channel in sorted({e.id for e in own}) for row in self._described(channel, span)]
            hashed = digest([stamps, span, described])
        has_metadata = self._metadata is not None or any(entry.site.known for entry in entries)
        return Source(name, entries, inputs, hashed, self._file_spans(name), has_metadata)
