"""`correlate_events`: two earthquakes, with a row for each station that recorded both."""

from dataclasses import asdict
from typing import Any

import numpy as np
from obspy import Stream
from obspy.core.event import Event

from ..core.correlogram import Correlogram
from ..core.ids import KIND_LETTERS, MOTION, PRESSURE, SCALARS
from ..core.operators import WATER_LEVEL
from ..core.traces import as_traces, provenance
from ..io.stations import load_metadata
from ..records.sensors import kinds_present
from .ensemble import build
from .options import MOTIONS, EventOptions
from .quake import as_quake


class _OtherKind(EventOptions):
    """The options for records that are all of pressure, of strain or of rotation."""

    kinds = frozenset(KIND_LETTERS.values())


def correlate_events(
    stream: Stream,
    inventory: Any,
    source: Event,
    receiver: Event,
    *,
    band: tuple[float, float],
    components: str = "ZRT",
    aperture: float = 45.0,
    side: str = "causal",
    max_lag: float | None = None,
    duration: float | None = None,
    group_velocities: tuple[float, float] | None = None,
    velocity: float | None = None,
    layers: Any = None,
    origin: str = "centroid",
    remove_response: bool | str | None = None,
    motion: str | None = None,
    sampling_rate: float | None = None,
    min_coverage: float = 0.9,
    operator: str = "correlation",
    water_level: float = WATER_LEVEL,
) -> Correlogram:
    """Correlate the records of two earthquakes at each station in line with them (Halliday, 2009, chapter 9).

    Parameters
    ----------
    stream : obspy.Stream
        The records of both events, in absolute time, cut or continuous, in any orientation. It is not changed.
    inventory : obspy.Inventory, path, station table or None
        Coordinates, orientations and responses. It wins over SAC headers, which also serve.
    source, receiver : obspy.core.event.Event
        Positive lag is a wave from ``source`` to ``receiver``. Either may be the earlier. The Stream of one event's
        SAC files also serves as that event, by its headers.
    band : (float, float)
        The band in Hz. Results are flat within it, and tapered to zero 20% beyond each edge.
    components : str
        Some of Z, R and T. Each event's records are rotated for that event, like is correlated with like, and a row is
        the sum. A station that lacks some gives the rest.
    aperture : float
        The half-angle of the cone of stations in degrees, with its apex at the nearer event. Events closer than a
        tenth of the shortest wavelength have no line between them, and use every station.
    side : {"causal", "acausal", "both"}
        The cone beyond the receiver, whose rows arrive at positive lags; that behind the source, at negative lags; or
        both.
    max_lag : float, optional
        The longest lag in s, to either side. By default, until waves at half the reference velocity have passed.
    duration : float, optional
        How much of each record to use, in s after its event. By default, as for ``max_lag``, station by station.
    group_velocities : (float, float), optional
        Keep only the waves between these slowest and fastest velocities, in m/s.
    velocity : float, optional
        A rough phase velocity of the surface waves in m/s, for windows, weights and the Fresnel zone. By default, that
        of continents: from 2700 at periods of 1 s, through 3400 at 20 s, to 4600 at 200 s.
    layers : array_like or str, optional
        The earth, as for `virtual_receiver`. Its Rayleigh wave then gives the default ``velocity``.
    origin : {"centroid", "hypocenter"}
        Which time and place to use, of an event that has both.
    remove_response : bool or {"DISP", "VEL", "ACC"}, optional
        By default, responses are removed where there are any, unless ObsPy has already done so. True insists on them
        and False ignores them. Rows are correlations of ground velocity unless this names another motion.
    motion : {"DISP", "VEL", "ACC"}, optional
        Say that the records are already displacement, velocity or acceleration. By default this is read from the
        responses, ``stats.processing``, SAC's ``idep`` and the channel code, and is otherwise taken to be velocity.
    sampling_rate : float, optional
        The rate of the result in Hz. By default, the lowest among the stations in the cone.
    min_coverage : float
        Records with less than this fraction of the time of their surface waves are left out.
    operator : {"correlation", "deconvolution", "coherence"}
        How the two records are combined. Deconvolution divides the source's record by the receiver's.
    water_level : float
        Added to the divisor of deconvolution and coherence, as a fraction of its mean.

    Returns
    -------
    Correlogram
        A row for each sensor, in order of azimuth from the receiver, with geometrical spreading undone. Its ``weights``
        are the angles that the stations cover, tapered at the cone's edge. Its ``rows`` are ``station``, ``azimuth``,
        ``angle`` (off the cone's axis), ``side``, ``latitude``, ``longitude``, ``source_distance``,
        ``receiver_distance``, ``components`` and ``gain`` (what the row was multiplied by), and ``left_out`` says why
        each other station is missing. For the strain, with its sign and phase, use `virtual_receiver`.
    """
    given = locals()
    traces, chosen = as_traces(stream), {name: given[name] for name in EventOptions.__dataclass_fields__}
    present = kinds_present(trace.stats.channel for trace in traces)
    kind = present.pop() if len(present) == 1 else MOTION
    chosen |= {"components": "Z"} if kind in SCALARS and components == EventOptions.components else {}
    options = EventOptions(**chosen) if kind == MOTION else _OtherKind(**chosen)
    first, second = as_quake("source", source, options.origin), as_quake("receiver", receiver, options.origin)
    ensemble = build(traces, load_metadata(inventory), first, second, options)
    wanted = str(options.remove_response or "VEL")
    power = 2 * (MOTIONS.index(wanted) - 1) if options.operator == "correlation" and kind != PRESSURE else 0
    spectra = ensemble.spectra(options) * (2 * np.pi * ensemble.transform.frequencies) ** power
    ensemble.report("the result's .left_out")
    measured = {MOTION: wanted, PRESSURE: kind}.get(kind, f"{kind} as {wanted}")
    return ensemble.correlogram(spectra, provenance("correlate_events", **asdict(options)), motion=measured)
