import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from obspy.core import event as quakeml
from obspy.core.event import Event

import obspy_interf as oi
from obspy_interf import InterfError, MomentTensor
from obspy_interf.synthetic.quakes import earthquake, earthquake_records, stations_beyond

faults = st.tuples(st.floats(0, 360), st.floats(0, 90), st.floats(-180, 180))


@given(faults)
def test_a_fault_matches_aki_and_richards_box_4_4(fault):
    f, d, r = np.radians(fault)
    sin, cos = np.sin, np.cos
    expected = [
        -(sin(d) * cos(r) * sin(2 * f) + sin(2 * d) * sin(r) * sin(f) ** 2),
        sin(d) * cos(r) * sin(2 * f) - sin(2 * d) * sin(r) * cos(f) ** 2,
        sin(2 * d) * sin(r),
        sin(d) * cos(r) * cos(2 * f) + sin(2 * d) * sin(r) * sin(2 * f) / 2,
        -(cos(d) * cos(r) * cos(f) + cos(2 * d) * sin(r) * sin(f)),
        -(cos(d) * cos(r) * sin(f) - cos(2 * d) * sin(r) * cos(f)),
    ]
    tensor = MomentTensor.from_fault(*fault, moment=1e16)
    np.testing.assert_allclose(tensor.components("NED") / 1e16, expected, atol=1e-12)
    assert tensor.moment == pytest.approx(1e16) and tensor.magnitude == pytest.approx(4.6)


def test_frames():
    tensor = MomentTensor([1, 2, 3, 4, 5, 6], frame="USE")
    assert tensor.components("NED").tolist() == [2, 3, 1, -6, 4, -5]
    assert tensor.components("end").tolist() == [3, 2, 1, -6, -5, 4]
    assert MomentTensor(tensor.matrix("WDN"), frame="WDN") == tensor == eval(repr(tensor))
    assert MomentTensor.from_event(earthquake("A", 0, 0, 0, 0, tensor)) == tensor


@pytest.mark.parametrize(
    "tensor, text",
    [
        (MomentTensor.from_fault(0, 45, 90), "-e_EE + e_DD"),
        (MomentTensor.from_fault(0, 45, -90), "e_EE - e_DD"),
        (MomentTensor.from_fault(0, 90, 0), "2 e_EN"),
        (MomentTensor(np.eye(3), frame="NED"), "0.82 e_EE + 0.82 e_NN + 0.82 e_DD"),
    ],
)
def test_table_9_1_of_the_thesis(tensor, text):
    assert tensor.measures("END") == text


def test_the_lobes_of_a_strike_slip_fault_and_an_explosion():
    azimuths = np.arange(0, 360, 15)
    waves = MomentTensor.from_fault(30, 90, 0).radiation(azimuths, depth=5e3, wavelength=[5e4, 9e4])
    np.testing.assert_allclose(waves.rayleigh, np.abs(np.sin(2 * np.radians(azimuths - 30))), atol=1e-9)
    np.testing.assert_allclose(waves.love, np.abs(np.cos(2 * np.radians(azimuths - 30))), atol=1e-9)
    blast = MomentTensor(np.eye(3), frame="NED").radiation(77, depth=0, wavelength=1e4)
    assert blast == pytest.approx((1, 0, 0))


def test_radiation_matches_modelled_records():
    tensor, azimuths = MomentTensor.from_fault(25, 55, -40), np.arange(0, 180, 6)
    event = earthquake("A", 0, 0, 0, 9e3, tensor)
    stations = stations_beyond(earthquake("south", 0, -1, 0, 0, tensor), event, azimuths, 200e3)
    medium = {"velocity": 3000, "love_velocity": 3000, "dispersion": 0}
    stream, _ = earthquake_records([event], stations, band=(0.03, 0.07), duration=420, sampling_rate=0.25, **medium)
    north, east, up = np.array([np.fft.rfft(t.data, 1000)[200] for t in stream]).reshape(-1, 3).T  # at 0.05 Hz
    across = east * np.cos(np.radians(azimuths)) - north * np.sin(np.radians(azimuths))
    waves = tensor.radiation(azimuths, depth=9e3, wavelength=60e3)
    np.testing.assert_allclose(waves.rayleigh, np.abs(up) / np.abs(up).max(), atol=0.02)
    np.testing.assert_allclose(waves.love, np.abs(across) / np.abs(across).max(), atol=0.02)


@given(faults, st.floats(0, 7e5), st.floats(1, 1e6))
def test_radiation_is_always_a_fraction(fault, depth, wavelength):
    waves = MomentTensor.from_fault(*fault).radiation([10, 100.5], depth=depth, wavelength=wavelength)
    assert all(((np.asarray(wave) >= 0) & (np.asarray(wave) <= 1)).all() for wave in waves)


@pytest.mark.parametrize(
    "make, message",
    [
        (lambda: MomentTensor([1] * 6, frame="xyz"), "must name three axes"),
        (lambda: MomentTensor([1] * 6, frame="NSU"), "must name three axes"),
        (lambda: MomentTensor([1] * 5, frame="NED"), "6 or 3 x 3"),
        (lambda: MomentTensor([0] * 6, frame="NED"), "not all zero"),
        (lambda: MomentTensor(np.tri(3), frame="NED"), "symmetric"),
        (lambda: MomentTensor.from_fault(0, 100, 0), "dip=100"),
        (lambda: MomentTensor.from_event(Event()), "neither a moment tensor nor"),
    ],
)
def test_bad_input(make, message):
    with pytest.raises(InterfError, match=message):
        make()


def sized(tensor=None, scalar=None, magnitudes=()):
    values = None if tensor is None else quakeml.Tensor(m_rr=tensor, m_tt=-tensor, m_pp=0, m_rt=0, m_rp=0, m_tp=0)
    mechanism = quakeml.FocalMechanism(
        moment_tensor=quakeml.MomentTensor(tensor=values, scalar_moment=scalar),
        nodal_planes=quakeml.NodalPlanes(nodal_plane_1=quakeml.NodalPlane(90, 45, 90)),
    )
    listed = [quakeml.Magnitude(mag=value, magnitude_type=kind) for kind, value in magnitudes]
    return oi.MomentTensor.from_event(quakeml.Event(focal_mechanisms=[mechanism], magnitudes=listed)).moment


def test_a_tensor_is_held_to_its_scalar_moment():
    assert sized(1e18, 0.8e18) == pytest.approx(1e18)
    with pytest.warns(oi.InterfWarning, match="rescaled to the scalar moment"):
        assert sized(1, 1e18) == pytest.approx(1e18)
    with pytest.warns(oi.InterfWarning, match="Mw agrees with the tensor"):
        assert sized(1e18, 1e25, [("Mwc", 5.9)]) == pytest.approx(1e18)  # the scalar is in dyne cm


@pytest.mark.parametrize("kind", ["ML", "mb", None])
def test_only_mw_is_quietly_taken_for_mw(kind):
    assert sized(magnitudes=[(kind, 5.5), ("Mww", 4.6)]) == pytest.approx(1e16)
    with pytest.warns(oi.InterfWarning, match=f"{kind or 'no stated type'}, is taken for Mw"):
        assert sized(magnitudes=[(kind, 4.6)]) == pytest.approx(1e16)
