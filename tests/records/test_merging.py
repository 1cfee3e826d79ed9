"""Each field from the best source that has it at the time, and every doubt said."""

import warnings

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from obspy.core.inventory import Channel, Inventory, Network, Station
from obspy.core.util import AttribDict

import obspy_interf as oi
from tests.probes import (
    DELAY,
    GROUND,
    T0,
    assert_delay,
    assert_same,
    correlate,
    inventory,
    names,
    pair,
    peak,
    record,
    seismometer,
    stack,
    through,
)
from tests.records.sources import PLAIN, RESP, SOUND, UP, flat, horizontal, saved, scaled, three

STEP = 1113.195  # m in 0.01° along the equator


@pytest.mark.parametrize("order", [(0, 1, 2), (2, 1, 0), (1, 2, 0)])
def test_each_field_comes_from_the_best_source_in_any_order(tmp_path, order):
    (tmp_path / "resp").mkdir()
    for code, gain in (("A", 2), ("B", 50)):
        saved(tmp_path / "resp", f"RESP.{code}", RESP.format(code, gain=gain))
    inventory(A=[UP], B=[("BHZ", 0, 90)]).write(str(tmp_path / "net.xml"), "STATIONXML")
    sources = [saved(tmp_path, "fix.csv", "station,lat,lon\nB,0,10.03\n"), tmp_path / "net.xml", tmp_path / "resp"]
    a, b = pair()
    trace = stack([scaled(a, 2), scaled(b, -50)], [sources[i] for i in order], remove_response=True, **PLAIN)
    assert_same(trace, stack(pair(), **PLAIN), 0.01)
    assert trace.stats.distance == pytest.approx(3 * STEP, abs=0.01)
    assert trace.stats.interf.receiver_metadata == (
        "position: fix.csv over net.xml with the height of net.xml; orientation: net.xml; response: RESP.B; units: RESP.B"
    )


def test_a_folder_may_hold_a_table_beside_its_responses(tmp_path):
    for code in "AB":
        saved(tmp_path, f"RESP.{code}", RESP.format(code, gain=1))
    saved(tmp_path, "README", "Fetched in 2020, 2021 and 2022.\n")
    assert stack(pair(), tmp_path).stats.interf.distance is None
    saved(tmp_path, "sites.csv", "station,x_m,y_m\nA,0,0\nB,300,400\n")
    assert stack(pair(), tmp_path).stats.distance == 500


def test_placeholders_give_way_to_headers(tmp_path):
    stream, metadata = pair(), Inventory([Network("XX", [Station(code, 0, 0, 0) for code in "AB"])])
    assert stack(stream, metadata).stats.interf.distance is None
    for i, trace in enumerate(stream):
        trace.stats.sac = AttribDict(stla=0.0, stlo=10 + 0.01 * i)
    for source in (metadata, [saved(tmp_path, f"RESP.{code}", RESP.format(code, gain=1)) for code in "AB"]):
        assert stack(stream, source).stats.distance == pytest.approx(STEP, abs=0.01)


def test_a_lone_station_at_zero_zero_is_doubted_only_far_from_the_rest():
    def placed(longitude):
        return Inventory([Network("XX", [Station("A", 0, 0, 0), Station("B", 0, longitude, 0)])])

    assert stack(pair(), placed(0.01)).stats.distance == pytest.approx(STEP, abs=0.01)
    with pytest.warns(oi.InterfWarning, match="XX.A..BH: it is put at 0°N 0°E"):
        stack(pair(), placed(100))


def test_a_table_without_positions_corrects_an_angle_and_a_unit(tmp_path):
    metadata = inventory(A=[(*UP, {"response": flat(1)})], B=[(*UP, {"response": flat(1, "furlongs")})])
    a, b = record("A"), scaled(record("B", DELAY, ground=GROUND.derivative()), -100)
    with pytest.raises(oi.InterfError, match=r"XX.B..BHZ.*'furlongs' is not one that we know"):
        stack([a, b], metadata, remove_response=True)
    table = saved(tmp_path, "fix.csv", "station,channel,dip,units\nB,BHZ,90,gal\n")
    assert_same(stack([a, b], [metadata, table], remove_response=True, **PLAIN), stack(pair(), **PLAIN), 0.01)
    assert metadata[0][1][0].response.instrument_sensitivity.input_units == "furlongs"


def test_degrees_beside_local_metres_are_said(tmp_path):
    table = saved(tmp_path, "fix.csv", "station,x_m,y_m\nC,0,0\n")
    with pytest.warns(oi.InterfWarning, match="XX.C..BH: its position is in x and y"):
        correlate([*pair(), record("C")], [inventory(A=[UP], B=[UP]), table])


@pytest.mark.parametrize("remove", [False, True])
@pytest.mark.parametrize("where", ["both", "stage", "sensitivity", "file"])
def test_a_negative_gain_is_a_reversed_sensor(tmp_path, where, remove):
    response = flat(-1)
    response.instrument_sensitivity.value = 1 if where == "stage" else -1
    response.response_stages[0].stage_gain = 1 if where == "sensitivity" else -1
    metadata = inventory(A=[(*UP, {"response": flat(1)})], B=[(*UP, {"response": response})])
    if where == "file":
        metadata.write(str(metadata := tmp_path / "net.xml"), "STATIONXML")
    a, b = pair()
    assert_delay(stack([a, scaled(b, -1)], metadata, remove_response=remove))


def test_a_gain_that_obspy_has_divided_out_is_not_turned_again():
    metadata = inventory(A=[(*UP, {"response": flat(1)})], B=[(*UP, {"response": flat(-3)})])
    stream = pair()
    scaled(stream[1], -3)
    assert_delay(stack(stream.remove_sensitivity(metadata), metadata))


@pytest.mark.parametrize(
    ("unit", "size", "order"),
    [("m/s^2", 1, 2), ("NM/SEC**2", 1e-9, 2), ("µm s-1", 1e-6, 1), ("g", 9.80665, 2), ("Meters per second", 1, 1)],
)
def test_units_as_they_are_spelt(unit, size, order):
    b = record("B", DELAY, ground=GROUND.derivative() if order == 2 else GROUND)
    metadata = inventory(A=[(*UP, {"response": flat(1)})], B=[(*UP, {"response": flat(7, unit)})])
    found = stack([record("A"), scaled(b, 7 / size)], metadata, remove_response=True, **PLAIN)
    assert_same(found, stack(pair(), **PLAIN), 0.01)


def test_units_that_disagree_are_said_when_they_matter():
    response = flat(1)
    response.instrument_sensitivity.input_units = "M/S**2"
    metadata = inventory(A=[(*UP, {"response": flat(1)})], B=[(*UP, {"response": response})])
    stack(pair(), metadata)
    with pytest.warns(oi.InterfWarning, match=r"both M/S, which is used, and M/S\*\*2"):
        assert_delay(stack(pair(), metadata, remove_response=True))


def test_pole_zero_files_equal_the_inventory_that_they_were_written_from(tmp_path):
    old, new = seismometer(1, 3e8), seismometer(4, 7e9)
    new.response_stages[0].stage_gain = new.instrument_sensitivity.value = -7e9
    metadata = inventory(A=[(*UP, {"response": old})], B=[(*UP, {"response": new})])
    metadata.write(str(tmp_path / "all.pz"), "SACPZ")
    counts = [through(response, trace) for response, trace in zip((old, new), pair(), strict=True)]
    found = stack(counts, tmp_path / "all.pz", remove_response=True, **PLAIN)
    assert_same(found, stack(pair(), **PLAIN), 0.01)
    assert found.stats.distance == pytest.approx(STEP, abs=0.01)
    blocks = (tmp_path / "all.pz").read_text().split("* NETWORK")[1:]
    for name, block in zip(
        ("SAC_PZs_XX_A_BHZ___2020.001.00.00.00.0000_99999.9999.24.60.60.99999", "XX.B..BHZ.pz"), blocks, strict=True
    ):
        saved(tmp_path, name, block[block.index("ZEROS") :].replace(" +0.000000e+00 +0.000000e+00\n", ""))
    (tmp_path / "all.pz").unlink()
    assert_same(stack(counts, tmp_path, remove_response=True, **PLAIN), found, 1e-4)
    with pytest.raises(oi.InterfError, match="does not say whose response"):
        stack(counts, saved(tmp_path, "sts2", "ZEROS 3\nPOLES 0\nCONSTANT 1\n"))


class TestTime:
    @pytest.mark.parametrize("dated", [True, False])
    def test_renamed_horizontals_lose_no_window(self, dated):
        before, after = ({"end_date": T0 + 300}, {"start_date": T0 + 300}) if dated else ({}, {})
        listed = [("BHN", 0, 0, before), ("BHE", 90, 0, before), ("BH1", 40, 0, after), ("BH2", 130, 0, after)]
        traces = [
            horizontal(f"XX.B..{code}", azimuth, DELAY, start=300 * (code[-1] in "12"), duration=300)
            for code, azimuth, _, _ in listed
        ]
        found = correlate([*three("A"), *traces], inventory(A=SOUND, B=listed), components="TT")["A", "B"]
        assert len(found) == 11
        for row in found:
            assert_delay(row.stack())

    def test_overlapping_epochs_are_settled_by_the_next_source_and_said(self):
        metadata = inventory(A=[UP], B=[(*UP, {"start_date": T0 - 9e7}), (*UP, {"start_date": T0 - 1e7})])
        assert_delay(stack(pair(), metadata))
        metadata[0][1][1].latitude = 3
        with pytest.warns(oi.InterfWarning, match="overlapping epochs disagree on the position"):
            assert stack(pair(), metadata).stats.distance == pytest.approx(STEP, abs=0.01)

    def test_of_overlapping_angles_and_responses_the_later_is_used(self):
        epochs = [(*UP, {"response": flat(1)}), ("BHZ", 0, 90, {"start_date": T0 - 1e7, "response": flat(5)})]
        metadata, (a, b) = inventory(A=[(*UP, {"response": flat(1)})], B=epochs), pair()
        with pytest.warns(oi.InterfWarning, match="(?s)disagree on the dip.*disagree on the response"):
            found = stack([a, scaled(b, -5)], metadata, remove_response=True, **PLAIN)
        assert_same(found, stack(pair(), **PLAIN), 0.01)

    def test_data_outside_every_epoch_are_said(self, tmp_path):
        table = saved(tmp_path, "t.csv", "station,x_m,y_m,start,end\nA,0,0,,\nB,400,0,2019-01-01,2020-01-01\n")
        with pytest.warns(oi.InterfWarning, match="outside its epochs.*x 400 m"):
            assert stack(pair(), table).stats.distance == 400

    def test_a_channel_that_no_longer_exists_is_said_even_if_its_station_does(self):
        with pytest.warns(oi.InterfWarning, match="XX.B..BHZ: it has data outside its epochs in the inventory"):
            assert_delay(stack(pair(), inventory(A=[UP], B=[(*UP, {"end_date": T0 - 9e6})])))
        listed = [(*UP, {"end_date": T0 + 300}), ("BH3", 0, 90, {"start_date": T0 + 300})]
        with pytest.warns(oi.InterfWarning, match="when the sensor has BH3"):
            stack(pair(), inventory(A=[UP], B=listed))

    @given(st.lists(st.sampled_from([1000, 2000, 3000]), min_size=3, max_size=3))
    def test_no_row_is_ever_under_another_places_distance(self, places):
        times = [(T0 + 200 * i, T0 + 200 * (i + 1)) for i in range(3)]
        channels = [
            Channel("BHZ", "", 0, 10 + x / STEP / 100, 0, 0, 0, -90, start_date=start, end_date=end)
            for x, (start, end) in zip(places, times, strict=True)
        ]
        metadata, b = inventory(A=[UP], B=[]), record("B")
        metadata[0][1].channels = channels
        b.data = GROUND(b.times() - np.repeat(places, 4000) / 1000)
        with warnings.catch_warnings(record=True, action="always") as caught:
            pairs = correlate([record("A"), b], metadata, source="A", overlap=0)
        assert len(pairs) == len(set(places))
        assert any("moves by" in str(w.message) for w in caught) == (len(pairs) > 1)
        assert sum(map(len, pairs.values())) == 6
        assert pairs["A", "B"].meta["distance"] == pytest.approx(places[0], abs=0.01)
        for correlogram in pairs.values():
            for row in correlogram:
                assert peak(row.stack())[0] == pytest.approx(correlogram.meta["distance"] / 1000, abs=0.01)

    @pytest.mark.parametrize(("apart", "count"), [(100, 2), (9000, 1)])
    def test_a_move_is_measured_against_the_array(self, tmp_path, apart, count):
        rows = f"A,0,0,2020-01-01\nB,{apart},0,2020-01-01\nB,{apart + 20},0,{T0 + 300}\n"
        with warnings.catch_warnings(action="ignore"):
            pairs = correlate(pair(), saved(tmp_path, "t.csv", "station,x_m,y_m,start\n" + rows), pairs=[("B", "A")])
        assert len(pairs) == count
        if count > 1:
            later = pairs["B@2021-03-04", "A"].stack()
            assert (later.stats.distance, later.stats.interf.source) == (120, "XX.B..BH@2021-03-04")
            assert pairs["A", "B@2021-03-04"].stack().stats.station == "B"

    def test_records_on_the_way_between_two_places_are_left_out(self, tmp_path):
        rows = f"A,0,0,,\nB,500,0,,{T0 + 199}\nB,900,0,{T0 + 400},\n"
        with pytest.warns(oi.InterfWarning, match="between the epochs at x 500 m"):
            pairs = correlate(pair(), saved(tmp_path, "t.csv", "station,x_m,y_m,start,end\n" + rows), overlap=0)
        assert [(len(found), found.meta["distance"]) for found in pairs.values()] == [(2, 500), (2, 900)]


class TestAxes:
    @pytest.mark.parametrize(
        "angles",
        [
            [(0, -90)] * 3,
            [(0, 0)] * 3,
            [(0, 0), (0, 0), (90, 0)],
            [(0, 0), (0, 90), (90, 90)],
            [(0, -90), (0, 0), (0, 0)],
        ],
    )
    def test_names_settle_axes_that_are_not_independent(self, angles):
        listed = [(f"BH{c}", *own) for c, own in zip("ZNE", angles, strict=True)]
        with pytest.warns(oi.InterfWarning, match="not independent.*name is trusted"):
            pairs = correlate(
                three("A") + three("B", DELAY), inventory(A=SOUND, B=listed), components=("ZZ", "NN", "EE")
            )
        for trace in pairs.stack():
            assert_delay(trace)
            assert trace.data.max() > 0.7

    def test_parallel_axes_that_no_name_settles_are_left_out(self):
        traces = [*three("A"), record("B", DELAY), horizontal("XX.B..BH1", 30), horizontal("XX.B..BH2", 120)]
        metadata = inventory(A=SOUND, B=[UP, ("BH1", 30, 0), ("BH2", 30, 0)])
        assert_delay(stack(traces, metadata))
        with pytest.warns(oi.InterfWarning):
            pairs = correlate(traces, metadata, components=("ZZ", "TT"))
        assert [key[2] for key in pairs] == ["ZZ"]
        assert "BH1 and BH2 cannot be used" in names(pairs.left_out)

    def test_a_sensor_on_its_side_is_believed(self):
        traces = [*three("A"), horizontal("XX.B..BHZ", 0, DELAY), record("XX.B..BHN", DELAY)]
        assert_delay(stack(traces, inventory(A=SOUND, B=[("BHZ", 0, 0), ("BHN", 0, -90)])))

    @pytest.mark.parametrize(
        ("vertical", "level", "sign"),
        [(-90, None, 1), (90, None, -1), (-90, 90, 1), (0, 0, 1), (90, 0, -1), (180, 90, -1)],
    )
    def test_cmpinc_as_an_inclination_or_a_dip(self, vertical, level, sign):
        traces = [scaled(record("B", DELAY), sign), horizontal("XX.B..BH1", 0), horizontal("XX.B..BH2", 90)]
        for trace, angles in zip(traces, [(0, vertical), (0, level), (90, level)], strict=True):
            trace.stats.sac = AttribDict(cmpaz=angles[0], cmpinc=angles[1])
        assert_delay(stack([record("A"), *traces[: 1 if level is None else 3]]))

    @pytest.mark.parametrize(
        "codes", [("S Z", "S N", "S E"), ("UD2", "NS2", "EW2"), ("B0Z", "B0N", "B0E"), ("up", "north", "east")]
    )
    def test_names_that_are_not_seed(self, codes):
        traces = three("A") + three("B", DELAY)
        for trace, code in zip(traces[3:], codes, strict=True):
            trace.stats.channel = code
        pairs = correlate(traces, components=("ZZ", "NN", "EE"))
        assert len(pairs) == 3
        for trace in pairs.stack():
            assert_delay(trace)


@pytest.mark.parametrize("elevation", [500, 200])
def test_a_borehole_has_its_separation_whichever_elevation_the_channel_is_given(tmp_path, elevation):
    def station(code, longitude, elevation, depth):
        return Station(code, 0, longitude, 500, [Channel("BHZ", "", 0, longitude, elevation, depth, 0, -90)])

    metadata = Inventory([Network("XX", [station("A", 10, 500, 0), station("B", 10 + 4 / STEP, elevation, 300)])])
    table = saved(tmp_path, "t.csv", f"station,lat,lon,elevation\nB,0,{10 + 4 / STEP},500\n")
    for source in (metadata, [metadata, table]):
        info = stack(pair(), source).stats.interf
        assert (info.distance, info.separation) == pytest.approx((400, 500), abs=0.01)
