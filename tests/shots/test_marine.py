"""The paper's field layout, the direct wave and the layers, on a modeller that shares nothing with the package."""

import numpy as np
import pytest
from click.testing import CliRunner

import obspy_interf as oi
from benchmarks.marine_lines import DELTA, LEAD, shot
from obspy_interf.cli import main
from tests.shots.models import samples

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


@pytest.fixture(scope="module")
def clean():
    return line()


@pytest.mark.filterwarnings("ignore:Left out")
@pytest.mark.parametrize("layout", [{"shift": 5}, {"depths": (5, 10)}, {"shift": 5, "depths": (5, 10)}])
def test_shots_above_or_between_the_receivers(clean, layout):
    found = gather(line(**layout))
    assert found[-1].stats.interf.count == 50 and likeness(found, gather(clean)) > 0.9


def test_shots_too_far_from_the_receivers_are_refused():
    with pytest.raises(oi.InterfError, match="a quarter of the wavelength"):
        gather(line(height=25), boundary=slice(50, None))


def test_the_direct_wave_is_noticed_and_removed(clean, tmp_path):
    full = line(direct=True)
    with pytest.warns(oi.InterfWarning, match="direct wave.*remove_direct_wave"):
        assert gather(full)[5].stats.interf.cautions
    removed = oi.remove_direct_wave(full)
    assert np.linalg.norm(removed.data - clean.data) < 0.1 * np.linalg.norm(clean.data)
    assert likeness(gather(removed), gather(clean)) > 0.98
    with pytest.raises(oi.InterfError, match="no direct wave was found"):
        oi.remove_direct_wave(clean)
    full.select(shots=[48]).write(tmp_path / "a.su")
    assert (
        not CliRunner()
        .invoke(main, ["remove-direct-wave", str(tmp_path / "a.su"), "--out", str(tmp_path / "b.su")])
        .exit_code
    )
    assert np.linalg.norm(oi.Survey.read(tmp_path / "b.su").data - clean.data[48]) < 0.1 * np.linalg.norm(
        clean.data[48]
    )


def test_layers_have_uncertainties_a_table_and_a_figure(clean, tmp_path):
    gathers = oi.correlate_shots(clean, 0, shots=slice(50), taper=0.1).stack(), gather(clean)
    before, after = (oi.velocity_spectrum(g, np.arange(1300, 2800, 10), max_lag=0.9) for g in gathers)
    layers = before.layers(after)
    for layer, velocity, thickness in zip(layers, EARTH[0][:2], EARTH[1], strict=True):
        assert layer.valid and abs(layer.velocity - velocity) < 2 * layer.uncertainty < 0.06 * velocity
        assert abs(layer.thickness - thickness) < 2 * layer.thickness_uncertainty
    layers.write(tmp_path / "a.csv")
    assert (tmp_path / "a.csv").read_text().startswith("layer,velocity,uncertainty,thickness,")
    assert layers.plot().get_ylabel() == "Depth (m)"
