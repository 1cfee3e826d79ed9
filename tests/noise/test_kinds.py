"""Pressure, strain and rotation, alone and beside seismometers."""

import numpy as np
import obspy
import pytest

import obspy_interf as oi
from tests.probes import (
    DELAY,
    GROUND,
    OPTIONS,
    assert_delay,
    assert_same,
    correlate,
    inventory,
    names,
    pair,
    record,
    stack,
)
from tests.records.sources import PLAIN, flat, scaled

SEA = [record("A"), record("XX.A..BDH", 0.5), record("B", 2), record("XX.B..BDH", 3)]


@pytest.mark.parametrize(
    ("code", "components"), [("BDH", "PP"), ("HDF", "PP"), ("DAS", "SS"), ("HSF", "SS"), ("HJZ", "ZZ")]
)
def test_one_kind_alone_needs_no_option(code, components):
    traces = [record(f"XX.A..{code}"), record(f"XX.B..{code}", DELAY)]
    pairs = correlate(traces)
    assert [key[2] for key in pairs] == [components]
    assert_same(pairs["A", "B"].stack(), stack(pair()))
    assert_same(pairs["B", "A", "ZZ"].reverse(), pairs["A", "B"])
    windows = oi.noise_windows(obspy.Stream(traces), window=100, band=OPTIONS["band"])
    assert {trace.id for trace in windows} == {trace.id for trace in traces}


def test_rotation_alone_has_all_its_axes():
    traces = [
        record(f"XX.{s}..HJ{c}", delay + 0.5 * i) for s, delay in (("A", 0), ("B", DELAY)) for i, c in enumerate("NE")
    ]
    listed = [("HJN", 0, 0), ("HJE", 90, 0)]
    assert_delay(correlate(traces, inventory(A=listed, B=listed), components="TT")["A", "B"].stack())


def test_beside_seismometers_they_are_left_out_with_the_way_to_name_them():
    with pytest.warns(oi.InterfWarning, match="XX.A..BDH: not ground motion but pressure.*'ZP'"):
        pairs = correlate(SEA)
    assert list(pairs) == [("XX.A..BH", "XX.B..BH", "ZZ")]


def test_pressure_with_z():
    pairs = correlate(SEA, components=("ZZ", "PP", "ZP"))
    assert len(pairs) == 6
    delays = {"ABZZ": 2, "ABPP": 2.5, "ABZP": 3, "BAZP": -1.5, "ABPZ": 1.5, "AAZP": 0.5, "BBHZ": -1}
    for key, delay in delays.items():
        assert_delay(pairs[key[0], key[1], key[2:]].stack(), delay)
    for trace, key in zip(pairs.stack(), pairs, strict=True):
        assert_same(trace, pairs[key].stack())
    assert ("XX.B..BDH", "XX.A..BH", "ZP") not in pairs


@pytest.mark.parametrize(
    ("choice", "expected"),
    [({"pairs": [("A", "B")]}, ["AB"]), ({"source": "B"}, ["BA", "BB"]), ({"auto": "only"}, ["AA", "BB"])],
)
def test_a_station_code_stands_for_its_sensor_of_each_kind(choice, expected):
    assert [a[3] + b[3] for a, b, _ in correlate(SEA, components="ZP", **choice)] == expected


def test_two_gauges_of_a_station_are_never_mixed():
    pairs = correlate([record("XX.A..BDH"), record("XX.A..BDG", DELAY)])
    assert_delay(pairs["XX.A..BDH", "XX.A..BDG"].stack())


def test_the_common_mode_is_that_of_each_kind():
    rng, traces = np.random.default_rng(0), []
    for code in ("BHZ", "BDH"):
        shared = 20 * rng.normal(size=12000)
        for i in range(9):
            traces.append(record(f"XX.S{i}..{code}", 0.45 * i))
            traces[-1].data += shared
    pairs = correlate(traces, components=("ZZ", "PP"), common_mode=True)
    for components in ("ZZ", "PP"):
        trace = pairs["S0", "S8", components].stack()
        assert trace.times("timestamp")[trace.data.argmax()] == pytest.approx(3.6)


@pytest.mark.parametrize(
    ("code", "first", "second", "size", "order", "output"),
    [
        ("BDH", "PA", "hPa", 100, 0, "DISP"),
        ("HSF", "strain", "nanostrain/s", 1e-9, 1, "DISP"),
        ("HJZ", "rad/s", "urad/s**2", 1e-6, 1, True),
    ],
)
def test_responses_and_units_follow_the_kind(code, first, second, size, order, output):
    a, b = record(f"XX.A..{code}"), record(f"XX.B..{code}", DELAY, ground=GROUND.derivative() if order else GROUND)
    metadata = inventory(
        A=[(code, 0, -90, {"response": flat(3, first)})], B=[(code, 0, -90, {"response": flat(-5, second)})]
    )
    found = stack([scaled(a, 3), scaled(b, -5 / size)], metadata, remove_response=output, **PLAIN)
    assert_same(found, stack(pair(), **PLAIN), 0.01)


def test_an_ocean_bottom_station_has_its_pressure_coherent_with_its_vertical(field_data):
    stream = obspy.read(field_data / "ocean-bottom" / "2012*")
    pairs = oi.correlate_noise(stream, components="ZP", window=600, max_lag=60, band=(0.05, 0.5))
    data = np.abs(pairs["M08A", "M08A"].stack().data)
    assert abs(data.argmax() - 300) < 15
    assert data.max() > 20 * np.median(data)
    assert "cannot" not in names(pairs.left_out)


def test_neighbouring_channels_of_a_fibre_are_alike(field_data):
    pairs = oi.correlate_noise(obspy.read(field_data / "das" / "etna*"), window=2, max_lag=0.2, band=(2, 40))
    assert [key[2] for key in pairs] == ["SS"] * 3
    assert abs(pairs["00066", "00067"].stack().data.argmax() - 200) < 10
