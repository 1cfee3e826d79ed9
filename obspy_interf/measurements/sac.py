"""What a SAC header says of a pair, in the ways that correlation programs fill it in."""

import re
from collections.abc import Mapping
from typing import Any

from obspy import UTCDateTime

from ..core.geometry import Site, path_between
from ..core.ids import sensor_id
from ..core.sac import own_fields, own_version, standard_fields

COMPONENT = "[ZNERT12P]"
NO_CHANNEL = "SAC headers of version 1, or edited ones, lack the receiver's channel"
_CUT = "their names fill SAC's headers, and may have been cut"
_WRONG_UNITS = {"m": 1e3, "degrees": 1 / 111.19}  # what dist is in place of km, by its ratio to the true distance
_AGREEMENT = 0.02  # spherical earths and heights change a distance by less
_ROUNDING = 5.0  # m: what single precision does to two longitudes


def reference_time(sac: Mapping[str, Any]) -> UTCDateTime:
    """Return a header's reference time, or ``UTCDateTime(0)`` if it has none, as ObsPy's reader does."""
    from obspy.io.sac.util import SacError, get_sac_reftime

    try:
        return get_sac_reftime(sac)
    except (SacError, ValueError, TypeError):
        return UTCDateTime(0)


def site_of(latitude: Any, longitude: Any, elevation: Any = None) -> Site:
    """Return a position that another program stored, or an unknown one if it is missing or impossible."""
    if latitude is None or longitude is None or not (abs(latitude) <= 90 and abs(longitude) <= 360):
        return Site()
    height = None if elevation is None or not abs(elevation) < 1e5 else float(elevation)
    return Site(float(latitude), float(longitude) - 360 * bool(longitude > 180), elevation=height)


def sac_geometry(sac: Mapping[str, Any]) -> dict[str, Any]:
    """Return the two ends and the path. The stated distance holds, unless the coordinates show it to be in m or °."""
    stated = standard_fields(sac)
    if own_version(sac):
        return dict(stated)
    names = ("latitude", "longitude", "elevation")
    ends = [site_of(*(stated.get(f"{end}_{name}") for name in names)) for end in ("source", "receiver")]
    ends = [Site(), Site()] if not any(site.latitude or site.longitude for site in ends) else ends
    path = path_between(*ends)._asdict() if all(site.known for site in ends) else {}
    fields = path | {name: stated[name] for name in ("distance", "azimuth", "back_azimuth") if name in stated}
    given, true = fields.get("distance") or 0.0, path.get("distance")
    if true and abs(given - true) > _AGREEMENT * true + _ROUNDING:
        unit = next((u for u, ratio in _WRONG_UNITS.items() if abs(given / true / ratio - 1) < _AGREEMENT), None)
        fields |= path if unit or not given else {}
        settled = f"it is taken to be in {unit}" if unit else "dist is used"
        fields |= {"cautions": [f"SAC's dist disagrees with the coordinates: {settled}"]} if given else {}
    return fields | ends[0].fields("source_") | ends[1].fields("receiver_")


def two_components(code: str) -> str | None:
    """Return the two letters in ZZ, Z-Z, BHZ-BHR or BHZBHR, if the code is one of those."""
    match = re.fullmatch(rf"(?:[A-Z]{{2}})?({COMPONENT})[-_.]?(?:[A-Z]{{2}})?({COMPONENT})", code.upper())
    return match[1] + match[2] if match and len(code) != 4 else None


def station_of(name: str) -> str:
    """Return the station code in NET.STA or in a longer id; any other name as it is."""
    return name.split(".")[1] if "." in name else name


def _joined(text: str) -> list[str]:
    """Return the two names in A:B, A-B or A_B, or nothing."""
    parts = text.split(next((mark for mark in ":-_" if mark in text), ":"))
    return parts if len(parts) == 2 and all(parts) else []


def _text(sac: Mapping[str, Any], key: str) -> str:
    return str(sac.get(key, "")).partition("\0")[0].replace("-12345", "").strip()


def _sensor(stats: Any) -> str:
    """Return as much of the receiver's sensor id as the trace's own codes give."""
    band = stats.channel[:2] if len(stats.channel) == 3 and stats.channel.isalnum() else ""
    return f"{stats.network}.{stats.station}.{stats.location}.{band}"


def sac_names(stats: Any) -> dict[str, Any]:
    """Return the source, receiver and components in a header that holds no full names of ours. None where unknown.

    Both ends are named in the same detail, so that a station has one name in all its pairs.
    """
    sac, station, channel = stats.get("sac", {}), stats.station, stats.channel
    event, whole = _text(sac, "kevnm"), _sensor(stats)
    if re.fullmatch(rf"[A-Z]{{2}}{COMPONENT}", _text(sac, "kuser2")) and event and "." not in event:
        event = ".".join([_text(sac, "kuser0"), event, _text(sac, "kuser1"), _text(sac, "kuser2")])
    last = channel[-1:] if re.fullmatch(rf"(\w\w)?{COMPONENT}", channel) else ""
    components = (channel if own_version(sac) else two_components(channel)) or last * 2 or None
    names = _joined(event or station)
    if names and (not event or not station or station in (event[:8], *map(station_of, names))):
        source, receiver = names
    elif event.count(".") == 3:
        source, receiver = event, whole
        if len(event.rsplit(".", 1)[1]) == 3:
            source, components = sensor_id(event), two_components(channel) or (last and event[-1] + last) or None
    else:
        source, receiver = event, f"{stats.network}.{station}" if "." in event and stats.network else station
        receiver = whole if own_version(sac) and stats.network else receiver
    return {"source": source or None, "receiver": receiver if station or names else None, "components": components}


def _fills_header(stats: Any) -> bool:
    return len(stats.station) >= 8 or len(_text(stats.sac, "kevnm")) >= 16


def sac_fields(stats: Any) -> dict[str, Any]:
    """Return ``stats.interf`` from a SAC header. ``doubt`` says why its names may stand for more than one pair."""
    sac = stats.sac
    if own_version(sac):
        fields = own_fields(sac, stats.station)
        if "source" in fields:
            return fields
        return fields | sac_names(stats) | {"doubt": _CUT if _fills_header(stats) else NO_CHANNEL}
    fields = sac_geometry(sac) | sac_names(stats)
    if abs((reference := reference_time(sac)).year - 1970) > 1:
        fields["starttime"] = reference
    if _sensor(stats) != f".{stats.station}.." and station_of(fields["receiver"] or "") == stats.station:
        fields["receiver_codes"] = _sensor(stats)
    if fields.get("distance") is None and _fills_header(stats):
        fields["doubt"] = _CUT
    return fields
