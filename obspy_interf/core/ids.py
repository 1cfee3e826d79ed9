"""The ids of channels and sensors, and what their codes say."""

import re
from functools import lru_cache

MOTION, PRESSURE, STRAIN, ROTATION = "ground motion", "pressure", "strain", "rotation"
SCALARS = (PRESSURE, STRAIN)
"""The kinds whose every channel is a sensor of its own."""

KIND_LETTERS = {"P": PRESSURE, "S": STRAIN, "J": ROTATION}
"""The components that are not ground motion. Each is held where a seismometer's Z is; J is rotation about Z."""

_INSTRUMENTS = {"D": PRESSURE, "S": STRAIN, "V": STRAIN, "J": ROTATION}  # SEED's instrument codes
_NICKNAMES = {"HYD": PRESSURE, "DAS": STRAIN}
_WORDS = {
    **dict.fromkeys(("UD", "U-D", "UU", "UP", "VERT", "VERTICAL"), "Z"),
    **dict.fromkeys(("NS", "N-S", "NN", "NORTH"), "N"),
    **dict.fromkeys(("EW", "E-W", "EE", "EAST"), "E"),
}
_SPELT_OUT = re.compile(rf"({'|'.join(_WORDS)})(\d?)")  # KiK-net numbers its two sensors


@lru_cache(65536)
def split_id(seed_id: str) -> tuple[str, str, str, str]:
    """Split ``NET.STA.LOC.CHA``, letting the station code hold dots, and reading the location ``--`` as empty."""
    network, rest = seed_id.split(".", 1)
    station, location, channel = rest.rsplit(".", 2)
    return network, station, "" if location == "--" else location, channel


def _instrument(code: str) -> str:
    return _NICKNAMES.get(code.upper()) or _INSTRUMENTS.get(code[1:2].upper(), MOTION)


@lru_cache(4096)
def split_channel(channel: str) -> tuple[str, str]:
    """Return the code of a channel's sensor, and the letter that tells it from that sensor's other channels.

    ``BHZ`` gives BH and Z, ``S Z`` gives S and Z, and ``BDH`` gives BDH and Z. Directions that are spelt out, such
    as ``UD``, ``NS`` and ``EW``, make one sensor called U.
    """
    if spelt := _SPELT_OUT.fullmatch(channel.strip().upper()):
        return "U" + spelt[2], _WORDS[spelt[1]]
    if len(channel) == 3 and _instrument(channel) in SCALARS:
        return channel, "Z"
    return channel[:-1].rstrip(), channel[-1:].upper()


def sensor_id(seed_id: str) -> str:
    """Return the id of the sensor that a channel belongs to, such as ``YA.UV05.00.HH``."""
    network, station, location, channel = split_id(seed_id)
    return f"{network}.{station}.{location}.{split_channel(channel)[0]}"


def unmoved(sensor: str) -> str:
    """Return a sensor's id without the ``@date`` that marks a later place of one that moved."""
    return re.sub(r"@\d{4}-\d\d-\d\d(T\d+)?$", "", sensor) if "@" in sensor else sensor


@lru_cache(65536)
def sensor_kind(sensor: str) -> str:
    """Return what a sensor measures, by the instrument code in its id."""
    code = unmoved(sensor).rsplit(".", 1)[-1] if sensor.count(".") >= 3 else ""
    kind = _instrument(code)
    return kind if len(code) == (3 if kind in SCALARS else 2) else MOTION


def channel_kind(channel: str) -> str:
    """Return what a channel measures, by its code."""
    return sensor_kind("..." + split_channel(channel)[0])


def id_order(name: str) -> tuple[int, str]:
    """Return what sorts ids: by their text, but a fibre's channels by their numbers."""
    return len(name) * name.isdecimal(), name
