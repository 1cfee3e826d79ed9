"""What a sensor's day was made from, and how that stands to what a later run is given."""

import hashlib
import os
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

from .catalog import SPILL, Entry

_SEAM = 10**9  # ns; files that overlap, or fail to meet, by less than this merely follow each other


def group_of(letter: str) -> str:
    """Return the components that are formed together with this one."""
    return "NE" if letter in "NERT" else "Z"


def short_hash(*values: Any) -> str:
    """Return 48 bits that stand for some strings and numbers."""
    return hashlib.blake2b(ascii(values).encode(), digest_size=6).hexdigest()


class Part(NamedTuple):
    """A stretch of one channel in one file. The first four fields are hashes."""

    path: str
    stamp: str
    """Of the file's name, size and time, but not its folder, so that an archive can be moved."""
    channel: str
    setup: str
    """Of the channel's metadata on that day."""
    serves: str
    """The components that need this channel."""
    start: int
    end: int
    kind: str
    """"solid" if it has no gaps; "gappy"; or "named" if its times come from its name."""

    @classmethod
    def of(cls, entry: Entry, setup: str, serves: str) -> "Part":
        """Describe an entry of the catalogue."""
        stamp = short_hash(os.path.basename(entry.path), entry.size, entry.modified, entry.id, entry.start, entry.end)
        solid = entry.rate and entry.samples * 1e9 / entry.rate > entry.end - entry.start - _SEAM
        kind = "named" if entry.named else "solid" if solid else "gappy"
        return cls(short_hash(entry.path), stamp, short_hash(entry.id), setup, serves, entry.start, entry.end, kind)

    def within(self, span: tuple[int, int], spill: bool = False) -> tuple[int, int]:
        """Return its times within a span; with ``spill``, as far as it may reach."""
        reach = SPILL * (spill and self.kind == "named")
        return max(self.start - reach, span[0]), min(self.end + reach, span[1])


class Inputs(NamedTuple):
    """What one sensor's spectra of one day were made from."""

    span: tuple[int, int]
    """The times that were read, in ns."""
    text: str
    """The parts, one on a line. They are parsed only where two differ."""
    legacy: str = ""
    """In place of those, the one hash that version 1 kept of them all."""

    @classmethod
    def of(cls, span: tuple[int, int], parts: Iterable[Part]) -> "Inputs":
        """Describe some parts."""
        return cls(span, "\n".join(",".join(map(str, part)) for part in parts))

    def parts(self, group: str = "") -> list[Part]:
        """Return the parts that a group of components needs."""
        rows = (line.split(",") for line in self.text.splitlines())
        return [Part(a, b, c, d, e, int(start), int(end), k) for a, b, c, d, e, start, end, k in rows if group in e]

    def unread(self) -> "Inputs":
        """Return these inputs as no later run will recognise them, since a file could not be read."""
        return Inputs.of(self.span, (part._replace(stamp="") for part in self.parts()))


class Source(NamedTuple):
    """Where one sensor's day is."""

    id: str
    entries: list[Entry]
    inputs: Inputs
    legacy: str
    """The hash that version 1 would have kept."""
    files: Mapping[str, tuple[int, int]]
    """The times of each file of this sensor that the run was given, by the hash of its path."""
    described: bool = True
    """Whether the run has an inventory, or a position in the files' headers."""


def entangled(sources: Mapping[str, Source]) -> dict[str, Source]:
    """Return a day's sources for results that depend on them all: a change to one then counts as a change to each."""
    parts = {name: source.inputs.parts() for name, source in sources.items()}
    whole = short_hash(sorted((part.stamp, part.setup) for own in parts.values() for part in own))
    return {
        name: source._replace(inputs=Inputs.of(source.inputs.span, (p._replace(setup=whole) for p in parts[name])))
        for name, source in sources.items()
    }


class Standing(NamedTuple):
    """How the inputs of a stored result stand to those of this run."""

    known: bool
    """This run has nothing that the earlier one had not."""
    whole: bool
    """This run has all that the earlier one had, or a new version of it: computing afresh loses nothing."""
    changed: bool
    """Some of what the earlier run had has been given anew."""


def _overlap(first: tuple[int, int], second: tuple[int, int]) -> int:
    return min(first[1], second[1]) - max(first[0], second[0])


def _inside(times: tuple[int, int], span: tuple[int, int]) -> bool:
    return times[0] >= times[1] or (span[0] <= times[0] and times[1] <= span[1])


def _spanned(times: tuple[int, int], parts: Iterable[Part]) -> bool:
    """Tell whether some parts together last from one time to another."""
    reached = times[0]
    for part in sorted(parts, key=lambda part: part.start):
        if part.start <= reached + _SEAM:
            reached = max(reached, part.end)
    return reached + _SEAM >= times[1]


def _rewritten(parts: Sequence[Part], files: Mapping[str, tuple[int, int]]) -> set[str]:
    """Return the paths that now hold a new version of these parts. One that was reused for another time does not."""
    return {
        part.path
        for part in parts
        if (now := files.get(part.path))
        and 2 * _overlap((part.start, part.end), now) > min(part.end - part.start, now[1] - now[0])
    }


def compare(old: Inputs, placed: bool, source: Source | None, group: str) -> Standing:
    """Judge the inputs from which a group of components was made, against what there is of that sensor now.

    ``placed`` tells whether the sensor then had a position.
    """
    if source is None:
        return Standing(True, False, False)
    if old == source.inputs or (old.legacy and old.legacy == source.legacy):
        return Standing(True, True, False)
    if not old.text:  # version 1 kept no inventory, and a run without one must not undo what it did
        return Standing(False, False, source.described or not placed)
    before, now, span = old.parts(group), source.inputs.parts(group), source.inputs.span
    channels: dict[str, list[Part]] = {}
    for part in now:
        channels.setdefault(part.channel, []).append(part)
    had, stamps = {(part.stamp, part.setup) for part in before}, {part.stamp for part in now}
    known = all((part.stamp, part.setup) in had and _inside(part.within(span, True), old.span) for part in now)
    whole = all(_inside(part.within(old.span, True), span) for part in before)
    changed = any(own[0].setup != part.setup for part in before if (own := channels.get(part.channel)))
    absent = [part for part in before if part.stamp not in stamps]
    rewritten = _rewritten(absent, source.files)
    for part in absent:
        times, own = part.within(old.span), channels.get(part.channel, [])
        if part.path in rewritten and _overlap(part.within(old.span, True), span) > 0:
            known, changed = False, True
            continue
        # With a rival gone, the times at which the two disagreed become usable.
        known &= not any(_overlap(times, other.within(span)) > _SEAM for other in own)
        whole &= _spanned(times, (other for other in own if other.kind == "solid"))
        rivals = (other for other in own if other.kind != "named" or (other.stamp, other.setup) not in had)
        changed |= times[1] - times[0] > _SEAM and _spanned(times, rivals)
    return Standing(known, whole, changed)
