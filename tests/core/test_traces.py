import copy
import pickle

import numpy as np
import obspy
import pytest
from obspy.core.util import AttribDict

from obspy_interf.core.sac import sac_header
from obspy_interf.core.traces import lag_trace, lag_traces

META = {"source": "XX.A..HH", "receiver": "XX.B.00.HH", "components": "ZZ", "distance": 5.0}


def two():
    return list(lag_traces(np.ones((2, 5), np.float32), -0.2, 0.1, [META, META], ["step"]))


def test_results_are_the_traces_that_obspy_would_make():
    header = {
        "network": "XX",
        "station": "B",
        "location": "00",
        "channel": "ZZ",
        "sampling_rate": 10.0,
        "distance": 5.0,
    }
    fields = dict.fromkeys(("azimuth", "back_azimuth", "count", "starttime", "endtime")) | META
    header |= {"starttime": obspy.UTCDateTime(-0.2), "processing": ["step"], "interf": fields}
    expected = obspy.Trace(np.ones(5, np.float32), header | {"sac": sac_header(fields, "B", [])})
    assert two() == [expected, expected] and vars(two()[0]).keys() == vars(expected).keys()
    assert isinstance(lag_trace(np.ones(5), 0, 1, META | {"more": {"a": 1}}, []).stats.interf.more, AttribDict)


@pytest.mark.parametrize(
    "touch", [copy.copy, copy.deepcopy, lambda x: pickle.loads(pickle.dumps(x)), AttribDict, dict, vars]
)
def test_the_sac_header_is_whole_however_it_is_first_touched(touch):
    trace = two()[0]
    expected = sac_header(trace.stats.interf, "B", [])
    assert dict(touch(trace.stats.sac)) == expected and type(trace.stats.sac) is AttribDict


def test_results_share_nothing_that_can_change():
    first, second = two()
    first.stats.sac.user0, first.stats.interf.distance = 3, 9
    first.trim(obspy.UTCDateTime(0))
    first.stats.starttime += 5
    assert second == two()[0] and first.stats.sac.user0 == 3 and first.stats.sac.dist == 0.005
