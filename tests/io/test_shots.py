import numpy as np
import obspy
import pytest
from hypothesis import given
from hypothesis import strategies as st
from obspy.core.util import AttribDict

import obspy_interf as oi
from tests.shots.models import VELOCITY, line_survey, peak_lag, ricker, samples, write_seg2

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning:obspy.io.seg2")
LINE = [0, 7, 19, 31]


@pytest.fixture
def shot(tmp_path):
    def make(source=-20, receivers=LINE, **options):
        return obspy.read(write_seg2(tmp_path / "shot.dat", source, receivers, **options))

    return make


def assert_true_waves(survey, atol=1e-4):
    expected = ricker(survey.times - survey.offsets[..., None] / VELOCITY) * survey.recorded[..., None]
    np.testing.assert_allclose(survey.data, expected, atol=atol)


def test_seg2_delay_units_and_descaling(shot):
    stream = shot(delay=-0.05, units="FEET", gain=[1, 1e-3, 50, 2])
    before = stream.copy()
    survey = oi.Survey.from_stream(stream)
    assert survey.delay == -0.05 and survey.receivers[:, 0].tolist() == LINE and stream == before
    assert_true_waves(survey)


def test_mixed_rates_lengths_and_delays_off_the_grid(shot):
    streams = [shot(), shot(-25, record=2, delta=0.000125, npts=4000, delay=-0.0203), shot(-30, record=3, delay=0.0104)]
    survey = oi.Survey.from_stream(streams)
    assert survey.delta == 0.001 and survey.delay == -0.02
    assert_true_waves(survey)
    for row in range(3):
        assert peak_lag(oi.correlate_shots(survey, 0, shots=[row]).stack()[2]) == pytest.approx(19 / VELOCITY, abs=4e-5)
    assert_true_waves(oi.Survey.from_stream(streams, sampling_rate=500))


def test_moving_spread_repeats_and_unsorted_traces(shot):
    stream = shot(receivers=[19, 7, 0]) + shot(record=2) + shot(-15, [19, 31, 40], record=3)
    survey = oi.Survey.from_stream(stream)
    assert survey.receivers[:, 0].tolist() == [*LINE, 40] and survey.sources[:, 0].tolist() == [-20, -20, -15]
    assert survey.recorded.astype(int).tolist() == [[1, 1, 1, 0, 0], [1, 1, 1, 1, 0], [0, 0, 1, 1, 1]]
    assert_true_waves(survey)
    np.testing.assert_array_equal(oi.Survey.from_stream(obspy.Stream(stream[::-1])).data[::-1], survey.data)


def test_trimming_before_loading_keeps_the_time(shot, tmp_path):
    line_survey(delay=-0.02).write(tmp_path / "a.sgy")
    for stream in (shot(delay=-0.05), obspy.read(tmp_path / "a.sgy")):
        whole = oi.Survey.from_stream(stream)
        cut = oi.Survey.from_stream(stream.slice(stream[0].stats.starttime + 0.03))
        assert cut.delay == pytest.approx(whole.delay + 0.03)


def test_copies_are_dropped_and_twins_kept_apart(shot):
    first, other = shot(), shot()
    with pytest.warns(oi.InterfWarning, match="a copy"):
        assert len(oi.Survey.from_stream(first + other).sources) == 1
    for trace in other:
        trace.data = trace.data * 2
    with pytest.warns(oi.InterfWarning, match="kept apart"):
        survey = oi.Survey.from_stream(first + other)
    np.testing.assert_array_equal(survey.data[1], 2 * survey.data[0])


def test_dead_short_masked_and_auxiliary_traces(shot):
    stream = shot(receivers=[0, 7, 19, 31, 40, 50])
    stream[1].data = np.full(400, 12, np.int32)
    stream[2].data = stream[2].data[:100]
    stream[3].data = np.ma.masked_array(stream[3].data, np.arange(400) > 395)
    stream[5].stats.seg2.TRACE_TYPE = "UPHOLE"
    with pytest.warns(oi.InterfWarning, match="(?s)UPHOLE.*dead.*25%.*4 NaN or masked"):
        survey = oi.Survey.from_stream(stream)
    assert survey.recorded.tolist() == [[True, False, False, True, True]]
    assert_true_waves(survey)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"SOURCE_LOCATION": None}, "no source position"),
        ({"SOURCE_LOCATION": 0, "RECEIVER_LOCATION": 0}, "is zero"),
        ({"RECEIVER_LOCATION": 5}, "Channels 1 and 2 of record 1"),
        ({"RECEIVER_LOCATION": "A1"}, "RECEIVER_LOCATION is 'A1'"),
        ({"units": "YARDS"}, "UNITS is 'YARDS'"),
    ],
)
def test_unusable_headers_are_named(shot, options, message):
    with pytest.raises(oi.InterfError, match=message):
        oi.Survey.from_stream(shot(**options))


def foreign(path, format, feet=False, **fields):
    """One shot as another program would write it. A list gives each of the two traces its own value."""
    stream = obspy.Stream()
    for i in range(2):
        header = {key: value[i] if isinstance(value, list) else value for key, value in fields.items()}
        trace = obspy.Trace(np.float32(ricker(np.arange(200) / 500 - 0.1 * (i + 1))), {"delta": 0.002})
        trace.stats[format.lower()] = AttribDict(trace_header=header)
        stream += trace
    stream.stats = AttribDict(binary_file_header={"measurement_system": 1 + feet, "data_sample_format_code": 5})
    stream.write(str(path), format)
    return obspy.read(str(path), format)


@pytest.mark.parametrize("format", ["SEGY", "SU"])
@pytest.mark.parametrize(("scalar", "factor"), [(-100, 0.01), (0, 1), (10, 10)])
def test_coordinate_scalars_and_delay(tmp_path, format, scalar, factor):
    fields = {"source_coordinate_x": -300, "group_coordinate_x": [100, 250], "group_coordinate_y": 40}
    fields |= {"scalar_to_be_applied_to_all_coordinates": scalar, "delay_recording_time": -20}
    fields |= {"surface_elevation_at_source": 50, "source_depth_below_surface": 20, "receiver_group_elevation": 45}
    fields |= {"scalar_to_be_applied_to_all_elevations_and_depths": -10}
    survey = oi.Survey.from_stream(foreign(tmp_path / "a", format, **fields))
    np.testing.assert_allclose(survey.sources, [[-300 * factor, 0, 3]])
    np.testing.assert_allclose(survey.receivers, [[100 * factor, 40 * factor, 4.5], [250 * factor, 40 * factor, 4.5]])
    assert survey.delay == -0.02


def test_feet_offsets_angles_and_components(tmp_path):
    path = tmp_path / "a.sgy"
    stream = foreign(path, "SEGY", feet=True, group_coordinate_x=[100, 200])
    for survey in (oi.Survey.from_stream(stream), oi.Survey.read(path)):
        assert survey.offsets.tolist() == [[30.48, 60.96]]
    offset = {"distance_from_center_of_the_source_point_to_the_center_of_the_receiver_group": [25, -50]}
    assert oi.Survey.from_stream(foreign(path, "SEGY", **offset)).receivers[:, 0].tolist() == [-50, 25]
    seconds = foreign(path, "SEGY", coordinate_units=2, group_coordinate_x=[1, 2])
    np.testing.assert_allclose(oi.Survey.from_stream(seconds).offsets, [[30.922, 61.844]], atol=2e-3)  # on the equator
    with pytest.raises(oi.InterfError, match="several components"):
        oi.Survey.from_stream(foreign(path, "SEGY", group_coordinate_x=5, trace_identification_code=[12, 14]))


@given(
    format=st.sampled_from(["SEGY", "SU"]),
    microseconds=st.sampled_from([125, 250, 1001, 1500, 3000, 4000]),
    delay=st.integers(-3000, 3000),
    origin=st.floats(-8e6, 8e6),
)
def test_gathers_keep_their_geometry_through_obspy(tmp_path, format, microseconds, delay, origin):
    rng = np.random.default_rng(0)
    ends = origin + rng.uniform(0, 99, (1, 3)), origin + np.sort(rng.uniform(0, 99, (3, 3)), axis=0)
    survey = oi.Survey(rng.standard_normal((1, 3, 50)), *ends, microseconds / 1e6, delay=delay / 1e3)
    survey.shot_gather(0).write(str(tmp_path / "a"), format)
    back = oi.Survey.from_stream(obspy.read(tmp_path / "a", format))
    assert (back.delta, back.delay) == pytest.approx((survey.delta, survey.delay), abs=1e-12)
    np.testing.assert_allclose(back.receivers, survey.receivers, atol=0.006, rtol=0)
    np.testing.assert_allclose(back.sources, survey.sources, atol=0.006, rtol=0)
    np.testing.assert_allclose(back.data, survey.data, atol=1e-5)


@pytest.mark.parametrize("method", ["linear", "svd"])
def test_virtual_gathers_keep_their_lags_in_files(tmp_path, method):
    gather = oi.correlate_shots(line_survey(delta=0.00025, npts=1600), 0, band=(5, 100)).stack(method)
    for format in ("SEGY", "SU", "INTERF"):
        gather.write(str(tmp_path / "a"), format)
        back = oi.Survey.from_stream(obspy.read(tmp_path / "a")).shot_gather(0)
        assert peak_lag(back[3]) == pytest.approx(31 / VELOCITY, abs=1e-5)
    oi.Survey.from_stream(gather.trim(obspy.UTCDateTime(0.01))).write(tmp_path / "b.su")
    back = oi.Survey.from_stream(obspy.read(tmp_path / "b.su"))
    assert back.delay == 0.01
    np.testing.assert_array_equal(back.data[0], samples(gather))


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("a.su", {"delay": 0.0005}, "whole milliseconds"),
        ("a.sgy", {"delay": -40}, "whole milliseconds"),
        ("a.sgy", {"delta": 1 / 3000}, "whole microseconds"),
        ("a.sgy", {"npts": 40000}, "at most 32767 samples"),
        ("a.txt", {}, "Cannot tell the format"),
    ],
)
def test_write_refuses_what_the_format_would_round(tmp_path, name, options, message):
    with pytest.raises(oi.InterfError, match=message):
        line_survey(**options).write(tmp_path / name)
    assert not list(tmp_path.iterdir())


def tables(tmp_path, *texts, encoding="utf-8"):
    for i, text in enumerate(texts):
        (tmp_path / f"{i}.csv").write_text(text, encoding)
    return [tmp_path / f"{i}.csv" for i in range(len(texts))]


def test_tables_by_record_and_channel(shot, tmp_path):
    blank = {"SOURCE_LOCATION": None, "RECEIVER_LOCATION": 0}
    stream = shot(-20.5, record=6, **blank) + shot(-30, record=7, **blank)
    sources = "Line 1\nFFID;Source X (m)\n7;-30,0\n6;-20,5\n"
    receivers = "Channel\tx (ft)\n" + "".join(f"{i + 1}\t{x / 0.3048}\n" for i, x in enumerate(LINE))
    assert_true_waves(oi.Survey.from_stream(stream, geometry=tables(tmp_path, sources, receivers, encoding="utf-16")))
    rows = "".join(f"{r},{i + 1},{s},{x}\n" for r, s in ((6, -20.5), (7, -30)) for i, x in enumerate(LINE))
    assert_true_waves(oi.Survey.from_stream(stream, geometry=tables(tmp_path, "record,channel,sx,gx\n" + rows)[0]))


def test_traces_without_numbers_are_counted_in_order(tmp_path):
    survey = line_survey()
    stream = obspy.Stream(
        [obspy.Trace(row, {"delta": 0.001, "starttime": 60 * i}) for i, rows in enumerate(survey.data) for row in rows]
    )
    geometry = tables(tmp_path, "shot x\n1 -30\n2 -20\n3 -10", "channel x\n1 0\n2 7\n3 19\n4 31")
    back = oi.Survey.from_stream(stream, geometry=geometry)
    np.testing.assert_array_equal(back.data, survey.data)
    np.testing.assert_array_equal(back.offsets, survey.offsets)


def test_stations_put_the_line_on_the_map(shot, tmp_path):
    rows = "".join(f"{x} {500 + 0.8 * x} {900 + 0.6 * x} 12\n" for x in LINE)
    for text in (rows, "station x y z\n0 500 900 12\n40 532 924 12"):
        survey = oi.Survey.from_stream(shot(), geometry=tables(tmp_path, text))
        np.testing.assert_allclose(survey.sources, [[484, 888, 12]])
        assert_true_waves(survey)
    hilly = oi.Survey.from_stream(shot(), geometry=tables(tmp_path, "station,elevation\n-20,0\n40,6"))
    np.testing.assert_allclose(hilly.receivers, [[x, 0, 2 + x / 10] for x in LINE])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("channel,x\n1,0\n2,5", "no row for channel 3"),
        ("channel,x\n1,0\n1,5", "line 3: channel 1 has a second receiver position"),
        ("channel,x,y\n1,0,0\n2,,1", "line 3: x has no value"),
        ("record,receiver_x\n1,0", "which position belongs"),
        ("1 0 0 0\n2 5 0 0", "what its columns are"),
        ("station,x\n1001,0\n1002,5", "covers stations 1001 to 1002"),
    ],
)
def test_bad_tables_are_named(shot, tmp_path, text, message):
    with pytest.raises(oi.InterfError, match=message):
        oi.Survey.from_stream(shot(), geometry=tables(tmp_path, text))
