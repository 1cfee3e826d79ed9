"""Damage to one record of miniSEED costs that record alone, and is said."""

import io

import numpy as np
import pytest
from obspy import Trace

from obspy_interf.io.waveforms import read_file

TRACE = Trace(np.random.default_rng(0).integers(-999, 999, 4000, np.int32), {"station": "A", "channel": "LHZ"})
SAMPLES = 114  # of 32 bits in a record of 512 bytes


def written(trace, reclen=512):
    trace.write(file := io.BytesIO(), "MSEED", reclen=reclen, encoding="INT32")
    return bytearray(file.getvalue())


def samples_read(path, span=None):
    traces, problem = read_file(str(path), span=span)
    found = np.zeros(len(TRACE), bool)
    for trace in traces:
        place = slice(first := round(trace.stats.starttime.timestamp), first + len(trace))
        assert np.array_equal(trace.data, TRACE.data[place])
        found[place] = True
    return found, problem


@pytest.mark.parametrize("record", [0, 5, 33])
@pytest.mark.parametrize("length", [2**8, 2**10, 2**12, 2**20, "cut"])
def test_a_record_of_the_wrong_length_hides_no_other(tmp_path, record, length):
    content, start = written(TRACE), 512 * record
    if length == "cut":
        del content[start + 100 : start + 333]
    else:
        content[start + 54] = length.bit_length() - 1
    (tmp_path / "file").write_bytes(content)
    found, problem = samples_read(tmp_path / "file")
    assert "the sound records were used" in problem
    assert set(np.flatnonzero(~found) // SAMPLES) <= {record}
    next_one = (record + 1) * SAMPLES, (record + 2) * SAMPLES - 1
    assert samples_read(tmp_path / "file", (next_one[0] * 10**9, next_one[1] * 10**9))[0][slice(*next_one)].all()


def test_gaps_and_mixed_lengths_are_no_damage(tmp_path):
    start = TRACE.stats.starttime
    content = written(TRACE.slice(None, start + 999), 4096) + written(TRACE.slice(start + 2000))
    (tmp_path / "file").write_bytes(content)
    found, problem = samples_read(tmp_path / "file")
    assert (found.sum(), problem) == (3000, None)
