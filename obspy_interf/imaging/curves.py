"""The dispersion curves of a network, and their table."""

from __future__ import annotations

from dataclasses import dataclass
from os import PathLike, fspath
from typing import TYPE_CHECKING

import numpy as np

from ..core.errors import InterfError, Omission, check_choice, check_flag
from ..core.pairs import Key
from ..maps.grid import separations
from ..measurements.each import pair_name
from ..measurements.results import Measurement, check_frequencies

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def _places(geographic: bool) -> list[str]:
    axes = ("longitude", "latitude") if geographic else ("x_m", "y_m")
    return [f"{end}_{axis}" for end in ("source", "receiver") for axis in axes]


@dataclass(frozen=True, eq=False, repr=False)
class DispersionCurves(Measurement):
    """The result of `dispersion_curves`. Unless it says otherwise, each array is (pairs, frequencies).

    Attributes
    ----------
    kind : str
        ``"phase"`` or ``"group"``.
    pairs : tuple
        The (source, receiver, components) of each row.
    frequencies : ndarray
        Those of the columns, in Hz.
    velocity, uncertainty : ndarray
        In m/s; the uncertainty is one standard error. There is a value for every pick, valid or not.
    snr : ndarray
        The peak of the filtered wave over the rms of the filtered noise.
    wavelengths : ndarray
        The distance in wavelengths, reckoned with the velocity measured.
    valid : ndarray of bool
        Whether the pick is on the pair's ridge and on a sure branch, with enough ``snr`` and ``wavelengths``.
    distances : ndarray
        One for each pair, in m.
    cautions : tuple of str
        What is doubtful about the curves as a whole. Empty for a clean run.
    processing, left_out
        The steps taken, and the pairs that were not measured and why.
    """

    kind: str
    pairs: tuple[Key, ...]
    frequencies: np.ndarray
    velocity: np.ndarray
    uncertainty: np.ndarray
    snr: np.ndarray
    wavelengths: np.ndarray
    valid: np.ndarray
    distances: np.ndarray
    _ends: np.ndarray
    _geographic: bool
    _failed: int
    cautions: tuple[str, ...]
    processing: tuple[str, ...]
    left_out: tuple[Omission, ...]

    def __repr__(self) -> str:
        return (
            f"<DispersionCurves: {self.kind} velocity of {len(self.pairs)} pairs | {self.frequencies.min():g} to "
            f"{self.frequencies.max():g} Hz, {self.valid.sum()} of {self.valid.size} valid>"
        )

    def _rows(self, components: str | None) -> tuple[str, np.ndarray]:
        """Return some components and their rows: by default ZZ, or the only ones there are."""
        kinds = np.array([key[2] or "ZZ" for key in self.pairs])
        held = list(dict.fromkeys(kinds.tolist()))
        if components is None and len(held) > 1 and "ZZ" not in held:
            raise InterfError(f"The curves are of {' and '.join(held)}: choose with components=.")
        name = check_choice("components", components or ("ZZ" if "ZZ" in held else held[0]), held)
        return name, np.flatnonzero(kinds == name)

    def table(self) -> dict[str, np.ndarray]:
        """Return the columns of the CSV file by name, as ``pandas.DataFrame`` takes them: a line for each pick."""
        places = _places(self._geographic)
        of_pairs = dict(zip(("source", "receiver", "components"), np.array(self.pairs).T, strict=True))
        of_pairs |= dict(zip(places, self._ends.reshape(-1, 4).T, strict=True)) | {"distance_m": self.distances}
        columns = {name: values[:, None] for name, values in of_pairs.items()} | {
            "kind": np.array(self.kind),
            "frequency_hz": self.frequencies,
            "period_s": 1 / self.frequencies,
            "velocity_m_s": self.velocity,
            "uncertainty_m_s": self.uncertainty,
            "snr": self.snr,
            "wavelengths": self.wavelengths,
            "valid": self.valid,
        }
        return {name: np.broadcast_to(values, self.valid.shape).ravel() for name, values in columns.items()}

    def plot(self, ax: Axes | None = None, *, components: str | None = None, period: bool = False) -> Axes:
        """Draw the valid picks as lines, over their density if they are many, and return the axes.

        Frequency is along the bottom and period along the top, or with ``period=True`` the reverse. By default all
        components are drawn, each in its own colour.
        """
        from ..plotting.curves import plot_curves

        names = [components] if components else list(dict.fromkeys(key[2] or "ZZ" for key in self.pairs))
        picks, groups = np.where(self.valid, [self.velocity, self.uncertainty], np.nan), dict(map(self._rows, names))
        labels = list(map(pair_name, self.pairs))
        return plot_curves(self.kind, self.frequencies, picks, labels, groups, ax, check_flag("period", period))


def read_curves(path: str | PathLike[str]) -> DispersionCurves:
    """Read what `DispersionCurves.write` saved, or any picks under the same headings."""
    from ..io.picks import read_picks

    table = read_picks(path)
    count, geographic = len(table["source"]), "source_latitude" in table
    numbers: dict[Key, int] = {}
    names = zip(table["source"], table["receiver"], table.get("components", [""] * count), strict=True)
    rows = np.array([numbers.setdefault(key, len(numbers)) for key in names])
    frequencies, columns = np.unique(table["frequency_hz"], return_inverse=True)
    kinds = set(table.get("kind", ["phase"]))
    if len(kinds) > 1 or len(np.unique(rows * len(frequencies) + columns)) < count:
        raise InterfError(f"{fspath(path)} must have one kind of velocity, and one line for each pair and frequency.")

    def spread(name: str, default: float) -> np.ndarray:
        values = np.full((len(numbers), len(frequencies)), np.nan)
        values[rows, columns] = table.get(name, default)
        return values

    first = np.unique(rows, return_index=True)[1]
    places = np.array(
        [table[name][first] if name in table else np.full(len(first), np.nan) for name in _places(geographic)]
    )
    ends, velocity, errors = places.T.reshape(-1, 2, 2), spread("velocity_m_s", np.nan), spread("uncertainty_m_s", 0)
    return DispersionCurves(
        kind=check_choice("kind", kinds.pop(), ("phase", "group")),
        pairs=tuple(numbers),
        frequencies=check_frequencies(frequencies, np.inf),
        velocity=velocity,
        uncertainty=errors,
        snr=spread("snr", np.nan),
        wavelengths=spread("wavelengths", np.nan),
        valid=(spread("valid", 1) > 0) & (velocity > 0) & np.isfinite(velocity + errors),
        distances=table["distance_m"][first]
        if "distance_m" in table
        else separations(ends[:, 0], ends[:, 1], geographic),
        _ends=ends,
        _geographic=geographic,
        _failed=0,
        cautions=(),
        processing=(),
        left_out=(),
    )
