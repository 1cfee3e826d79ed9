import numpy as np
import obspy
import pytest
import segyio
from hypothesis import given
from hypothesis import strategies as st

import obspy_interf as oi
from tests.io.segy_files import line, records, write
from tests.shots.models import write_seg2

REVISION_2 = (3501, "B", 2)


def assert_holds(survey, traces, delta=0.002):
    np.testing.assert_array_equal(survey.data[survey.recorded], records(traces))
    assert survey.delta == delta and survey.receivers[:, 0].tolist() == [0, 10, 20] and not survey.left_out


@given(
    order=st.sampled_from("<>"),
    code=st.sampled_from([1, 2, 3, 5, 6, 8]),
    npts=st.integers(5, 2100),
    extra=st.integers(0, 1),
)
def test_every_byte_order_and_sample_format(tmp_path, order, code, npts, extra):
    traces, binary = line(npts=npts), [REVISION_2, (3507, "i", extra)]
    assert_holds(
        oi.Survey.read(write(tmp_path / "a", traces, order=order, code=code, binary=binary, extra=extra)), traces
    )


@pytest.mark.parametrize("order", "<>")
@pytest.mark.parametrize("npts", [50, 1024, 1028, 40000])  # 1028 reads the same in both orders
def test_su(tmp_path, order, npts):
    traces = line(shots=16, npts=npts)
    assert_holds(oi.Survey.read(write(tmp_path / "a", traces, order=order, su=True)), traces)


@pytest.mark.parametrize("order", "<>")
def test_long_traces_and_the_wide_fields_of_revision_2(tmp_path, order):
    traces = line(npts=40000)
    assert_holds(oi.Survey.read(write(tmp_path / "a", traces, order=order)), traces)
    traces, binary = line(npts=70000), [REVISION_2, (3269, "i", 70000), (3273, "d", 62.5)]
    assert_holds(
        oi.Survey.read(write(tmp_path / "a", traces, order=order, interval=62, binary=binary)), traces, 62.5e-6
    )


@pytest.mark.parametrize(("stated", "blocks"), [(2, 2), (-1, 2), (77, 0)])
def test_extended_textual_headers(tmp_path, stated, blocks):
    texts = (b" " * 3200 + "((SEG: EndText))".ljust(3200).encode("cp500"))[: 3200 * blocks]
    assert_holds(oi.Survey.read(write(tmp_path / "a", line(), binary=[(3505, "h", stated)], texts=texts)), line())


def test_a_file_that_segyio_wrote(tmp_path):
    data = np.random.default_rng(0).standard_normal((3, 50)).astype("f4")
    segyio.tools.from_array2D(str(tmp_path / "a.sgy"), data.copy(), dt=500, delrt=-20)
    with segyio.open(tmp_path / "a.sgy", "r+", ignore_geometry=True) as file:
        for i in range(3):
            file.header[i].update({segyio.su.gx: 10 * i, segyio.su.sx: -5})
    survey = oi.Survey.read(tmp_path / "a.sgy")
    np.testing.assert_allclose(survey.data[0], data, rtol=2e-6)
    assert (survey.delta, survey.delay) == (0.0005, -0.02)


# With 160 samples a trace would take exactly the room of two with 50.
@pytest.mark.parametrize("count", [0, 1000, 160, lambda i: 50 * (i % 2), lambda i: 50 + i])
def test_an_unset_or_stale_count_comes_from_the_binary_header(tmp_path, count):
    assert_holds(oi.Survey.read(write(tmp_path / "a", line(), own=[(115, "H", count)])), line())


ROUTES = {"read": oi.Survey.read, "from_stream": lambda path: oi.Survey.from_stream(obspy.read(path, "SEGY"))}


@pytest.mark.parametrize("route", ROUTES.values(), ids=ROUTES)
def test_sample_intervals_by_every_route(tmp_path, route):
    path, traces = tmp_path / "a.sgy", line()
    for unset in (
        {"own": [(117, "H", 0)]},
        {"own": [(117, "H", lambda i: 2000 * (i % 2))]},
        {"binary": [(3217, "H", 0)]},
    ):
        assert_holds(route(write(path, traces, **unset)), traces)
    for stale in (1000, lambda i: 2000 if i else 1000):
        with pytest.warns(oi.InterfWarning, match="such as 1000 microseconds.* binary header's is used"):
            assert_holds(route(write(path, traces, own=[(117, "H", stale)])), traces)
    for count in (160, 999):  # a binary header that was left as it was when the traces were resampled
        assert_holds(route(write(path, traces, binary=[(3217, "H", 500), (3221, "H", count)])), traces)
    with pytest.warns(oi.InterfWarning, match="each keeps its own"):
        assert route(write(path, traces, own=[(117, "H", lambda i: 2000 if i < 3 else 4000)])).delta == 0.004
    with pytest.raises(oi.InterfError, match="no sample interval"):
        route(write(path, traces, interval=0))


def test_obspy_s_own_interval_is_never_taken(tmp_path):
    stream = obspy.read(write(tmp_path / "a.sgy", line(), own=[(117, "H", 0)]), "SEGY")
    with pytest.raises(oi.InterfError, match="drops the binary header"):
        oi.Survey.from_stream(stream[:3])
    with pytest.raises(oi.InterfError, match="was resampled"):
        oi.Survey.from_stream(stream.copy().decimate(2, no_filter=True))
    assert oi.Survey.from_stream(stream.copy().trim(obspy.UTCDateTime(10))).delay == 0.02
    for trace in stream:
        trace.stats.delta = 0.001
    assert oi.Survey.from_stream(stream).delta == 0.001


def test_shots_of_different_lengths(tmp_path):
    traces = line(npts=50)[:3] + line(npts=80)[3:]
    survey = oi.Survey.read(write(tmp_path / "a", traces, code=1))
    np.testing.assert_array_equal(survey.data[0, :, :50], records(traces[:3]))
    np.testing.assert_array_equal(survey.data[1], records(traces[3:]))


def test_patterns_mixed_formats_and_bad_files(tmp_path):
    traces = line(shots=3)
    write(tmp_path / "9.sgy", traces[:3])
    write(tmp_path / "10.su", traces[3:6], su=True, order="<")
    write_seg2(tmp_path / "11.dat", -22, [0, 10, 20], delta=0.002, npts=50)
    assert oi.Survey.read(tmp_path / "*").sources[:, 0].tolist() == [-20, -21, -22]
    (tmp_path / "cut.sgy").write_bytes((tmp_path / "9.sgy").read_bytes()[:-8])
    with pytest.warns(oi.InterfWarning, match="cut.sgy: damaged"):
        assert len(oi.Survey.read(tmp_path).left_out) == 1
    for path, message in (
        (tmp_path / "cut.sgy", "no shot file"),
        (tmp_path / "x*", "matches none"),
        (obspy.read(), "from_stream"),
    ):
        with pytest.raises(oi.InterfError, match=message):
            oi.Survey.read(path)


def test_a_file_of_dead_traces_opens_and_says_so(tmp_path):
    with pytest.warns(oi.InterfWarning, match="dead"):
        survey = oi.Survey.read(write(tmp_path / "a", [(1, 1, -5, 0, np.ones(50))]))
    assert survey.data.shape == (1, 1, 50) and not survey.recorded.any()
    with pytest.raises(oi.InterfError, match="dead"):
        oi.correlate_shots(survey, 0)


def test_delay_replaces_the_headers(tmp_path):
    path = write(tmp_path / "a.sgy", line(), own=[(109, "h", 40)])
    assert oi.Survey.read(path).delay == 0.04 and oi.Survey.read(path, delay=-0.04).delay == -0.04
    assert oi.Survey.from_stream(obspy.read(path).trim(obspy.UTCDateTime(0.01)), delay=-0.04).delay == -0.03


@pytest.mark.parametrize(("instrument", "delay"), [("SUMMIT X One", -0.2), ("GEOMETRICS", 0.2)])
def test_the_summit_s_positive_delay_is_a_pre_trigger(tmp_path, instrument, delay):
    assert oi.Survey.read(write_seg2(tmp_path / "a", -5, [0, 7], DELAY=0.2, INSTRUMENT=instrument)).delay == delay


def test_the_summit_line_arrives_at_its_published_picks(field_data):
    with pytest.warns(oi.InterfWarning, match="record 2, channel 4: dead.*repeats the position"):
        survey = oi.Survey.read(field_data / "summit-line" / "*.seg2")
    picks = np.loadtxt(field_data / "summit-line" / "picks.dat")
    picks = picks[(picks[:, 0] == 1) & (picks[:, 1] > 1) & (picks[:, 1] < 12)]
    traces = np.abs(survey.data[0, picks[:, 1].astype(int) - 1])
    onsets = survey.times[(traces > 0.05 * traces.max(axis=1, keepdims=True)).argmax(axis=1)]
    assert np.abs(np.median(onsets - picks[:, 2])) < 0.005


@pytest.mark.parametrize("option", [{"tolerance": -1}, {"delay": "0.2"}, {"pilot": [1.0, 2.0]}, {"pilot": 9}])
def test_bad_options_are_named(tmp_path, option):
    with pytest.raises(oi.InterfError, match=f"{next(iter(option))}="):
        oi.Survey.read(write(tmp_path / "a", line()), **option)
