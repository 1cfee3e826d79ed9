"""The paper's field layout, the direct wave and the layers, on a modeller that shares nothing with the package."""

from pathlib import Path

import numpy as np
import pytest
from click.testing import CliRunner

import obspy_interf as oi
from benchmarks.marine_lines import DELTA, LEAD, shot
from benchmarks.marine_lines import line as random_line
from obspy_interf.cli import main
from tests.shots.models import on_line, ricker, samples

EARTH = [1500, 1750, 2100], [170, 150], [1000, 1500, 1800]
RECEIVERS = np.arange(61) * 10.0


def line(shift=0, depths=(5, 5), direct=False, height=0):
    sources = np.arange(-50, 50) * 10.0 + shift
    data = shot(*EARTH, 5, 30, depths, direct)[(np.abs(sources[:, None] - RECEIVERS) / 5).astype(int)]
    ends = [np.column_stack([x, 0 * x, 0 * x - z]) for x, z in ((sources, depths[0] - height), (RECEIVERS, depths[1]))]
    return oi.Survey(data, *ends, DELTA, delay=-LEAD)


def gather(survey, **options):
    return oi.source_receiver_gather(survey, 0, shots=slice(50), **options)


def likeness(first, second):
    a, b = samples(first)[10:], samples(second)[10:]
    return (a * b).sum() / np.linalg.norm(a) / np.linalg.norm(b)


def miss(found, true):
    return np.linalg.norm(found - true) / np.linalg.norm(true)


@pytest.fixture(scope="module")
def clean():
    return line()


@pytest.mark.filterwarnings("ignore:Left out")
@pytest.mark.parametrize("layout", [{"shift": 5}, {"depths": (5, 10)}, {"shift": 5, "depths": (5, 10)}])
def test_shots_above_or_between_the_receivers(clean, layout):
    found = gather(line(**layout))
    assert found[-1].stats.interf.count == 50 and likeness(found, gather(clean)) > 0.9


@pytest.mark.filterwarnings("ignore:Left out")
def test_shots_at_the_receivers_alone_are_the_default_where_there_are_enough(clean):
    between = line(shift=5)
    data, sources = (np.concatenate([getattr(clean, key), getattr(between, key)[50:]]) for key in ("data", "sources"))
    mixed = oi.Survey(data, sources, clean.receivers, DELTA, delay=-LEAD)
    assert miss(samples(gather(mixed)), samples(gather(clean))) < 1e-6
    assert gather(mixed, boundary=slice(50, None))[-1].stats.interf.count == 100


def test_shots_too_far_from_the_receivers_are_refused():
    with pytest.raises(oi.InterfError, match="a quarter of the wavelength"):
        gather(line(height=25), boundary=slice(50, None))


def test_the_direct_wave_is_noticed_and_removed(clean, tmp_path):
    full = line(direct=True)
    with pytest.warns(oi.InterfWarning, match="direct wave.*remove_direct_wave"):
        assert gather(full)[5].stats.interf.cautions
    removed = oi.remove_direct_wave(full)
    assert miss(removed.data, clean.data) < 0.1
    assert likeness(gather(removed), gather(clean)) > 0.98
    with pytest.raises(oi.InterfError, match="no direct wave was found"):
        oi.remove_direct_wave(clean)
    raw, out = str(tmp_path / "a.su"), str(tmp_path / "b.su")
    full.select(shots=[48]).write(raw)
    assert CliRunner().invoke(main, ["remove-direct-wave", raw, "--out", out]).exit_code == 0
    assert miss(oi.Survey.read(out).data, clean.data[48]) < 0.1


def test_a_shallow_seabed_survives_near_the_shot_and_far_from_it():
    sources, earth = np.array([-500, -250, -50, 0, 200]), ([1500, 1670], [130], [1000, 1500])
    cells = np.abs(sources[:, None] - RECEIVERS).astype(int) // 5
    full, reflections = (shot(*earth, 5, 20, direct=direct)[cells] for direct in (True, False))
    removed = oi.remove_direct_wave(oi.Survey(full, on_line(sources), on_line(RECEIVERS), DELTA, delay=-LEAD))
    assert max(map(miss, removed.data, reflections)) < 0.15


@pytest.mark.parametrize("options", [{}, {"velocity": 1500, "length": 0.2}])
def test_a_point_source_with_a_bubble(options):
    sources, times = np.arange(-4, 4) * 25.0 + 3, np.arange(250) * DELTA - LEAD
    offsets = np.abs(sources[:, None] - RECEIVERS)[..., None]
    direct, reflected = (
        (ricker(times - way / 1500, 25) + 0.3 * ricker(times - way / 1500 - 0.09, 15)) / way
        for way in (offsets, np.hypot(offsets, 700))
    )
    survey = oi.Survey(direct + reflected / 3, on_line(sources), on_line(RECEIVERS), DELTA, delay=-LEAD)
    assert (
        miss(survey.data, reflected / 3) > 30
        and miss(oi.remove_direct_wave(survey, **options).data, reflected / 3) < 0.5
    )


def test_layers_from_records_with_their_direct_wave_are_not_valid():
    full = line(direct=True)
    with pytest.warns(oi.InterfWarning, match="direct wave"):
        gathers = oi.correlate_shots(full, 0, shots=slice(50), taper=0.1).stack(), gather(full)
    before, after = (oi.velocity_spectrum(g, np.arange(1300, 2800, 20), max_lag=0.6) for g in gathers)
    with pytest.warns(oi.InterfWarning, match="layer 1: the records still hold a direct wave"):
        assert not any(layer.valid for layer in before.layers(after))


def test_layers_have_uncertainties_a_table_and_a_figure(clean, tmp_path):
    gathers = oi.correlate_shots(clean, 0, shots=slice(50), taper=0.1).stack(), gather(clean)
    before, after = (oi.velocity_spectrum(g, np.arange(1300, 2800, 10), max_lag=0.9) for g in gathers)
    layers = before.layers(after)
    for layer, velocity, thickness in zip(layers, EARTH[0][:2], EARTH[1], strict=True):
        assert layer.valid and abs(layer.velocity - velocity) < 2 * layer.uncertainty < 0.06 * velocity
        assert abs(layer.thickness - thickness) < 2 * layer.thickness_uncertainty
    layers.write(tmp_path / "a.csv")
    kept = Path(__file__).parents[1] / "data/layers_v1.csv"
    new, old = (np.genfromtxt(path, delimiter=",", names=True) for path in (tmp_path / "a.csv", kept))
    assert new.dtype.names == old.dtype.names and new["format_version"].tolist() == [1, 1]
    np.testing.assert_allclose(new["velocity_m_s"], [layer.velocity for layer in layers])
    assert layers.plot().get_ylabel() == "Depth (m)"
    assert "± " in layers._repr_html_()


@pytest.mark.filterwarnings("ignore::obspy_interf.InterfWarning")
@pytest.mark.parametrize("seed", [4, 16, 23, 112])  # each has multiples that are as strong as its primaries
def test_multiples_do_not_become_valid_layers(seed):
    data, sources, receivers, velocities, thicknesses = random_line(seed)
    survey = oi.Survey(data[:, :66], on_line(sources), on_line(receivers[:66]), DELTA, delay=-LEAD)
    gathers = oi.correlate_shots(survey, 0, shots=sources < 0, taper=0.1).stack()
    gathers = gathers, oi.source_receiver_gather(survey, 0, shots=sources < 0)
    before, after = (oi.velocity_spectrum(g, np.arange(1300, 3200, 10), max_lag=1.1) for g in gathers)
    valid = [layer for layer in before.layers(after) if layer.valid]
    assert valid
    np.testing.assert_allclose([layer.velocity for layer in valid], velocities[: len(valid)], rtol=0.05)
    np.testing.assert_allclose([layer.thickness for layer in valid], thicknesses[: len(valid)], rtol=0.1)


@pytest.mark.parametrize(
    ("velocities", "order", "message"),
    [
        ((1400, 1650), 1, "beyond 1640 m/s"),
        ((1560, 2800), 1, "beyond 1560 m/s"),
        ((1300, 2800), -1, "not a correlation"),
    ],
)
def test_unsuitable_spectra_give_no_valid_layer(clean, velocities, order, message):
    gathers = oi.correlate_shots(clean, 0, shots=slice(50), taper=0.1).stack(), gather(clean)
    before, after = (oi.velocity_spectrum(g, np.arange(*velocities, 10), max_lag=0.9) for g in gathers[::order])
    with pytest.warns(oi.InterfWarning, match=message):
        assert not any(layer.valid for layer in before.layers(after))
