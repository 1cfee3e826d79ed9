"""A full wavefield from another program, and real earthquakes."""

import csv
import warnings

import numpy as np
import obspy
import pytest
from obspy.core.event import Event, Origin

import obspy_interf as oi
from obspy_interf.measurements.lags import trace_lags
from obspy_interf.stacking.classic import analytic
from tests.events.scenes import BAND, difference


def filtered(trace):
    trace = trace.copy().filter("bandpass", freqmin=1 / 33, freqmax=1 / 15, corners=4, zerophase=True)
    return np.interp(np.arange(108, 176), trace_lags(trace), trace.data)


def likeness(trace, other):
    return np.corrcoef(filtered(trace), filtered(other))[0, 1]


@pytest.fixture(scope="module")
def two_quakes(field_data):
    folder = field_data / "two-quakes"
    catalog, inventory = obspy.read_events(folder / "events.xml"), obspy.read_inventory(folder / "stations.xml")
    streams = [obspy.read(folder / f"{event.resource_id.id.split('/')[-1]}.mseed") for event in catalog]
    cases = [
        (streams[0] + own, inventory, catalog[0], event) for own, event in zip(streams[1:], catalog[1:], strict=True)
    ]
    return cases, obspy.read(folder / "true_strain.mseed")


def quietly(case, **options):
    with warnings.catch_warnings(action="ignore", category=oi.InterfWarning):
        return oi.virtual_receiver(*case, band=BAND, **options)


@pytest.fixture(scope="module")
def wide(two_quakes):
    return [quietly(case) for case in two_quakes[0]]


def test_eight_mechanisms(two_quakes, wide):
    scores = [likeness(*both) for both in zip(wide, two_quakes[1], strict=True)]
    print("45 degrees:", np.round(scores, 3), np.median(scores))
    assert np.median(scores) >= 0.95 and min(scores) >= 0.8
    assert not any(trace.stats.interf.cautions for trace, score in zip(wide, scores, strict=True) if score > 0.93)


def test_verticals_alone_are_cautioned_where_they_mislead(two_quakes):
    traces = [quietly(case, components="Z") for case in two_quakes[0]]
    scores = np.array([likeness(*both) for both in zip(traces, two_quakes[1], strict=True)])
    cautioned = np.array([bool(trace.stats.interf.cautions) for trace in traces])
    print("verticals:", scores.round(2), cautioned)
    assert cautioned[scores < 0.7].mean() >= 0.75 and not cautioned[scores > 0.9].any()  # one of 0.68 is missed


def test_a_narrow_cone(two_quakes):
    traces = [quietly(case, aperture=8) for case in two_quakes[0]]
    scores = [likeness(*both) for both in zip(traces, two_quakes[1], strict=True)]
    print("8 degrees:", np.round(scores, 3), np.median(scores))
    assert np.median(scores) >= 0.85


def test_each_double_couple_is_predicted_from_the_other_seven(two_quakes, wide):
    predicted = 0
    for i, case in enumerate(two_quakes[0]):
        with warnings.catch_warnings(action="ignore", category=oi.InterfWarning):
            trace = oi.strain_tensor(wide[:i] + wide[i + 1 :]).project(case[3])
        share, error = trace.stats.interf.resolution, difference(trace.data, wide[i].data)
        print(
            case[3].resource_id, f"resolved {share:.2f}, error {error:.1e}, r {likeness(trace, two_quakes[1][i]):.3f}"
        )
        assert (error < 0.01) == (share > 0.999)
        predicted += error < 0.01
    assert predicted >= 5


@pytest.mark.parametrize("first, second, count, lag", [(1, 2, 7, 38), (0, 1, 1, 94)])
def test_alaska(field_data, first, second, count, lag):
    listed = list(csv.DictReader((field_data / "alaska" / "events.csv").read_text().splitlines()))
    stream, events = obspy.Stream(), []
    for row in (listed[first], listed[second]):
        stream += obspy.read(field_data / "alaska" / row["folder"] / "*.Z.sac")
        events.append(
            Event(origins=[Origin(time=row["origin_time"], latitude=row["latitude"], longitude=row["longitude"])])
        )
    with warnings.catch_warnings(action="ignore", category=oi.InterfWarning):
        trace = oi.virtual_receiver(stream, None, *events, band=(1 / 33, 1 / 15), components="Z", aperture=20)
    arrival = trace_lags(trace)[np.abs(analytic(trace.data)).argmax()]
    print("arrival:", arrival)
    assert trace.stats.interf.count == count and arrival == pytest.approx(lag, abs=5)
