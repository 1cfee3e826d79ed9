"""The ids of channels and sensors."""


def split_id(seed_id: str) -> tuple[str, str, str, str]:
    """Split ``NET.STA.LOC.CHA``, letting the station code hold dots, and reading the location ``--`` as empty."""
    network, rest = seed_id.split(".", 1)
    station, location, channel = rest.rsplit(".", 2)
    return network, station, "" if location == "--" else location, channel


def sensor_id(seed_id: str) -> str:
    """Return the id of the sensor that a channel belongs to, such as ``YA.UV05.00.HH``."""
    network, station, location, channel = split_id(seed_id)
    return f"{network}.{station}.{location}.{channel[:-1]}"
