import pytest

import obspy_interf as oi
from obspy_interf.noise.effort import check_effort
from obspy_interf.noise.options import NoiseOptions


def test_tiny_windows_serve_for_minutes_and_not_for_a_day():
    options = NoiseOptions(0.05, 0.02, (20, 40), sampling_rate=100)
    check_effort(options, 600)
    with pytest.raises(oi.InterfError, match=r"makes 4.32e\+06 windows"):
        check_effort(options, 86400)
