"""Adaptive weighting and equalization look beyond one window, and an archive must still equal the Stream."""

import numpy as np
import pytest
from obspy import Stream

import obspy_interf as oi
from obspy_interf.archive import budget
from obspy_interf.noise.options import NoiseOptions
from tests.archives import DAY0, FLAGS, OPTIONS, assert_equal_results, command, in_memory, result_files, write_days
from tests.noise.fields import disc
from tests.probes import assert_same, names

EQUALIZE = {"equalize": 3000}


@pytest.fixture(scope="module")
def array():
    """Eight stations for two days, with a dominant direction and some bursts."""
    field = {"velocity": 3000, "band": (0.03, 0.4), "sampling_rate": 1, "azimuths": [*range(0, 360, 60), *[80] * 6]}
    stream, inventory = oi.synthetic.noise_array(
        disc(8, 50_000), duration=2 * 86400, starttime=DAY0, noise=0.5, **field
    )
    for i, trace in enumerate(stream):
        trace.data[80_000 + 1000 * i :][:6000] *= 30
        trace.data = np.round(1000 * trace.data).astype(np.int32)
    return stream, inventory


def correlate(folder, inventory, **options):
    return oi.correlate_archive(folder / "in", inventory, out=folder / "out", **(OPTIONS | options))


@pytest.mark.parametrize("hours", [24, 6])
def test_adaptive_weighting(array, tmp_path, hours, monkeypatch):
    stream, options = array[0][:3], {"normalize": "adaptive", "window": 900, "auto": True}
    shortest = list(budget.chunk_lengths(NoiseOptions(900, 60, OPTIONS["band"], normalize="adaptive")))[-1]
    assert shortest == 6 * 3600 * 10**9
    monkeypatch.setattr(budget, "chunk_lengths", lambda _: [hours * 3600 * 10**9])
    write_days(stream, tmp_path / "in", range(2))
    store, expected = correlate(tmp_path, array[1], **options), in_memory(stream, array[1], **options)
    assert set(store) == set(expected)
    for key in expected:
        assert_same(store[key].stack(), expected[key].stack())


def test_equalization_takes_in_new_days_and_stations(array, tmp_path):
    stream, inventory = array
    write_days(stream[:7], tmp_path / "in", [0])
    correlate(tmp_path, inventory, **EQUALIZE)
    write_days(stream[:7], tmp_path / "in", [1])
    assert_equal_results(correlate(tmp_path, inventory, **EQUALIZE), in_memory(stream[:7], inventory, **EQUALIZE))
    write_days(stream[7:], tmp_path / "in", range(2))
    assert_equal_results(correlate(tmp_path, inventory, **EQUALIZE), in_memory(stream, inventory, **EQUALIZE))
    before = result_files(tmp_path / "out")
    correlate(tmp_path, inventory, **EQUALIZE)
    assert result_files(tmp_path / "out") == before


def test_the_command_equalizes_with_stations_that_are_in_no_pair(array, tmp_path):
    stream, inventory = array
    inventory.write(tmp_path / "stations.xml", "STATIONXML")
    paths = [write_days(stream, tmp_path / "in", range(2)), "--inventory", tmp_path / "stations.xml"]
    result = command("correlate", *paths, "--out", tmp_path / "out", *FLAGS, "--equalize", 3000, "--pair", "S02", "S05")
    assert result.exit_code == 0, result.output
    expected = in_memory(stream, inventory, pairs=[("S02", "S05")], **EQUALIZE)
    assert_equal_results(oi.open_store(tmp_path / "out"), expected)


def test_a_day_with_too_few_stations_is_left_out(array, tmp_path):
    stream, inventory = array
    write_days(stream, tmp_path / "in", [0])
    write_days(stream[:4], tmp_path / "in", [1])
    with pytest.warns(oi.InterfWarning):
        store = correlate(tmp_path, inventory, **EQUALIZE)
    assert "at least 6 stations" in names(store.left_out)
    assert store["S00", "S01"].stack().stats.interf.endtime == DAY0 + 86400


def test_equalization_refuses_before_any_work(array, tmp_path):
    stream, inventory = array
    write_days(Stream(stream), tmp_path / "in", [0])
    with pytest.raises(oi.InterfError, match="too small for the band"):
        correlate(tmp_path, inventory, equalize=1e5)
    with pytest.raises(oi.InterfError, match="a day of all the sensors must be held at once"):
        correlate(tmp_path, inventory, memory="300MB", overlap=0.98, **EQUALIZE)
    assert not result_files(tmp_path / "out")
