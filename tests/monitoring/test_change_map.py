from itertools import combinations
from pathlib import Path

import numpy as np
import pytest

import obspy_interf as oi
from obspy_interf.monitoring.change_map import diffusion_kernel
from tests.monitoring.networks import coda_network, day

DATA = Path(__file__).parents[1] / "data"
MEDIUM = {"velocity": 2000, "mean_free_path": 400}
DIFFUSIVITY = 2000 * 400 / 2
PLACES = np.array([(x, y) for x in range(0, 20001, 5000) for y in range(0, 15001, 5000)], float)


def walks(start, end, lapse, rng, count):
    """The places, at even times, of random walks that go from one station to another."""
    steps = np.sqrt(2 * DIFFUSIVITY * lapse / 50) * rng.standard_normal((count, 50, 2))
    steps += (np.subtract(end, start) - steps.sum(axis=1, keepdims=True)) / 50
    return (start + np.cumsum(steps, axis=1))[:, :-1].reshape(-1, 2)


def test_the_kernel_is_the_time_that_random_walks_spend_in_each_place():
    edges = np.arange(-15e3, 23e3, 500)
    x, y = np.meshgrid(edges[1:] - 250, edges[1:] - 250, indexing="ij")
    kernel = diffusion_kernel(np.hypot(x, y).ravel(), np.hypot(x - 8e3, y).ravel(), DIFFUSIVITY * 30).reshape(x.shape)
    visits = np.histogram2d(*walks((0, 0), (8e3, 0), 30, np.random.default_rng(0), 20000).T, edges)[0]
    for axis in (0, 1):
        np.testing.assert_allclose(
            np.cumsum(kernel.sum(axis)) / kernel.sum(), np.cumsum(visits.sum(axis)) / visits.sum(), atol=0.01
        )


@pytest.fixture(scope="module")
def change():
    """A drop of 1% around (5, 10) km, which reaches each pair through random walks."""
    rng, truth = np.random.default_rng(0), {}
    for a, b in combinations(range(len(PLACES)), 2):
        places = walks(PLACES[a], PLACES[b], 35, rng, 100)
        truth[a, b] = -0.01 * np.exp(-np.sum((places - (5e3, 10e3)) ** 2, axis=1) / (2 * 4e3**2)).mean()
    net = coda_network(lambda a, b: truth[a, b] * np.array([0, 0, 1]), places=PLACES, noise=0.1)
    return oi.monitor(net, coda=(10, 60), bands=[(0.5, 1.5)], reference=(day(0), day(2)), max_shift=0)


def test_a_local_drop_is_put_in_its_place(change, tmp_path):
    found = change.map(day(2.5), **MEDIUM)
    row, column = np.unravel_index(np.nanargmin(found.dvv), found.dvv.shape)
    assert np.hypot(found.x[column] - 5e3, found.y[row] - 10e3) < 1500
    assert found.at(x=5e3, y=10e3) == pytest.approx(-0.01, rel=0.2) and abs(found.at(x=18e3, y=2e3)) < 5e-4
    assert np.isnan(found.dvv[0, 0]) and found.coverage.sum() == pytest.approx(190)
    assert np.nanmax(np.abs(change.map((day(0), day(2)), **MEDIUM).dvv)) < 1e-4
    assert "2021-03-03 12:00 UTC, 0.5-1.5 Hz" in found.plot().get_title()
    found.write(tmp_path / "map.csv")
    assert (tmp_path / "map.csv").read_text().split()[0] == (DATA / "change_map_v1.csv").read_text().split()[0]
    found.write(tmp_path / "map.nc")
    assert set(found.table()["band_low_hz"]) == {0.5} and (tmp_path / "map.nc").stat().st_size


def test_changes_that_no_kernel_explains_make_no_wild_map():
    own = -0.002 * np.random.default_rng(0).random(len(PLACES))  # each station has one of its own
    net = coda_network(lambda a, b: (own[a] + own[b]) * np.array([0, 1]), places=PLACES, noise=0.03)
    change = oi.monitor(net, coda=(10, 60), bands=[(0.5, 1.5)], reference=(day(0), day(1)), max_shift=0)
    assert np.nanmax(np.abs(change.map(day(1.5), velocity=2000, mean_free_path=2000).dvv)) < 0.006


def test_what_cannot_be_mapped_is_refused(change):
    for result, time, more, message in (
        (change, day(9), {}, "matches none of the times"),
        (change, day(2), {"band": (1, 2)}, "one of the bands"),
        (change.select(stations=["S00", "S01"]), day(2), {}, "three stations"),
    ):
        with pytest.raises(oi.InterfError, match=message):
            result.map(time, **MEDIUM, **more)
