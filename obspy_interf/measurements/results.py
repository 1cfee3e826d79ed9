"""What the measurements share: their tables, their grids and the finding of peaks."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, fields
from os import PathLike
from typing import Any, ClassVar

import numpy as np

from ..core.arrays import frozen
from ..core.errors import InterfError, question_speed
from ..core.summary import summarized

SIDES = ("both", "causal", "acausal")

_TRIALS = 400  # velocities in a grid given by its ends


@summarized
@dataclass(frozen=True, eq=False, repr=False)
class Measurement(ABC):
    """A result whose arrays are read-only, and that can be written as a table."""

    _format_version: ClassVar[int] = 1  # of this kind's table: a kind whose columns change raises its own

    def __post_init__(self) -> None:
        for field in fields(self):
            if isinstance(value := getattr(self, field.name), np.ndarray):
                object.__setattr__(self, field.name, frozen(value))

    @abstractmethod
    def table(self) -> dict[str, np.ndarray]:
        """Return the columns of the CSV file by name, as ``pandas.DataFrame`` takes them."""

    def write(self, path: str | PathLike[str]) -> None:
        """Save `table` as a CSV file."""
        from ..io.measurements import write_tables

        write_tables([self.table()], path, self._format_version)


def pair_columns(meta: Mapping[str, Any], count: int) -> dict[str, np.ndarray]:
    """Return the columns that name a pair, ``count`` long."""
    return {name: np.full(count, str(meta.get(name) or "")) for name in ("source", "receiver", "components")}


def _positive(name: str, values: Any, unit: str) -> np.ndarray:
    try:
        array = np.atleast_1d(np.array(values, dtype=float))
    except (TypeError, ValueError):
        raise InterfError(f"{name}={values!r} must be numbers in {unit}.") from None
    if array.ndim != 1 or not array.size:
        raise InterfError(f"{name} must be a list of numbers in {unit}, got shape {array.shape}.")
    if not (good := np.isfinite(array) & (array > 0)).all():
        raise InterfError(f"{name} must be finite and above 0 {unit}, got {array[~good][0]:g}.")
    return array


def check_frequencies(frequencies: Any, sampling_rate: float) -> np.ndarray:
    """Return frequencies in Hz as an array, if none is past the Nyquist frequency."""
    values = _positive("frequencies", frequencies, "Hz")
    if values.max() > sampling_rate / 2 * (1 + 1e-9):
        raise InterfError(
            f"frequencies reach {values.max():g} Hz, past the Nyquist frequency, {sampling_rate / 2:g} Hz. "
            "Give frequencies in Hz, and then velocities in m/s."
        )
    return values


def check_velocities(velocities: Any) -> np.ndarray:
    """Return trial velocities in m/s as an array. Two values are the ends of a grid."""
    values = _positive("velocities", velocities, "m/s")
    if not np.ptp(values):
        raise InterfError(f"velocities={values[0]:g} is no range: give (slowest, fastest) or a grid, in m/s.")
    question_speed("velocities", values.max())
    return np.linspace(values.min(), values.max(), _TRIALS) if len(values) == 2 else values


def vertex(before: np.ndarray, peak: np.ndarray, after: np.ndarray) -> np.ndarray:
    """Return where the parabola through three values peaks, in steps from the middle one and within one of it."""
    bend = 2 * peak - before - after
    return np.clip((after - before) / np.where(bend > 0, 2 * bend, np.inf), -1, 1)
