"""The true amplitude of strain, against a full wavefield and against an analytic one."""

from pathlib import Path

import numpy as np
import pytest
from obspy import Trace, UTCDateTime

import obspy_interf as oi
from obspy_interf.synthetic.quakes import earthquake, earthquake_records
from tests.events.scenes import BAND, MEDIUM, THRUST, difference, likeness, pair, sampled, scene, truth

HALF_SPACE = [(0, 3200 / 0.9194 * np.sqrt(3), 3200 / 0.9194, 2700)]


def size(trace, true, band=(1 / 33, 1 / 15)):
    lags = np.arange(70, 200, 2)
    return sampled(trace, lags, band).std() / sampled(true, lags, band).std()


@pytest.fixture(scope="module")
def basin():
    """pyprop8's records in a crust with sediments, as benchmarks/earthquake_trust.py writes them."""
    saved = np.load(Path(__file__).parents[1] / "data" / "pyprop8_basin.npz")
    events = (
        earthquake("A", "2020-03-01", 40, 20, 5e3, oi.MomentTensor.from_fault(20, 40, 70, moment=1e16)),
        earthquake("B", "2019-07-12", 41, 23.5, 12e3, oi.MomentTensor.from_fault(60, 55, -60, moment=1e16)),
    )
    stream, inventory = earthquake_records(events, saved["places"], **MEDIUM)
    for trace, data in zip(stream, saved["records"].reshape(-1, 3, 240)[:, [1, 0, 2]].reshape(-1, 240), strict=True):
        trace.data, trace.stats.starttime = data, trace.stats.starttime + 200 - 80
    return (
        (stream, inventory, *events),
        saved["layers"],
        Trace(saved["strain"], {"delta": 2, "starttime": UTCDateTime(-80)}),
    )


def test_under_sediments(basin):
    arguments, layers, true = basin
    plain, layered = (oi.virtual_receiver(*arguments, band=BAND, layers=each) for each in (None, layers))
    assert size(plain, true) > 2
    assert size(layered, true) == pytest.approx(1, abs=0.1) and likeness(layered, true, (70, 170)) > 0.98
    assert size(layered, true, (1 / 15, 1 / 11)) == pytest.approx(1, abs=0.15)


def test_displacement_that_is_taken_for_velocity_does_not_fit_the_moments(basin):
    (stream, *rest), layers, _ = basin
    moved = stream.copy()
    for trace in moved:
        trace.data = np.cumsum(trace.data) * trace.stats.delta
    with pytest.warns(oi.InterfWarning, match="times what the events' moments give.*assumed to be VEL"):
        oi.virtual_receiver(moved, *rest, band=BAND, layers=layers)


@pytest.mark.parametrize("components", ["Z", "R", "ZR"])
def test_any_component_gives_the_whole_rayleigh_wave(components):
    events = pair(THRUST, oi.MomentTensor(1e15 * np.eye(3), frame="ENU"))  # an explosion feels no Love waves
    trace = oi.virtual_receiver(*scene(events, dispersion=0), band=BAND, layers=HALF_SPACE, components=components)
    true = truth(*events, dispersion=0)
    assert size(trace, true) == pytest.approx(1, abs=0.05) and likeness(trace, true) > 0.99


def test_layers_without_love_waves_say_so():
    with pytest.warns(oi.InterfWarning) as caught:
        oi.virtual_receiver(*scene(), band=BAND, layers=HALF_SPACE)
    assert any("Love waves hardly move T" in str(item.message) for item in caught)


def test_the_standard_earth_serves_a_gather_and_needs_no_depth_correction():
    stream, inventory, source, receiver = scene()
    one = oi.virtual_receiver(stream, inventory, source, receiver, band=BAND, layers="ak135", depth_correction=True)
    (other,) = oi.virtual_receiver_gather(stream, inventory, source, [receiver], band=BAND, layers="ak135")
    assert difference(other.data, one.data) < 1e-9


def test_thicknesses_in_km_beside_velocities_in_metres_are_refused():
    crust = [(2, 5200, 3000, 2500), (33, 6400, 3700, 2850), (0, 8100, 4500, 3300)]
    with pytest.raises(oi.InterfError, match=r"half-space 35 m down.*looks like km"):
        oi.virtual_receiver(*scene(), band=BAND, layers=crust)
