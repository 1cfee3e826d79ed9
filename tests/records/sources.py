"""Metadata of each kind, and records on three components to go with them."""

import numpy as np
from obspy.core.inventory import Response

from tests.probes import record, signal

UP = ("BHZ", 0, -90)
PLAIN = {"normalize": "none", "whiten": False}
NORTH, EAST = signal(1), signal(2)
RESP = """B050F03 Station: {}\nB050F16 Network: XX\nB052F03 Location: ??\nB052F04 Channel: BHZ
B052F22 Start date: 2020,001,00:00:00\nB052F23 End date: No Ending Time
B053F03 Transfer function type: A\nB053F04 Stage sequence number: 1
B053F05 Response in units lookup: M/S - Velocity\nB053F06 Response out units lookup: COUNTS - Counts
B053F07 A0 normalization factor: 1\nB053F08 Normalization frequency: 1
B053F09 Number of zeroes: 0\nB053F14 Number of poles: 0\n#
B058F03 Stage sequence number: 1\nB058F04 Gain: {gain}\nB058F05 Frequency of gain: 1 HZ\nB058F06 Number of calibrations: 0\n#
B058F03 Stage sequence number: 0\nB058F04 Sensitivity: {gain}\nB058F05 Frequency of sensitivity: 1 HZ
B058F06 Number of calibrations: 0\n"""
SOUND = [UP, ("BHN", 0, 0), ("BHE", 90, 0)]


def flat(gain, unit="M/S"):
    response = Response.from_paz([], [], 1, input_units="M/S", output_units="COUNTS")
    response.response_stages[0].stage_gain = response.instrument_sensitivity.value = gain
    response.response_stages[0].input_units = response.instrument_sensitivity.input_units = unit
    return response


def scaled(trace, factor):
    trace.data = trace.data * factor
    return trace


def saved(folder, name, text):
    (folder / name).write_text(text)
    return folder / name


def horizontal(name, azimuth, delay=0.0, **options):
    angle = np.radians(azimuth)
    return record(name, delay, ground=lambda t: NORTH(t) * np.cos(angle) + EAST(t) * np.sin(angle), **options)


def three(station, delay=0.0):
    level = (horizontal(f"XX.{station}..BH{c}", azimuth, delay) for c, azimuth in (("N", 0), ("E", 90)))
    return [record(station, delay), *level]
