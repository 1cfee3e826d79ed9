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


def test_an_unusual_response_is_left_to_evalresp():
    metres, nanometres, frequencies = seismometer(1, 1e9), seismometer(1, 1), np.linspace(0, 10, 100)
    nanometres.response_stages[0].input_units = nanometres.instrument_sensitivity.input_units = "NM/S"
    assert evaluate(nanometres, frequencies, "VEL") is None
    ours, theirs = (inverse_filter(r, "VEL", frequencies, (0.5, 3), 0.05, "A") for r in (metres, nanometres))
    assert ours * 1e9 == pytest.approx(theirs * 1e9)
