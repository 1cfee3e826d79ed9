import csv
import warnings
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import obspy_interf as oi
from obspy_interf.events.delays import cosine_design, trimmed_fit
from tests.events.scenes import BAND, OBLIQUE, THRUST, TIME, cluster

DATA = Path(__file__).parents[1] / "data"


def locate(arguments, **options):
    return oi.relative_location(*arguments, **{"band": BAND, "velocity": 3200} | options)


def misses(found, east=6e3, north=-8e3, late=2):
    return np.abs([found.east - east, found.north - north, found.time_shift - late])


@pytest.fixture(scope="module")
def records():
    return cluster()


@pytest.fixture(scope="module")
def found(records):
    return locate(records)


@settings(max_examples=6)
@given(st.floats(-25e3, 25e3), st.floats(-25e3, 25e3), st.floats(-15, 15), st.sampled_from([1, -1]))
def test_any_offset_shift_and_polarity(east, north, late, sign):
    found = locate(
        cluster(east, north, oi.MomentTensor(sign * THRUST.matrix("NED"), frame="NED"), late=late), components="Z"
    )
    assert (misses(found, east, north, late) < [100, 100, 0.03]).all() and found.polarity == sign


def test_love_waves_join_in_and_the_event_is_corrected(records, found):
    assert (misses(found) < [250, 250, 0.05]).all() and set(found.rows["wave"]) == {"Rayleigh", "Love"}
    assert found.cautions == () and found.event.origins[0].time - (TIME + 1e6) == pytest.approx(0, abs=0.05)
    assert records[3].origins[0].latitude == 40
    again = locate((*records[:3], found.event))
    assert (misses(again, found.east, found.north, 0) < [30, 30, 0.01]).all()


def test_explosions_have_no_love_waves():
    stream, inventory, *events = cluster()
    blast = oi.MomentTensor(1e15 * np.eye(3), frame="ENU")
    true = [
        oi.synthetic.earthquake("A", TIME, 40, 20, 500, blast),
        oi.synthetic.earthquake("B", TIME + 1e6, 40.045, 20, 500, blast),
    ]
    sites = [(station.latitude, station.longitude) for station in inventory[0]]
    stream = oi.synthetic.earthquake_records(true, sites, band=BAND, duration=620, sampling_rate=0.5, dispersion=0)[0]
    events[1].focal_mechanisms = events[0].focal_mechanisms = []
    found = locate((stream, inventory, *events))
    assert (misses(found, 0, 4997) < [50, 50, 0.02]).all() and set(found.rows["wave"]) == {"Rayleigh"}


def test_outliers_and_a_reversed_station(records):
    stream, rng = records[0].copy(), np.random.default_rng(0)
    for trace in stream.select(station="S01")[:3]:
        trace.stats.starttime += 4
    for trace in stream.select(station="S04")[:3]:
        trace.data = rng.standard_normal(len(trace))
    for trace in stream.select(station="S07")[:3]:
        trace.data *= -1
    with pytest.warns(oi.InterfWarning, match="S01..BH: Rayleigh waves: an outlier"):
        found = locate((stream, *records[1:]))
    assert (misses(found) < [300, 300, 0.06]).all() and found.cautions == ()
    assert set(found.rows["station"]) - set(found.rows["station"][found.rows["used"]]) == {"SY.S01..BH", "SY.S04..BH"}
    assert set(found.rows["station"][found.rows["used"] & (found.rows["polarity"] < 0)]) == {"SY.S07..BH"}


@pytest.mark.filterwarnings("ignore:Left out")
def test_the_uncertainty_is_the_size_of_the_errors():
    results = [locate(cluster(600, -800, noise=0.08, seed=seed)) for seed in range(6)]
    ratios = [misses(found, 600, -800) / found.uncertainty for found in results]
    assert 0.4 < np.sqrt(np.mean(np.square(ratios))) < 1.8


@pytest.mark.parametrize("stated", [True, False])
def test_mechanisms_that_differ(stated):
    arguments = cluster(second=OBLIQUE)
    for event in arguments[2:] if not stated else ():
        event.focal_mechanisms = []
    with warnings.catch_warnings(action="ignore", category=oi.InterfWarning):
        assert "mechanisms or depths differ too much" in locate(arguments).cautions[0]


def test_amplitudes_give_away_a_mechanism_that_the_lags_do_not():
    arguments = cluster(second=oi.MomentTensor.from_fault(0, 55, 100, moment=THRUST.moment))
    for event in arguments[2:]:
        event.focal_mechanisms = []
    with pytest.warns(oi.InterfWarning, match="too noisy: the ratio of the two events' amplitudes changes"):
        found = locate(arguments, components="Z")
    assert (misses(found)[:2] < 3 * np.array(found.uncertainty[:2])).all()
    assert "taken to be alike" in found.meta["assumptions"][-1]


def test_an_array_does_not_outvote_the_stations_in_other_directions():
    azimuths = np.array([*range(60, 80), 140, 200, 250, 310, 5.0])
    design, rng = cosine_design(azimuths, np.full(25, 3200)), np.random.default_rng(0)
    # Within the array the lags agree to a millisecond, on a slope that is its own.
    errors = np.concatenate([0.02 * (azimuths[:20] - 70) / 10 + 1e-3 * rng.standard_normal(20), [0.03, -0.03] * 2, [5]])
    fit, kept = trimmed_fit(design, design @ [6e3, -8e3, 2] + errors, 0)
    assert kept.tolist() == [True] * 24 + [False] and (np.abs(fit - [6e3, -8e3, 2]) < [100, 100, 0.03]).all()


def test_poor_networks(found):
    with pytest.warns(oi.InterfWarning, match=r"gap of 30\d degrees"):
        narrow = locate(cluster(azimuths=range(10, 71, 10), noise=0.02))
    assert narrow.uncertainty[2] > 3 * found.uncertainty[2]
    with pytest.warns(oi.InterfWarning, match="3 stations are too few"):
        few = locate(cluster(azimuths=(10, 130, 250)), components="Z")
    assert (misses(few) < few.uncertainty).all()
    with pytest.raises(oi.InterfError, match=r"need 3 stations.*there are 2"):
        locate(cluster(azimuths=(10, 130)))


def test_the_table_and_the_figure(found, tmp_path):
    found.write(tmp_path / "a.csv")
    lines = list(csv.DictReader((tmp_path / "a.csv").read_text().splitlines()))
    assert list(lines[0]) == (DATA / "relative_location_v1.csv").read_text().split()[0].split(",")
    assert len(lines) == len(found.rows["lag"]) and float(lines[0]["east_m"]) == pytest.approx(found.east)
    rayleigh = found.rows["wave"] == "Rayleigh"
    angles = np.radians(found.rows["azimuth"][rayleigh])
    np.testing.assert_allclose(
        found.rows["lag"][rayleigh], 2 - (6e3 * np.sin(angles) - 8e3 * np.cos(angles)) / 3200, atol=0.1
    )
    np.testing.assert_allclose(found.plot().lines[1].get_ydata(), found.rows["lag"][rayleigh & found.rows["used"]])
    with pytest.raises(ValueError, match="read-only"):
        found.rows["lag"][0] = 0


@pytest.mark.filterwarnings("ignore::obspy_interf.InterfWarning")
def test_noise_that_misleads_single_stations_does_not_mislead_them_all(records):
    for seed in (0, 2, 5, 6, 9):
        stream, rng = records[0].select(component="Z").copy(), np.random.default_rng(seed)
        for trace in stream:
            trace.data = trace.data + 0.225 * np.abs(trace.data).max() * rng.standard_normal(len(trace))
        assert np.hypot(*misses(locate((stream, *records[1:]), components="Z"))[:2]) < 3e3  # half a cycle is 25 km
