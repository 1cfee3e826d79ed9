"""Files that each program wrote of a wave with a known delay: see benchmarks/peer_files.py."""

import shutil
from pathlib import Path

import numpy as np
import obspy
import pytest

import obspy_interf as oi

PEERS = Path(__file__).parents[2] / "data/peers"
DELAYS = {"ELM": 0, "OAK": 3, "OAK1": 5}
DAY = obspy.UTCDateTime(2021, 3, 1)
STACKS = PEERS / "msnoise/STACKS"


def assert_known_delay(stream):
    """The wave is in phase on Z, R and T, so each stack has a positive peak at the delay."""
    for trace in stream:
        first, second = (trace.stats.interf[end].split(".")[:2][-1] for end in ("source", "receiver"))
        peak = np.abs(trace.data).argmax()
        assert trace.times("timestamp")[peak] == pytest.approx(DELAYS[second] - DELAYS[first], abs=1e-6)
        assert trace.data[peak] > 0


def column(stream, name):
    return [trace.stats.interf.get(name) for trace in stream]


@pytest.mark.parametrize(
    ("path", "count", "source", "some_components", "placed"),
    [
        ("msnoise", 10, "XX.ELM", {"ZZ", "ZR", "TZ", "RT"}, False),
        ("msnoise/**/*.SAC", 10, "XX.ELM", {"ZZ", "ZR", "TZ", "RT"}, False),
        ("msnoise/**/*.MSEED", 10, "XX.ELM", {"ZZ", "ZR", "TZ", "RT"}, False),
        ("noisepy/numpy/CCF", 36, "XX.ELM.00.BH", {"ZZ", "NE"}, True),
        ("noisepy/numpy/STACK", 17, "XX.ELM", {"ZZ", "ZR", "TZ", "RT"}, True),
        ("noisepy/asdf/CCF", 9, "XX.ELM.00.BH", {"ZZ", "NE"}, True),
        ("noisepy/asdf/STACK", 17, "XX.ELM", {"ZZ", "ZR", "TZ", "RT"}, True),
        ("yam/stack.h5", 10, "XX.ELM.00.BH", {"ZZ", "ZR", "RZ", "RT"}, True),
        ("seismic", 8, "XX.ELM.00.BH", {"ZZ"}, True),
    ],
)
def test_each_program_gives_the_known_delay(path, count, source, some_components, placed):
    stream = oi.read_correlations(PEERS / path)
    assert_known_delay(stream)
    info = stream[0].stats.interf
    assert (len(stream), stream.left_out, info.source, info.starttime) == (count, (), source, DAY)
    assert some_components <= set(column(stream, "components"))
    if placed:
        assert (info.distance, info.azimuth) == pytest.approx((8267, 57.4), abs=0.6)
        assert info.get("source_latitude", 46) == pytest.approx(46)


def test_noisepy_s_zero_lag_is_one_sample_late_or_two_after_an_odd_fft():
    starts = [oi.read_correlations(PEERS / "noisepy" / name)[0].stats.starttime for name in ("numpy", "asdf")]
    assert starts == [obspy.UTCDateTime(-10.2), obspy.UTCDateTime(-10.4)]


def test_noisepy_s_substacks_have_their_times():
    stream = oi.read_correlations(PEERS / "noisepy/numpy/CCF").select(channel="ZZ")
    assert [(time - DAY) / 3600 for time in column(stream, "starttime")] == [0, 8, 24, 32]


def test_msnoise_s_series_are_told_apart(tmp_path):
    moving = oi.read_correlations(STACKS, series="*/002_DAYS")
    assert (moving[-1].stats.interf.starttime, moving[-1].stats.interf.endtime) == (DAY + 86400, DAY + 3 * 86400)
    with pytest.warns(oi.InterfWarning, match="Only the shortest stacks, '01/001_DAYS'"):
        (series,) = oi.map_pairs(lambda c: c, oi.read_correlations(STACKS).select(channel="ZZ"))
    assert series.rows["starttime"].astype("M8[D]").astype(str).tolist() == ["2021-03-01", "2021-03-02", "2021-03-03"]
    for band in ("01", "02"):
        shutil.copytree(STACKS / "01/001_DAYS/ZZ", tmp_path / band / "001_DAYS/ZZ")
    with pytest.raises(oi.InterfError, match="2 series: '01/001_DAYS', '02/001_DAYS'"):
        oi.map_pairs(len, oi.read_correlations(tmp_path))
    with pytest.raises(oi.InterfError, match=r"matches none .* '01/001_DAYS', '01/002_DAYS', '01/REF'"):
        oi.read_correlations(STACKS, series="02/*")


def test_an_inventory_gives_the_positions_that_msnoise_leaves_out(tmp_path):
    (tmp_path / "both.csv").write_text("station,x_m,y_m\nELM,0,0\nOAK,3000,4000\n")
    info = oi.read_correlations(STACKS, inventory=tmp_path / "both.csv")[0].stats.interf
    assert (info.distance, info.receiver_y) == (5000, 4000)
    oi.read_correlations(STACKS).write(tmp_path / "all.h5", "INTERF")
    assert oi.read_correlations(tmp_path / "all.h5", inventory=tmp_path / "both.csv")[0].stats.interf.distance == 5000
    (tmp_path / "one.csv").write_text("station,x_m,y_m\nELM,0,0\n")
    with pytest.warns(oi.InterfWarning, match="no position for XX.OAK"):
        assert oi.read_correlations(STACKS, inventory=tmp_path / "one.csv")[0].stats.interf.distance is None


def test_files_out_of_their_place_need_the_program(tmp_path):
    shutil.copytree(STACKS / "01/001_DAYS/ZR", tmp_path / "ZR")
    for paths, program in ((tmp_path / "ZR/*/*.MSEED", "MSNoise"), (PEERS / "yam/*.sac", "yam")):
        with pytest.raises(oi.InterfError, match=r"does not say where zero lag is.*program=.*zero_lag="):
            oi.read_correlations(paths)
        stream = oi.read_correlations(paths, program=program)
        assert_known_delay(stream)
        assert (stream[0].stats.interf.components, stream[0].stats.interf.starttime) == ("ZR", DAY)


def test_msnoise_s_miniseed_read_with_obspy_gets_a_warning():
    with pytest.warns(oi.InterfWarning, match="look two-sided"):
        oi.plot_section(obspy.read(STACKS / "01/REF/ZZ/*.MSEED"))


@pytest.mark.parametrize(
    ("said", "message"),
    [
        ({"program": "noisepy"}, "written by yam, not by noisepy"),
        ({"zero_lag": "start"}, "its lags start at -10 s"),
        ({"program": "yamm"}, "Did you mean 'yam'"),
        ({"zero_lag": -10}, "at least 0"),
    ],
)
def test_what_cannot_be_true_is_refused(said, message):
    with pytest.raises(oi.InterfError, match=message):
        oi.read_correlations(PEERS / "yam/stack.h5", **said)


def test_damaged_files_are_listed(tmp_path):
    shutil.copy(PEERS / "yam/stack.h5", tmp_path)
    for name, whole in {
        "a.h5": "yam/stack.h5",
        "b.sac": "yam/export01.sac",
        "c.tar.gz": "noisepy/numpy/STACK/*/*/*",
    }.items():
        (tmp_path / name).write_bytes(next(PEERS.glob(whole)).read_bytes()[:700])
    (tmp_path / "d.dat").write_text("1 2 3\n4 5 6\n0 1 1\n1 1\n")
    (tmp_path / "e.sac").touch()
    with pytest.warns(oi.InterfWarning, match="Left out"):
        stream = oi.read_correlations(tmp_path)
    assert (len(stream), [Path(item.what).name[0] for item in stream.left_out]) == (10, list("abcde"))
    with pytest.raises(oi.InterfError, match=r"Cannot use .*a\.h5: damaged"):
        oi.read_correlations(tmp_path / "a.h5")


def test_field_files(field_data):
    sweden = oi.read_correlations(field_data / "sweden/correlations")
    info = sweden[0].stats.interf
    assert (len(sweden), info.source, info.receiver, info.components, sweden[0].stats.delta) == (
        55,
        "dun",
        "ert",
        "ZZ",
        0.5,
    )
    places = {
        (i[end], i[f"{end}_latitude"]) for i in (t.stats.interf for t in sweden) for end in ("source", "receiver")
    }
    assert len(places) == 11

    (yao,) = oi.read_correlations(field_data / "feidong/FD01_FD16.dat")
    table = np.loadtxt(field_data / "feidong/FD01_FD16.dat")[2:]
    np.testing.assert_array_equal([yao.data[5000:], yao.data[5000::-1]], table.T[1:])
    assert yao.stats.interf.distance == pytest.approx(16937, abs=1)

    (auto,) = oi.read_correlations(field_data / "asdf/CI.ADO_CI.ADO.h5").select(channel="ZZ")
    near = auto.slice(obspy.UTCDateTime(-5), obspy.UTCDateTime(5)).data
    np.testing.assert_allclose(near, near[::-1], atol=1e-6)

    seabed = oi.read_correlations(field_data / "ocean-bottom/KEF*")
    assert [t.times("timestamp")[np.abs(t.data).argmax()] for t in seabed] == pytest.approx([-14.46] * 3, abs=0.03)
    assert list(oi.map_pairs(len, seabed)) == [3]

    days = oi.map_pairs(lambda c: c, oi.read_correlations(field_data / "geoscope/peer_correlograms"))
    assert (days.pairs, len(days[0]), days[0].lags[0]) == ((("CAN", "ECH", "ZZ"),), 150, -33000)
    assert days[0].meta["source_latitude"] < 0  # Canberra
