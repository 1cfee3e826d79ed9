"""The result of `relative_location`."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from obspy.core.event import Event

from ..core.errors import Omission
from ..core.geometry import Site, wrap
from ..measurements.results import Measurement
from .quake import Quake

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, eq=False, repr=False)
class RelativeLocation(Measurement):
    """Where and when an event was, beside a reference event.

    Attributes
    ----------
    east, north : float
        The epicentre, in m from the reference's.
    time_shift : float
        What to add to the event's stated time, in s.
    covariance : ndarray, shape (3, 3)
        Of those three. ``uncertainty`` holds their standard errors.
    latitude, longitude : float
        The epicentre, in degrees. ``event`` is a copy of the Event with its origins moved there, and in time.
    polarity : int
        -1 if most of the event's waves are the negative of the reference's, else 1.
    rows : mapping of str to ndarray
        For each wave at each station: ``station``, ``wave``, ``azimuth`` (from the event), ``velocity`` (m/s), ``lag``
        (s by which the event's wave is later, each event being timed as stated), ``fitted``, ``polarity``,
        ``likeness`` (0 to 1) and ``used``.
    cautions : tuple of str
        Empty only if the data support the result.
    left_out : tuple
        The stations and waves that were not used, and why.
    meta : mapping
        ``reference`` and ``event`` (their names), ``stated_east`` and ``stated_north``, ``band``, ``assumptions``
        and ``station_metadata``.
    """

    east: float
    north: float
    time_shift: float
    covariance: np.ndarray
    latitude: float
    longitude: float
    polarity: int
    rows: Mapping[str, np.ndarray]
    cautions: tuple[str, ...]
    left_out: tuple[Omission, ...]
    meta: Mapping[str, Any]
    _event: Event

    @property
    def uncertainty(self) -> tuple[float, float, float]:
        """The standard errors of `east` and `north` in m, and of `time_shift` in s."""
        east, north, time = np.sqrt(self.covariance.diagonal()).tolist()
        return east, north, time

    @property
    def event(self) -> Event:
        """A copy of the event, with all its origins moved by what was found."""
        return self._event.copy()

    def __repr__(self) -> str:
        east, north, time = self.uncertainty
        return (
            f"<RelativeLocation of {self.meta['event']} from {self.meta['reference']} | east {self.east:.0f} ± "
            f"{east:.0f} m | north {self.north:.0f} ± {north:.0f} m | time {self.time_shift:+.3g} ± {time:.2g} s"
            f"{' | with cautions' * bool(self.cautions)}>"
        )

    def table(self) -> dict[str, np.ndarray]:
        """Return `rows`, each beside the solution, as ``pandas.DataFrame`` takes them."""
        errors = dict(zip(("east", "north", "time_shift"), self.uncertainty, strict=True))
        common = {name: self.meta[name] for name in ("reference", "event")}
        for name, unit in (("east", "m"), ("north", "m"), ("time_shift", "s")):
            common |= {f"{name}_{unit}": getattr(self, name), f"{name}_uncertainty_{unit}": errors[name]}
        common |= {"latitude": self.latitude, "longitude": self.longitude, "valid": not self.cautions}
        units = {"azimuth": "_deg", "velocity": "_m_s", "lag": "_s", "fitted": "_s"}
        own = {name + units.get(name, ""): values for name, values in self.rows.items()}
        return {name: np.full(len(self.rows["station"]), value) for name, value in common.items()} | own

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw the lags against azimuth with the cosines that were fitted, and return the axes."""
        from ..plotting.location import plot_location

        return plot_location(self, ax)


def moved(quake: Quake, site: Site, shift: float) -> Event:
    """Return a copy of the event with its origin at ``site`` and ``shift`` s later. Its other origins move alike."""
    event = quake.event.copy()
    north, east = site.latitude - quake.origin.latitude, site.longitude - quake.origin.longitude
    for origin in event.origins:
        if origin.time is not None:
            origin.time += shift
        if origin.latitude is not None and origin.longitude is not None:
            origin.latitude, origin.longitude = origin.latitude + north, float(wrap(origin.longitude + east))
    return event
