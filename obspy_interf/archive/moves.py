"""The day on which a sensor moves: which of its windows were recorded where."""

from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np
from obspy import UTCDateTime

from ..core.errors import Omission
from ..core.geometry import Site
from ..records.moves import places
from ..records.sensors import Sensor
from .days import Calendar


class Move(NamedTuple):
    """A sensor's places on one day, and for each window the number of its place, or -1 if it has samples of two."""

    sites: list[Site]
    windows: np.ndarray


class Stretch(NamedTuple):
    """Some windows of a day (all if None), where the sensors then stood, and those that were on the move."""

    windows: np.ndarray | None
    sites: list[Site]
    moving: list[int]


def find_move(sensor: Sensor, day: Calendar, left_out: list[Omission]) -> Move | None:
    """Return a sensor's move, if it has one, and say which windows are lost to it."""
    if len(parts := places(sensor)) < 2:
        return None
    touched = np.zeros((len(parts), len(day.starts)), bool)
    for own, part in zip(touched, parts, strict=True):
        for stats in (trace.stats for traces in part.channels.values() for trace in traces):
            own |= (day.starts <= stats.endtime.ns) & (day.starts + day.length > stats.starttime.ns)
    if (both := touched.sum(axis=0) > 1).any():
        span = (UTCDateTime(ns=int(time)) for time in (day.starts[both][0], day.starts[both][-1] + day.length))
        left_out.append(Omission(sensor.id, "windows hold records of two places", *span))
    return Move([part.site for part in parts], np.where(both, -1, touched.argmax(axis=0)))


def stretches(sites: Sequence[Site], moves: Mapping[int, Move]) -> Iterator[Stretch]:
    """Part a day's windows so that no sensor moves within a part. ``moves`` are by places in ``sites``."""
    if not moves:
        yield Stretch(None, list(sites), [])
        return
    patterns, numbers = np.unique([move.windows for move in moves.values()], axis=1, return_inverse=True)
    for number, pattern in enumerate(patterns.T.tolist()):
        now = dict(zip(moves, pattern, strict=True))
        own = [moves[i].sites[now[i]] if i in now else site for i, site in enumerate(sites)]
        yield Stretch(numbers.ravel() == number, own, [i for i, place in now.items() if place < 0])
