import numpy as np
import pytest

import obspy_interf as oi
from obspy_interf.synthetic.coda import changing_coda
from tests.cli.running import lines, run

pytestmark = pytest.mark.usefixtures("in_a_folder")

CODA = "--coda 5 50 --band 0.5 2"
TRUTH = [0, 0, 0.002, -0.001]


def column(result, name):
    return np.array([float(line[name]) for line in lines(result)])


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    """Six hours of noise on five stations, in rows of two hours."""
    folder, positions = tmp_path_factory.mktemp("array"), [(0, 0), (6e3, 1e3), (1e3, 9e3), (11e3, 6e3), (8e3, -6e3)]
    stream, inventory = oi.synthetic.noise_array(
        positions, velocity=2000, band=(0.2, 1.5), duration=21600, sampling_rate=4
    )
    stream.write(folder / "noise.mseed")
    options = {"window": 100, "max_lag": 30, "band": (0.3, 1.2), "substack": 7200}
    oi.correlate_archive(folder / "noise.mseed", inventory, out=folder / "store", **options)
    return folder / "store"


def test_dispersion_of_a_store_and_of_its_stacks_in_sac(store, tmp_path):
    run(f"stack {store} --out stacks")
    for source in (store, "stacks"):
        options = f"{source} --band 0.6 1 --count 3 --velocities 1500 3000"
        np.testing.assert_allclose(
            column(run(f"phase-velocity {options} --figure p.png"), "velocity_m_s"), 2000, rtol=0.02
        )
        group = column(run(f"group-velocity {options} --figure g.png"), "velocity_m_s")
        assert len(group) == 30 and np.median(group) == pytest.approx(2000, rel=0.03)
    assert (tmp_path / "p.png").stat().st_size and (tmp_path / "g.png").stat().st_size


def test_changes_of_a_store_are_listed_by_pair(store):
    result = run(f"clock-drift {store} --band 0.3 1.2 --figure c.png")
    assert len(column(result, "shift_s")) == 30 and np.abs(column(result, "shift_s")).max() < 0.1
    result = run(f"velocity-change {store} --band 0.3 1.2 --coda 1 12 --pair S01 S00")
    assert result.stdout.splitlines()[1].startswith("SY.S01..HH,SY.S00..HH,ZZ,0,2020-01-01T01:0")


def test_a_saved_correlogram_against_a_period_outside_the_rows_measured(tmp_path):
    changing_coda(TRUTH).write("c.h5")
    line = f"velocity-change c.h5 {CODA} --method mwcs --reference 2020-01-01 2020-01-03 --starttime 2020-01-03"
    np.testing.assert_allclose(column(run(line), "dvv"), TRUTH[2:], atol=1e-5)
    assert run(f"{line} --out a.csv").stdout == "Wrote a.csv\n" and (tmp_path / "a.csv").read_text() == run(line).stdout
    assert len(column(run(f"velocity-change c.h5 {CODA} --moving 2d"), "dvv")) >= 2


@pytest.mark.parametrize(("format", "names"), [("INTERF", "dcba"), ("SAC", "abcd")])
def test_saved_stacks_are_joined_in_order_of_time_or_else_of_name(format, names):
    c = changing_coda(TRUTH)
    for row, name in enumerate(names):
        c[row].stack().write(f"{name}.x", format)
    dvv = column(run(f"velocity-change *.x {CODA}"), "dvv")
    np.testing.assert_allclose(dvv - dvv[0], TRUTH, atol=1e-5)


def test_pairs_that_fail_are_listed_and_set_the_status(store):
    result = run(f"group-velocity {store} --band 0.6 1 --count 2 --velocities 250 350", status=3)
    assert "could not be measured" in result.stderr and 0 < len(column(result, "snr")) < 20


def test_mistakes_get_one_message(store):
    assert "needs lags from 5 to 50" in run(f"velocity-change {store} --coda 5 50 --band 0.3 1", status=1).stderr
    assert "needs --moving" in run(f"clock-drift {store} --band 0.3 1 --step 1d", status=2).stderr
    assert "reversed" in run(f"phase-velocity {store} --band 1 0.3 --velocities 1500 3000", status=1).stderr
    assert "one trace" in run(f"group-velocity {store} --band 0.6 1 --velocities 1e3 3e3 --distance 9", status=2).stderr
