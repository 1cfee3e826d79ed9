"""Interval velocities and thicknesses, with how far each can be trusted."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from ..core.errors import Omission, summarize, warn_left_out
from ..core.summary import summarized
from .layer_fit import fit_layers
from .layer_search import Search
from .moveout import Peak

if TYPE_CHECKING:
    from os import PathLike

    from matplotlib.axes import Axes

_LOOSEST = 0.028, 0.056  # relative, in velocity and thickness. On modelled lines, wrong layers were common from 3%
_SNAP = 0.015, 0.035  # how far a peak of the spectrum may be from a layer, in velocity and thickness, to stand for it


class Layer(Peak):
    """The `Peak` of one layer: its ``velocity`` and ``thickness`` are the layer's own.

    Attributes
    ----------
    uncertainty, thickness_uncertainty : float
        In m/s and m. They add the error of the fit, the change on the nearer or the farther offsets alone, and the
        largest change that leaving out one primary or non-physical reflection makes.
    valid : bool
        Whether the data support the layer and all those above it.
    cautions : tuple of str
        Why it is not valid.
    """

    uncertainty: float
    thickness_uncertainty: float
    cautions: tuple[str, ...]

    @property
    def valid(self) -> bool:
        """Whether the data support the layer and all those above it."""
        return not self.cautions

    def __setattr__(self, name: str, value: Any) -> None:
        raise AttributeError(f"A Layer never changes: {name} cannot be set.")

    def _summary(self) -> dict[str, Any]:
        return vars(self)

    def __repr__(self) -> str:
        speed = f"{self.velocity:.0f} ± {self.uncertainty:.0f} m/s"
        size = f"{self.thickness:.0f} ± {self.thickness_uncertainty:.0f} m"
        return f"<Layer: {speed}, {size}{'' if self.valid else ', not valid'}>"


@summarized
class Layers(tuple[Layer, ...]):
    """A tuple of each `Layer`, from the top down.

    Attributes
    ----------
    left_out : tuple
        The reflections below them that are nearly well enough supported to be a further layer's base.
    """

    left_out: tuple[Omission, ...]

    def __setattr__(self, name: str, value: Any) -> None:
        raise AttributeError(f"Layers never change: {name} cannot be set.")

    def _asdict(self) -> dict[str, Any]:
        return {f"layer {number}": repr(layer) for number, layer in enumerate(self, 1)} | vars(self)

    def table(self) -> dict[str, np.ndarray]:
        """Return the columns of the CSV file by name, as ``pandas.DataFrame`` takes them."""
        units = {"velocity": "_m_s", "uncertainty": "_m_s", "thickness": "_m", "thickness_uncertainty": "_m"}
        units |= {"time": "_s", "semblance": "", "valid": ""}
        columns = {name + unit: np.array([getattr(layer, name) for layer in self]) for name, unit in units.items()}
        cautions = np.array(["; ".join(layer.cautions) for layer in self])
        return {"layer": np.arange(len(self)) + 1, **columns, "cautions": cautions}

    def write(self, path: str | PathLike[str]) -> None:
        """Save `table` as a CSV file."""
        from ..io.measurements import write_tables

        write_tables([self.table()], path)

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw velocity against depth with its uncertainty, and return the axes."""
        from ..plotting.semblance import plot_layers

        return plot_layers(self, ax)


def _as_in_spectrum(peak: Peak, peaks: Sequence[Peak]) -> Peak:
    """Return the spectrum's own peak for a layer if it has one, so that the layer can be found on its plot."""
    close = (
        p for p in peaks if (np.abs([p.velocity / peak.velocity - 1, p.thickness / peak.thickness - 1]) < _SNAP).all()
    )
    return next(close, peak)


def _judged(fitted: Peak, errors: np.ndarray, peaks: Sequence[Peak], cautions: list[str]) -> Layer:
    """Return a layer with its uncertainties, from the relative ``errors`` of its velocity and thickness."""
    if (errors > _LOOSEST).any():
        cautions.append(f"it is uncertain by {errors[0]:.1%} in velocity and {errors[1]:.1%} in thickness")
    layer = Layer(*_as_in_spectrum(fitted, peaks))
    speed = math.hypot(errors[0] * fitted.velocity, layer.velocity - fitted.velocity)
    size = math.hypot(errors[1] * fitted.thickness, layer.thickness - fitted.thickness)
    vars(layer).update(uncertainty=speed, thickness_uncertainty=size, cautions=tuple(cautions))
    return layer


def find_layers(search: Search, peaks: Sequence[Peak]) -> Layers:
    """Do the work of `VelocitySpectrum.layers`. ``peaks`` are the first spectrum's."""
    choice = search.choose()
    found: list[Layer] = []
    fitted, errors = fit_layers(search, choice.layers)
    for number, peak in enumerate(fitted):
        if number:
            cautions = [] if found[-1].valid else ["a layer above it is not valid"]
        else:
            cautions = list(dict.fromkeys(search.cautions))
            if all(own.semblance < search.threshold for own in fitted[:2]):
                cautions.append("the first spectrum lacks its peak and the next, so it may not be the top layer's")
        if (rival := choice.rivals[number]) is not None:
            cautions.append(f"the gathers fit nearly as well {rival}")
        if search.repeats(fitted[: number + 1]):
            cautions.append("its reflections are like those of a multiple")
        found.append(_judged(peak, errors[number], peaks, cautions))
    left_out = [Omission(f"the reflection at {t:.3g} s", "it may be a further layer's base") for t in choice.deeper]
    layers = Layers(found)
    vars(layers).update(left_out=tuple(left_out))
    doubted = [Omission(f"layer {i}", "; ".join(layer.cautions)) for i, layer in enumerate(found, 1) if not layer.valid]
    said = [f"Some layers are not valid:\n{summarize(doubted)}"] * bool(doubted)
    warn_left_out(left_out, cautions=said)
    return layers
