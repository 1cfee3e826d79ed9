import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import brentq

import obspy_interf as oi
from obspy_interf.earth.layers import as_layers
from obspy_interf.earth.waves import Fundamental

FREQUENCIES = np.array([0.02, 0.037, 0.06, 0.1])


@settings(max_examples=5)
@given(st.floats(10e3, 50e3), st.floats(2500, 3800))
def test_love_waves_of_one_layer(thickness, slow):
    fast, light, heavy = 4500, 2700, 3300
    layers = as_layers([(thickness, 2 * slow, slow, light), (0, 8000, fast, heavy)])
    wave = Fundamental(layers, True, FREQUENCIES)

    def rates(c, omega):
        return omega * np.sqrt(slow**-2 - c**-2), omega * np.sqrt(c**-2 - fast**-2)

    def mismatch(c, omega):
        up, down = rates(c, omega)
        return up * thickness - np.arctan(heavy * fast**2 * down / (light * slow**2 * up))

    for i, omega in enumerate(2 * np.pi * FREQUENCIES):
        c = brentq(mismatch, slow + 1e-3, fast - 1e-6, (omega,))
        up, down = rates(c, omega)
        upper, lower = thickness / 2 + np.sin(2 * up * thickness) / (4 * up), np.cos(up * thickness) ** 2 / (2 * down)
        energy = light * upper + heavy * lower
        assert omega / wave.wavenumber[i] == pytest.approx(c, rel=1e-3)
        assert wave.surface["T"][i] == pytest.approx(1 / energy, rel=5e-3)
        group = (light * slow**2 * upper + heavy * fast**2 * lower) / (c * energy)
        assert wave.group_velocity[i] == pytest.approx(group, rel=2e-3)


def test_a_poisson_half_space():
    layers = as_layers([(0, 3000 * np.sqrt(3), 3000, 2700)])
    wave = Fundamental(layers, False, FREQUENCIES)
    np.testing.assert_allclose(2 * np.pi * FREQUENCIES / wave.wavenumber, 0.9194 * 3000, rtol=1e-4)
    np.testing.assert_allclose(np.sqrt(wave.surface["R"] / wave.surface["Z"]), 0.6813, rtol=1e-3)
    assert wave.trapped.all() and not Fundamental(layers, True, FREQUENCIES).trapped.any()
    # The surface is free of traction, so a vertical dip-slip fault there neither sends nor feels the wave.
    upright, inclined = (oi.MomentTensor.from_fault(0, dip, 90).matrix("NED") for dip in (90, 45))
    weak, strong = (np.abs(wave.coupling(tensor, 0, np.array([90.0]))) for tensor in (upright, inclined))
    assert (weak < 0.01 * strong).all()


def test_the_standard_earth():
    wave = Fundamental(as_layers("AK135"), False, np.array([1 / 20]))
    assert 2 * np.pi / 20 / wave.wavenumber[0] == pytest.approx(3570, rel=0.01)


@pytest.mark.parametrize(
    "layers, message",
    [
        ("ak136", "Did you mean 'ak135'"),
        ([(30, 6, 3.5, 2.7), (0, 8, 4.5, 3.3)], "looks like km/s"),
        ([(3e4, 6000, 3500, 2.7), (0, 8000, 4500, 3.3)], "g/cm³"),
        ([(3e3, 1500, 0, 1000), (0, 8000, 4500, 3300)], "all positive"),
        ([(6000, 3500, 2700)], "got shape"),
    ],
)
def test_bad_layers(layers, message):
    with pytest.raises(oi.InterfError, match=message):
        as_layers(layers)
