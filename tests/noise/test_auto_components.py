import numpy as np
import pytest

import obspy_interf as oi

OPTIONS = {"window": 100, "max_lag": 10, "band": (0.3, 1.5)}


@pytest.fixture(scope="module")
def records():
    waves = {"velocity": 2000, "love_velocity": 2300, "band": (0.2, 2), "duration": 600, "sampling_rate": 5}
    return oi.synthetic.noise_array([(0, 0), (4e3, 3e3)], **waves)


@pytest.mark.parametrize("auto", [False, "only"])
@pytest.mark.parametrize("stored", [False, True])
def test_single_stations_have_their_own_components(records, tmp_path, auto, stored):
    (stream, inventory), chosen = records, {"components": "ZZ,TT", "auto_components": "ZN,NE", "auto": auto}
    if stored:
        stream.write(tmp_path / "a.mseed")
        pairs = oi.correlate_archive(tmp_path / "a.mseed", inventory, out=tmp_path / "out", **OPTIONS, **chosen)
    else:
        pairs = oi.correlate_noise(stream, inventory, **OPTIONS, **chosen)
    cross = oi.correlate_noise(stream, inventory, **OPTIONS, components="ZZ,TT")
    single = oi.correlate_noise(stream, inventory, **OPTIONS, components="ZN,NE", auto="only")
    expected = dict(single) | ({} if auto else dict(cross))
    assert set(pairs) == set(expected)
    for key, correlogram in expected.items():
        np.testing.assert_allclose(pairs[key].stack().data, correlogram.stack().data, atol=1e-5)
