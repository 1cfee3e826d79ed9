import numpy as np
import obspy
import pytest

from obspy_interf.records.response import inverse_filter
from obspy_interf.records.stages import evaluate
from tests.probes import seismometer


def assert_equals_evalresp(inventory):
    channels = [channel for network in inventory for station in network for channel in station]
    assert channels
    for channel, output in zip(channels, ["DISP", "VEL", "ACC"] * len(channels), strict=False):
        frequencies = np.linspace(1e-3, 0.4, 5000) * channel.sample_rate
        expected = channel.response.get_evalresp_response_for_frequencies(frequencies, output)
        np.testing.assert_allclose(evaluate(channel.response, frequencies, output), expected, rtol=1e-4)


def test_obspys_example_stations():
    assert_equals_evalresp(obspy.read_inventory())


def test_the_stations_of_piton(field_data):
    assert_equals_evalresp(obspy.read_inventory(next(field_data.glob("piton/DATA*"))).select(station="UV0*"))


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize(
    ("unit", "size", "output"), [("NM/S", 1e-9, "VEL"), ("cm/s^2", 1e-2, "ACC"), ("hPa", 100, "DISP")]
)
def test_an_unusual_response_is_left_to_evalresp_in_any_unit(monkeypatch, unit, size, output, sign):
    metres, other, frequencies = seismometer(1, 1e9), seismometer(1, 1e9 * size), np.linspace(0, 10, 100)
    other.response_stages[0].input_units = other.instrument_sensitivity.input_units = unit
    other.response_stages[0].stage_gain *= sign
    expected = inverse_filter(metres, "VEL", frequencies, (0.5, 3), 0.05, "A") * 1e9
    assert inverse_filter(other, output, frequencies, (0.5, 3), 0.05, "A") * 1e9 == pytest.approx(expected)
    monkeypatch.setattr("obspy_interf.records.response.evaluate", lambda *_: None)
    for overall in (1, -1):
        other.instrument_sensitivity.value *= overall
        assert inverse_filter(other, output, frequencies, (0.5, 3), 0.05, "A") * 1e9 == pytest.approx(expected)
