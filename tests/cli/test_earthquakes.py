"""Events from SAC headers, and the commands beside virtual-receiver."""

import numpy as np
import obspy
import pytest
from click.testing import CliRunner

import obspy_interf as oi
from obspy_interf.cli import main
from tests.events.scenes import BAND, backbone, cluster, difference, scene

pytestmark = pytest.mark.usefixtures("in_a_folder")


def run(line):
    return CliRunner().invoke(main, [*line.split(), "--band", "0.02", "0.1"])


def write_folders(root, stream, inventory, *events, **headers):
    """A folder of SAC files for each event, with a side file in it."""
    for event in events:
        origin, folder = event.origins[0], root / event.event_descriptions[0].text
        folder.mkdir()
        (folder / "weights.dat").write_text("S00 1 1 1")
        time = origin.time
        for trace in stream.slice(time - 1000, time + 1000).copy():
            station = inventory.select(station=trace.stats.station)[0][0]
            sac = {"nzyear": time.year, "nzjday": time.julday, "nzhour": time.hour, "nzmin": time.minute}
            sac |= {"nzsec": time.second, "nzmsec": time.microsecond // 1000, "o": 0, "stla": station.latitude}
            sac |= {"stlo": station.longitude, "evla": origin.latitude, "evlo": origin.longitude, "evdp": 4}
            trace.stats.sac = sac | {"mag": (15 - 9.1) / 1.5, "imagtyp": 55} | headers
            trace.write(str(folder / f"{trace.id}.sac"), "SAC")


@pytest.fixture(scope="module")
def two():
    return scene(angles=[-10, 0, 12])


def test_events_from_a_folder_each(two, tmp_path):
    write_folders(tmp_path, *two)
    result = run("virtual-receiver A B --out a.h5 --figure a.png")
    assert result.exit_code == 0, result.output
    assert "A -> B: 420.0 km" in result.output and "passed over: weights.dat" in result.output
    assert "assumed to be VEL" in result.output and "Quality: 0.9" in result.output
    expected = oi.virtual_receiver(*two, band=BAND)
    assert difference(obspy.read("a.h5")[0].data, expected.data) < 1e-3
    first, second = obspy.read("A/*.sac"), obspy.read("B/*.sac")
    assert difference(oi.virtual_receiver(first + second, None, first, second, band=BAND).data, expected.data) < 1e-3
    (tmp_path / "B" / "cut.sac").write_bytes(b"short")
    assert run("virtual-receiver . --source A --out a.h5").exit_code == 3


def test_headers_that_give_no_one_event(two, tmp_path):
    write_folders(tmp_path, *two, o=-12345)
    first, second = obspy.read("A/*.sac"), obspy.read("B/*.sac")
    assert (
        oi.correlate_events(first + second, None, first, second, band=BAND).meta["source_time"]
        == two[2].origins[0].time
    )
    first[0].stats.sac.nzmin += 1
    for event, message in (
        (first, "not one origin time"),
        (first + second, "more than one"),
        (two[0], "no SAC header"),
    ):
        with pytest.raises(oi.InterfError, match=message):
            oi.correlate_events(first + second, None, event, second, band=BAND)
    two[0].write("all.mseed")
    assert "name a catalogue with --events" in run("virtual-receiver all.mseed --out a.sac").output


def test_layers_from_a_file(two, tmp_path):
    write_folders(tmp_path, *two)
    (tmp_path / "crust.csv").write_text("thickness,vp,vs,density\n30000,6000,3300,2700  # crust\n0,8000,4500,3300\n")
    assert run("virtual-receiver A B --out a.h5 --layers crust.csv").exit_code == 0
    expected = oi.virtual_receiver(*two, band=BAND, layers=[(30e3, 6000, 3300, 2700), (0, 8000, 4500, 3300)])
    assert difference(obspy.read("a.h5")[0].data, expected.data) < 1e-3
    assert "neither a file nor one of ak135" in run("virtual-receiver A B --out a.h5 --layers prem").output


def test_relative_location(tmp_path):
    arguments = cluster()
    write_folders(tmp_path, *arguments)
    result = run("relative-location A B --velocity 3200 --out a.csv --quakeml b.xml --figure a.png")
    assert result.exit_code == 0, result.output
    assert float(result.output.split("East: ")[1].split()[0]) == pytest.approx(6000, abs=250)
    shift = obspy.read_events("b.xml")[0].origins[0].time - arguments[3].origins[0].time
    assert shift == pytest.approx(2, abs=0.05) and (tmp_path / "a.csv").exists() and (tmp_path / "a.png").exists()


def test_retrospective_seismogram(tmp_path):
    stream, inventory, event, pairs, _ = backbone([(200, y) for y in np.linspace(-90, 90, 5)], hours=12)
    write_folders(tmp_path, stream, inventory, event)
    pairs.stack().write("stacks.h5", "INTERF")
    result = run("retrospective-seismogram A --correlations stacks.h5 --sensor S00 --out a.sac --figure a.png")
    assert result.exit_code == 0, result.output
    (written,), expected = (
        obspy.read("a.sac"),
        oi.retrospective_seismogram(stream, inventory, event, pairs, "S00", band=BAND),
    )
    assert difference(written.data, expected.data) < 1e-3 and written.stats.starttime == expected.stats.starttime


def test_the_folder_of_an_event_minutes_later_does_no_harm(two, tmp_path):
    write_folders(tmp_path, *two[:3])
    own, later = obspy.read("A/*.sac"), obspy.read("A/*.sac")
    for trace in later:
        trace.data, trace.stats.sac.o = 1.1 * trace.data, 200
    expected, found = (oi.inline_strain(stream, None, two[2], band=BAND) for stream in (own, later + own))
    assert found == expected and "assumed to be VEL" in found[0].stats.interf.assumptions[0]
