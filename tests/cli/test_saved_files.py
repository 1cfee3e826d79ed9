"""The measuring and plotting commands, on saved stacks of ours and of other programs."""

import csv
import io
from pathlib import Path

import numpy as np
import obspy
import pytest

import obspy_interf as oi
from obspy_interf.cli import main
from tests.archives import command

pytestmark = pytest.mark.usefixtures("in_a_folder")

DATA = Path(__file__).parents[1] / "data"
TRUTH = np.array([0, 0, -0.002, -0.002])
CODA = oi.synthetic.changing_coda(TRUTH, noise=0.01)
DVV = ("--coda", 5, 50, "--band", 0.5, 2)


def write_centred(folder, rows=CODA.data):
    Path(folder).mkdir(parents=True)
    for day, row in enumerate(rows, 1):
        obspy.Trace(row.astype("f4"), {"delta": CODA.delta}).write(f"{folder}/2021-03-0{day}.MSEED", "MSEED")


def table(result, status=0):
    assert result.exit_code == status, result.output
    return list(csv.DictReader(io.StringIO(result.stdout)))


def assert_truth(lines):
    dvv = np.array([float(line["dvv"]) for line in lines])
    np.testing.assert_allclose(dvv - dvv[0], TRUTH, atol=1e-4)


def test_every_command_that_takes_results_takes_the_reading_options():
    takers = [c for c in main.commands.values() if any(param.name == "results" for param in c.params)]
    assert {"plot", "phase-velocity", "group-velocity", "velocity-change", "clock-drift"} <= {c.name for c in takers}
    for taker in takers:
        flags = [flag for param in taker.params for flag in param.opts]
        assert [flags.count(flag) for flag in ("--program", "--zero-lag", "--series", "--inventory")] == [1] * 4


def test_msnoise_s_folder_gives_the_right_sign_and_its_dates():
    write_centred("STACKS/01/001_DAYS/ZZ/XX_ELM_XX_OAK")
    write_centred("STACKS/01/001_DAYS/ZZ/XX_ASH_XX_OAK", CODA.data[::-1])
    result = command("velocity-change", "STACKS", *DVV, "--pair", "ELM", "OAK")
    assert_truth(lines := table(result))
    assert (lines[0]["source"], lines[0]["time"][:13], result.stderr) == ("XX.ELM", "2021-03-01T12", "")
    assert len(table(command("velocity-change", "STACKS", *DVV, "--moving", "2d", "--starttime", "2021-03-02"))) == 4


def test_centred_files_are_refused_until_told():
    write_centred("ELM_OAK")
    refused = command("velocity-change", "ELM_OAK", *DVV)
    assert (refused.exit_code, "--zero-lag" in refused.output) == (1, True)
    for told in (("--zero-lag", "middle"), ("--zero-lag", 60), ("--program", "msnoise")):
        assert_truth(table(command("velocity-change", "ELM_OAK", *DVV, *told)))


@pytest.mark.filterwarnings("always::obspy_interf.InterfWarning")
def test_an_unusable_file_is_listed_and_sets_the_status():
    write_centred("ELM_OAK")
    Path("ELM_OAK/2021-03-09.MSEED").touch()
    result = command("velocity-change", "ELM_OAK", *DVV, "--zero-lag", "middle")
    assert_truth(table(result, 3))
    assert "2021-03-09.MSEED: empty" in result.stderr


@pytest.mark.parametrize("files", ["yam/stack.h5", "noisepy/numpy/CCF", "msnoise/STACKS/01/001_DAYS"])
def test_plot_draws_a_pair_over_time(files):
    result = command("plot", DATA / "peers" / files, "--pair", "OAK", "ELM")
    assert (result.exit_code, "Drawing ZZ" in result.output, Path("pair.png").exists()) == (0, True, True), (
        result.output
    )


def test_a_store_needs_no_telling():
    result = command("plot", DATA / "store-v1", "--zero-lag", "middle")
    assert (result.exit_code, "leave out --zero-lag" in result.output) == (2, True)


@pytest.mark.parametrize("format", ["sac", "mseed", "yao"])
def test_moving_stacks_come_back_as_their_pairs_in_order_of_time(format):
    assert command("stack", DATA / "store-v1", "--out", "days", "--moving", "1d", "--format", format).exit_code == 0
    store = oi.open_store(DATA / "store-v1")
    found = oi.map_pairs(lambda c: c, oi.read_correlations(sorted(Path("days").iterdir(), reverse=True)))
    assert set(found.pairs) == set(store)
    for key, series in zip(found.pairs, found, strict=True):
        np.testing.assert_allclose(series.data, store[key].substack(86400).data, atol=1e-6)
