"""Earthquakes follow the same rules for metadata as noise."""

import copy

import numpy as np
import obspy
import pytest
from obspy import Catalog

import obspy_interf as oi
from obspy_interf.events.catalog import read_catalog
from tests.events.scenes import BAND, Probe, assert_true_lags, difference, reasons
from tests.records.sources import flat


@pytest.fixture
def probe():
    probe = Probe()
    for channel in (channel for station in probe.stations for channel in station):
        channel.response = flat(1)
    return probe


@pytest.mark.parametrize("remove_response", [None, False])
@pytest.mark.parametrize("stages", [1, 0])
def test_a_gain_that_is_negative_for_one_event(probe, remove_response, stages):
    between = probe.events[0].origins[0].time - 1e6
    for channel in probe.stations[1].channels[:]:
        later = copy.deepcopy(channel)
        channel.end_date, later.start_date, later.response = between, between, flat(-1)
        probe.stations[1].channels.append(later)
    for channel in (channel for station in probe.stations for channel in station):
        del channel.response.response_stages[stages:]
    for trace in probe.take(0):
        trace.data *= -1
        probe.stream += trace
    assert difference(probe.correlate(remove_response=remove_response).data, Probe().correlate().data) < 0.01


def test_a_unit_that_is_not_known_leaves_its_station_out(probe):
    for channel in probe.stations[1]:
        channel.response = flat(1, "furlongs")
    with pytest.warns(oi.InterfWarning, match="furlongs"):
        assert len(probe.correlate()) == 2
    with pytest.raises(oi.InterfError, match="furlongs"):
        probe.correlate(remove_response=True)


def test_a_station_that_moved_between_the_events_is_left_out(probe, tmp_path):
    station, date = probe.stations[1], (probe.events[0].origins[0].time - 1e6).date
    rows = f"S1,{station.latitude + 0.2},{station.longitude},\nS1,{station.latitude},{station.longitude},{date}\n"
    (tmp_path / "fix.csv").write_text("station,lat,lon,start\n" + rows)
    with pytest.warns(oi.InterfWarning):
        found = oi.correlate_events(probe.stream, [probe.inventory, tmp_path / "fix.csv"], *probe.events, band=BAND)
    assert len(found) == 2
    assert "moved" in reasons(found)


def test_results_say_where_each_field_came_from(probe, tmp_path):
    (tmp_path / "fix.csv").write_text("station,channel,dip\nS1,BHZ,90\n")
    sources = [probe.inventory, tmp_path / "fix.csv"]
    stack = oi.correlate_events(probe.stream, sources, *probe.events, band=BAND).stack()
    stack.write(str(tmp_path / "stack.h5"), "INTERF")
    said = dict(obspy.read(tmp_path / "stack.h5")[0].stats.interf.station_metadata)
    assert said.pop("XX.S1..BH").startswith("position: the inventory; orientation: fix.csv over the inventory")
    fields = ("position", "orientation", "response", "units")
    assert set(said.values()) == {"; ".join(f"{field}: the inventory" for field in fields)}
    assert "response" not in str(probe.correlate(remove_response=False).meta["station_metadata"])


def test_contradictory_axes_are_settled_and_said(probe):
    for channel in probe.stations[1]:
        channel.dip = -90
    with pytest.warns(oi.InterfWarning, match="not independent"):
        assert difference(probe.correlate().data, Probe().correlate().data) < 0.01


def test_hydrophones_alone_can_be_correlated_but_give_no_strain():
    probe = Probe()
    expected, probe.stream = probe.correlate(components="Z"), probe.stream.select(channel="BHZ")
    for trace in probe.stream:
        trace.stats.channel = "BDH"
    found = probe.correlate()
    assert_true_lags(found)
    np.testing.assert_allclose(found.data, expected.data)
    assert found.meta["motion"] == "pressure"
    with pytest.raises(oi.InterfError, match="not ground motion"):
        oi.virtual_receiver(probe.stream, probe.inventory, *probe.events, band=BAND)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-32"])
def test_a_catalog_in_any_encoding(probe, tmp_path, encoding):
    Catalog(list(probe.events)).write(str(tmp_path / "events.xml"), "QUAKEML")
    (tmp_path / "events.xml").write_bytes((tmp_path / "events.xml").read_text().encode(encoding))
    assert [event.origins[0].time for event in read_catalog([str(tmp_path / "events.xml")])] == [
        event.origins[0].time for event in probe.events
    ]
