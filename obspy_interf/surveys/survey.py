"""The Survey: shots recorded on receivers, with the positions of both."""

from __future__ import annotations

import math
from collections.abc import Sequence
from numbers import Integral
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike
from obspy import Stream, Trace

from ..core.correlogram import frozen
from ..core.errors import InterfError, Omission, check_number, nothing_left, warn_left_out
from ..core.resources import require_memory
from ..core.traces import provenance
from .traces import gather_fields, gather_trace, in_space

if TYPE_CHECKING:
    from os import PathLike

MIN_COVERAGE = 0.9
"""A trace with a smaller share of its samples is left out."""

SAME_PLACE = 3
"""Positions that agree to this many decimals of a metre are one."""

_LARGEST = 1e60  # anything beyond is a fill value, and its powers would overflow


def check_index(name: str, value: Any, count: int, what: str) -> int:
    """Return the number of one of ``count`` things, counting back from the end if it is negative."""
    if isinstance(value, bool) or not isinstance(value, Integral) or not -count <= int(value) < count:
        raise InterfError(f"{name}={value!r} must be the number of a {what}: a whole number from 0 to {count - 1}.")
    return int(value) % count


def check_indices(name: str, value: Any, count: int, what: str) -> np.ndarray:
    """Return a mask of ``count`` things from their numbers, a slice or a mask. None is all of them."""
    mask = np.zeros(count, bool)
    try:
        mask[slice(None) if value is None else value if isinstance(value, slice) else np.asarray(value)] = True
    except (IndexError, TypeError, ValueError):
        mask[:] = False
    if not mask.any():
        raise InterfError(
            f"{name}={value!r} must choose at least one {what}: give whole numbers from 0 to {count - 1}, a slice, "
            f"or a mask of {count} booleans."
        )
    return mask


def check_survey(survey: Any) -> Survey:
    """Return ``survey`` if it is one."""
    if not isinstance(survey, Survey):
        raise InterfError(f"Expected a Survey, got {type(survey).__name__}. Make one with Survey.from_stream(stream).")
    return survey


def along_line(positions: np.ndarray) -> np.ndarray:
    """Return the order of positions along the axis on which they spread most: rising x or y, or downward."""
    keys = np.round(in_space(positions), SAME_PLACE) * [1, 1, -1]
    spread = np.ptp(keys, axis=0)
    return np.lexsort(keys.T[np.argsort(-spread, kind="stable")[::-1]])


def repair(samples: np.ndarray) -> tuple[bool, str | None]:
    """Fill a trace's missing samples in place, or zero it if it is of no use. Return whether it is, and a remark."""
    good = np.abs(samples, dtype=float) < _LARGEST
    missing = int(good.size - good.sum())
    if missing > (1 - MIN_COVERAGE) * good.size:
        remark = f"{missing} of its {good.size} samples are NaN or masked"
    elif samples[good].min() == samples[good].max():
        remark = "dead: every sample is the same"
    elif missing:
        samples[~good] = np.median(samples[good])
        return True, f"{missing} NaN or masked samples; the rest of the trace is used"
    else:
        return True, None
    samples[:] = 0
    return False, remark


def _positions(name: str, values: ArrayLike, count: int, shape: tuple[int, ...]) -> np.ndarray:
    try:
        positions = np.asarray(values, dtype=float)
    except (TypeError, ValueError) as error:
        raise InterfError(f"{name} must be an array of positions in m: {error}") from None
    if positions.shape not in ((count, 2), (count, 3)):
        raise InterfError(
            f"{name} has shape {positions.shape}, but data is (shots, receivers, samples) = {shape}: give "
            f"({count}, 2) for x, y or ({count}, 3) for x, y, z, in m."
        )
    if not np.isfinite(positions).all():
        raise InterfError(f"{name} {np.flatnonzero(~np.isfinite(positions).all(axis=1)).tolist()} have no position.")
    return positions


def _samples(data: ArrayLike) -> np.ndarray:
    try:
        values = np.asanyarray(data)
    except (TypeError, ValueError) as error:
        raise InterfError(f"data must be one numeric array, (shots, receivers, samples): {error}") from None
    if values.dtype.kind not in "iuf" or values.ndim != 3 or not values.size or values.shape[2] < 2:
        raise InterfError(
            f"data must be real numbers of shape (shots, receivers, samples), got {values.dtype} of shape "
            f"{values.shape}. For an ObsPy Stream, use Survey.from_stream."
        )
    return values


class Survey:
    """Shots recorded on receivers. It never changes: its methods return new objects.

    Traces that are constant, or over a tenth NaN or masked, count as not recorded, and are listed in ``left_out``.

    Parameters
    ----------
    data : array_like, shape (shots, receivers, samples)
        The records. A read-only float array that owns its memory is used as it is; anything else is copied.
    sources, receivers : array_like, shape (n, 2) or (n, 3)
        Positions in m: x (east), y (north) and optionally z (up). Repeated shots are rows with one position.
    delta : float
        The sample interval in s.
    delay : float
        The time of the first sample after the shot, in s. It is negative if recording began before the shot.
    recorded : array_like of bool, shape (shots, receivers), optional
        Which traces exist, as when the spread moves. The others are set to zero.
    left_out : sequence, optional
        What was left out in making it, and why.

    Attributes
    ----------
    data, sources, receivers, delta, delay, recorded, left_out
        As above, read-only.
    """

    data: np.ndarray
    sources: np.ndarray
    receivers: np.ndarray
    delta: float
    delay: float
    recorded: np.ndarray
    left_out: tuple[Omission, ...]

    def __init__(
        self,
        data: ArrayLike,
        sources: ArrayLike,
        receivers: ArrayLike,
        delta: float,
        *,
        delay: float = 0.0,
        recorded: ArrayLike | None = None,
        left_out: Sequence[Omission] = (),
    ) -> None:
        values = _samples(data)
        ends = [_positions("sources", sources, values.shape[0], values.shape)]
        ends += [_positions("receivers", receivers, values.shape[1], values.shape)]
        if ends[0].shape[1] != ends[1].shape[1]:
            ends = [in_space(positions) for positions in ends]
        delta, delay = check_number("delta", delta, unit="s"), check_number("delay", delay, -math.inf, unit="s")
        mask = np.ones(values.shape[:2], bool) if recorded is None else np.array(recorded, bool)
        if mask.shape != values.shape[:2]:
            raise InterfError(f"recorded has shape {mask.shape}: give (shots, receivers) = {values.shape[:2]}.")
        values, lost = self._clean(values, mask)
        if not mask.any():
            raise nothing_left("The survey has no usable trace.", [*left_out, *lost])
        vars(self).update(
            data=values,
            sources=frozen(ends[0]),
            receivers=frozen(ends[1]),
            delta=delta,
            delay=delay,
            recorded=frozen(mask),
            left_out=(*left_out, *lost),
        )
        warn_left_out(lost, "the survey's .left_out")

    @staticmethod
    def _clean(given: np.ndarray, recorded: np.ndarray) -> tuple[np.ndarray, list[Omission]]:
        """Return read-only finite samples, and strike the traces that are of no use from ``recorded``."""
        dtype = np.result_type(given.dtype, np.float32) if given.itemsize <= 8 else np.dtype(float)
        values = given
        if type(given) is not np.ndarray or given.flags.writeable or not given.flags.owndata or given.dtype != dtype:
            require_memory(given.size * dtype.itemsize, f"A survey of shape {given.shape}", "Take fewer shots.")
            values = np.array(np.ma.getdata(given), dtype, order="C")
            if np.ma.is_masked(given):
                values[np.ma.getmaskarray(given)] = np.nan
        low, high = values.min(axis=2).astype(float), values.max(axis=2).astype(float)
        suspect = recorded & ~((low < high) & (low > -_LARGEST) & (high < _LARGEST))
        stray = ~recorded & ((low != 0) | (high != 0))
        lost = []
        if suspect.any() or stray.any():
            values = values.copy() if values is given else values
            values[stray] = 0
            for shot, receiver in np.argwhere(suspect):
                recorded[shot, receiver], remark = repair(values[shot, receiver])
                lost.append(Omission(f"shot {shot} at receiver {receiver}", str(remark)))
        values.flags.writeable = False
        return values, lost

    def __setattr__(self, name: str, value: Any) -> None:
        raise AttributeError(f"A Survey never changes: make a new one instead of setting {name}.")

    @classmethod
    def from_stream(
        cls, stream: Stream | Sequence[Stream], *, geometry: Any = None, sampling_rate: float | None = None
    ) -> Survey:
        """Make a survey from traces read from SEG-2, SEG-Y or SU files, or from gathers made here.

        Delays, units, coordinate scalars and descaling factors are applied. A receiver is its position, so the spread
        may move. Receivers are put in order along the line (rising x or y, or downward); shots stay in the order given.

        Parameters
        ----------
        stream : obspy.Stream or list of Stream
            The traces of all shots.
        geometry : path or list of paths, optional
            Tables whose positions replace those in the headers. A table has the columns ``record`` or ``channel`` or
            both, with ``source_x`` or ``receiver_x`` or both (and ``_y``, ``_z``); or it has ``station``, ``x``,
            ``y``, ``z``, and places the headers' distances along the line on the map.
        sampling_rate : float, optional
            In Hz. By default the lowest among the traces; the others are resampled with zero phase.

        Returns
        -------
        Survey
        """
        from ..io.shots import assemble_survey

        return assemble_survey(stream, geometry, sampling_rate)

    @property
    def times(self) -> np.ndarray:
        """The time of each sample after the shot, in s."""
        return self.delay + np.arange(self.data.shape[2]) * self.delta

    @property
    def offsets(self) -> np.ndarray:
        """The distance from each shot to each receiver in m, as (shots, receivers)."""
        return np.linalg.norm(self.sources[:, None] - self.receivers, axis=-1)

    def __repr__(self) -> str:
        shots, receivers, npts = self.data.shape
        parts = [
            f"{shots} shots at {len(np.unique(self.sources.round(SAME_PLACE), axis=0))} positions",
            f"{receivers} receivers",
            f"{npts} samples from {self.delay:g} s at {1 / self.delta:g} Hz",
        ]
        parts += [f"{self.recorded.sum()} of {self.recorded.size} traces recorded"] * (not self.recorded.all())
        parts += [f"{len(self.left_out)} left out"] * bool(self.left_out)
        return f"<Survey: {' | '.join(parts)}>"

    def select(self, *, shots: Any = None, receivers: Any = None) -> Survey:
        """Keep some shots and receivers, each given as numbers, a slice or a mask. They keep their order."""
        rows = check_indices("shots", shots, len(self.sources), "shot")
        columns = check_indices("receivers", receivers, len(self.receivers), "receiver")
        both = np.ix_(rows, columns)
        return Survey(
            self.data[both],
            self.sources[rows],
            self.receivers[columns],
            self.delta,
            delay=self.delay,
            recorded=self.recorded[both],
            left_out=self.left_out,
        )

    def _trace(self, shot: int, receiver: int, step: str) -> Trace:
        fields = gather_fields(f"shot {shot}", str(receiver), self.sources[shot], self.receivers[receiver])
        fields |= {"shot": shot, "count": 1}
        return gather_trace(self.data[shot, receiver], self.delay, self.delta, fields, [step], shot, receiver)

    def shot_gather(self, shot: int) -> Stream:
        """Return the recorded traces of one shot, in receiver order.

        The shot is at ``UTCDateTime(0)``, ``stats.interf`` holds the positions and the distance, and the Stream
        writes to SEG-Y or SU with them.
        """
        shot = check_index("shot", shot, len(self.sources), "shot")
        step = provenance("shot_gather", shot=shot)
        return Stream([self._trace(shot, receiver, step) for receiver in np.flatnonzero(self.recorded[shot]).tolist()])

    def receiver_gather(self, receiver: int) -> Stream:
        """Return the recorded traces of one receiver, in shot order. They are like those of `shot_gather`."""
        receiver = check_index("receiver", receiver, len(self.receivers), "receiver")
        step = provenance("receiver_gather", receiver=receiver)
        shots = np.flatnonzero(self.recorded[:, receiver]).tolist()
        return Stream([self._trace(shot, receiver, step) for shot in shots])

    def write(self, path: str | PathLike[str], format: str | None = None) -> None:
        """Save the recorded traces with their geometry and delay, which `from_stream` reads back.

        ``format`` is "SEGY" or "SU"; by default it follows the name's ending. Unlike ``Stream.write``, this refuses
        a sample interval or a delay that the format would round.
        """
        from ..io.shot_files import write_gather

        size = int(self.recorded.sum()) * (8 * self.data.shape[2] + 20000)
        require_memory(size, "Writing this survey", "Write some shots at a time, with select.")
        write_gather(Stream([t for shot in range(len(self.sources)) for t in self.shot_gather(shot)]), path, format)
