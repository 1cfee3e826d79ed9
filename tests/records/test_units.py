import pytest

from obspy_interf.records.units import parse_unit


@pytest.mark.parametrize(
    ("spellings", "kind", "order", "size"),
    [
        ("M|m|meters|Metre", "ground motion", 0, 1),
        ("M/S|m/sec|m s-1|m.s^-1|M/S - Velocity in Meters Per Second|metres per second", "ground motion", 1, 1),
        ("M/S**2|m/s^2|M/S2|m/s/s|m/s²|M/(SEC**2)|m s⁻²|m*s**-2|meters per second squared", "ground motion", 2, 1),
        ("nm/s|NM/SEC|nanometers/second", "ground motion", 1, 1e-9),
        ("um/s|µm/s|μm/s|micron/s", "ground motion", 1, 1e-6),
        ("gal|cm/s2|CM/SEC**2", "ground motion", 2, 0.01),
        ("mg", "ground motion", 2, 9.80665e-3),
        ("PA|Pascals|N/m**2", "pressure", 0, 1),
        ("hPa|MBAR|millibar", "pressure", 0, 100),
        ("uPa|µPa", "pressure", 0, 1e-6),
        ("MPa", "pressure", 0, 1e6),
        ("mPa", "pressure", 0, 1e-3),
        ("M/M|strain|M**3/M**3", "strain", 0, 1),
        ("nanostrain/s|nm/m/s|nε/s", "strain", 1, 1e-9),
        ("1/s|m/m/s|strain rate|s-1|(m/s)/m", "strain", 1, 1),
        ("RAD/S|radians per second", "rotation", 1, 1),
        ("nrad/s", "rotation", 1, 1e-9),
    ],
)
def test_spellings(spellings, kind, order, size):
    for spelling in spellings.split("|"):
        assert parse_unit(spelling) == (kind, order, pytest.approx(size, rel=1e-9, abs=0)), spelling


@pytest.mark.parametrize("spelling", ["", None, "COUNTS", "V", "m/s**3", "Pa/s", "m/kg", "unknown", "T", "ms"])
def test_what_is_not_known_is_not_guessed(spelling):
    assert parse_unit(spelling) is None
