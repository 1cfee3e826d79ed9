"""Traces sorted into sensors, with how each sensor's channels make up Z, N and E at each time."""

import itertools
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from obspy import Trace

from ..core.errors import Omission, warn
from ..core.geometry import Site, direction, path_between
from ..core.ids import sensor_id, split_id
from .metadata import FOREVER, Epoch, Metadata, epoch_at, from_header, uses_dips
from .segments import true_rate

_GROUND_MOTION = "HLNPGXY"  # SEED instrument codes: seismometers, accelerometers, geophones, gravimeters, derived
_HIGHEST_RATE = 1e8
_MOVE = 50  # m; a new survey of the same vault differs by less
_TILT = np.sin(np.radians(5))  # a lone channel this close to an axis serves as that axis


@dataclass(frozen=True)
class Setup:
    """A sensor between two times (ns) in which its orientation and responses hold still."""

    start: int
    end: int
    mixing: dict[str, dict[str, float]]
    """For each of Z, N and E that can be formed, the weight of each channel in it."""
    responses: dict[str, Any]
    obstacle: str
    """Why the other components cannot be formed."""


@dataclass(frozen=True)
class Sensor:
    """The channels that share a network, station, location, and band and instrument code."""

    id: str
    site: Site
    channels: dict[str, list[Trace]]
    setups: list[Setup]

    def can_form(self, letters: str) -> bool:
        """Tell whether these of Z, N and E can be formed together at some time."""
        return any(set(letters) <= setup.mixing.keys() for setup in self.setups)

    def needs(self, letters: str) -> list[str]:
        """Return the channels that go into these components."""
        return sorted({name for setup in self.setups for letter in letters for name in setup.mixing.get(letter, ())})

    def traces(self, letters: str) -> list[Trace]:
        """Return the traces that go into these components."""
        return [trace for name in self.needs(letters) for trace in self.channels[name]]

    def lacking(self, letters: str) -> Omission:
        """Say why these components cannot be formed."""
        setup = next(setup for setup in self.setups if not set(letters) <= setup.mixing.keys())
        absent = " and ".join(letter for letter in letters if letter not in setup.mixing)
        return Omission(self.id, f"cannot form {absent}: {setup.obstacle}")


def channel_objection(channel: str) -> str | None:
    """Say why a channel code is not ground motion, if it is not."""
    if len(channel) == 3 and channel[1].upper() not in _GROUND_MOTION:
        return f"not ground motion (its instrument code {channel[1]!r} is not one of {', '.join(_GROUND_MOTION)})"
    return None


def rate_objection(rate: float, highest_frequency: float) -> str | None:
    """Say why a channel sampled at ``rate`` Hz cannot serve, if it cannot."""
    if not 1e-6 < rate <= _HIGHEST_RATE:
        return f"its sampling rate of {rate:g} Hz is not credible (the limits are 1e-06 and {_HIGHEST_RATE:g} Hz)"
    if rate / 2 * (1 + 1e-4) < highest_frequency:
        return f"the band reaches {highest_frequency:g} Hz, past its Nyquist frequency of {rate / 2:g} Hz"
    return None


def _objection(trace: Trace, highest_frequency: float) -> str | None:
    if reason := channel_objection(trace.stats.channel):
        return reason
    if trace.data.dtype.kind not in "iuf":
        return f"its samples are not real numbers ({trace.data.dtype})"
    if len(trace.data) != trace.stats.npts or not len(trace.data):
        return f"it holds {len(trace.data)} samples, and its header claims {trace.stats.npts}"
    return rate_objection(true_rate(trace.stats), highest_frequency)


def find_sensors(
    traces: Iterable[Trace], metadata: Metadata | None, highest_frequency: float = 0, *, radial_from: Site | None = None
) -> tuple[list[Sensor], list[Omission]]:
    """Sort traces into sensors, by id, and say which were left out. No sample is looked at.

    ``metadata`` wins over trace headers, and those over channel names. With ``radial_from``, channels named R and T
    that have no azimuth are taken as rotated for a source there.
    """
    groups: dict[str, dict[str, list[Trace]]] = {}
    left_out: dict[Omission, None] = {}
    for trace in traces:
        if reason := _objection(trace, highest_frequency):
            left_out[Omission(trace.id, reason)] = None
        else:
            groups.setdefault(sensor_id(trace.id), {}).setdefault(".".join(split_id(trace.id)), []).append(trace)
    sensors = []
    for name, channels in sorted(groups.items()):
        history = _history(channels, metadata)
        if metadata is not None and history:
            _question_names(history[0][1], metadata)
        places = [site for _, epochs in history for site in [e.site for e in epochs.values() if e.site.known][:1]]
        if metadata is not None and not places:
            left_out[Omission(name, "its station is not in the inventory")] = None
            continue
        site = places[0] if places else Site()
        moved = max((path_between(site, place).distance or 0 for place in set(places) - {site}), default=0)
        if moved > _MOVE:
            warn(f"{name} moves by {moved:.0f} m within these records. Its first position is used: process each apart.")
        radial = None if radial_from is None else path_between(site, radial_from).azimuth
        setups: list[Setup] = []
        for start, epochs in history:
            setup = _setup(start if setups else -FOREVER, epochs, None if radial is None else radial + 180)
            if setups and (setups[-1].mixing, setups[-1].responses) == (setup.mixing, setup.responses):
                continue
            setups[-1:] = [*(replace(last, end=start) for last in setups[-1:]), setup]
        sensors.append(Sensor(name, site, channels, setups))
    return sensors, list(left_out)


def _question_names(epochs: dict[str, Epoch], metadata: Metadata) -> None:
    """Warn where a channel's name must give its direction, at a station where names are known to mislead."""
    for channel, epoch in epochs.items():
        if epoch.dip is None and epoch.azimuth is None and (other := metadata.turned_sibling(channel)):
            warn(
                f"The inventory does not say how {channel} points, so its name is trusted. But the station's {other} "
                "points otherwise: if they are one sensor, make the codes match."
            )


def _history(channels: dict[str, list[Trace]], metadata: Metadata | None) -> list[tuple[int, dict[str, Epoch]]]:
    """Return each time at which a sensor's metadata may change while it has data, and the epochs from then on."""
    channels = {name: sorted(channels[name], key=lambda trace: trace.stats.starttime.ns) for name in sorted(channels)}
    dips = uses_dips([trace.stats for traces in channels.values() for trace in traces])
    listed = {name: metadata.epochs(name) if metadata is not None else [] for name in channels}
    own: dict[str, list[Epoch]] = {}
    for name, traces in channels.items():
        headers = ((from_header(trace.stats, dips), trace.stats.starttime.ns) for trace in traces)
        changes = [next(same) for _, same in itertools.groupby(headers, key=lambda item: item[0])]
        own[name] = [replace(epoch, start=start if i else -FOREVER) for i, (epoch, start) in enumerate(changes)]
    epochs = [epoch for name in channels for epoch in listed[name] + own[name]]
    edges = sorted({-FOREVER, FOREVER, *(e.start for e in epochs), *(e.end for e in epochs)})
    spans = [(t.stats.starttime.ns, t.stats.endtime.ns) for traces in channels.values() for t in traces]
    history = []
    for start, end in itertools.pairwise(edges):
        time = min((max(first, start) for first, last in spans if first < end and last >= start), default=None)
        if time is None:
            continue
        if end - time <= 10**9 and any(first < end <= last for first, last in spans):
            time = end  # data centres cut a little wide: the last second before an epoch counts as part of it
        history.append((start, {name: _merged(listed[name], epoch_at(own[name], time), time) for name in channels}))
    return history


def _merged(listed: list[Epoch], own: Epoch, time: int) -> Epoch:
    if not listed:
        return own
    epoch = epoch_at(listed, time)
    return Epoch(
        epoch.site if epoch.site.known else own.site,
        own.azimuth if epoch.azimuth is None else epoch.azimuth,
        own.dip if epoch.dip is None else epoch.dip,
        own.response if epoch.response is None else epoch.response,
    )


def _setup(start: int, epochs: dict[str, Epoch], radial: float | None) -> Setup:
    letters = {name: split_id(name)[3][-1:].upper() for name in epochs}
    verticals = ("Z", "") if {"V", "W"} & set(letters.values()) else ("Z", "", "U")
    named = {"N": 0.0, "E": 90.0} | ({} if radial is None else {"R": radial, "T": radial + 90})
    axes, notes = {}, []
    for name, epoch in epochs.items():
        letter = letters[name]
        azimuth = named.get(letter) if epoch.azimuth is None else epoch.azimuth
        dip = (-90.0 if letter in verticals else 0.0) if epoch.dip is None else epoch.dip
        if azimuth is None and abs(np.cos(np.radians(dip))) > _TILT:
            notes.append(f"{name} has no azimuth in the inventory or its header")
        else:
            axes[name] = direction(azimuth or 0.0, dip)
            notes.append(f"{name} has azimuth {azimuth or 0:g} and dip {dip:g}")
    mixing = {}
    if axes:
        matrix = np.array(list(axes.values()))
        inverse = np.linalg.pinv(matrix, rcond=0.1)
        misfit = np.linalg.norm(inverse @ matrix - np.eye(3), axis=1)
        for letter, weights, error in zip("ZNE", inverse.round(12), misfit, strict=True):
            if error <= _TILT:
                mixing[letter] = {name: float(w) for name, w in zip(axes, weights, strict=True) if abs(w) > 1e-5}
    return Setup(start, FOREVER, mixing, {name: epoch.response for name, epoch in epochs.items()}, "; ".join(notes))
