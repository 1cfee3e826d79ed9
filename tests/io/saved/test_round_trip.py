"""What we write comes back: the table in docs/formats.md."""

import io
import tempfile
from pathlib import Path

import numpy as np
import obspy
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import obspy_interf as oi
from obspy_interf.core.geometry import Site, pair_fields
from obspy_interf.io.export import ENDINGS, pair_file_name, write_trace
from obspy_interf.measurements.each import pair_of
from obspy_interf.measurements.saved import as_stack

DATA = Path(__file__).parents[2] / "data"
T0 = obspy.UTCDateTime(2021, 3, 1)
ENDS = Site(46.0, -7.0, elevation=10), Site(46.01, -7.02, elevation=30)


def code(shortest, longest, letters="ABCXYZ0189"):
    return st.text(letters, min_size=shortest, max_size=longest)


SENSORS = st.builds(".".join, st.tuples(code(0, 8), code(1, 20, "ABC019-_/$=é "), code(0, 8), code(2, 2, "BEHL")))
RATES = st.sampled_from([0.1, 0.25, 1 / 3, 1, 20, 99.9999, 128, 250, 6000, 16000, 44100, 48000, 200000])


def stack(source="XX.ELM..HH", receiver="XX.OAK..HH", components="ZZ", rate=20, half=50, start=T0, seed=0, **meta):
    meta = pair_fields(source, receiver, *ENDS) | {"components": components} | meta
    data = np.random.default_rng(seed).normal(size=(1, 2 * half + 1)).astype("f4")
    rows = {"starttime": [start], "endtime": [start + 86399.95]}
    return oi.Correlogram(data, np.arange(-half, half + 1) / rate, meta=meta, rows=rows).stack()


def through_sac(trace):
    file = io.BytesIO()
    trace.write(file, "SAC")
    return obspy.read(io.BytesIO(file.getvalue()))[0]


@pytest.mark.parametrize("format", ENDINGS)
@settings(max_examples=40)
@given(SENSORS, SENSORS, st.sampled_from(["ZZ", "RT", "ZP"]), RATES, st.integers(1, 1500), st.integers(0, 2 * 10**15))
def test_every_format_keeps_what_the_table_says(format, source, receiver, components, rate, half, microseconds):
    trace = stack(source, receiver, components, rate, half, obspy.UTCDateTime(ns=1000 * microseconds))
    with tempfile.TemporaryDirectory() as folder:
        write_trace(trace, Path(folder, pair_file_name(trace) + ENDINGS[format]), format)
        (back,) = oi.read_correlations(folder)
    np.testing.assert_allclose(back.data, trace.data, rtol=1e-7)
    np.testing.assert_allclose(back.times("timestamp") * rate, np.arange(-half, half + 1), atol=1e-3)
    assert pair_of(back) == (source, receiver, components)
    if format != "MSEED":
        assert back.stats.interf.distance == pytest.approx(trace.stats.interf.distance, rel=2e-7)
    if format in ("SAC", "INTERF"):
        assert all(back.stats.interf[name] == trace.stats.interf[name] for name in ("starttime", "endtime", "count"))


@settings(max_examples=60)
@given(st.text(min_size=1, max_size=80), code(1, 80, "ab/:. -12345"), st.text(min_size=1, max_size=3))
def test_sac_keeps_any_two_names_apart_without_the_file_s_name(source, receiver, extra):
    pairs = [(source, receiver), (extra + source, receiver), (source + extra + "x", receiver)]
    found = [pair_of(through_sac(stack(*pair))) for pair in pairs]
    assert len(set(found)) == 3
    if len(source.encode()) * 3 + len(receiver) * 3 < 108:
        assert found[0] == (source, receiver, "ZZ")


def test_sac_keeps_event_ids_local_positions_and_the_operator():
    names = "smi:local/0d6b5b7e-54a1-4b0c-8f5e-7a1d2c3b4a59", "quakeml:us.anss.org/event/us7000abcd"
    meta = {"source_x": -12345.0, "receiver_y": 7600000.123, "kind": "shots", "operator": "convolution"}
    info = as_stack(through_sac(stack(*names, **meta))).stats.interf
    assert (info.source, info.receiver) == names
    assert {name: info[name] for name in meta} == pytest.approx(meta, abs=1e-6)


def test_a_green_s_function_is_still_known_as_one():
    with pytest.raises(oi.InterfError, match="Green's function already"):
        oi.green_function(through_sac(oi.green_function(stack(), geometry="inline")), geometry="inline")


@pytest.mark.parametrize("rate", [128, 6000, 16000])
def test_lags_survive_a_trim_at_obspy_s_rounded_interval(rate):
    back = through_sac(stack(rate=rate, half=1000))
    back.trim(back.stats.starttime + 700 * back.stats.delta)
    np.testing.assert_allclose(as_stack(back).times("timestamp") * rate, np.arange(-300, 1001), atol=0.02)


def test_picks_leave_the_names_and_an_edited_name_replaces_them():
    back = through_sac(stack())
    back.stats.sac.update({"ka": "IPU0", "kt9": "S"})
    assert pair_of(through_sac(back)) == ("XX.ELM..HH", "XX.OAK..HH", "ZZ")
    back.stats.station = "ASH"
    assert pair_of(through_sac(back)) == ("XX.ELM..HH", "XX.ASH..", "ZZ")


@pytest.mark.parametrize(("version", "receiver"), [(1, "XX.OAKWOOD_.00."), (2, "XX.OAKWOOD_10.00.GP")])
def test_each_version_of_our_sac_header_reads(version, receiver):
    path = DATA / f"stack-v{version}.sac"
    for trace in (oi.read_correlations(path)[0], as_stack(obspy.read(path)[0])):
        info = trace.stats.interf
        assert (*pair_of(trace), info.distance, info.count) == ("XX.ELM.00.GP", receiver, "ZZ", 2.5, 2)
        assert trace.times("timestamp")[trace.data.argmax()] == pytest.approx(0.00125, abs=1e-9)
        assert (info.endtime, info.get("receiver_x")) == ((T0 + 172800, 500002.75) if version == 2 else (None, None))


def test_the_file_s_name_completes_a_header_of_version_1(tmp_path):
    (tmp_path / "XX.ELM.00.GP_XX.OAKWOOD%5F10.00.GP_ZZ_2021-03-01T000000.sac").write_bytes(
        (DATA / "stack-v1.sac").read_bytes()
    )
    info = oi.read_correlations(tmp_path)[0].stats.interf
    assert (info.receiver, info.starttime, "doubt" in info) == ("XX.OAKWOOD_10.00.GP", T0, False)


def test_a_newer_header_is_refused():
    back = through_sac(stack())
    back.stats.sac.kuser1 = "interf3"
    with pytest.raises(oi.InterfError, match="version 3"):
        as_stack(back)


def test_yao_s_text_is_laid_out_as_the_picking_tools_read_it(tmp_path):
    trace = stack()
    write_trace(trace, tmp_path / "a.dat")
    table = np.loadtxt(tmp_path / "a.dat")
    np.testing.assert_allclose(table[:2], [[-7, 46, 10], [-7.02, 46.01, 30]])
    np.testing.assert_allclose(table[2:].T, [np.arange(51) / 20, trace.data[50:], trace.data[50::-1]], rtol=1e-7)
    with pytest.raises(oi.InterfError, match="latitudes and longitudes"):
        write_trace(stack(source_latitude=None), tmp_path / "b.dat")
    with pytest.raises(oi.InterfError, match="equal lags on both sides"):
        write_trace(trace.trim(obspy.UTCDateTime(-1)), tmp_path / "b.dat")


def test_yao_s_text_with_windows_lines_no_heights_and_longitudes_to_360(tmp_path):
    (tmp_path / "GFcn.KMI-MC01_10-50s_10Mon.dat").write_bytes(
        b"359.5 0\r\n0.5 0\r\n0 1 1\r\n0.333 2 4\r\n0.667 3 5\r\n1.000 0 0\r\n"
    )
    (trace,) = oi.read_correlations(tmp_path)
    assert (pair_of(trace), trace.data.tolist()) == (("KMI", "MC01", "ZZ"), [0, 5, 4, 1, 2, 3, 0])
    assert (trace.stats.sampling_rate, trace.stats.interf.distance) == pytest.approx((3, 111319.5))


@pytest.mark.parametrize("name", ["gather.sgy", "gather.su"])
def test_gathers_keep_their_lags_and_positions(tmp_path, name):
    sources, receivers = [(-40, 0)], [(0, 0), (10, 0), (25, 0)]
    data = oi.synthetic.point_sources(sources, receivers, velocity=200, frequency=25, delta=0.002, npts=300)
    gather = oi.correlate_shots(oi.Survey(data, sources, receivers, 0.002), 0, max_lag=0.2).stack()
    oi.Survey.from_stream(gather).write(tmp_path / name)
    back = oi.read_correlations(tmp_path / name)
    assert [(t.stats.interf.distance, t.stats.starttime.timestamp) for t in back] == [(0, -0.2), (10, -0.2), (25, -0.2)]


def test_a_saved_correlogram_gives_its_rows_and_a_store_its_stacks(tmp_path):
    oi.synthetic.changing_coda([0, 0, 0]).write(tmp_path / "c.h5")
    assert list(oi.map_pairs(len, oi.read_correlations([tmp_path / "c.h5"]))) == [3]
    assert oi.read_correlations(DATA / "store-v1") == oi.open_store(DATA / "store-v1").stack()
