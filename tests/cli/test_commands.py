import re
import subprocess
import sys

import numpy as np
import obspy
import pytest

import obspy_interf as oi
from obspy_interf.archive import views
from tests.archives import DAY0, FLAGS, command, in_memory, network, write_days
from tests.probes import assert_same, envelope_lag, record

pytestmark = pytest.mark.usefixtures("in_a_folder")

STREAM, INVENTORY = network(3)
EXPECTED = in_memory(STREAM, INVENTORY)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("archive")
    INVENTORY.write(str(folder / "stations.xml"), "STATIONXML")
    done = command(
        "correlate",
        write_days(STREAM, folder / "data"),
        "--inventory",
        folder / "stations.xml",
        "--out",
        folder / "out",
        *FLAGS,
    )
    assert (done.exit_code, "9 pair-days computed" in done.output) == (0, True)
    return folder


def test_demo(tmp_path):
    recovered, true = map(float, re.findall(r"(\d+) m/s", command("demo").output))
    assert recovered == pytest.approx(true, rel=0.02)
    assert (tmp_path / "obspy_interf_demo.png").read_bytes().startswith(b"\x89PNG")


def test_importing_and_help_load_nothing_heavy():
    code = (
        "import sys, obspy_interf, obspy_interf.cli\n"
        "assert not {'numpy', 'obspy', 'numba'} & set(sys.modules)\n"
        "import obspy_interf.archive.correlate\n"
        "assert not {'scipy.signal', 'obspy.signal', 'matplotlib', 'distributed'} & set(sys.modules)\n"
        "[getattr(obspy_interf, name) for name in obspy_interf.__all__]"
    )
    subprocess.run([sys.executable, "-c", code], check=True)


def test_a_dry_run_estimates_the_disk(folder, tmp_path):
    dry = command("correlate", folder / "data", "--out", "new", "--substack", "window", *FLAGS, "--dry-run")
    assert not list(tmp_path.iterdir())
    for line in ("Channels: 3", "Days:     3, from 2020-01-01 to 2020-01-03", "Pairs:    3", "Memory:   about"):
        assert line in dry.output
    command("correlate", folder / "data", "--out", "new", "--substack", "window", *FLAGS)
    size = sum(path.stat().st_size for path in tmp_path.rglob("*.h5"))
    assert 1000 * float(re.search(r"Disk: +about ([\d.]+) kB", dry.output)[1]) == pytest.approx(size, rel=0.3)


def test_every_option_of_correlate_noise_has_a_flag():
    import inspect

    from obspy_interf.cli.correlate import correlate

    assert set(inspect.signature(oi.correlate_noise).parameters) - {"stream"} <= {
        option.name for option in correlate.params
    }


def test_unusable_files_show_in_the_exit_status_of_every_run(folder, tmp_path):
    (tmp_path / "broken.mseed").touch()
    for _ in range(2):
        done = command("correlate", folder / "data", "broken.mseed", "--out", "new", *FLAGS)
        assert (done.exit_code, "broken.mseed: empty" in done.output) == (3, True)
    assert len(oi.open_store("new")) == 3


@pytest.mark.parametrize(
    ("arguments", "status", "message"),
    [
        (["nowhere", "--out", "new", *FLAGS], 1, "nowhere is not a file or a folder"),
        (["DATA", "--out", "new"], 2, "Missing --window, --max-lag, --band"),
        (["DATA", "--out", "new", *FLAGS, "--band", "0.1", "2"], 1, "past the Nyquist frequency, 0.5 Hz"),
        (["DATA", "--out", "new", *FLAGS, "--max-lag", "2h"], 1, "max_lag=7200 s must be shorter"),
        (["DATA", "--out", "new", *FLAGS, "--starttime", "2021-01-01"], 1, "the files span 2020-01-01"),
        (["DATA", "--out", "new", *FLAGS, "--starttime", "soon"], 1, "'soon' is not a time"),
        (["DATA", "--out", "new", *FLAGS, "--memory", "lots"], 1, "not a size"),
        (["DATA", "--out", "new", *FLAGS, "--sampling-rate", "5000"], 1, "of memory"),
        (["DATA", "--out", "new", *FLAGS, "--remove-response"], 1, "needs an inventory"),
        (["DATA", "--out", "new", *FLAGS, "--inventory", "lost.xml"], 1, "lost.xml"),
    ],
)
def test_mistakes_get_a_message_and_leave_nothing(folder, tmp_path, arguments, status, message):
    refused = command("correlate", *(folder / "data" if word == "DATA" else word for word in arguments))
    assert (refused.exit_code, message in refused.output) == (status, True), refused.output
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_a_config_file_serves_and_flags_win(folder, tmp_path, encoding):
    text = f"# Réunion\n[correlate]\ninputs = ['{folder}/data']\nout = 'new'\nWindow = '1h'\nmax-lag = 10\nband = [0.05, 0.3]\nwhiten = False\nendtime = 2020-01-02\n"
    (tmp_path / "settings").mkdir()
    (tmp_path / "settings/run.toml").write_bytes(text.replace("\n", "\r\n").encode(encoding))
    assert command("correlate", "--config", "settings/run.toml", "--max-lag", "20", "--auto", "only").exit_code == 0
    store = oi.open_store("settings/new")
    assert [store.parameters[name] for name in ("window", "max_lag", "whiten", "auto")] == [3600, 20, False, "only"]
    assert len(store["S00", "S00"]) == 1


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("max_lags = 3", "no option 'max_lags'. Did you mean 'max_lag'?"),
        ("overlap = 0,5", "decimal point"),
        ("overlap = '0.5'", "overlap='0.5' must be"),
        ('inventory = "C:\\data\\x.xml"', "single quotes"),
        ('inventory = "C:\\new\\table"', "single quotes"),
    ],
)
def test_mistakes_in_a_config_file(folder, tmp_path, line, message):
    (tmp_path / "run.toml").write_text(line + "\n")
    refused = command("correlate", folder / "data", "--config", "run.toml", "--out", "new", *FLAGS)
    assert (refused.exit_code, message in refused.output) == (1, True), refused.output


@pytest.mark.parametrize("format", ["sac", "mseed", "interf"])
def test_stack_to_each_format(folder, format):
    assert command("stack", folder / "out", "--out", "stacks", "--format", format).exit_code == 0
    for ours, theirs in zip(obspy.read("stacks/*"), EXPECTED.stack(), strict=True):
        assert_same(ours, theirs)
        assert ours.stats.starttime == obspy.UTCDateTime(-60)


def test_stack_a_range_a_moving_window_and_another_method(folder, tmp_path):
    days = EXPECTED["S02", "S00"].substack(86400)
    command(
        "stack", folder / "out", "--out", "range", "--starttime", "2020-01-02", "--method", "svd", "--option", "rank=2"
    )
    assert_same(obspy.read("range/*S00*S02*")[0].data[::-1], days[1:].stack("svd", rank=2))
    command("stack", folder / "out", "--out", "moving", "--pair", "S02", "S00", "--moving", "2d", "--step", "1d")
    assert len(list((tmp_path / "moving").iterdir())) == 4
    assert_same(obspy.read("moving/*2020-01-02T000000.sac")[0], days.select(starttime=DAY0 + 86400).stack())
    assert (
        "Days:    3, from 2020-01-01"
        in command("stack", folder / "out", "--out", "none", "--starttime", "2022-01-01").output
    )


@pytest.mark.parametrize(
    "arguments",
    [
        [],
        ["--kind", "coverage"],
        ["--pair", "S00", "S01"],
        ["--kind", "svd", "--pair", "S00", "S01", "--max-lag", "20"],
    ],
)
def test_plot(folder, tmp_path, arguments):
    assert command("plot", folder / "out", "--out", "figure.png", *arguments).exit_code == 0
    assert (tmp_path / "figure.png").stat().st_size > 10_000


def test_info(folder):
    output = command("info", folder / "out").output
    for line in ("Pairs:   3 (ZZ)", "Days:    3", "max_lag = 60.0"):
        assert line in output


def test_odd_station_codes_stay_text(tmp_path):
    for i, code in enumerate(["../x", "$a_$", "=1+1"]):
        trace = record("A", i)
        trace.stats.station = code
        trace.write(f"in{i}.sac", "SAC")
    assert (
        command(
            "correlate", "in*.sac", "--out", "a/out", "--window", "100", "--max-lag", "5", "--band", "0.5", "3"
        ).exit_code
        == 0
    )
    assert command("stack", "a/out", "--out", "a/stacks").exit_code == 0
    assert len(list((tmp_path / "a/stacks").glob("*.sac"))) == len(list(tmp_path.glob("a/**/*.sac"))) == 3
    assert envelope_lag(oi.open_store("a/out")["../x", "=1+1"].stack()) == pytest.approx(2)
    for arguments in ([], ["--kind", "coverage"], ["--pair", "$a_$", "../x"]):
        assert command("plot", "a/out", *arguments).exit_code == 0


def test_piton_from_its_folder_to_sac_and_a_figure(field_data, tmp_path):
    piton = field_data / "piton"
    flags = ["--window", "1800", "--max-lag", "60", "--band", "0.5", "1", "--sampling-rate", "20", "--remove-response"]
    assert command("correlate", piton, "--inventory", next(piton.glob("DATA*")), "--out", "out", *flags).exit_code == 0
    assert command("stack", "out", "--out", "sac").exit_code == 0
    assert command("plot", "sac").exit_code == 0
    stacks = obspy.read("sac/*")
    np.testing.assert_allclose([envelope_lag(trace) for trace in stacks], [-3.7, -5.3, 8.1], atol=0.6)
    np.testing.assert_allclose([trace.stats.sac.dist for trace in stacks], [4.103, 4.048, 5.637], atol=0.001)
    assert (tmp_path / "section.png").exists()


def test_moving_intervals_with_too_few_rows_are_skipped_and_methods_keep_their_own_files(folder, tmp_path):
    words = ["stack", folder / "out", "--out", "s", "--pair", "S00", "S01", "--moving", "2d", "--step", "1d"]
    with pytest.warns(oi.InterfWarning, match="2 intervals could not be stacked"):
        list(views.stacks([[oi.open_store(folder / "out")["S00", "S01"]]], "svd", {"rank": 2}, 2 * 86400, 86400))
    assert "Wrote 4 SAC" in command(*words).output
    assert "Wrote 4 SAC" in command(*words, "--method", "svd").output
    assert len(list(tmp_path.glob("s/*.sac"))) == 8 and len(list(tmp_path.glob("s/*.svd.sac"))) == 4
    assert "must be a folder" in command("stack", folder / "out", "--out", "one.sac").output
