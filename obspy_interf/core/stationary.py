"""Which source is stationary at each lag of a correlogram (Poliannikov and Willis, 2011)."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from ..stacking.stationary import search
from .arrays import frozen
from .correlogram import Correlogram
from .errors import InterfError
from .stacks import check_options
from .summary import summarized

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@summarized
@dataclass(frozen=True, eq=False, repr=False)
class StationarySources:
    """What the ``"stationary"`` stack finds in a correlogram. That stack is ``tapered * gate``.

    Attributes
    ----------
    correlogram : Correlogram
        What was searched.
    weight_map : ndarray, shape (rows, lags)
        The product of each row with the stack, summed over a short window, and scaled to a peak of 1.
    row : ndarray of int, shape (lags,)
        The stationary row, which means something only where the gate is open. ``correlogram.rows["shot"][row]`` is
        its shot.
    semblance : ndarray, shape (lags,)
        How well the rows that carry the event agree, from 0 to 1.
    gate : ndarray, shape (lags,)
        1 where a stationary source was found, and 0 where none was.
    tapered : ndarray, shape (lags,)
        The tapered linear stack.
    """

    correlogram: Correlogram
    weight_map: np.ndarray
    row: np.ndarray
    semblance: np.ndarray
    gate: np.ndarray
    tapered: np.ndarray

    @property
    def lags(self) -> np.ndarray:
        """The lags in s."""
        return self.correlogram.lags

    def __repr__(self) -> str:
        return f"<Stationary sources at {np.mean(self.gate > 0.5):.0%} of the lags of {self.correlogram!r}>"

    def plot(self, fig: "Figure | None" = None) -> "Figure":
        """Draw the correlogram, the weight map with the stationary sources, and both stacks. Return the figure."""
        from ..plotting.stationary import plot_stationary

        return plot_stationary(self, fig)


def stationary_sources(
    correlogram: Correlogram,
    *,
    window: float | None = None,
    neighbours: int = 2,
    threshold: float = 0.5,
    taper: float | None = None,
) -> StationarySources:
    """Find the stationary source at each lag. The options are those of ``correlogram.stack("stationary")``.

    Parameters
    ----------
    correlogram : Correlogram
        With its rows in order along a line of sources, one for each position.
    window : float, optional
        The length of the sliding window in s. By default, the rows' dominant period.
    neighbours : int
        The rows to each side that enter the semblance: 2 makes five in all.
    threshold : float
        The semblance, up to 0.8, at which the gate is half open. It opens from 0.8 to 1.2 times this. Rows that have
        nothing in common give about one over their number. 0 leaves the gate open everywhere.
    taper : float, optional
        The fraction of the rows, up to 0.5, that is tapered at each end. By default 0.1, or none if the rows already
        have unequal weights.

    Returns
    -------
    StationarySources
        With ``weight_map``, ``row``, ``semblance``, ``gate``, ``tapered`` and ``plot()``.
    """
    if not isinstance(correlogram, Correlogram):
        raise InterfError(f"Expected a Correlogram, such as pairs[9], got {type(correlogram).__name__}.")
    used = np.flatnonzero(correlogram.weights)
    data = correlogram.data[used]
    options = {"window": window, "neighbours": neighbours, "threshold": threshold, "taper": taper}
    found = search(
        data, correlogram.weights[used], **check_options("stationary", options, data.shape, correlogram.delta)
    )
    weight_map = np.zeros(correlogram.data.shape)
    weight_map[used] = found.weight_map
    parts = (weight_map, used[found.row], found.semblance, found.gate, found.stack)
    return StationarySources(correlogram, *map(frozen, parts))
