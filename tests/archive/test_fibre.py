import pickle
import warnings

import dascore
import numpy as np
import obspy
import pytest

import obspy_interf as oi
from obspy_interf.archive.views import draw_coverage
from tests.archives import command
from tests.noise.fibres import OPTIONS, RATE, VELOCITY, line, peak_lag
from tests.probes import assert_same

START = np.datetime64("2021-03-01T00:13:00", "ns")  # the files cross the edge of a chunk, at 00:15
SECONDS, LENGTH = 240, 60
CHOICE = {"source": [4, 12], "distance": (0, 40)}
FLAGS = ["--window", 4, "--max-lag", 0.8, "--band", 4, 20, "--source", "4:13:8", "--distance", 0, 40]
DATA, X = line(24, SECONDS)


def write(folder, minutes=range(4), data=DATA, x=X, late=0, format="DASDAE", name="m"):
    folder.mkdir(exist_ok=True)
    for minute in minutes:
        times = (
            START
            + np.timedelta64(minute * LENGTH * 10**9 + late, "ns")
            + np.arange(LENGTH * RATE) * np.timedelta64(10, "ms")
        )
        part = data[:, minute * LENGTH * RATE :][:, : LENGTH * RATE].T
        patch = dascore.Patch(part.copy(), coords={"time": times, "distance": x}, dims=("time", "distance"))
        dascore.write(patch, folder / f"{name}{minute}.h5", format)
    return folder


def in_memory(data=DATA, x=X, **options):
    with warnings.catch_warnings(action="ignore", category=oi.InterfWarning):
        return oi.correlate_noise(oi.DenseArray(data, RATE, x, starttime=START), **OPTIONS | CHOICE | options).stack()


def assert_equal(store, expected):
    stacks = store.stack()
    assert len(stacks) == len(expected)
    for ours, theirs in zip(stacks, expected, strict=True):
        assert_same(ours, theirs, 1e-4)
        assert [ours.stats.interf[name] for name in ("offset", "windows")] == [
            theirs.stats.interf[name] for name in ("offset", "windows")
        ]


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    return write(tmp_path_factory.mktemp("fibre"))


@pytest.mark.parametrize(
    "options", [{}, {"common_mode": True, "sampling_rate": 50}, {"normalize": "adaptive"}], ids=str
)
def test_files_are_joined_across_their_edges(files, tmp_path, options):
    store = oi.correlate_archive(files, out=tmp_path / "out", **OPTIONS, **CHOICE, **options)
    assert_equal(store, in_memory(**options))
    assert len(store[4, 5]) == 1 and not store.left_out


def test_a_range_and_step_of_channels_keep_their_indexes(files, tmp_path):
    result = command("correlate", files, "--out", tmp_path / "out", *FLAGS, "--channels", "2:20:2", "--common-mode")
    assert result.exit_code == 0, result.output
    store = oi.open_store(tmp_path / "out")
    assert [key[1] for key in store if key[0] == "4"] == ["2", "6", "8", "10", "12"]
    assert [label.get_text() for label in draw_coverage(store).get_yticklabels()] == list(map(str, range(2, 20, 2)))
    assert "Sensors: 9 (2, 4, 6, 8, 10," in command("info", tmp_path / "out").output
    assert_equal(store, in_memory(DATA[2:20:2], X[2:20:2], source=[1, 5], common_mode=True))
    assert "different parameters" in command("correlate", files, "--out", tmp_path / "out", "--channels", "0:20").output


def test_later_files_add_to_a_store_in_any_order_and_nothing_is_done_twice(tmp_path):
    folder, out = write(tmp_path / "in", [3, 1]), tmp_path / "out"
    assert command("correlate", folder, "--out", out, *FLAGS).exit_code == 0
    assert command("correlate", write(folder, [0, 2]), "--out", out).exit_code == 0
    assert_equal(oi.open_store(out), in_memory())
    assert " 0 pair-days computed" in command("correlate", folder, "--out", out).output
    moved = command("correlate", write(tmp_path / "moved", [0], x=X + 7), "--out", out)
    assert moved.exit_code == 1 and "'7 to 122 by 5' now" in moved.output


def test_little_memory_gives_the_same(files, tmp_path, monkeypatch):
    from obspy_interf.archive import budget
    from obspy_interf.archive.fibre import plan

    allot = budget.allot
    monkeypatch.setattr(budget, "allot", lambda *args: allot(*args)._replace(sensors=16))
    monkeypatch.setattr(plan, "_READING_SHARE", 0.008)
    store = oi.correlate_archive(files, out=tmp_path / "out", **OPTIONS, **CHOICE, common_mode=True)
    assert_equal(store, in_memory(common_mode=True))


def test_gaps_copies_and_files_that_do_not_belong(tmp_path):
    data, expected = DATA.copy(), DATA.copy()
    data[7] = expected[7] = 0
    expected[:, 6000:12000] = expected[:, 18000:] = np.nan
    folder = write(tmp_path / "in", [0, 2, 3], data)
    (
        write(folder, [0], data, name="copy"),
        write(folder, [3], -data, name="rival"),
        write(folder, [1], x=X + 7, name="other"),
    )
    (folder / "cut.h5").write_bytes((folder / "m0.h5").read_bytes()[:5000])
    (folder / "patch.pkl").write_bytes(pickle.dumps(dascore.get_example_patch(shape=(3, 9))))
    result = command("correlate", folder, "--out", tmp_path / "out", *FLAGS)
    assert result.exit_code == 3
    for text in (
        "other1.h5: its channels are at",
        "cut.h5: damaged",
        "a pickle",
        "7: dead",
        "different data",
        "every channel",
    ):
        assert text in result.output
    assert_equal(oi.open_store(tmp_path / "out"), in_memory(expected))


def test_a_restart_between_samples_is_shifted_not_snapped(tmp_path):
    f = np.fft.rfftfreq(DATA.shape[1], 1 / RATE)
    later = np.fft.irfft(np.fft.rfft(DATA) * np.exp(2j * np.pi * f * 0.004)).astype(np.float32)
    folder = write(write(tmp_path / "in", [0]), [1, 2, 3], later, late=4_000_000)
    store = oi.correlate_archive(folder, out=tmp_path / "out", **OPTIONS, **CHOICE, normalize="none")
    for ours, theirs in zip(store.stack(), in_memory(normalize="none"), strict=True):
        assert_same(ours, theirs, 2e-3)
        assert peak_lag(ours) == pytest.approx(ours.stats.interf.offset / VELOCITY, abs=0.04 / RATE)


def test_a_file_at_another_rate_is_resampled(tmp_path):
    folder = write(tmp_path / "in", [0, 1, 3])
    times = START + np.timedelta64(2 * LENGTH, "s") + np.arange(2 * LENGTH * RATE) * np.timedelta64(5, "ms")
    doubled = 2 * np.fft.irfft(np.fft.rfft(DATA), 2 * DATA.shape[1])[:, 4 * LENGTH * RATE :][:, : len(times)]
    patch = dascore.Patch(doubled, coords={"distance": X, "time": times}, dims=("distance", "time"))
    dascore.write(patch, folder / "fast.h5", "DASDAE")
    store = oi.correlate_archive(folder, out=tmp_path / "out", **OPTIONS, **CHOICE, normalize="none")
    for ours, theirs in zip(store.stack(), in_memory(normalize="none"), strict=True):
        assert ours.stats.interf.windows == theirs.stats.interf.windows
        assert_same(ours, theirs, 5e-3)


def test_what_does_not_apply_is_refused(files, tmp_path):
    obspy.read().write(tmp_path / "station.mseed")
    for inputs, flags, message in (
        (tmp_path / "station.mseed", ["--common-mode"], "are for fibre files"),
        (files, ["--channels", "9:3"], "must be a range of indexes"),
        (files, ["--channels", "50:"], "the files have 24"),
        (files, ["--components", "TT"], "one component"),
        (files, ["--starttime", "2022-01-01"], "No file has data"),
    ):
        result = command("correlate", inputs, "--out", tmp_path / "out", *FLAGS, *flags)
        assert result.exit_code == 1 and message in result.output, result.output
