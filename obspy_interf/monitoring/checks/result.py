"""The result of `check_stations`, and reading it back."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from os import PathLike
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from ...core.arrays import true_runs
from ...core.errors import InterfError, Omission
from ...measurements.results import Measurement
from ..change import band_columns
from .correction import Corrections, corrected

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Jump(NamedTuple):
    """A sensor whose clock jumped ahead by ``size`` s. ``time`` is the start of the first interval that shows it."""

    sensor: str
    time: np.datetime64
    size: float


@dataclass(frozen=True, eq=False, repr=False)
class StationCheck(Measurement):
    """The result of `check_stations`. Printing it lists the faults. Values are NaN where nothing could be measured.

    Attributes
    ----------
    sensors : tuple of str
        The ids of all sensors.
    times : ndarray of datetime64
        The middles of the intervals. For stacks without times there is one, NaT.
    coverage : ndarray, shape (sensors, times)
        The windows of a sensor's fullest pair, as a fraction of the most that any interval has.
    snr : ndarray, shape (sensors,)
        The median over a sensor's pairs of the direct waves' peak over the rms after them.
    clock, clock_uncertainty : ndarray, shape (sensors, times)
        How far each clock is ahead of the median one, and the standard error, in s.
    orientation, orientation_uncertainty : ndarray, shape (sensors,)
        How far the horizontals are turned clockwise, and the standard error, in degrees.
    cautions, left_out, processing
        What could not be decided and why, the pairs that could not be used, and the parameters.
    """

    sensors: tuple[str, ...]
    times: np.ndarray
    coverage: np.ndarray
    snr: np.ndarray
    clock: np.ndarray
    clock_uncertainty: np.ndarray
    orientation: np.ndarray
    orientation_uncertainty: np.ndarray
    cautions: tuple[str, ...]
    left_out: tuple[Omission, ...]
    processing: tuple[str, ...]
    _corrections: Corrections
    _jumps: np.ndarray
    _undecided: tuple[tuple[str, ...], ...]

    def _named(self, mask: np.ndarray | np.bool_) -> list[str]:
        return [self.sensors[i] for i in np.flatnonzero(mask)]

    @property
    def dead(self) -> list[str]:
        """The sensors that never record what the others do. Shorter spells are in `faults`."""
        return self._named(self._corrections.dead.all(axis=1))

    @property
    def reversed(self) -> list[str]:
        """The sensors that are upside down, for all or a part of the time."""
        return self._named(self._corrections.flipped.any(axis=1))

    @property
    def clocks(self) -> dict[str, float]:
        """How far each faulty clock is ahead, in s; if that changes, at its worst."""
        listed = zip(self.sensors, self._corrections.clock, strict=True)
        return {name: float(own[np.abs(own).argmax()]) for name, own in listed if own.any()}

    @property
    def jumps(self) -> list[Jump]:
        """The (sensor, time, size in s) of each jump of a clock, dated by the start of its interval."""
        places = zip(*np.nonzero(self._jumps), strict=True)
        return [Jump(self.sensors[i], self._edges[t], float(self._jumps[i, t])) for i, t in places]

    @property
    def turned(self) -> dict[str, float]:
        """How far the faulty horizontals are turned clockwise, in degrees: the azimuth of what they call north."""
        own = self._corrections
        whole = (own.rotation == 180) & own.flipped.any(axis=1)
        faulty = np.flatnonzero((own.rotation != 0) & ~whole | own.mirrored)
        return {self.sensors[i]: float(own.rotation[i]) for i in faulty}

    @property
    def undecided(self) -> dict[str, tuple[str, ...]]:
        """Which of "signal", "polarity", "clock" and "orientation" could not be checked, for each such sensor."""
        return {name: doubts for name, doubts in zip(self.sensors, self._undecided, strict=True) if doubts}

    @property
    def faults(self) -> dict[str, str]:
        """All that is wrong with each faulty sensor, in words."""
        clocks, turned, own, found = self.clocks, self.turned, self._corrections, dict[str, str]()
        for i, name in enumerate(self.sensors):
            words = self._spells("dead", own.dead[i]) + self._spells("reversed", own.flipped[i])
            if name in clocks:
                size = f"{abs(clocks[name]):.3g} s {'ahead' if clocks[name] > 0 else 'behind'}"
                words.append(f"clock {'up to ' * bool(np.ptp(own.clock[i]))}{size}")
            words += [f"jump of {self._jumps[i, t]:+.3g} s at {self._date(t)}" for t in np.flatnonzero(self._jumps[i])]
            if name in turned:
                words.append(f"horizontals {'left-handed and ' * bool(own.mirrored[i])}turned {turned[name]:+.0f}°")
            found |= {name: ", ".join(words)} if words else {}
        return found

    @property
    def _edges(self) -> np.ndarray:
        step = self.times[1] - self.times[0] if len(self.times) > 1 else np.timedelta64(0, "ns")
        return np.append(self.times, self.times[-1] + step) - step // 2

    def _date(self, edge: int | np.integer) -> str:
        return str(self._edges[edge].astype("M8[m]")).removesuffix("T00:00")

    def _spells(self, word: str, mask: np.ndarray) -> list[str]:
        runs = true_runs(mask).tolist()
        return [word] if mask.all() else [f"{word} from {self._date(a)} to {self._date(b)}" for a, b in runs]

    def __repr__(self) -> str:
        doubt = f", {len(self.undecided)} undecided" * bool(self.undecided)
        return f"<StationCheck of {len(self.sensors)} sensors | {len(self.faults)} faulty{doubt}>"

    def __str__(self) -> str:
        return "\n".join([repr(self), *(f"  {name}: {words}" for name, words in self.faults.items())])

    def correct(self, pairs: Any) -> Any:
        """Return pairs without the dead sensors, and with the others' clocks, polarities and horizontals put right.

        Parameters
        ----------
        pairs : Pairs, store, obspy.Stream, Correlogram or list of Correlogram
            They need not be those that were checked. Before and after its times, a check's first and last values hold.

        Returns
        -------
        Pairs, or what was given
            Pairs are corrected as they are read, and a store stays as it is. ``.left_out`` names the dead sensors.
        """
        return corrected(self._corrections, pairs)

    def table(self) -> dict[str, np.ndarray]:
        """Return the columns of the CSV file by name: a line for each sensor and time. `read_check` reads it back."""
        own = self._corrections
        columns = {
            "sensor": np.array(self.sensors)[:, None],
            "time": self.times,
            "coverage": self.coverage,
            "snr": self.snr[:, None],
            "clock_s": self.clock,
            "clock_uncertainty_s": self.clock_uncertainty,
            "jump_s": self._jumps,
            "orientation_deg": self.orientation[:, None],
            "orientation_uncertainty_deg": self.orientation_uncertainty[:, None],
            "undecided": np.array([" ".join(doubts) for doubts in self._undecided])[:, None],
            "dead": own.dead,
            "reversed": own.flipped,
            "clock_fault_s": own.clock,
            "turned_deg": own.rotation[:, None],
            "left_handed": own.mirrored[:, None],
        }
        columns = {name: np.broadcast_to(values, own.dead.shape).flatten() for name, values in columns.items()}
        return columns | band_columns([own.band], own.dead.size)

    def plot(self, fig: Figure | None = None) -> Figure:
        """Draw the network's health: a line for each sensor, with its coverage, signal, clock and orientation."""
        from ...plotting.health import plot_health

        return plot_health(self, fig)


def read_check(path: str | PathLike[str]) -> StationCheck:
    """Read a station check that ``check.write(path)`` or ``obspy-interf check --out`` saved.

    The columns ``dead``, ``reversed``, ``clock_fault_s``, ``turned_deg`` and ``left_handed`` decide what
    `StationCheck.correct` does, and may have been edited.

    Parameters
    ----------
    path : str or path
        The CSV file.

    Returns
    -------
    StationCheck
        Without ``cautions``, ``left_out`` and ``processing``, which the file does not hold.
    """
    from ...io.measurements import read_table

    table = read_table(path, "station check", "clock_fault_s", StationCheck._format_version)
    try:
        return _from_table(table)
    except KeyError as error:
        raise InterfError(f"{path} is no whole station check: it has no column {error}.") from None
    except ValueError as error:
        raise InterfError(f"{path} is no whole station check: {error}") from None


def _from_table(table: Mapping[str, np.ndarray]) -> StationCheck:
    sensors, rows = np.unique(table["sensor"], return_inverse=True)
    times, columns = np.unique(np.char.rstrip(table["time"], "Z").astype("M8[ns]"), return_inverse=True)
    order, shape = np.argsort(rows * len(times) + columns), (len(sensors), len(times))
    if not np.array_equal((rows * len(times) + columns)[order], np.arange(np.prod(shape))):
        raise InterfError(f"it needs one line for each of its {shape[0]} sensors at each of its {shape[1]} times.")

    def measured(name: str) -> np.ndarray:
        return np.where(table[name] == "", "nan", table[name]).astype(float)[order].reshape(shape)

    def decided(name: str, steady: bool = False) -> np.ndarray:
        if not np.isfinite(values := measured(name)).all() or (steady and np.ptp(values, axis=1).any()):
            raise InterfError(f"{name} must be a number on every line{', the same for all of a sensor' * steady}.")
        return values[:, 0] if steady else values

    ids, ns = tuple(sensors.tolist()), times.astype(np.int64)
    corrections = Corrections(
        sensors=ids,
        band=(float(table["band_low_hz"][0]), float(table["band_high_hz"][0])),
        edges=ns[:-1] + np.diff(ns) // 2,
        dead=decided("dead") != 0,
        flipped=decided("reversed") != 0,
        clock=decided("clock_fault_s"),
        rotation=decided("turned_deg", True),
        mirrored=decided("left_handed", True) != 0,
    )
    return StationCheck(
        sensors=ids,
        times=times,
        coverage=measured("coverage"),
        snr=measured("snr")[:, 0],
        clock=measured("clock_s"),
        clock_uncertainty=measured("clock_uncertainty_s"),
        orientation=measured("orientation_deg")[:, 0],
        orientation_uncertainty=measured("orientation_uncertainty_deg")[:, 0],
        cautions=(),
        left_out=(),
        processing=(),
        _corrections=corrections,
        _jumps=np.nan_to_num(measured("jump_s")),
        _undecided=tuple(tuple(text.split()) for text in table["undecided"][order][:: len(times)].tolist()),
    )
