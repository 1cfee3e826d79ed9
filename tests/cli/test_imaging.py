import numpy as np
import pytest

import obspy_interf as oi
from tests.cli.running import lines, run
from tests.imaging.arrays import scattered

BAND = "--band 0.4 0.9 --count 5 --velocities 1500 4000"


def valid_velocities(result):
    return [float(line["velocity_m_s"]) for line in lines(result) if line["valid"] == "1"]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder, made = tmp_path_factory.mktemp("array"), {"band": (0.1, 1.2), "duration": 14400, "sampling_rate": 4}
    stream, inventory = oi.synthetic.noise_array(scattered(6, 25e3, 1), velocity=2500, **made)
    stream.write(folder / "noise.mseed")
    options = {"window": 200, "max_lag": 50, "band": (0.15, 1), "substack": 3600}
    oi.correlate_archive(folder / "noise.mseed", inventory, out=folder / "store", **options)
    run(f"dispersion-curves {folder}/store {BAND} --out {folder}/curves.csv --figure {folder}/curves.png")
    return folder


@pytest.fixture(autouse=True)
def in_the_folder(folder, monkeypatch):
    monkeypatch.chdir(folder)


def test_curves_of_a_store_of_files_and_of_one_pair():
    run("stack store --out stacks")
    run(f"phase-velocity store {BAND} --mode 0 --method frequency_bessel --out mean.csv")
    np.savetxt("plain.txt", [(0.1, 2550), (1, 2450)])
    references = (f"store --pair S00 S01 --reference {given}" for given in ("2400", "plain.txt", "mean.csv"))
    for source in ("stacks", "store --kind group", *references):
        found = valid_velocities(run(f"dispersion-curves {source} {BAND}"))
        assert len(found) > 2 and np.median(found) == pytest.approx(2500, rel=0.02)


@pytest.mark.filterwarnings("default::obspy_interf.InterfWarning")
def test_a_pair_that_fails_sets_the_status(folder):
    stacks = oi.open_store("store").stack()
    stacks[0].data[:] = 0
    stacks.write("dead.h5", "INTERF")
    assert "dead" in run(f"dispersion-curves dead.h5 {BAND}", 3).stderr


def test_maps_their_checkerboard_and_a_local_curve(folder):
    assert np.median(valid_velocities(run("velocity-map curves.csv --period 1.5"))) == pytest.approx(2500, rel=0.01)
    run("velocity-map curves.csv --out maps.nc --figure maps.png --show coverage")
    assert (folder / "maps.nc").read_bytes().startswith(b"CDF") and (folder / "maps.png").stat().st_size
    assert (
        "recovered,pattern" in run("velocity-map curves.csv --frequency 0.9 --show checkerboard --square 9000").stdout
    )
    run("velocity-map curves.csv --at 10 0 --out target.txt --figure target.png")
    np.testing.assert_allclose(1 / np.loadtxt("target.txt")[:, 1], 2500, rtol=0.02)
    assert "1 / period" in run("velocity-map curves.csv --frequency 2", 1).stderr
    run("velocity-map curves.csv --square 9000", 2)
