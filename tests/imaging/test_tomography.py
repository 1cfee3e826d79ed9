from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pyproj import Geod

import obspy_interf as oi
from obspy_interf.imaging.curves import read_curves
from obspy_interf.imaging.rays import courses, ray_kernels
from obspy_interf.maps.grid import Grid
from tests.imaging.arrays import correlations, crust, halves, scattered

DATA = Path(__file__).parents[1] / "data"
FREQUENCIES = [0.1, 0.125, 0.2]
SPHERE = Geod(a=6371e3, b=6371e3)


@pytest.fixture(scope="module")
def curves():
    stacks = correlations(scattered(22, 300e3, 7), noise=0.2, speed=halves())
    return oi.dispersion_curves(stacks, FREQUENCIES, (2000, 4500))


@pytest.fixture(scope="module")
def maps(curves):
    return oi.velocity_map(curves, FREQUENCIES)


def table(path, places, velocity, axes=("x_m", "y_m")):
    """Write picks as another program might, with only the columns that are needed."""
    names = ",".join(f"{end}_{axis}" for end in ("source", "receiver") for axis in axes)
    lines = [
        f"{i},{j},{','.join(map(str, [*a, *b]))},0.5,{velocity(a, b)}"
        for i, a in enumerate(places)
        for j, b in enumerate(places[:i])
    ]
    path.write_text("\n".join([f"source,receiver,{names},frequency_hz,velocity_m_s", *lines]))
    return path


def test_each_half_comes_back_within_a_percent(curves, maps):
    x, y = np.meshgrid([60e3, 90e3], [-60e3, 0, 60e3])
    truth = crust(np.array(FREQUENCIES))[:, None, None]
    np.testing.assert_allclose(maps.at(x=-x, y=y) / truth, 0.94, rtol=0.01)
    np.testing.assert_allclose(maps.at(x=x, y=y) / truth, 1.06, rtol=0.01)
    assert np.isnan(maps.at(x=[4e5, maps.x[0]], y=[0, maps.y[0]])).all() and not maps.left_out
    between = oi.velocity_map(curves, 0.11, cell=20e3, smoothing=30e3)
    assert between.at(x=80e3, y=0) == pytest.approx(1.06 * crust(0.11), rel=0.01)
    assert (between.cell, between.smoothing) == (20e3, 30e3) and between.velocity.shape == (
        len(between.y),
        len(between.x),
    )


@pytest.mark.parametrize("seed", [102, 109])
def test_an_edge_does_not_overshoot(tmp_path, seed):
    speed, y = halves(), np.linspace(-12e3, 12e3, 5)  # an even penalty misses these layouts by up to 2%
    image = oi.velocity_map(table(tmp_path / "a.csv", scattered(22, 60e3, seed), lambda a, b: 2500 * speed(a, b)), 0.5)
    for side in (-1, 1):
        assert np.nanmean(np.abs(image.at(x=side * 15e3, y=y) / 2500 / (1 + 0.06 * side) - 1)) < 0.01


@given(st.floats(-180, 180), st.floats(-70, 70), st.floats(0, 360), st.floats(2e5, 4e6))
def test_a_path_is_its_great_circle(longitude, latitude, azimuth, length):
    ends = np.array([[(longitude, latitude), SPHERE.fwd(longitude, latitude, azimuth, length)[:2]]])
    grid = Grid.covering(courses(ends, True), True, length / 30, length / 30)
    shares = ray_kernels(grid, ends).toarray()[0]
    along = np.array(SPHERE.npts(*ends.ravel(), 300))
    assert shares.sum() == pytest.approx(1) and shares @ grid.centres[:, 1] == pytest.approx(
        along[:, 1].mean(), abs=0.6 * grid.steps[1]
    )


@pytest.mark.parametrize("longitude", [20, 180])
def test_a_map_on_the_globe_also_across_the_date_line(tmp_path, longitude):
    def velocity(a, b):
        east = (np.array(SPHERE.npts(*a, *b, 200))[:, 0] - longitude) % 360 < 180
        return 1 / np.mean(1 / np.where(east, 3180, 2820))

    places = (scattered(20, 1, 3) * [16, 8] + [longitude + 180, 62]) % 360 - [180, 0]
    image = oi.velocity_map(table(tmp_path / "a.csv", places, velocity, ("longitude", "latitude")), 0.5)
    found = image.at(latitude=62, longitude=(np.array([-4, 4]) + longitude + 180) % 360 - 180)
    np.testing.assert_allclose(found, [2820, 3180], rtol=0.01)
    assert image.plot(show="paths").get_xlabel() == "Longitude (°)"


def test_outlying_paths_are_dropped_and_listed(tmp_path):
    places, rng = scattered(15, 30e3), np.random.default_rng(0)
    wrong = {(*places[9], *places[2]): 1.08, (*places[5], *places[4]): 0.7}
    path = table(tmp_path / "a.csv", places, lambda a, b: rng.normal(3000, 10) * wrong.get((*a, *b), 1))
    with pytest.warns(oi.InterfWarning, match=r"9 to 2: an outlier at 0.5 Hz, \+\d"):
        image = oi.velocity_map(path, 0.5)
    assert [item.what for item in image.left_out] == ["5 to 4", "9 to 2"]
    np.testing.assert_allclose(image.velocity[image.valid], 3000, rtol=0.005)
    assert image.misfit == pytest.approx(1 / 300, rel=0.25) and image.coverage.max() >= 14


def test_stations_in_a_line_give_a_profile(tmp_path):
    image = oi.velocity_map(
        table(tmp_path / "a.csv", [(x, 0) for x in np.arange(-20e3, 21e3, 4e3)], lambda a, b: 3000 * halves()(a, b)),
        0.5,
    )
    np.testing.assert_allclose(image.at(x=[-12e3, 12e3], y=0), [2820, 3180], rtol=0.01)
    assert np.isnan(image.at(x=0, y=3e3)) and image.plot().get_ylabel() == "y (km)"


def test_large_squares_come_back_and_small_ones_do_not(maps):
    large, small = maps.checkerboard(90e3), maps.checkerboard(maps.cell)
    assert large.correlation.min() > 0.7 and small.correlation.max() < 0.4
    assert np.array_equal(np.isfinite(large.recovered), maps.valid) and set(large.pattern.ravel()) == {-0.05, 0.05}
    assert maps.checkerboard().correlation.min() > 0.6 and len(large.plot().figure.axes) == 3


def test_the_local_curve_is_written_for_dinver(maps, tmp_path):
    curve = maps.curve(x=80e3, y=0)
    curve.write(tmp_path / "a.txt")
    hertz, slowness, factor = np.loadtxt(tmp_path / "a.txt").T
    np.testing.assert_allclose(1 / slowness, 1.06 * crust(hertz), rtol=0.01)
    np.testing.assert_allclose(factor - 1, curve.uncertainty / curve.velocity, rtol=0.02)
    assert (tmp_path / "a.txt").read_text().split("\n")[:2] == (DATA / "dinver_v1.txt").read_text().split("\n")[:2]
    assert curve.plot().get_ylabel() == "Phase velocity (m/s)"
    with pytest.raises(oi.InterfError, match="Nothing is resolved"):
        maps.curve(x=1e6, y=0)


def test_files_are_as_in_version_1_and_curves_come_back(curves, maps, tmp_path):
    kinds = {"dispersion_curves": curves, "velocity_map": maps, "checkerboard": maps.checkerboard()}
    for name, result in (kinds | {"local_curve": maps.curve(x=0, y=0)}).items():
        result.write(tmp_path / f"{name}.csv")
        assert (tmp_path / f"{name}.csv").read_text().split()[0] == (DATA / f"{name}_v1.csv").read_text().split()[0]
    back = read_curves(tmp_path / "dispersion_curves.csv")
    assert back.pairs == curves.pairs and np.array_equal(back.valid, curves.valid)
    np.testing.assert_allclose(back.velocity, curves.velocity, rtol=1e-7)
    assert oi.velocity_map(DATA / "dispersion_curves_v1.csv", 0.2).at(x=3e4, y=3e4) == pytest.approx(
        crust(0.2), rel=0.01
    )

    xarray = pytest.importorskip("xarray")
    maps.write(tmp_path / "a.nc")
    with xarray.open_dataset(tmp_path / "a.nc") as saved, xarray.open_dataset(DATA / "velocity_map_v1.nc") as kept:
        np.testing.assert_array_equal(saved.velocity.sel(frequency=0.2), maps.velocity[2])
        assert set(saved.variables) == set(kept.variables) and saved.velocity.units == "m/s"


def test_each_quantity_is_drawn(maps):
    for show in ("uncertainty", "coverage", "resolution", "paths"):
        assert maps.plot(show=show, frequency=0.2).get_title().startswith("ZZ at 5 s")
    with pytest.raises(oi.InterfError, match="frequency="):
        maps.plot(frequency=0.15)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"frequency": 5}, "1 / period"),
        ({"frequency": 0.16}, "nearest is 0.2"),
        ({"cell": 10}, "give them in m"),
        ({"smoothing": 0}, "smoothing=0"),
        ({"components": "TT"}, "components='TT'"),
        ({"curves": np.eye(2)}, "dispersion_curves"),
        ({"curves": DATA / "phase_velocity_v1.csv"}, "no column source"),
        ({"curves": DATA / "group_velocity_v1.csv"}, "no coordinates"),
    ],
)
def test_bad_input_is_named(curves, options, message):
    with pytest.raises(oi.InterfError, match=message):
        oi.velocity_map(**{"curves": curves, "frequency": 0.1} | options)


@pytest.mark.filterwarnings("ignore:Left out")
def test_feidong_is_slow_in_the_basin_west_of_the_fault(field_data):
    curves = oi.dispersion_curves(oi.read_correlations(field_data / "feidong"), [0.4, 0.5], (1200, 4000))
    west, east = oi.velocity_map(curves, [0.4, 0.5]).at(latitude=[31.88, 31.82], longitude=[117.5, 117.75]).T
    assert np.all(west < 0.85 * east)
