"""What interferometry needs of an ObsPy Event: a name, one origin, a tensor and a moment-rate function."""

from __future__ import annotations

import math
import re
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from obspy import Catalog, Stream, Trace, UTCDateTime
from obspy.core.event import Event, Origin

from ..core.errors import InterfError
from ..core.geometry import Site
from ..mechanisms.moment_tensor import MomentTensor, Radiation, by_id, mechanism_of, stated_moment, tensor_of
from .headers import event_from_headers
from .options import EventOptions

_MEANINGLESS = re.compile(r"SCARDEC_event|event|[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}|")


class MomentRate(NamedTuple):
    """A source time function: the share of the moment released at each of some times, in s."""

    times: np.ndarray
    shares: np.ndarray

    def spectrum(self, frequencies: np.ndarray) -> np.ndarray:
        """Return the Fourier transform at frequencies in Hz. It is 1 at zero frequency."""
        parts = np.array_split(frequencies, len(frequencies) // 1000 + 1)
        return np.concatenate([np.exp(-2j * np.pi * np.outer(part, self.times)) @ self.shares for part in parts])


@dataclass(frozen=True, eq=False)
class Quake:
    """An event, reduced to the origin that its records are aligned on. Times of ``rate`` count from ``time``."""

    name: str
    event: Event
    origin: Origin
    kind: str
    time: UTCDateTime
    tensor: MomentTensor | None
    moment: float | None
    moment_conflict: str | None
    moment_guess: str | None
    rate: MomentRate | None

    @property
    def site(self) -> Site:
        """The epicentre."""
        return Site(float(self.origin.latitude), float(self.origin.longitude))

    @property
    def depth(self) -> float:
        """The depth in m; 0 if it is unknown or above sea level."""
        return max(float(self.origin.depth or 0), 0.0)

    @property
    def duration(self) -> float:
        """How long after ``time`` the rupture ends, in s, as far as is known."""
        return 0.0 if self.rate is None else max(float(self.rate.times[-1]), 0.0)

    def radiation(self, azimuth: ArrayLike, options: EventOptions) -> Radiation | None:
        """Predict the surface waves over the band in directions given in degrees, if there is a mechanism."""
        wavelengths = options.wavelength(np.geomspace(*options.band, 7))
        return None if self.tensor is None else self.tensor.radiation(azimuth, depth=self.depth, wavelength=wavelengths)

    def fields(self, role: str) -> dict[str, Any]:
        """Return the entries of ``stats.interf`` that describe this event as the source or the receiver."""
        values = {
            "id": str(self.event.resource_id),
            "origin": self.kind,
            "origin_id": str(self.origin.resource_id),
            "time": self.time,
            "depth": None if self.origin.depth is None else float(self.origin.depth),
            "moment": self.moment,
            "tensor": None if self.tensor is None else (self.tensor.components("USE") / self.tensor.moment).tolist(),
        }
        return {f"{role}_{name}": value for name, value in values.items()}


def event_name(event: Event) -> str:
    """Return an event's own name, or the telling part of its id, or failing those its time."""
    names = [item.text or "" for item in event.event_descriptions if item.type == "earthquake name"]
    full = str(event.resource_id)
    names += re.findall(r"(?i)eventid=([^&]+)", full)
    names.append(re.sub(r"^(smi|quakeml):[^/]*/((\w+/)*event/)?", "", full))
    times = [str(origin.time)[:22] for origin in event.origins if origin.time is not None]
    return next(
        (name for name in names if not (_MEANINGLESS.fullmatch(name) or name.startswith("scardec/"))), None
    ) or (times[0] if times else full)


def as_events(name: str, events: Any) -> list[Event]:
    """Return the events of a Catalog or a list."""
    listed = list(events) if isinstance(events, Catalog | list | tuple) else [events]
    if not listed or not all(isinstance(event, Event) for event in listed):
        got = f"{len(listed)} items" if isinstance(events, Catalog | list | tuple) else type(events).__name__
        raise InterfError(f"{name} must be a Catalog or a list of ObsPy Events, with at least one; got {got}.")
    return listed


def as_quake(role: str, event: Any, origin: str = "centroid") -> Quake:
    """Reduce an Event. ``origin`` is "centroid" or "hypocenter"; an event that lacks that one gives what it has."""
    if isinstance(event, Catalog) and len(event) == 1:
        event = event[0]
    if isinstance(event, Stream | Trace):
        event = event_from_headers([event] if isinstance(event, Trace) else event)
    if not isinstance(event, Event):
        got = f"a Catalog of {len(event)}: pick one" if isinstance(event, Catalog) else type(event).__name__
        raise InterfError(
            f"{role} must be an ObsPy Event, as from obspy.read_events(path)[0], or its own SAC records; got {got}."
        )
    name, mechanism = event_name(event), mechanism_of(event)
    solution = None if mechanism is None else mechanism.moment_tensor
    placed = [o for o in event.origins if all(v is not None for v in (o.time, o.latitude, o.longitude))]
    if not placed:
        raise InterfError(f"The event {name} has no origin with a time, a latitude and a longitude.")
    derived = by_id(placed, None if solution is None else solution.derived_origin_id)
    ranked = [o for o in (by_id(placed, event.preferred_origin_id), *placed) if o is not None]
    centroid = derived if derived is not None and derived.origin_type in (None, "centroid") else None
    centroid = centroid or next((o for o in ranked if o.origin_type == "centroid"), None)
    others = [o for o in ranked if o is not centroid and o.origin_type != "centroid"]
    used = (centroid or derived or ranked[0]) if origin == "centroid" else (others or ranked)[0]
    if abs(used.latitude) > 90:
        raise InterfError(f"The event {name} has latitude {used.latitude:g}. Are latitude and longitude swapped?")
    kind, time = "centroid" if used is centroid else str(used.origin_type or "hypocenter"), used.time

    function = None if solution is None else solution.source_time_function
    if (rate := _sampled(function)) is not None:  # SCARDEC: the time of its "centroid" is the start of the rupture
        start, middle = (centroid or used).time, float(rate.times @ rate.shares)
        kind, time = ("centroid", start + middle) if origin == "centroid" else ("hypocenter", time)
        rate = MomentRate(rate.times + (start - time), rate.shares)
    elif function is not None and (rate := _shaped(function)) is not None:
        rate = MomentRate(
            rate.times + (function.duration / 2 if centroid is None else centroid.time - time), rate.shares
        )
    return Quake(name, event, used, kind, time, tensor_of(event), *stated_moment(event), rate)


def _sampled(function: Any) -> MomentRate | None:
    """Return the samples that ObsPy's SCARDEC reader attaches. QuakeML turns them into text."""
    try:
        values, step, offset = (function.extra[key]["value"] for key in ("moment_rate", "dt", "offset"))
        values = np.array(values.strip("[] \n").replace(",", " ").split() if isinstance(values, str) else values, float)
        times = float(offset) + float(step) * np.arange(len(values))
    except (AttributeError, KeyError, TypeError, ValueError):
        return None
    return MomentRate(times, values / values.sum()) if 0 < values.sum() < math.inf else None


def _shaped(function: Any) -> MomentRate | None:
    """Return a QuakeML box car, triangle or trapezoid, centred on zero. An unknown shape is taken for a triangle."""
    if not function.duration or function.duration < 0:
        return None
    length = float(function.duration)
    flank = {"box car": 0.0, "trapezoid": length / 3}.get(function.type, length / 2)
    rise, decay = (max(given or flank, 1e-9 * length) for given in (function.rise_time, function.decay_time))
    times = (np.arange(400) + 0.5) * length / 400
    values = np.minimum(np.minimum(times / rise, (length - times) / decay), 1)
    shares = values / values.sum()
    return MomentRate(times - times @ shares, shares)
