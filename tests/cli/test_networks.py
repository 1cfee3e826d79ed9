from pathlib import Path

import numpy as np
import obspy
import pytest

import obspy_interf as oi
from obspy_interf.cli import main
from tests.cli.running import lines, run
from tests.monitoring.networks import coda_network

pytestmark = pytest.mark.usefixtures("in_a_folder")

CODA = "--coda 10 60 --band 0.5 1 --band 1 1.5"


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    """Six stations for twelve hours: S01 is reversed, S02 is a second ahead, and S05 records only itself."""
    folder, places = tmp_path_factory.mktemp("faults"), np.random.default_rng(0).uniform(0, 200e3, (6, 2))
    stream, inventory = oi.synthetic.noise_array(
        places, velocity=3000, band=(0.03, 0.3), duration=43200, sampling_rate=1
    )
    stream[1].data *= -1
    stream[2].data = np.roll(stream[2].data, 1)
    stream[5].data = stream[5].data[::-1].copy()
    stream.write(folder / "noise.mseed")
    options = {"window": 1200, "max_lag": 200, "band": (0.04, 0.25), "substack": 10800}
    oi.correlate_archive(folder / "noise.mseed", inventory, out=folder / "store", **options)
    return folder / "store"


def test_a_saved_check_is_applied_by_the_commands_and_the_store_stays_as_it_is(store):
    before = {path: path.read_bytes() for path in store.rglob("*") if path.is_file()}
    options = "--band 0.04 0.25 --velocities 2000 4000"
    said = run(f"check {store} {options} --out check.csv --figure health.png").stdout
    assert (
        "3 faulty" in said and "S01..HH: reversed" in said and "S05..HH: dead" in said and Path("health.png").exists()
    )
    assert "5 sensors | 0 faulty" in run(f"check {store} {options} --check check.csv").stdout
    run(f"stack {store} --out raw --format INTERF")
    run(f"stack {store} --out right --format INTERF --check check.csv")
    assert len(obspy.read("right/*")) == 10 and "0 faulty" in run(f"check right {options}").stdout
    assert "0 faulty" in run(f"check raw {options} --check check.csv").stdout
    found = lines(run(f"phase-velocity {store} --band 0.06 0.1 --count 2 --velocities 2000 4000 --check check.csv"))
    assert [float(line["velocity_m_s"]) for line in found] == pytest.approx([3000, 3000], rel=0.02)
    run(f"plot {store} --check check.csv --pair S02 S01")
    assert "found it dead" in run(f"plot {store} --check check.csv --pair S05 S01", status=1).stderr
    assert before == {path: path.read_bytes() for path in store.rglob("*") if path.is_file()}


def test_every_command_that_reads_pairs_takes_a_check():
    for name, command in main.commands.items():
        names = {param.name for param in command.params}
        assert "check" in names or not names & {"results", "store"} or name == "info", name


def test_monitor_writes_the_curves_the_figure_and_a_map_for_each_band():
    net = coda_network(np.repeat([0, -0.002], 3), stations=4, noise=0.05)
    obspy.Stream([c[i].stack() for c in net for i in range(6)]).write("days.h5", "INTERF")
    line = f"monitor days.h5 {CODA} --reference 2021-03-01 2021-03-04"
    found = lines(run(f"{line} --level network --figure a.pdf --map 2021-03-05 map.csv --scattering 2000 500"))
    assert [line["band_low_hz"] for line in found] == ["0.5"] * 6 + ["1"] * 6
    np.testing.assert_allclose([float(line["dvv"]) for line in found], np.repeat([0, -0.002] * 2, 3), atol=1e-4)
    assert {"a.pdf", "map_0.5-1Hz.csv", "map_1-1.5Hz.csv"} < {path.name for path in Path().iterdir()}
    assert len(lines(run(line))) == 12 * (1 + 4 + 6)
    assert "go together" in run(f"{line} --map 2021-03-05 map.csv", status=2).stderr


@pytest.mark.parametrize("command", ["velocity-change", "clock-drift"])
def test_each_band_is_measured_and_named(command):
    coda_network(np.zeros(3), stations=2)[0].write("c.h5")
    found = lines(run(f"{command} c.h5 {CODA} --figure a.png"))
    assert [(line["band_low_hz"], line["band_high_hz"]) for line in found] == [("0.5", "1")] * 3 + [("1", "1.5")] * 3
