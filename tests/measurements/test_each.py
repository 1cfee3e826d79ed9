import numpy as np
import obspy
import pytest

import obspy_interf as oi

OPTIONS = {"window": 50, "max_lag": 10, "band": (0.3, 1.2)}


@pytest.fixture(scope="module")
def inputs(tmp_path_factory):
    folder, positions = tmp_path_factory.mktemp("each"), [(0, 0), (4e3, 0), (0, 9e3), (6e3, 6e3), (9e3, 0)]
    stream, inventory = oi.synthetic.noise_array(
        positions, velocity=2000, band=(0.2, 1.5), duration=600, sampling_rate=4
    )
    stream.write(folder / "noise.mseed")
    pairs = oi.correlate_noise(stream, inventory, **OPTIONS)
    store = oi.correlate_archive(folder / "noise.mseed", inventory, out=folder / "store", **OPTIONS)
    return {"pairs": pairs, "store": store, "stream": pairs.stack(), "list": list(pairs.values())}


@pytest.mark.parametrize("stacked", [False, True])
@pytest.mark.parametrize("kind", ["pairs", "store", "stream", "list"])
def test_every_kind_of_input_gives_the_same(inputs, kind, stacked):
    results = oi.map_pairs(lambda item: (item if stacked else item.stack()).data, inputs[kind], stacked=stacked)
    assert results.pairs == tuple(inputs["pairs"]) and not results.left_out
    np.testing.assert_allclose(list(results), [trace.data for trace in inputs["stream"]], atol=1e-5)


def test_failures_are_gathered_in_one_warning(inputs):
    def near(correlogram):
        if correlogram.meta["distance"] > 5000:
            raise oi.InterfError("too far")
        return correlogram.meta["distance"]

    with pytest.warns(oi.InterfWarning, match="too far") as caught:
        results = oi.map_pairs(near, inputs["pairs"])
    assert len(caught) == 1 and len(results) + len(results.left_out) == 10 and 0 < max(results) <= 5000
    assert results.left_out[0].what == "SY.S00..HH to SY.S02..HH ZZ"


def test_errors(inputs):
    with pytest.raises(oi.InterfError, match="leave nothing"):
        oi.map_pairs(lambda correlogram: correlogram.trim(50, 60), inputs["store"])
    with pytest.raises(ZeroDivisionError):
        oi.map_pairs(lambda _: 1 / 0, inputs["pairs"])
    with pytest.raises(oi.InterfError, match="got str"):
        oi.map_pairs(len, "store")
    with pytest.raises(oi.InterfError, match="empty"):
        oi.map_pairs(len, obspy.Stream())
