"""Every sound record of a file is used, and ASDF files bring their metadata."""

import bz2
import gzip
import io
import warnings

import numpy as np
import obspy
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from obspy_interf.io.waveforms import read_file

SAMPLES = np.random.default_rng(0).integers(-9999, 9999, 6000).astype(np.int32)
START = obspy.UTCDateTime(2020, 1, 1)


def written(**options):
    trace = obspy.Trace(SAMPLES, {"station": "A", "channel": "HHZ", "sampling_rate": 10, "starttime": START})
    trace.write(file := io.BytesIO(), "MSEED", reclen=512, **options)
    return bytearray(file.getvalue())


def right_samples(traces):
    """Count the samples, all of which must be the ones that were written at their times."""
    for trace in traces:
        first = round((trace.stats.starttime - START) * 10)
        assert np.array_equal(trace.data, SAMPLES[first : first + len(trace)])
    return sum(map(len, traces))


@settings(max_examples=60, deadline=None, derandomize=True, database=None)
@given(
    record=st.integers(0, 20),
    harm=st.sampled_from(
        [
            (200, b"\x7f\xff\xff\xff"),
            (203, b"\x55"),
            (0, b"x" * 60),
            (0, bytes(512)),
            (64, b"\xff" * 99),
            (30, b"\xff\xff"),
        ]
    ),
    encoding=st.sampled_from(["STEIM1", "STEIM2"]),
    pack=st.sampled_from([bytes, gzip.compress, bz2.compress]),
)
def test_one_bad_record_costs_that_record(tmp_path_factory, record, harm, encoding, pack):
    content, path = written(encoding=encoding), tmp_path_factory.mktemp("bad") / "file"
    content[512 * record + harm[0] : 512 * record + harm[0] + len(harm[1])] = harm[1]
    path.write_bytes(pack(bytes(content)))
    traces, problem = read_file(str(path))
    assert "damaged" in problem
    assert len(SAMPLES) - 250 < right_samples(traces) < len(SAMPLES)


def test_a_cut_archive_gives_the_records_before_the_cut(tmp_path):
    packed = gzip.compress(bytes(written()))
    (tmp_path / "cut.gz").write_bytes(packed[: len(packed) // 2])
    traces, problem = read_file(str(tmp_path / "cut.gz"))
    assert "damaged" in problem
    assert right_samples(traces) > 2500


def test_records_without_blockette_1000_are_read_by_obspy(tmp_path):
    content = written(encoding="STEIM1")
    for start in range(0, len(content), 512):
        content[start + 39], content[start + 46 : start + 64] = 0, bytes(18)
    (tmp_path / "old").write_bytes(content)
    with warnings.catch_warnings(action="ignore"):
        expected = sum(map(len, obspy.read(str(tmp_path / "old"))))
    assert right_samples(read_file(str(tmp_path / "old"))[0]) == expected > 5000


def test_an_hour_that_noisepy_wrote_as_asdf(field_data):
    path = next((field_data / "asdf").glob("2019*.h5"))
    (trace,), problem = read_file(str(path), span=(obspy.UTCDateTime(2019, 2, 1, 0, 30).ns, 2**62))
    assert (problem, trace.id, len(trace)) == (None, "CI.BAK..BHN", 36001)
    assert trace.stats.coordinates.latitude == pytest.approx(35.344, abs=1e-3)
    assert trace.stats.response.instrument_sensitivity.value > 1e8
    assert read_file(str(field_data / "asdf/CI.ADO_CI.ADO.h5")) == ([], "an ASDF file without waveforms")
