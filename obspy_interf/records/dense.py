"""`DenseArray`: many channels with one clock, held as one array."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..core.arrays import frozen
from ..core.errors import InterfError, check_number, warn
from ..core.geometry import Site
from ..core.lines import along_line
from ..core.summary import summarized
from ..core.times import as_datetime, as_utc
from .segments import Grid


@summarized
class DenseArray:
    """The record of a fibre or of a line of nodes: channels that are sampled together, named by their index.

    Parameters
    ----------
    data : array_like, shape (channels, samples)
        Real numbers in any unit. An array or a memory map is used as it is, in any order of its axes, and is neither
        copied nor changed. NaN and masked samples are missing.
    sampling_rate : float
        In Hz.
    positions : array_like, shape (channels,), (channels, 2) or (channels, 3)
        In m: along a line, or east and north, or east, north and up. A channel at NaN has no known position.
    starttime : UTCDateTime, datetime64 or str
        The time of the first sample. By default, the start of 1970.

    Attributes
    ----------
    data, sampling_rate, positions, starttime
        As above, read-only.
    """

    def __init__(self, data: ArrayLike, sampling_rate: float, positions: ArrayLike, *, starttime: Any = 0) -> None:
        self.data = _checked_data(data)
        self.sampling_rate = check_number("sampling_rate", sampling_rate, 1e-6, 1e8, unit="Hz")
        self.positions = _checked_positions(positions, self.data.shape)
        self.starttime = as_utc(as_datetime(starttime))

    @classmethod
    def from_dascore(cls, patch: Any) -> DenseArray:
        """Wrap a DASCore patch, without copying its samples.

        Parameters
        ----------
        patch : dascore.Patch
            With the dimension ``time``, evenly sampled, and one other. Positions are its coordinates ``x``, ``y`` and
            ``z`` if it has them, and else ``distance``. Their units are turned into m.

        Returns
        -------
        DenseArray
        """
        if not hasattr(patch, "get_coord"):
            advice = " Merge its patches and take one: spool.chunk(time=None)[0]." * hasattr(patch, "chunk")
            raise InterfError(f"Expected a DASCore Patch, got {type(patch).__name__}.{advice}")
        if len(patch.dims) != 2 or "time" not in patch.dims:
            raise InterfError(f"The patch must have the dimension 'time' and one other, and has {patch.dims}.")
        rate, start = patch_clock(patch.get_coord("time"))
        data = patch.data if patch.dims[1] == "time" else patch.data.T
        return cls(data, rate, patch_positions(patch), starttime=start)

    def __len__(self) -> int:
        return len(self.data)

    def __repr__(self) -> str:
        duration = self.data.shape[1] / self.sampling_rate
        return f"<DenseArray: {len(self)} channels | {duration:g} s at {self.sampling_rate:g} Hz from {self.starttime}>"

    @cached_property
    def _grid(self) -> Grid:
        return Grid.at(self.sampling_rate, self.starttime.ns)

    @cached_property
    def _along(self) -> np.ndarray | None:
        """Where each channel lies along the line, if they form one; NaN for those without a position."""
        if self.positions.ndim == 1:
            return self.positions
        placed, along = np.isfinite(self.positions).all(axis=1), np.full(len(self), np.nan)
        if (found := along_line(self.positions[placed], in_order=True)) is None:
            return None
        along[placed] = found
        return along


class Channels(Sequence[str]):
    """The names of channels, made when they are asked for."""

    def __init__(self, numbers: np.ndarray) -> None:
        self.numbers = numbers

    def __len__(self) -> int:
        return len(self.numbers)

    def __getitem__(self, index: Any) -> Any:
        return str(self.numbers[index])


class Sites(Sequence[Site]):
    """The sites of channels, made from their positions when they are asked for."""

    def __init__(self, positions: np.ndarray) -> None:
        self._positions = positions if positions.ndim == 2 else np.column_stack([positions, np.zeros(len(positions))])

    def __len__(self) -> int:
        return len(self._positions)

    def __getitem__(self, index: Any) -> Any:
        place = self._positions[index].tolist()
        return Site(None, None, *place) if all(value == value for value in place) else Site()


def _checked_data(data: Any) -> np.ndarray:
    try:
        array = data if isinstance(data, np.ndarray) else np.asarray(data)
    except ValueError as error:
        raise InterfError(f"data must be an array of (channels, samples): {error}") from None
    if array.dtype.kind not in "iuf":
        advice = " Use DenseArray.from_dascore." * hasattr(data, "get_coord")
        raise InterfError(f"data must be an array of real numbers, got {type(data).__name__} of {array.dtype}.{advice}")
    if array.ndim != 2 or not array.size:
        raise InterfError(f"data must be (channels, samples), got shape {array.shape}.")
    view = array.view() if np.ma.isMaskedArray(array) else array.view(np.ndarray)
    view.flags.writeable = False
    return view


def _checked_positions(positions: Any, shape: tuple[int, ...]) -> np.ndarray:
    try:
        places = np.array(positions, float)
    except (TypeError, ValueError):
        raise InterfError(f"positions must be numbers in m, got {positions!r:.60}.") from None
    places = places[:, 0] if places.shape[1:] == (1,) else places
    if places.shape not in [(shape[0], *tail) for tail in ((), (2,), (3,))]:
        advice = " If data is (samples, channels), pass data.T." * (places.shape[:1] == shape[1:])
        raise InterfError(
            f"positions has shape {places.shape}, and data has {shape[0]} channels of {shape[1]} samples: give "
            f"({shape[0]},), ({shape[0]}, 2) or ({shape[0]}, 3) in m.{advice}"
        )
    return frozen(np.where(np.isfinite(places), places, np.nan))


def patch_clock(time: Any) -> tuple[float, np.datetime64]:
    """Return the sampling rate in Hz and the start of a DASCore time coordinate: dates, durations or seconds."""
    first, last = (time.values[[0, -1]] if time.step is None else np.array([time.min(), time.max()]))[:]
    dated = np.asarray(first).dtype.kind in "mM"
    unit = np.timedelta64(1, "s") if dated else 1 / _factor(time, "s")
    step = float(((last - first) if time.step is None else time.step) / unit)
    if time.step is None:
        step /= max(len(time) - 1, 1)
        error = np.abs((time.values - first) / unit - step * np.arange(len(time))).max()
        if error > 0.05 * abs(step):
            raise InterfError(
                f"The patch's times are not evenly spaced: they stray by up to {error:g} s from steps of {step:g} s. "
                "Split it at its gaps, or correlate its files with `obspy-interf correlate`."
            )
    if not step > 0:
        raise InterfError(f"The patch's times must increase, and go in steps of {step:g} s.")
    # DASCore holds the interval in whole ns: 1 / 300 s comes as 3333333 ns.
    rate = next(
        (r for digits in range(1, 7) if abs(1 / (r := float(f"{1 / step:.{digits}g}")) - step) < 1.01e-9), 1 / step
    )
    start = np.asarray(first).astype("M8[ns]" if np.asarray(first).dtype.kind == "M" else "m8[ns]") if dated else None
    return rate, np.datetime64(round(float(first / unit) * 1e9) if start is None else int(start.astype(np.int64)), "ns")


def patch_positions(patch: Any) -> np.ndarray:
    """Return the positions of a DASCore patch's channels in m."""
    (axis,) = set(patch.dims) - {"time"}
    along = {name for name, dims in patch.coords.dim_map.items() if dims == (axis,)}
    if {"x", "y"} <= along:
        coordinates = [patch.get_coord(name) for name in "xyz" if name in along]
        return np.column_stack([own.values * _factor(own, "m") for own in coordinates])
    if "distance" not in along:
        warn(f"The patch has no distance, so its coordinate {axis!r} is taken to be in m.")
    own = patch.get_coord("distance" if "distance" in along else axis)
    return own.values * _factor(own, "m")


def _factor(coordinate: Any, unit: str) -> float:
    """Return what turns a coordinate into ``unit``. One without a unit is taken to be in it."""
    try:
        return 1.0 if coordinate.units is None else float(coordinate.units.to(unit).magnitude)
    except TypeError:  # Pint's error for other dimensions
        raise InterfError(
            f"A coordinate of the patch is in {coordinate.units}, which cannot be turned into {unit}."
        ) from None
