import numpy as np
import pytest

from obspy_interf import InterfError, MomentTensor
from obspy_interf.stacking.signals import analytic
from obspy_interf.synthetic.quakes import earthquake, earthquake_records, earthquake_strain

MEDIUM = {"band": (0.02, 0.1), "duration": 400, "sampling_rate": 1}


def test_an_explosion_sends_a_retrograde_rayleigh_wave():
    blast = earthquake("blast", 0, 0, 0, 1e3, MomentTensor(1e15 * np.eye(3), frame="ENU"))
    north, east, up = earthquake_records([blast], [0, 5], dispersion=0, **MEDIUM)[0]
    assert up.times("timestamp")[np.abs(analytic(up.data)).argmax()] == pytest.approx(556.6e3 / 3200, abs=1)
    assert np.abs(north.data).max() < 1e-9 * np.abs(up.data).max()
    # Forward motion leads upward motion by a quarter period, and is 0.68 of it.
    np.testing.assert_allclose(analytic(east.data).imag, 0.6812 * up.data, atol=2e-3 * up.data.max())


def test_strain_is_the_gradient_of_the_records():
    source = earthquake("A", 0, 0, 0, 5e3, MomentTensor.from_fault(20, 50, 60, moment=1e16), duration=4)
    gauge = earthquake("B", 0, 0, 5, 0, MomentTensor([1, 0, 0, 0, 0, 0], frame="ENU"))
    stream, _ = earthquake_records([source], [[0, 4.999], [0, 5.001]], motion="DISP", **MEDIUM)
    west, east = stream.select(channel="BHE")
    strain = earthquake_strain(source, gauge, **MEDIUM).data / np.sqrt(2)
    np.testing.assert_allclose((east.data - west.data) / 222.64, strain, atol=0.02 * strain.max())


def test_bad_stations():
    with pytest.raises(InterfError, match="latitudes and longitudes"):
        earthquake_records([], [[1000, 2000]], **MEDIUM)
