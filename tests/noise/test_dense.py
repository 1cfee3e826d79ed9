import gc
import warnings

import dascore
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import obspy_interf as oi
from tests.noise.fibres import OPTIONS, RATE, START, VELOCITY, as_stream, line, peak_lag
from tests.probes import assert_same


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"normalize": "none", "whiten": False},
        {"normalize": "ram", "whiten": "smooth", "auto": True},
        {"operator": "coherence", "sampling_rate": 50},
        {"operator": "phase", "overlap": 0.75},
        {"common_mode": True, "sampling_rate": 60},
        {"reject": 6},
    ],
    ids=str,
)
@pytest.mark.parametrize("start", [START, START + 0.0037])
def test_an_array_equals_its_stream(options, start):
    data, x = line()
    data[2, 1000:1400], data[5], data[7, 2000:2100], data[9, 3000] = np.nan, 3, 0, 500
    with pytest.warns(oi.InterfWarning, match="5: dead"):
        ours = oi.correlate_noise(oi.DenseArray(data, RATE, x, starttime=start), **OPTIONS, **options)
    with pytest.warns(oi.InterfWarning):
        theirs = oi.correlate_noise(as_stream(data, start), **OPTIONS, **options)
    assert len(ours) == len(theirs)
    for one, other in zip(ours.stack(), theirs.stack(), strict=True):
        assert_same(one, other, 1e-4)
        assert (one.stats.interf.count, one.stats.interf.endtime) == (
            other.stats.interf.count,
            other.stats.interf.endtime,
        )
    assert_same(ours[9, 2].data, theirs["C09", "C02"].data, 1e-3)
    told = [
        {
            (int(item.what.split(".")[-3 * ("." in item.what)].lstrip("C")), item.reason, str(item.starttime))
            for item in pairs.left_out
        }
        for pairs in (ours, theirs)
    ]
    assert told[0] == told[1]


@given(st.lists(st.integers(0, 11), min_size=1, max_size=4), st.sampled_from([None, (0, 20), (10, 30)]))
def test_each_source_has_its_whole_gather_with_signed_offsets(sources, distance):
    data, x = line(seconds=20)
    stacks = oi.correlate_noise(oi.DenseArray(data, RATE, x), **OPTIONS, source=sources, distance=distance).stack()
    least, most = distance or (0, 1e9)
    wanted = [(a, b) for a in dict.fromkeys(sources) for b in range(12) if a != b and least <= abs(x[b] - x[a]) <= most]
    assert [(int(t.stats.interf.source), int(t.stats.interf.receiver)) for t in stacks] == wanted
    for trace, (a, b) in zip(stacks, wanted, strict=True):
        assert trace.stats.interf.offset == x[b] - x[a]
        assert peak_lag(trace) == pytest.approx((x[b] - x[a]) / VELOCITY, abs=0.15 / RATE)


def test_a_stream_takes_several_sources():
    stream, inventory = oi.synthetic.noise_array(
        [(8 * i, -6 * i) for i in range(5)], velocity=200, band=(3, 15), duration=20, sampling_rate=50
    )
    pairs = oi.correlate_noise(stream, inventory, source=["S03", "S01"], window=4, max_lag=1, band=(4, 12))
    offsets = [trace.stats.interf.offset for trace in pairs.stack()]
    np.testing.assert_allclose(offsets, [-30, -20, -10, 10, -10, 10, 20, 30], atol=0.2)
    assert pairs["S03", "S00"].reverse().meta["offset"] == pairs["S00", "S03"].meta["offset"] > 0


def test_positions_in_the_plane_in_space_and_along_a_winding_cable():
    data, _ = line(seconds=10)
    angles = np.linspace(0, 5, 12)
    ring = 20 * np.column_stack([np.cos(angles), np.sin(angles)])
    pairs = oi.correlate_noise(oi.DenseArray(data, RATE, ring), **OPTIONS, source=6)
    assert [np.sign(t.stats.interf.offset) for t in pairs.stack()] == [-1] * 6 + [1] * 5
    assert pairs[6, 0].meta["distance"] == pytest.approx(np.linalg.norm(ring[6] - ring[0]))
    well = np.column_stack([np.zeros((12, 2)), -10.0 * np.arange(12)])
    meta = oi.correlate_noise(oi.DenseArray(data, RATE, well), **OPTIONS, source=6)[6, 8].meta
    assert (meta["distance"], meta["offset"], meta["receiver_elevation"]) == (0, -20, -80)


def test_the_samples_are_not_copied_or_changed(tmp_path):
    data, x = line()
    counts = (1000 * data).astype(np.int16)
    np.save(tmp_path / "by_sample.npy", counts.T.copy())
    mapped = np.load(tmp_path / "by_sample.npy", mmap_mode="r").T
    times = np.datetime64("2021-03-01T00:00:01") + np.arange(data.shape[1]) * np.timedelta64(10, "ms")
    patch = dascore.Patch(mapped.T, coords={"time": times, "distance": x / 1000}, dims=("time", "distance"))
    expected = oi.correlate_noise(oi.DenseArray(counts.astype(float), RATE, x, starttime=START), **OPTIONS)[3, 1]
    for array in (
        oi.DenseArray(mapped, RATE, x, starttime=START),
        oi.DenseArray.from_dascore(patch.set_units(distance="km")),
    ):
        assert np.shares_memory(array.data, mapped) and not array.data.flags.writeable
        found = oi.correlate_noise(array, **OPTIONS)[3, 1]
        np.testing.assert_array_equal(found.data, expected.data)
        assert (
            found.meta["offset"] == pytest.approx(-10) and found.rows["starttime"][0] == expected.rows["starttime"][0]
        )
    assert oi.DenseArray(data, RATE, x).data.base is data and data.flags.writeable


def test_a_patch_keeps_its_rate_and_refuses_uneven_times():
    times = np.datetime64("2021-03-01") + np.arange(50) * np.timedelta64(3333333, "ns")
    patch = dascore.Patch(np.ones((3, 50)), coords={"distance": [0, 1, 2], "time": times}, dims=("distance", "time"))
    assert oi.DenseArray.from_dascore(patch).sampling_rate == 300
    assert oi.DenseArray.from_dascore(patch.update_coords(time=np.arange(50) * 0.25 + 2)).starttime.timestamp == 2
    times[25:] += np.timedelta64(1, "s")
    with pytest.raises(oi.InterfError, match="not evenly spaced"):
        oi.DenseArray.from_dascore(patch.update_coords(time=times))


def test_no_object_is_kept_for_a_channel_or_a_pair():
    data, x = line(400, 8)
    oi.correlate_noise(oi.DenseArray(data[:3], RATE, x[:3]), **OPTIONS)
    gc.collect()
    before = len(gc.get_objects())
    pairs = oi.correlate_noise(oi.DenseArray(data, RATE, x), **OPTIONS)
    gc.collect()
    assert len(pairs) == 79800 and len(gc.get_objects()) - before < 100


def test_the_common_mode_goes_whatever_the_offsets_drifts_and_loud_channels():
    data, x = line(48, spacing=10)
    rng = np.random.default_rng(1)
    clean = oi.correlate_noise(oi.DenseArray(data, RATE, x), **OPTIONS, source=0)[0, 10].stack()
    spoilt = (
        data + 20 * rng.standard_normal(data.shape[1]) + 1e4 * rng.standard_normal((48, 1)) * np.linspace(1, 2, 4000)
    )
    spoilt[30] += 1e4 * rng.standard_normal(4000)
    spoilt[31] = 0
    with warnings.catch_warnings(action="ignore", category=oi.InterfWarning):
        before, after = (
            oi.correlate_noise(oi.DenseArray(spoilt, RATE, x), **OPTIONS, source=0, common_mode=flag)[0, 10].stack()
            for flag in (False, True)
        )
    assert abs(peak_lag(before)) < 0.01 and peak_lag(after) == pytest.approx(0.4, abs=0.001)
    assert np.corrcoef(after.data, clean.data)[0, 1] > 0.97


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        ({"data": np.ones((400, 12))}, {}, "pass data.T"),
        ({"data": np.ones(12)}, {}, r"must be \(channels, samples\)"),
        ({"data": np.ones((12, 9), complex)}, {}, "real numbers"),
        ({"sampling_rate": 0}, {}, "sampling_rate=0"),
        ({"sampling_rate": 30}, {}, "Nyquist"),
        ({}, {"window": 60}, "fills no window"),
        ({}, {"source": 12}, "no station '12' among the 12 from 0 to 11"),
        ({}, {"source": "4:"}, "with both its ends"),
        ({}, {"source": "0:9:0"}, "with both its ends"),
        ({}, {"source": [1.5]}, "must be a station or a channel's index"),
        ({}, {"components": "TT"}, "one component"),
        ({}, {"remove_response": True}, "no responses"),
        ({"data": line(4)[0], "positions": range(4)}, {"common_mode": True}, "at least 8"),
    ],
)
def test_bad_input_is_named(change, options, message):
    data, x = line()
    with pytest.raises(oi.InterfError, match=message):
        oi.correlate_noise(
            oi.DenseArray(**{"data": data, "sampling_rate": RATE, "positions": x} | change), **OPTIONS | options
        )


def test_substacks_equal_the_means_of_rows():
    data, x = line()
    data[2, :1500] = np.nan
    with pytest.warns(oi.InterfWarning):
        pairs = oi.correlate_noise(oi.DenseArray(data, RATE, x), **OPTIONS, source=2)
    ((few,),) = pairs._substacks([("2", "7", "ZZ")], 4)
    assert len(few) == 3 and few.meta == pairs[2, 7].meta
    assert_same(few.stack(), pairs[2, 7].stack())
