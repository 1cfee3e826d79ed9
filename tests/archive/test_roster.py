"""`list_sensors` and ``obspy-interf stations``."""

import csv
from pathlib import Path

import pytest
from click.testing import CliRunner
from obspy import Stream

import obspy_interf as oi
from obspy_interf.cli import main
from tests.probes import T0, inventory, record
from tests.records.sources import SOUND, UP, flat, three

STREAM = Stream([*three("A"), *three("B"), record("XX.A..BDH"), record("C"), record("XX.A..VMZ")])
METADATA = inventory(
    A=[(*UP, {"response": flat(-2e9)}), ("BHN", 0, 0), ("BHE", 0, 0)],
    B=[(*UP, {"response": flat(3, "furlongs")}), *SOUND[1:]],
)
TABLE = f"station,lat,lon,start\nB,0,10.02,\nB,0,10.03,{T0 + 300}\n"


def test_the_command_prints_a_line_for_each_sensor_and_saves_what_the_function_gives(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    STREAM.write("day.mseed", "MSEED")
    METADATA.write("net.xml", "STATIONXML")
    Path("fix.csv").write_text(TABLE)
    done = CliRunner().invoke(main, "stations . --inventory net.xml --inventory fix.csv --out a.csv --figure a.png")
    lines = {line.split(" | ")[0]: line for line in done.output.splitlines()}
    assert done.exit_code == 0
    assert "BHZ up reversed [its name, net.xml]" in lines["XX.A..BH"]
    assert "BHZ -2e+09 per M/S in 1 stage" in lines["XX.A..BH"]
    assert "DOUBT: its axes are not independent" in lines["XX.A..BH"]
    assert "10.030000, elevation 0 m [fix.csv over net.xml" in lines["XX.B..BH@2021-03-04"]
    assert "DOUBT: BHZ: its response's input unit 'furlongs'" in lines["XX.B..BH"]
    assert "DOUBT" not in lines["XX.A..BDH"]
    assert "LEFT OUT: its station is not in the inventory" in lines["XX.C..BH"]
    with pytest.warns(oi.InterfWarning, match="not independent"):
        found = oi.list_sensors(STREAM, ["net.xml", "fix.csv"])
    assert sorted(str(found).splitlines()) == sorted(done.output.splitlines()[:-2])
    saved, first = (
        list(csv.DictReader(path.read_text().splitlines()))
        for path in (Path("a.csv"), Path(__file__).parents[1] / "data" / "sensor_list_v1.csv")
    )
    assert list(saved[0]) == list(first[0])
    assert tuple(row["sensor"] for row in saved) == found.sensors
    assert [float(row["longitude"]) for row in saved] == [10, 10, 10.02, 10.03]
    Path("broken.mseed").write_bytes(b"\1" * 99)
    assert CliRunner().invoke(main, "stations day.mseed broken.mseed").exit_code == 3


def test_files_at_an_address_are_listed_like_local_ones(tmp_path):
    pytest.importorskip("fsspec")
    STREAM.select(station="B").write(str(tmp_path / "day.mseed"), "MSEED")
    local, remote = (oi.list_sensors(inputs, inventory(B=SOUND)) for inputs in (tmp_path, f"file://{tmp_path}"))
    assert str(remote) == str(local)
    assert local.sensors == ("XX.B..BH",)
