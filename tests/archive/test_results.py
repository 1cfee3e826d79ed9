"""An archive gives what `correlate_noise` gives on the whole record."""

import gzip
import pickle
import shutil

import h5py
import numpy as np
import pytest
from obspy import Stream
from obspy.core.util import AttribDict

import obspy_interf as oi
from obspy_interf.archive import budget, catalog
from obspy_interf.archive.correlate import run_archive
from tests import probes
from tests.archives import DAY0, OPTIONS, assert_equal_results, day_of, in_memory, network, result_files, write_days
from tests.probes import assert_delay, assert_same, names


def run(inputs, inventory, out, **options):
    return oi.correlate_archive(inputs, inventory, out=out, **(OPTIONS | options))


def test_daily_rows_and_windows_across_midnight(data, records, expected, tmp_path):
    store = run(data, tmp_path / "stations.xml", tmp_path / "out")
    assert_equal_results(store, expected)
    assert store["S00", "S01"].rows["windows"].tolist() == [48, 48, 47]
    assert_same(store["S02", "S00"], expected["S02", "S00"].substack(86400))
    assert_delay(store["S00", "S02"].stack(), 20 / 3)
    assert not store.left_out
    assert store.parameters["band"] == (0.05, 0.3)


@pytest.mark.parametrize("substack", ["window", 21600, 50000, 2 * 86400])
def test_other_substacks(data, records, expected, tmp_path, substack):
    ours, theirs = run(data, records[1], tmp_path / "out", substack=substack)["S00", "S03"], expected["S00", "S03"]
    theirs = theirs if substack == "window" else theirs.substack(substack)
    assert_same(ours, theirs)
    for name in ("starttime", "endtime", "windows"):
        assert np.array_equal(ours.rows[name], theirs.rows[name])


@pytest.mark.parametrize(
    "options",
    [
        {"components": ("ZZ", "ZR", "TT"), "source": "S01"},
        {"components": "NN", "auto": True, "normalize": "ram", "sampling_rate": 0.8},
        {"operator": "deconvolution", "normalize": "none", "window": 7777, "overlap": 0.3, "pairs": [("S02", "S00")]},
        {"operator": "phase", "distance": (0, 15_000), "min_coverage": 0.3},
        {"whiten": False, "arcsine": True, "window": 100_000},
    ],
)
def test_every_kind_of_option_on_an_sds_tree(tmp_path, options):
    stream, inventory = network(3, 2, love_velocity=3500)
    stream[3].stats.starttime += 0.37
    store = run(write_days(stream, tmp_path / "sds", range(2), sds=True), inventory, tmp_path / "out", **options)
    expected = in_memory(stream, inventory, **options)
    assert set(store) == set(expected)
    for key in store:
        assert_same(store[key].stack(), expected[key].stack())
        assert store[key].stack().stats.interf.windows == len(expected[key])


def test_an_sds_tree_is_planned_without_opening_a_file(records, tmp_path, monkeypatch):
    monkeypatch.setattr(catalog, "read_file", None)
    report = run_archive(
        write_days(records[0], tmp_path / "sds", sds=True),
        out=tmp_path / "out",
        sampling_rate=1,
        dry_run=True,
        **OPTIONS,
    )
    assert (report.days, report.pairs, report.planned) == (3, 6, 18)
    assert not (tmp_path / "out").exists()


def test_any_layout_and_format(records, expected, tmp_path):
    stream, inventory = records
    folder = tmp_path / "my data [2020] é$*"
    (folder / "deep/er").mkdir(parents=True)
    stream[:2].copy().write(str(folder / "two stations, three days"), "MSEED", reclen=512)
    for day in range(3):
        day_of(stream[2], day).write(str(folder / f"deep/er/{day}.sac"), "SAC")
    stream[3].copy().write(str(folder / "x"), "MSEED")
    (folder / "x.gz").write_bytes(gzip.compress((folder / "x").read_bytes()))
    (folder / "x").unlink()
    (folder / "deep/loop").symlink_to(folder)
    (tmp_path / "xml").mkdir()
    for station in inventory[0]:
        inventory.select(station=station.code).write(str(tmp_path / f"xml/{station.code}.xml"), "STATIONXML")
    assert_equal_results(run(folder, tmp_path / "xml", folder / "out"), expected)
    assert_equal_results(run([folder / "deep", f"{tmp_path}/my*/[tx]*"], inventory, tmp_path / "again"), expected)


def test_tiles_and_parts_of_days_equal_a_plain_run(tmp_path, monkeypatch):
    stream, inventory = network(9, 1)
    data, expected = write_days(stream, tmp_path / "data", [0]), in_memory(stream, inventory)
    monkeypatch.setattr(budget, "INTERPRETER", 0)
    sizes = []
    for memory in ("10.5MB", "8.5MB"):
        assert_equal_results(run(data, inventory, tmp_path / memory, memory=memory), expected)
        sizes.append((len(result_files(tmp_path / memory)), len(list((tmp_path / memory / "days").iterdir()))))
    assert sizes[0][0] > 1 and sizes[0][1] == 1
    assert sizes[1][1] > 1
    with pytest.raises(oi.InterfError, match=r"needs about .* the limit is 100 kB"):
        run(data, inventory, tmp_path / "tiny", memory="100kB")


@pytest.mark.parametrize("capacity", [2, 3, 7, 30])
def test_tiles_hold_each_pair_once_and_fit(capacity):
    pairs = np.column_stack(np.triu_indices(20))[np.random.default_rng(0).random(210) < 0.7]
    seen = []
    for order, places, resident, passing in budget.tile(pairs, capacity, 2):
        assert resident + passing <= capacity
        assert (places.min(axis=1) < resident).all()
        seen += order[places].tolist()
    assert sorted(seen) == pairs.tolist()


def test_a_span_of_time_cuts_the_data(data, records, tmp_path):
    start, end = DAY0 + 40_000, DAY0 + 130_000
    store = run(data, records[1], tmp_path / "out", starttime=start, endtime=str(end))
    assert_equal_results(store, in_memory(records[0].slice(start, end - 1), records[1]))


def test_unusable_files_are_listed_and_never_unpickled(data, records, expected, tmp_path):
    class Trap:
        def __reduce__(self):
            return (tmp_path / "unpickled").touch, ()

    whole = (data / "0/SY.S00..HHZ").read_bytes()
    files = {
        "empty": b"",
        "notes.txt": b"Field notes\n" * 30,
        "cut": whole[:10_000],
        "stub": whole[:70],
        "junk": whole[:8192] + b"x" * 4096,
    }
    files["stream.pickle"] = pickle.dumps([Stream(), Trap()], 2)
    for name, content in files.items():
        (data / name).write_bytes(content)
    shutil.copy(tmp_path / "stations.xml", data)
    with pytest.warns(oi.InterfWarning):
        store = run(data, records[1], tmp_path / "out")
    assert_equal_results(store, expected)
    assert {item.what for item in store.left_out} == {str(data / name) for name in files}
    assert "cut: truncated" in names(store.left_out)
    assert not (tmp_path / "unpickled").exists()


def test_what_else_lies_in_an_sds_file_is_left_out(records, expected, tmp_path):
    sds = write_days(records[0], tmp_path / "sds", sds=True)
    stranger = day_of(records[0][0], 1)
    stranger.stats.network = "ZZ"
    with (sds / "2020/SY/S01/HHZ.D/SY.S01..HHZ.D.2020.002").open("ab") as file:
        stranger.write(file, "MSEED")
    with pytest.warns(oi.InterfWarning, match=r"ZZ.S00..HHZ: it lies in"):
        assert_equal_results(run(sds, records[1], tmp_path / "out"), expected)


def test_imperfect_records_in_files(tmp_path):
    """A tear of a fifth of a sample inside one file, 128 Hz from SAC, a dead channel and a conflict."""
    torn = Stream([probes.record("B", probes.DELAY, start=start, duration=300) for start in (0, 300.01)])
    torn.write(str(tmp_path / "b"), "MSEED")
    dead, sac = probes.record("D"), probes.record("A", rate=128)
    dead.data[:] = 0
    sac.stats.sac = AttribDict({"cmpinc": 180.0})
    sac.data *= -1
    for name, trace in (("a", sac), ("d", dead), ("e", probes.record("E")), ("e2", probes.record("E", 1))):
        trace.write(str(tmp_path / name), "SAC")
    with pytest.warns(oi.InterfWarning):
        store = run(tmp_path, None, tmp_path / "out", substack=300, normalize="none", **probes.OPTIONS)
    assert len(store) == 1
    for row in store["A", "B"]:
        assert_delay(row.stack())
    assert "XX.D..BHZ: dead" in names(store.left_out)
    assert "different data" in names(store.left_out)


def test_a_missing_response_fails_its_station_alone(data, records, tmp_path):
    inventory = records[1].copy()
    for station in inventory[0][:3]:
        station[0].response = probes.seismometer(0.1)
    for _ in range(2):
        with pytest.raises(oi.InterfError, match=r"SY.S03..HHZ has no instrument response"):
            run(data, inventory, tmp_path / "out", remove_response=True)
    assert len(oi.open_store(tmp_path / "out")) == 3
    inventory[0][3][0].response = probes.seismometer(0.2)
    store = run(data, inventory, tmp_path / "out", remove_response=True)
    assert_equal_results(store, in_memory(records[0], inventory, remove_response=True))
    assert not store.left_out


def test_plain_h5py_reads_the_documented_layout(data, expected, tmp_path):
    run(data, None, tmp_path / "out")
    (path,) = (tmp_path / "out/days/2020-01-02").glob("*.h5")
    with h5py.File(path) as file:
        assert (file.attrs["format"], file.attrs["version"]) == ("INTERF-STORE", 2)
        first, second = (file["sensors"][i].decode() for i in file["pairs"][4])
        assert_same(file["data"][4, 0], expected[first, second].substack(86400).data[1])
        assert (file["lags"][0], file["windows"][4, 0], file["starttime"][4, 0]) == (-60, 48, (DAY0 + 86400).ns)


@pytest.mark.parametrize("day", [1, 3])
def test_an_sds_file_that_outruns_its_name_is_reported(records, tmp_path, day):
    for trace in records[0][:2]:
        path = tmp_path / f"sds/2020/SY/{trace.stats.station}/HHZ.D/{trace.id}.D.2020.00{day}"
        path.parent.mkdir(parents=True)
        trace.write(str(path), "MSEED")
    with pytest.warns(oi.InterfWarning, match=r"reaches 4[78](\.\d)? h beyond the day in its name"):
        run(tmp_path / "sds", records[1], tmp_path / "out")


def test_a_dead_channel_does_not_lower_the_rate(records, tmp_path):
    stream = records[0][:3].copy()
    stream[2].data[:], stream[2].stats.sampling_rate = 0, 0.8
    with pytest.warns(oi.InterfWarning, match="dead"):
        store = run(write_days(stream, tmp_path / "data", days=[0]), records[1], tmp_path / "out")
    assert store.stack()[0].stats.sampling_rate == 1
