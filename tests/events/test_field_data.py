"""A full wavefield from another program, and real earthquakes."""

import csv
import warnings

import numpy as np
import obspy
import pytest
from obspy.core.event import Event, Origin
from scipy.io import loadmat
from scipy.special import j0

import obspy_interf as oi
from obspy_interf.core.filters import band_taper, bandpass
from obspy_interf.core.geometry import Site, path_between
from obspy_interf.events.crossings import crossings, group_velocity, wavenumbers
from obspy_interf.measurements.lags import trace_lags
from obspy_interf.stacking.signals import analytic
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


def test_the_phase_velocity_of_a_backbone_in_sweden(field_data):
    stacks, periods = oi.read_correlations(field_data / "sweden" / "correlations"), np.array([6, 10, 16])
    published = 1e3 * np.interp(periods, *loadmat(field_data / "sweden" / "curves" / "north_zz_sm.mat")["C_sm"].T)
    errors = []
    for sensor in sorted({end for stack in stacks for end in (stack.stats.interf.source, stack.stats.interf.receiver)}):
        found = crossings(stacks, sensor)[1]
        distances, band = np.array([way.distance for way in found]), (0.05, 0.2)
        curve = wavenumbers(found, distances, band, group_velocity(found, distances, band))
        errors.append(np.abs(2 * np.pi / periods / curve(1 / periods) / published - 1))
    print("off the published mean:", np.median(errors), np.max(errors))
    assert np.median(errors) < 0.02 and np.max(errors) < 0.1


@pytest.mark.filterwarnings("ignore::obspy_interf.InterfWarning")
def test_a_station_in_alaska_from_the_others(field_data):
    """The records are real. There is no noise from these stations, so the correlations are those of a uniform earth."""
    stream, frequencies = obspy.read(field_data / "alaska" / "20090407201255351" / "*.Z.sac"), np.fft.rfftfreq(2048)
    scores = []
    for own in [trace for trace in stream.select(network="AK") if 150 < trace.stats.sac.dist < 330]:
        site, stacks = Site(float(own.stats.sac.stla), float(own.stats.sac.stlo)), []
        for other in stream:
            distance = path_between(site, Site(other.stats.sac.stla, other.stats.sac.stlo)).distance
            spectrum = j0(2 * np.pi * frequencies * distance / 3450) * band_taper(frequencies, BAND)
            meta = {"source": own.id[:-1], "receiver": other.id[:-1], "components": "ZZ", **site.fields("source_")}
            stacks.append(oi.Correlogram(np.fft.irfft(spectrum)[None, :300], np.arange(300), meta=meta))
        trace = oi.retrospective_seismogram(
            stream, None, stream, stacks, own.stats.station, band=(1 / 33, 1 / 15), sampling_rate=1
        )
        info = trace.stats.interf
        times = np.arange(info.distance / 4000 - 15, info.distance / 2400 + 15)
        found, true = (
            np.interp(
                times, each.times(reftime=info.source_time), bandpass(each.data, (1 / 30, 1 / 17), each.stats.delta)
            )
            for each in (trace, own)
        )
        scores.append((np.corrcoef(found, true)[0, 1], found.std() / true.std(), bool(info.cautions)))
    print(len(scores), np.percentile(scores, [0, 50, 100], axis=0), [s for s in scores if s[0] < 0.7])
    assert np.median(scores, axis=0)[0] > 0.85
