"""The tables and the figures of all four measurements."""

import csv
from pathlib import Path

import numpy as np
import pytest

import obspy_interf as oi
from obspy_interf.synthetic.coda import changing_coda
from tests.imaging.layered import plane_waves


def measured(name):
    c = changing_coda([0.001, -0.001, 0], shift=[0.1, 0, -0.1], noise=0.1)
    c = oi.Correlogram(c.data, c.lags, rows=c.rows, meta={"source": "=A,1", "receiver": r"$\B$", "components": "ZZ"})
    gather = plane_waves(np.arange(1, 13) * 5.0, 200)
    for trace in gather:
        trace.data += 0.01 * trace.data.max() * np.random.default_rng(int(trace.stats.distance)).normal(size=len(trace))
    return {
        "velocity_change": lambda: oi.velocity_change(c, coda=(5, 50), band=(0.5, 2), max_shift=1),
        "clock_drift": lambda: oi.clock_drift(c, band=(0.5, 2)),
        "phase_velocity": lambda: oi.phase_velocity(gather, [30, 3, 20], (100, 600)),
        "group_velocity": lambda: oi.group_velocity(gather[-1], [30, 8, 20], (100, 600)),
    }[name]()


each = pytest.mark.parametrize(
    ("name", "field", "scale"),
    [
        ("velocity_change", "dvv", 100),
        ("clock_drift", "shift", 1),
        ("phase_velocity", "velocity", 1),
        ("group_velocity", "velocity", 1),
    ],
)


def read(path):
    with open(path, newline="") as file:
        return list(csv.DictReader(file))


@each
def test_the_table_is_that_of_its_format_version_and_keeps_the_earlier_columns(tmp_path, name, field, scale):
    result = measured(name)
    result.write(tmp_path / "a.csv")
    written = read(tmp_path / "a.csv")
    version = int(written[0]["format_version"])
    for number in range(1, version + 1):
        kept = read(Path(__file__).parents[1] / "data" / f"{name}_v{number}.csv")
        assert list(written[0])[: len(kept[0]) - 1] == list(kept[0])[:-1]
        for column in kept[0].keys() & {"source", "receiver", "time", "valid"}:
            assert [line[column] for line in written] == [line[column] for line in kept]
    assert list(written[0]) == list(kept[0])
    column = next(heading for heading in written[0] if heading.startswith(field))
    np.testing.assert_allclose([float(line[column]) for line in written], getattr(result, field), rtol=1e-7)


def test_a_name_is_never_a_formula(tmp_path):
    measured("clock_drift").write(tmp_path / "a.csv")
    assert read(tmp_path / "a.csv")[0]["source"] == "'=A,1"


@each
def test_the_figure_shows_the_valid_values_with_units(name, field, scale):
    result = measured(name)
    ax = result.plot()
    assert result.plot(ax, label=r"$\x$") is ax
    ax.figure.canvas.draw()
    np.testing.assert_allclose(
        ax.containers[0].lines[0].get_ydata().astype(float), scale * getattr(result, field)[result.valid]
    )
    assert ax.get_xlabel().endswith(")") and ax.get_ylabel().endswith(")") and "valid" in repr(result)
