"""The Survey: shots recorded on receivers, with the positions of both."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike
from obspy import Stream

from ..core.arrays import frozen
from ..core.errors import InterfError, Omission, check_number, nothing_left, warn_left_out
from ..core.resources import require_memory, thread_map
from ..core.summary import summarized
from ..core.traces import provenance
from .indices import check_index, check_indices
from .places import SAME_PLACE, check_positions
from .samples import Rows, check_cube, clean_cube
from .traces import gather_fields, gather_trace, in_space

if TYPE_CHECKING:
    from os import PathLike


def check_survey(survey: Any) -> Survey:
    """Return ``survey`` if it is one."""
    if not isinstance(survey, Survey):
        raise InterfError(f"Expected a Survey, got {type(survey).__name__}. Use Survey.read or Survey.from_stream.")
    return survey


@summarized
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
        As above, read-only. A survey from `read` or `from_stream` holds only its recorded traces, and makes ``data``
        when that is first asked for.
    """

    sources: np.ndarray
    receivers: np.ndarray
    delta: float
    delay: float
    _store: Rows
    _cells: np.ndarray  # shot * len(receivers) + receiver of each trace, rising
    _rows: np.ndarray  # where each of those is in the store
    _omitted: tuple[Omission, ...]  # what was left out before any row of the store was looked at
    _pilots: tuple[np.ndarray | None, ...]  # each shot's pilot sweep, if its file had one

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
        values = check_cube(data)
        ends = [check_positions("sources", sources, values.shape[0], values.shape)]
        ends += [check_positions("receivers", receivers, values.shape[1], values.shape)]
        if ends[0].shape[1] != ends[1].shape[1]:
            ends = [in_space(positions) for positions in ends]
        delta, delay = check_number("delta", delta, unit="s"), check_number("delay", delay, -math.inf, unit="s")
        mask = np.ones(values.shape[:2], bool) if recorded is None else np.array(recorded, bool)
        if mask.shape != values.shape[:2]:
            raise InterfError(f"recorded has shape {mask.shape}: give (shots, receivers) = {values.shape[:2]}.")
        values, lost = clean_cube(values, mask)
        if not mask.any():
            raise nothing_left("The survey has no usable trace.", [*left_out, *lost])
        cells, store = np.flatnonzero(mask), Rows(values.reshape(-1, values.shape[2]))
        made = self._of_rows(store, cells, cells, ends[0], ends[1], delta, delay, (*left_out, *lost))
        vars(self).update(vars(made), data=values)
        warn_left_out(lost, "the survey's .left_out")

    @classmethod
    def _of_rows(
        cls,
        store: Rows,
        cells: np.ndarray,
        rows: np.ndarray,
        sources: np.ndarray,
        receivers: np.ndarray,
        delta: float,
        delay: float,
        left_out: Sequence[Omission],
        pilots: Sequence[np.ndarray | None] = (),
    ) -> Survey:
        """Make a survey of checked parts, in which ``rows`` of the store are the traces at ``cells``."""
        if not len(cells):
            raise nothing_left("The survey has no usable trace.", left_out)
        survey, order = object.__new__(cls), np.argsort(cells)
        vars(survey).update(sources=frozen(sources), receivers=frozen(receivers), delta=delta, delay=delay)
        vars(survey).update(_store=store, _cells=cells[order], _rows=rows[order], _omitted=tuple(left_out))
        vars(survey).update(_pilots=tuple(pilots) or (None,) * len(sources))
        return survey

    def __setstate__(self, state: dict[str, Any]) -> None:
        if "_store" not in state:  # release 0.1.0 held only the cube
            cells, store = np.flatnonzero(state["recorded"]), Rows(state["data"].reshape(-1, state["data"].shape[2]))
            rest = (state[name] for name in ("sources", "receivers", "delta", "delay", "left_out"))
            vars(self).update(vars(self._of_rows(store, cells, cells, *rest)))
        vars(self).update(state)

    def __setattr__(self, name: str, value: Any) -> None:
        raise AttributeError(f"A Survey never changes: make a new one instead of setting {name}.")

    @classmethod
    def read(
        cls,
        path: Any,
        *,
        geometry: Any = None,
        sampling_rate: float | None = None,
        tolerance: float | None = None,
        delay: float | None = None,
        pilot: int | None = None,
    ) -> Survey:
        """Read SEG-Y, SU or SEG-2 files. Those that cannot be read are listed in ``left_out``.

        Over 200 MB of SEG-Y or SU stay in their files, which must then not change. A trace is read when it is first
        needed, and only then found to be dead; ``data``, ``recorded`` and ``left_out`` need them all.

        Parameters
        ----------
        path : path, pattern, folder, or a list of them
            Files are taken in the order of the numbers in their names.
        geometry, sampling_rate, tolerance, delay, pilot
            As for `from_stream`.

        Returns
        -------
        Survey
        """
        from ..io.shots import Choices, read_survey

        return read_survey(path, Choices(geometry, sampling_rate, tolerance, delay, pilot))

    @classmethod
    def from_stream(
        cls,
        stream: Stream | Sequence[Stream],
        *,
        geometry: Any = None,
        sampling_rate: float | None = None,
        tolerance: float | None = None,
        delay: float | None = None,
        pilot: int | None = None,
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
        tolerance : float, optional
            Positions closer than this many m are one place, at their mean. By default they must agree to 1 mm, and
            there is a warning if they nearly repeat; 0 is the same without the warning.
        delay : float, optional
            The time of the files' first sample after the shot in s, negative for a pre-trigger. It replaces what the
            headers say.
        pilot : int, optional
            The channel number of the pilot sweep. That trace is no receiver, and is kept for `correlate_sweep`.

        Returns
        -------
        Survey
        """
        from ..io.shots import Choices, stream_survey

        return stream_survey(stream, Choices(geometry, sampling_rate, tolerance, delay, pilot))

    @cached_property
    def data(self) -> np.ndarray:
        """The records as (shots, receivers, samples), with zeros where there is no trace."""
        shape, dtype = (len(self.sources), len(self.receivers), self._store.npts), self._store.dtype
        way_out = "Take a part with select, or a shot at a time with shot_gather."
        require_memory(math.prod(shape) * dtype.itemsize, f"The data of shape {shape}", way_out)
        values = np.zeros(shape, dtype)
        for shot in range(len(values)):
            live = self._live(shot)
            values[shot, live] = self._records(shot, live)
        self._store.report()
        values.flags.writeable = False
        return values

    @cached_property
    def recorded(self) -> np.ndarray:
        """Which traces exist and are of use, as (shots, receivers)."""
        mask = np.zeros((len(self.sources), len(self.receivers)), bool)
        mask.flat[self._cells] = self._store.usable(self._rows)
        self._store.report()
        return frozen(mask)

    @cached_property
    def left_out(self) -> tuple[Omission, ...]:
        """What was left out, and why."""
        self._store.usable(self._rows)
        self._store.report()
        return (*self._omitted, *self._store.remarks())

    @property
    def times(self) -> np.ndarray:
        """The time of each sample after the shot, in s."""
        return self.delay + np.arange(self._store.npts) * self.delta

    @property
    def offsets(self) -> np.ndarray:
        """The distance from each shot to each receiver in m, as (shots, receivers)."""
        return np.linalg.norm(self.sources[:, None] - self.receivers, axis=-1)

    def _find(self, shots: Any, receivers: Any) -> tuple[np.ndarray, np.ndarray]:
        """Return which traces have a row in the store, and those rows. The two numbers, or arrays of them, pair up."""
        cells = np.asarray(np.asarray(shots, int) * len(self.receivers) + receivers)
        at = np.minimum(np.searchsorted(self._cells, cells), len(self._cells) - 1)
        found = np.asarray(self._cells[at] == cells)
        return found, self._rows[np.asarray(at)[found]]

    def _has(self, shots: Any, receivers: Any) -> np.ndarray:
        """Return ``recorded[shots, receivers]``, reading no other trace."""
        found, rows = self._find(shots, receivers)
        found[found.copy()] = self._store.usable(rows)
        return found

    def _records(self, shots: Any, receivers: Any) -> np.ndarray:
        """Return ``data[shots, receivers]``, reading no other trace."""
        found, rows = self._find(shots, receivers)
        if found.all():
            return self._store.take(rows).reshape(*found.shape, self._store.npts)
        values = np.zeros((*found.shape, self._store.npts), self._store.dtype)
        values[found] = self._store.take(rows)
        return values

    def _live(self, shot: int) -> np.ndarray:
        """Return the receivers that recorded a shot."""
        span = slice(*np.searchsorted(self._cells, np.array([shot, shot + 1]) * len(self.receivers)))
        return self._cells[span][self._store.usable(self._rows[span])] % len(self.receivers)

    def _map(
        self, change: Callable[[int, np.ndarray, np.ndarray], np.ndarray], label: str | None = None, **new: Any
    ) -> Survey:
        """Return the survey of ``change(shot, receivers, records)``. A trace that becomes zero is not recorded.

        ``new`` may give another ``npts``, ``delay``, ``left_out`` or ``pilots``.
        """
        shape, dtype = (len(self._cells), new.pop("npts", self._store.npts)), self._store.dtype
        require_memory(math.prod(shape) * dtype.itemsize, "The new survey", "Select fewer shots.")
        values, kept = np.zeros(shape, dtype), np.zeros(shape[0], bool)

        def work(shot: int) -> None:
            if (live := self._live(shot)).size:
                rows = np.searchsorted(self._cells, shot * len(self.receivers) + live)
                values[rows] = change(shot, live, self._records(shot, live))
                kept[rows] = values[rows].any(axis=1)

        list(thread_map(work, range(len(self.sources)), label))
        parts: dict[str, Any] = {"delta": self.delta, "delay": self.delay, "left_out": self.left_out}
        parts, rows = parts | {"pilots": self._pilots} | new, np.flatnonzero(kept)
        return self._of_rows(Rows(values), self._cells[rows], rows, self.sources, self.receivers, **parts)

    def __repr__(self) -> str:
        shots, receivers, npts = len(self.sources), len(self.receivers), self._store.npts
        traces, lost = len(self._cells), len(self._omitted) + len(self._store.remarks())
        parts = [
            f"{shots} shots at {len(np.unique(self.sources.round(SAME_PLACE), axis=0))} positions",
            f"{receivers} receivers",
            f"{npts} samples from {self.delay:g} s at {1 / self.delta:g} Hz",
        ]
        parts += [f"{traces} of {shots * receivers} traces recorded"] * (traces < shots * receivers)
        parts += [f"{lost} left out"] * bool(lost)
        return f"<Survey: {' | '.join(parts)}>"

    def select(self, *, shots: Any = None, receivers: Any = None) -> Survey:
        """Keep some shots and receivers, each given as numbers, a slice or a mask. They keep their order."""
        rows = check_indices("shots", shots, len(self.sources), "shot")
        columns = check_indices("receivers", receivers, len(self.receivers), "receiver")
        shot, receiver = np.divmod(self._cells, len(columns))
        kept = rows[shot] & columns[receiver]
        cells = ((rows.cumsum() - 1)[shot] * columns.sum() + (columns.cumsum() - 1)[receiver])[kept]
        ends, pilots = (self.sources[rows], self.receivers[columns]), [self._pilots[i] for i in np.flatnonzero(rows)]
        store, places = self._store.subset(self._rows[kept])
        return self._of_rows(store, cells, places, *ends, self.delta, self.delay, self._omitted, pilots)

    def _gather(self, shots: Any, receivers: Any, step: str) -> Stream:
        records, traces = self._records(shots, receivers), []
        self._store.report()
        for data, (shot, receiver) in zip(records, np.broadcast(shots, receivers), strict=True):
            shot, receiver = int(shot), int(receiver)
            fields = gather_fields(f"shot {shot}", str(receiver), self.sources[shot], self.receivers[receiver])
            fields |= {"shot": shot, "count": 1}
            traces.append(gather_trace(data, self.delay, self.delta, fields, [step], shot, receiver))
        return Stream(traces)

    def shot_gather(self, shot: int) -> Stream:
        """Return the recorded traces of one shot, in receiver order.

        The shot is at ``UTCDateTime(0)``, ``stats.interf`` holds the positions and the distance, and the Stream
        writes to SEG-Y or SU with them.
        """
        shot = check_index("shot", shot, len(self.sources), "shot")
        return self._gather(shot, self._live(shot), provenance("shot_gather", shot=shot))

    def receiver_gather(self, receiver: int) -> Stream:
        """Return the recorded traces of one receiver, in shot order. They are like those of `shot_gather`."""
        receiver = check_index("receiver", receiver, len(self.receivers), "receiver")
        shots = np.flatnonzero(self._has(np.arange(len(self.sources)), receiver))
        return self._gather(shots, receiver, provenance("receiver_gather", receiver=receiver))

    def write(self, path: str | PathLike[str], format: str | None = None) -> None:
        """Save the recorded traces with their geometry and delay, which `read` reads back.

        ``format`` is "SEGY" or "SU"; by default it follows the name's ending. Unlike ``Stream.write``, this refuses
        a sample interval or a delay that the format would round.
        """
        from ..io.shot_files import gather_writer

        with gather_writer(path, format) as add:
            for shot in range(len(self.sources)):
                add(self.shot_gather(shot))
