"""Every example, notebook and block of Python in the manual runs, and the site builds."""

import re
import runpy
import shlex
import subprocess
import sys
from pathlib import Path

import nbclient
import nbformat
import numpy as np
import obspy
import pytest

import obspy_interf as oi
from obspy_interf.cli import main
from tests.archives import command
from tests.core.test_summary import summary_of
from tests.fdsn_server import serve
from tests.probes import seismometer, through

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
SCRIPTS = sorted(ROOT.glob("examples/*.py"))

pytestmark = pytest.mark.filterwarnings("ignore::obspy_interf.InterfWarning")


@pytest.fixture(autouse=True)
def elsewhere(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def blocks(page, language):
    return re.findall(rf"(?ms)^```{language}\n(.*?)^```", page.read_text())


def commands(page):
    lines = [line for block in blocks(page, "console") for line in block.replace("\\\n", " ").splitlines()]
    return [shlex.split(line)[1:] for line in lines if line.startswith("obspy-interf ")]


@pytest.mark.parametrize("script", SCRIPTS, ids=lambda path: path.stem)
def test_example(script, capsys):
    for value in runpy.run_path(script, run_name="__main__").values():
        if type(value).__module__.startswith("obspy_interf") and hasattr(value, "_repr_html_"):
            assert summary_of(value)
    assert re.search(r"\d", capsys.readouterr().out)
    assert Path(f"{script.stem}.png").stat().st_size > 10_000
    assert f"figures/{script.stem}.png" in (ROOT / "docs/gallery.md").read_text()


@pytest.mark.parametrize("page", PAGES, ids=lambda path: path.stem)
def test_page(page):
    namespace = {}
    for number, code in enumerate(blocks(page, "python")):
        exec(compile(code, f"{page.name}, block {number}", "exec"), namespace)
    for words in commands(page) if page.stem.startswith("tutorial") else ():
        result = command(*words)
        assert result.exit_code == 0, (words, result.output)
    for target in re.findall(r"\]\(([^)#:]+)[#)]", page.read_text()):
        assert (page.parent / target).exists(), target


def test_commands_in_the_manual_use_flags_that_exist():
    every = [words for page in PAGES for words in commands(page)]
    assert len(every) > 10
    for name, *words in every:
        flags = {flag for option in main.commands[name].params for flag in option.opts + option.secondary_opts}
        assert {word for word in words if word.startswith("--")} <= flags, name


def test_the_site_builds_with_every_public_name(tmp_path):
    subprocess.run([sys.executable, "-m", "sphinx", "-q", "-W", ROOT / "docs", "site"], check=True)
    reference = (tmp_path / "site/api.html").read_text()
    for name in [*set(oi.__all__) - {"synthetic"}, *(f"synthetic.{name}" for name in oi.synthetic.__all__)]:
        assert f'id="obspy_interf.{name}"' in reference, name


def run_notebook(name, stream, inventory, network, monkeypatch, catalog=None):
    """Serve ground velocity as the counts of a network, run a notebook on it, and return what that printed."""
    response, inventory[0].code = seismometer(0.05), network
    for channel in (channel for station in inventory[0] for channel in station):
        channel.response = response
    stream = obspy.Stream([through(response, trace) for trace in stream])
    for trace in stream:
        trace.stats.network = network
    notebook = nbformat.read(ROOT / "examples" / name, 4)
    with serve(stream, inventory, catalog) as centre:
        monkeypatch.setenv("FDSN_PROVIDER", centre.url)
        monkeypatch.delenv("MPLBACKEND", raising=False)
        nbclient.execute(notebook, timeout=300)
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", ())]
    assert sum("image/png" in output.get("data", ()) for output in outputs) == 2
    return "".join(output.get("text", "") for output in outputs)


def test_the_noise_notebook(monkeypatch):
    waves = {"velocity": 1000, "band": (0.3, 1.5), "azimuths": 90, "noise": 1}
    stream, inventory = oi.synthetic.noise_array(
        [(0, 0), (4000, 0), (1000, -4000)], **waves, duration=6 * 3600, sampling_rate=10, starttime="2010-09-01"
    )
    for trace, station, code in zip(stream, inventory[0], ("UV05", "UV06", "UV10"), strict=True):
        trace.stats.station = station.code = code
    printed = run_notebook("noise_from_fdsn.ipynb", stream, inventory, "YA", monkeypatch)
    assert "YA.UV05..HH to YA.UV06..HH: 4000 m, largest swing at 4.0 s" in printed
    assert len(obspy.read("*.sac")) == 3


def test_the_earthquake_notebook(monkeypatch):
    normal, strike_slip = (
        oi.MomentTensor.from_fault(30, 45, -90, moment=1e18),
        oi.MomentTensor.from_fault(20, 85, 180, moment=3e16),
    )
    source = oi.synthetic.earthquake("Wells", "2008-02-21T14:16:02", 41.15, -114.87, 7e3, normal)
    receiver = oi.synthetic.earthquake("Mogul", "2008-04-26T06:40:10", 39.52, -119.92, 3e3, strike_slip)
    medium = {"band": (0.02, 0.1), "duration": 600, "sampling_rate": 1}
    stations = oi.synthetic.stations_beyond(source, receiver, np.linspace(-44, 44, 12), 280e3)
    stream, inventory = oi.synthetic.earthquake_records([source, receiver], stations, **medium)
    for item in (*stream, *(channel for station in inventory[0] for channel in station)):
        owner, name = (item.stats, "channel") if isinstance(item, obspy.Trace) else (item, "code")
        setattr(owner, name, "LH" + getattr(owner, name)[-1])
    run_notebook(
        "virtual_receiver_from_fdsn.ipynb", stream, inventory, "BK", monkeypatch, obspy.Catalog([source, receiver])
    )
    ours = obspy.read("strain.h5")[0]
    true = oi.synthetic.earthquake_strain(source, receiver, **medium)
    waves = [trace.slice(obspy.UTCDateTime(100), obspy.UTCDateTime(200)).data for trace in (ours, true)]
    assert np.corrcoef(*waves)[0, 1] > 0.8
