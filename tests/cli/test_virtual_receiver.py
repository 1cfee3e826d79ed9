import obspy
import pytest
from click.testing import CliRunner

import obspy_interf as oi
from obspy_interf.cli.common import Group
from obspy_interf.cli.virtual_receiver import virtual_receiver
from tests.events.scenes import BAND, TIME, difference, scene


@pytest.fixture(scope="module")
def arguments():
    return scene(angles=[-10, 0, 12, 90])


@pytest.fixture
def run(arguments, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "data [1]").mkdir()
    arguments[0].write("data [1]/all.mseed")
    arguments[1].write("data [1]/stations.xml", "STATIONXML")
    obspy.Catalog(list(arguments[2:])).write("data [1]/events.xml", "QUAKEML")
    files = ["data [1]", "--events", "data [1]/events.xml", "--inventory", "data [1]/stations.xml"]
    group = Group(commands=[virtual_receiver])
    return lambda more: CliRunner().invoke(group, ["virtual-receiver", *files, "--band", "0.02", "0.1", *more.split()])


@pytest.mark.parametrize("ending", ["sac", "mseed", "h5"])
def test_each_format_keeps_the_samples_and_the_lags(run, arguments, ending):
    result = run(f"--out strain.{ending}")
    assert result.exit_code == 0, result.output
    assert "A -> B: 420.0 km" in result.output and "3 used, 1 not" in result.output
    written, expected = obspy.read(f"strain.{ending}")[0], oi.virtual_receiver(*arguments, band=BAND)
    assert difference(written.data, expected.data) < 1e-6 and written.stats.starttime == expected.stats.starttime


def test_options_and_the_figure(run, arguments, tmp_path):
    flags = "--side both --components RT --quantity strain-rate --method svd --option rank=2 --max-lag 5min"
    result = run(f"--source B --receiver {TIME} --out a.h5 --figure a.png {flags}")
    assert result.exit_code == 0, result.output
    options = {
        "side": "both",
        "components": "RT",
        "quantity": "strain_rate",
        "method": "svd",
        "rank": 2,
        "max_lag": 300,
    }
    expected = oi.virtual_receiver(*arguments[:2], *arguments[:1:-1], band=BAND, **options)
    assert difference(obspy.read("a.h5")[0].data, expected.data) < 1e-9
    assert (tmp_path / "a.png").read_bytes().startswith(b"\x89PNG")


def test_a_bad_file_is_skipped_and_sets_the_status(run, tmp_path):
    (tmp_path / "data [1]" / "notes.txt").write_text("not a waveform")
    result = run("--out a.sac --receiver 1")
    assert result.exit_code == 3 and "notes.txt" in result.output and (tmp_path / "a.sac").exists()


@pytest.mark.parametrize(
    "flags, message",
    [
        ("--out a.sac --source C", "matches 0 events, not one. The events are:\n  0: A"),
        ("--out a.sac --source B", "The cone at the other end holds 3"),
        ("--out a.sac --source A --receiver A", "the same time"),
        ("--out a.txt", "end the name in"),
        ("--out missing/a.sac", "does not exist"),
    ],
)
def test_mistakes_get_one_message(run, flags, message):
    result = run(flags)
    assert result.exit_code == 1 and message in result.output
