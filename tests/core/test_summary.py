"""The tables that notebooks show. The gallery's tests also draw one for every result that an example makes."""

import inspect
from xml.etree import ElementTree

import numpy as np
import pytest

import obspy_interf as oi
from obspy_interf.core.errors import Omission
from tests.noise.fibres import OPTIONS, RATE, as_stream, line
from tests.surface import documented

DATA, X = line(seconds=12)
RESULTS = {
    name: item
    for name, item in documented().items()
    if inspect.isclass(item) and not issubclass(item, BaseException | Omission)
}


def summary_of(item):
    """Return a table's cells by their names, with its heading under "". It must be well formed, and short."""
    html = item._repr_html_()
    assert len(html) < 8000 and " at 0x" not in html
    heading, *rows = ElementTree.fromstring(html.replace("<br>", "\n")).iter("tr")
    return {"": "".join(heading.itertext())} | {name.text: "".join(cell.itertext()) for name, cell in rows}


@pytest.mark.parametrize("name", RESULTS)
def test_every_class_of_the_reference_has_a_table(name):
    assert hasattr(RESULTS[name], "_repr_html_"), "decorate it with core.summary.summarized"


def test_pairs_and_stores_compute_no_pair(tmp_path, monkeypatch):
    as_stream(DATA).write(tmp_path / "records.mseed")
    store = oi.correlate_archive(tmp_path / "records.mseed", out=tmp_path / "store", **OPTIONS)
    for pairs in oi.correlate_noise(oi.DenseArray(DATA, RATE, X), **OPTIONS), store:
        for method in "_correlogram", "_correlograms", "_linear_stacks":
            monkeypatch.setattr(type(pairs), method, None)
        cells = summary_of(pairs)
        assert (cells["pairs"], cells["components"], cells["lags"]) == ("66", "ZZ", "161")
        assert "and 6 more" in cells["sensors"] and "left_out" not in cells
    assert "window=4" in cells["parameters"]


def test_a_large_array_is_not_read():
    cells = summary_of(oi.DenseArray(np.broadcast_to(np.float32(1), (10**4, 10**8)), 200, 2.0 * np.arange(10**4)))
    assert cells["data"].endswith("100000000 of float32") and cells["positions"] == "0 to 19998 (10000)"


def test_names_stay_text():
    name = "<script>$x$&"
    lost = [Omission(name, "dead")] * 9
    correlogram = oi.Correlogram([[0, 1, 0]], [-1, 0, 1], meta={"source": name}, left_out=lost)
    cells = summary_of(correlogram)
    assert name in cells[""] and cells["meta"] == f"source={name}"
    assert cells["left_out"].splitlines() == [f"{name}: dead"] * 6 + ["and 3 more"]
    assert "$x$" not in correlogram._repr_html_()


def test_a_range_is_of_the_valid_values():
    gather = oi.stack_by_offset(oi.correlate_noise(oi.DenseArray(DATA, RATE, X), **OPTIONS))
    curve = oi.phase_velocity(gather, [1, 10, 15], (100, 500))
    assert curve.valid.tolist() == [False, True, True]
    cells = summary_of(curve)
    assert cells["valid"] == "2 of 3 true" and cells["frequencies"] == "1 to 15 (3)"
    low, _, high, *rest = cells["velocity"].split()
    assert [float(low), float(high)] == pytest.approx(sorted(curve.velocity[1:]), rel=1e-5) and "valid" in rest


def test_the_results_that_no_example_keeps():
    pairs = oi.correlate_noise(oi.DenseArray(DATA, RATE, X), **OPTIONS, source=0)
    tensor = oi.MomentTensor.from_fault(30, 45, -90, moment=1e18)
    events = [oi.synthetic.earthquake("AB"[i], f"202{i}-01-01", 40, 20 + i, 7e3, tensor) for i in (0, 1)]
    stations = oi.synthetic.stations_beyond(*events, [0, 10], 2e5)
    _, inventory = oi.synthetic.earthquake_records(events, stations, band=(0.02, 0.1), duration=200, sampling_rate=1)
    ranking = oi.rank_event_pairs(events, inventory, band=(0.02, 0.1))
    for result, name, text in (
        (pairs[0, 1].svd(), "correlogram", "0 -> 1"),
        (oi.stationary_sources(pairs[0, 1]), "gate", "(161)"),
        (oi.map_pairs(len, pairs), "pairs", "and 5 more"),
        (oi.fk_spectrum(pairs.stack()), "frequencies", "0 to 50"),
        (oi.list_sensors(as_stream(DATA)), "", "XX.C00"),
        (oi.synthetic.rayleigh_modes([(9, 400, 200, 2000), (0, 900, 500, 2000)], [9], modes=3), "frequencies", "9"),
        (tensor.radiation([0, 90], depth=7e3, wavelength=6e4), "", "Radiation"),
        (oi.Survey(DATA[None], [(-5, 0)], np.column_stack([X, 0 * X]), 0.01), "", "12 receivers"),
        (ranking, "", "A -> B"),
        (ranking[0], "stations", "2"),
    ):
        assert text in summary_of(result)[name]
