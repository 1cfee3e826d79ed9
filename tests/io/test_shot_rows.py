import pickle
import tracemalloc

import numpy as np
import pytest

import obspy_interf as oi
from obspy_interf.io import segy, shot_rows
from tests.io.segy_files import line, write
from tests.shots.models import samples


@pytest.fixture
def on_disk(monkeypatch):
    """Makes surveys of over 100 kB stay in their files, and lists the traces that are read."""
    read, original = [], segy.SegyFile.samples

    def start():
        monkeypatch.setattr(shot_rows, "HELD", 100_000)
        monkeypatch.setattr(segy.SegyFile, "samples", lambda self, rows: read.extend(rows) or original(self, rows))
        return read

    return start


def test_a_gather_reads_only_its_shots_and_is_the_same(tmp_path, on_disk):
    path = write(tmp_path / "a", line(shots=60, channels=8, npts=200, step=2))
    whole, read = oi.Survey.read(path), on_disk()
    survey = oi.Survey.read(path)
    assert "480 of 7560 traces" in repr(survey) and not read
    with pytest.warns(oi.InterfWarning, match="no shot was recorded both"):
        ours, theirs = (samples(oi.correlate_shots(s, 40, mute=0.05).stack()) for s in (survey, whole))
    assert ours.any() and np.array_equal(ours, theirs) and len(read) == len(set(read)) == 4 * 8
    np.testing.assert_array_equal(survey.select(shots=[3, 9], receivers=slice(8, 30)).data, whole.data[[3, 9], 8:30])
    np.testing.assert_array_equal(pickle.loads(pickle.dumps(survey)).data, whole.data)


def test_dead_traces_are_found_when_they_are_needed(tmp_path, on_disk):
    traces = line(shots=30, channels=8, npts=200)
    traces[2][4][:] = 0
    path = write(tmp_path / "a", traces)
    with pytest.warns(oi.InterfWarning, match="dead"):
        whole = oi.Survey.read(path)
    on_disk()
    for use in (lambda s: s.shot_gather(0), lambda s: oi.correlate_shots(s, 0), lambda s: s.data, lambda s: s.left_out):
        survey = oi.Survey.read(path)
        with pytest.warns(oi.InterfWarning, match="shot 0 at receiver 2 .*dead"):
            use(survey)
        assert survey.left_out == whole.left_out and (survey.recorded == whole.recorded).all()
        assert oi.correlate_shots(survey, 0).stack()[2].stats.interf.count == 29


def test_a_file_that_has_changed_is_not_read(tmp_path, on_disk):
    on_disk()
    survey = oi.Survey.read(write(tmp_path / "a", line(shots=30, channels=8, npts=200)))
    write(tmp_path / "a", line())
    with pytest.raises(oi.InterfError, match="has changed"):
        survey.shot_gather(0)


def test_memory_follows_the_recorded_traces(tmp_path):
    path = write(tmp_path / "a", line(shots=100, channels=6, npts=2000, step=6))
    oi.fk_filter(oi.Survey.read(path).select(shots=[0]), velocities=(None, 900))  # the imports
    tracemalloc.start()
    oi.fk_filter(oi.Survey.read(path).select(shots=slice(20)), velocities=(None, 900))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 40e6  # the traces take 4.8 MB, and shots times positions 480 MB
