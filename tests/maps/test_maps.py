from dataclasses import dataclass

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse

import obspy_interf as oi
from obspy_interf.maps import inversion
from obspy_interf.maps.grid import Grid
from obspy_interf.maps.inversion import Inversion
from obspy_interf.maps.result import Layer, Map
from obspy_interf.plotting.maps import draw_map

SQUARE = Grid.covering(np.array([[0.0, 0], [2000, 2000]]), False, 100)


@dataclass(frozen=True, eq=False, repr=False)
class Days(Map):
    values: np.ndarray

    def _layers(self):
        return [Layer("speed", self.values, "m/s"), Layer("valid", np.isfinite(self.values))]

    def _series(self):
        days = np.array(["2020-01-01", "2020-01-02"], "M8[ns]")
        return [Layer("time", days if self.values.ndim == 3 else days[0])]


def blobs(count, seed=0):
    rng = np.random.default_rng(seed)
    kernels = np.exp(-((SQUARE.distances(rng.uniform(0, 2000, (count, 2))) / 120) ** 2))
    return kernels / kernels.sum(axis=1, keepdims=True), rng


@given(st.floats(-180, 180), st.floats(-80, 80))
def test_a_grid_holds_its_points_anywhere_on_the_globe(longitude, latitude):
    points = np.array([[longitude - 2, latitude - 1], [longitude + 2, latitude + 1]])
    points[:, 0] = (points[:, 0] + 180) % 360 - 180
    grid = Grid.covering(points, True, 20e3)
    assert np.ptp(grid.x) < 7 and grid.cell == pytest.approx(20e3)
    plane = (grid.centres @ [1, 3]).reshape(grid.shape)
    np.testing.assert_allclose(grid.interpolate(plane, points), grid.unwrapped(points) @ [1, 3], atol=1e-9)
    assert np.isnan(grid.interpolate(plane, points + np.array([0, 5]))).all()


def test_areas_and_gradients_are_those_of_the_sphere():
    grid = Grid.covering(
        np.array([[-170.0, -89], [-60, 0], [-115, 0], [0, 0], [55, 0], [110, 0], [170, 89]]), True, 3e5
    )
    assert grid.closed and grid.areas.sum() == pytest.approx(4 * np.pi * 6371e3**2, rel=1e-3)
    longitude, latitude = np.radians(grid.centres.T)
    for harmonic in (np.sin(latitude), np.cos(latitude) * np.sin(longitude)):
        assert np.sum((grid.gradient() @ harmonic) ** 2) == pytest.approx(8 * np.pi / 3, rel=0.01)


def test_stripes_as_wide_as_the_smoothing_come_back_at_half_height():
    problem = Inversion(SQUARE, sparse.eye_array(SQUARE.size).tocsr(), np.ones(SQUARE.size))
    stripes = np.cos(np.pi * (SQUARE.centres[:, 0] - SQUARE.x[0] + 50) / 550)
    np.testing.assert_allclose(problem.solve(stripes, 550), stripes / 2, atol=0.02)
    assert np.median(problem.resolution(550)) == pytest.approx(550, rel=0.1)


def test_more_noise_gets_more_smoothing_and_the_errors_hold():
    (kernels, rng), chosen = blobs(400), []
    truth = np.sin(SQUARE.centres[:, 0] / 200) * np.cos(SQUARE.centres[:, 1] / 300)
    for noise in (0.05, 1):
        data, problem = kernels @ truth + noise * rng.standard_normal(400), Inversion(SQUARE, kernels, np.ones(400))
        chosen.append(smoothing := problem.choose_smoothing(data))
        assert problem.scatter(data, smoothing) == pytest.approx(noise, rel=0.2)
        assert 0.4 < np.std((problem.solve(data, smoothing) - truth) / (noise * problem.uncertainty(smoothing))) < 1.2
    assert chosen[1] > 2 * chosen[0]


def test_iteration_agrees_with_the_direct_solution(monkeypatch):
    kernels, rng = blobs(300)
    data, errors = rng.standard_normal((300, 2)), rng.uniform(1, 3, 300)
    direct = Inversion(SQUARE, kernels, errors)
    monkeypatch.setattr(inversion, "DENSE_CELLS", 0)
    iterated = Inversion(SQUARE, sparse.csr_array(kernels), errors)
    np.testing.assert_allclose(iterated.solve(data, 400), direct.solve(data, 400), atol=1e-4)
    np.testing.assert_allclose(iterated.sharpened(data[:, 0], 400), direct.sharpened(data[:, 0], 400), atol=1e-3)
    assert np.mean(iterated.uncertainty(400) / direct.uncertainty(400)) == pytest.approx(1, abs=0.05)


@pytest.mark.parametrize("series", [False, True])
def test_a_map_is_read_written_and_drawn(tmp_path, series):
    values = SQUARE.centres[:, 0].reshape(SQUARE.shape) * np.where(SQUARE.y > 1500, np.nan, 1)[:, None]
    image = Days(SQUARE, np.array([values, values]) if series else values)
    np.testing.assert_allclose(image.at(x=333, y=1490), [333, 333] if series else 333)
    assert np.isnan(image.at(x=333, y=1510)).all() and not hasattr(image, "latitude")
    with pytest.raises(oi.InterfError, match="give x= and y="):
        image.at(latitude=1, longitude=2)
    image.write(tmp_path / "a.csv")
    assert (
        (tmp_path / "a.csv").read_text().startswith("x_m,y_m,speed_m_s,valid,time,format_version\n-50,-50,-50,1,2020")
    )
    image.write(tmp_path / "a.nc")
    with pytest.importorskip("xarray").open_dataset(tmp_path / "a.nc") as saved:
        np.testing.assert_array_equal(saved.speed, image.values)
        assert saved.speed.dims[-2:] == ("y", "x") and saved.format_version == 1
        assert "2020-01-01" in str(saved.time)
    assert draw_map(None, SQUARE, values, "m/s", stations=np.zeros((1, 2))).get_xlabel() == "x (km)"
