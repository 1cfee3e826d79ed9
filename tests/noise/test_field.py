import numpy as np
import obspy
import pytest

import obspy_interf as oi
from benchmarks import adaptive_gain, stack_convergence
from benchmarks.field_noise import HORIZONTALS, TOKYO
from tests.probes import envelope_lag

NOISE = {"window": 1800, "max_lag": 60, "band": (0.5, 1)}
PITON = {("UV05", "UV06"): (-3.7, 4103), ("UV05", "UV10"): (-5.3, 4048), ("UV06", "UV10"): (8.1, 5637)}


@pytest.mark.parametrize(("metadata", "remove"), [("DATA.RESIF*", True), ("stations.csv", False)])
def test_piton(field_data, metadata, remove):
    stream = obspy.read(field_data / "piton/YA*")
    pairs = oi.correlate_noise(
        stream, field_data / "piton" / metadata, sampling_rate=20, remove_response=remove, **NOISE
    )
    for key, (lag, distance) in PITON.items():
        assert pairs[key].meta["distance"] == pytest.approx(distance, abs=3)
        for method in ("linear", "local_svd"):
            assert envelope_lag(pairs[key].stack(method)) == pytest.approx(lag, abs=0.6)


def test_tokyo_is_one_sided_and_so_shows_the_sign(field_data):
    correlogram = oi.correlate_noise(obspy.read(field_data / "tokyo/*.sac"), **NOISE)["AYHM", "ENZM"]
    assert correlogram.meta["distance"] == pytest.approx(7156, abs=2)
    for method in ("linear", "local_svd"):
        assert envelope_lag(correlogram.stack(method)) == pytest.approx(-13.7, abs=0.6)


def test_geoscope_agrees_with_another_program(field_data):
    stream = obspy.read(field_data / "geoscope/[CE]*/*")
    with pytest.warns(oi.InterfWarning, match="2017-01-14"):
        pairs = oi.correlate_noise(stream, window=86400, max_lag=6000, band=(0.004, 0.032), operator="phase", overlap=0)
    peer = np.mean([trace.data for trace in obspy.read(field_data / "geoscope/peer_correlograms/*")], axis=0)[6750:9751]
    surface_waves = np.abs(np.abs(np.arange(-6000, 6001, 4)) - 4550) <= 350
    assert np.corrcoef(pairs["CAN", "ECH"].stack().data[surface_waves], peer[surface_waves])[0, 1] >= 0.85


def test_wghs_table_is_usable_as_it_is(field_data):
    folder = field_data / "wghs-array"
    pairs = oi.correlate_noise(
        obspy.read(folder / "*STN1[56]*"), folder / "nz_wghs_c50.txt", window=30, max_lag=2, band=(2, 15)
    )
    assert pairs["STN15", "STN16"].meta["distance"] == pytest.approx(np.hypot(18.247, 7.052), abs=0.01)


def test_local_svd_quietens_the_lags_without_harming_the_arrival_time(field_data):
    [(gain, time_error, _, all_lags)] = stack_convergence.measure(field_data, TOKYO[0], ["local_svd"], joint=False)
    assert all_lags > 2
    assert gain > 1.2
    assert time_error < 1.1


@pytest.mark.parametrize(("case", "least"), [(TOKYO[1], 2), (HORIZONTALS[1], 1.1)], ids=str)
def test_adaptive_weighting_beats_the_defaults(field_data, case, least):
    assert min(adaptive_gain.measure(field_data, case, ["none", "long bursts"])) > least
