"""Object stores, on a server on loopback, and ASDF files."""

import io
import logging
import signal
import threading
import warnings

import pytest

import obspy_interf as oi
from obspy_interf.archive import names
from obspy_interf.core.resources import limit_threads
from tests.archives import DAY0, FLAGS, OPTIONS, assert_equal_results, command, day_of, in_memory
from tests.probes import seismometer

ENVIRONMENT = {"AWS_EC2_METADATA_DISABLED": "true", "AWS_DEFAULT_REGION": "us-east-1"}
LOGIN = {"AWS_ACCESS_KEY_ID": "made-up", "AWS_SECRET_ACCESS_KEY": "made-up"}


@pytest.fixture(scope="module")
def bucket(records, tmp_path_factory):
    """Give the server's URL, and the list of what it is asked. The open bucket is laid out as SCEDC's and NCEDC's."""
    with pytest.MonkeyPatch.context() as patch:
        nowhere = str(tmp_path_factory.mktemp("aws") / "none")
        for name, value in (ENVIRONMENT | {"AWS_SHARED_CREDENTIALS_FILE": nowhere, "AWS_CONFIG_FILE": nowhere}).items():
            patch.setenv(name, value)
        for name in (*LOGIN, "AWS_PROFILE", "AWS_ENDPOINT_URL"):
            patch.delenv(name, raising=False)
        import boto3
        from moto.server import ThreadedMotoServer

        logging.getLogger("werkzeug").setLevel(logging.ERROR)
        server, requests = ThreadedMotoServer("127.0.0.1", 0, verbose=False), []
        server.start()
        url, serve = f"http://127.0.0.1:{server.get_host_and_port()[1]}", server._server.app
        server._server.app = lambda asked, reply: (requests.append(dict(asked)), serve(asked, reply))[1]
        client = boto3.client("s3", endpoint_url=url, aws_access_key_id="made-up", aws_secret_access_key="made-up")
        client.create_bucket(Bucket="open", ACL="public-read")

        def put(key, thing, format):
            thing.write(file := io.BytesIO(), format)
            client.put_object(Bucket="open", Key=key, Body=file.getvalue(), ACL="public-read")

        put("stations/SY.xml", records[1], "STATIONXML")
        put("south/2019/2019_100/SYS00__HHZ___2019100.ms", day_of(records[0][0], 0), "MSEED")
        for trace, day in ((trace, day) for trace in records[0] for day in range(3)):
            code, part = trace.stats.station, day_of(trace, day)
            put(f"south/2020/2020_00{day + 1}/SY{code}__HHZ___202000{day + 1}.ms", part, "MSEED")
            put(f"north/SY/2020/2020.00{day + 1}/{code}.SY.HHZ..D.2020.00{day + 1}", part, "MSEED")
            put(f"other/{day}-{code}", part, "MSEED")
        yield url, requests
        server.stop()


def fetched(requests):
    """Return the objects that were fetched whole since the last call."""
    whole = [r for r in requests if r["REQUEST_METHOD"] == "GET" and r.get("HTTP_RANGE") != "bytes=0-8191"]
    requests.clear()
    return [r["PATH_INFO"] for r in whole if not r["QUERY_STRING"]]


@pytest.mark.parametrize("address", ["s3://open/south", "s3://open/north/*/2020/**"])
def test_a_bucket_is_listed_by_name_and_each_file_fetched_once(bucket, expected, tmp_path, address):
    url, requests = bucket
    arguments = ["correlate", address, "--storage-option", f"endpoint_url={url}", "--out", tmp_path / "out", *FLAGS]
    arguments += ["--starttime", "2020-01-01"]
    requests.clear()
    assert "18 pair-days to compute" in command(*arguments, "--dry-run", "--anonymous").output
    assert not [r for r in requests if "2019_100" in r["QUERY_STRING"]]
    assert not fetched(requests)
    arguments += ["--inventory", "s3://open/stations"]
    assert command(*arguments).exit_code == 0  # anonymously, for want of credentials
    assert len(once := fetched(requests)) == len(set(once)) == 13
    assert_equal_results(oi.open_store(tmp_path / "out"), expected)
    assert not list((tmp_path / "out").glob("downloads/*/*"))
    assert "0 pair-days computed" in command(*arguments).output
    assert len(fetched(requests)) == 1


def test_codes_choose_among_objects_and_other_names_are_read(bucket, records, tmp_path):
    options = OPTIONS | {"storage_options": {"endpoint_url": bucket[0], "anon": True}, "station": "S00,S02"}
    for folder in ("north", "other"):
        store = oi.correlate_archive(f"s3://open/{folder}/", records[1], out=tmp_path / folder, **options)
        assert_equal_results(store, in_memory(records[0][::2], records[1]))
    with pytest.raises(oi.InterfError, match="s3://open/east holds no file"):
        oi.correlate_archive("s3://open/east", out=tmp_path / "out", **options)


def test_dask_workers_fetch_objects(bucket, records, expected, tmp_path):
    from distributed import Client, LocalCluster

    options = {"n_workers": 2, "threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None}
    with LocalCluster(**options, silence_logs=50, env=ENVIRONMENT) as cluster, Client(cluster) as client:
        storage = {"endpoint_url": bucket[0], "anon": True}
        store = oi.correlate_archive(
            "s3://open/north", records[1], out=tmp_path, scheduler=client, storage_options=storage, **OPTIONS
        )
    assert_equal_results(store, expected)


def test_any_address_of_fsspec(data, records, expected, tmp_path):
    assert_equal_results(oi.correlate_archive(f"file://{data}", records[1], out=tmp_path / "out", **OPTIONS), expected)
    (tmp_path / "run.toml").write_text(f"inputs = ['file://{data}']\nout = 'out'")
    assert "0 pair-days computed" in command("correlate", "--config", tmp_path / "run.toml").output
    with pytest.raises(oi.InterfError, match="Cannot list nonsense://x"):
        oi.correlate_archive("nonsense://x", out=tmp_path / "out", **OPTIONS)


def test_ctrl_c_does_not_wait_for_an_object(data, tmp_path, monkeypatch):
    both, released, ended = threading.Barrier(2), threading.Event(), []

    def stall(*_):
        if both.wait(60) == 0:
            signal.pthread_kill(threading.main_thread().ident, signal.SIGINT)
        ended.append(released.wait(60))

    monkeypatch.setattr("fsspec.implementations.local.LocalFileSystem.get_file", stall)
    handler = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with limit_threads(2), pytest.raises(KeyboardInterrupt):
            oi.correlate_archive(f"file://{data}", out=tmp_path / "out", **OPTIONS)
        assert not ended
    finally:
        released.set()
        signal.signal(signal.SIGINT, handler)


@pytest.mark.parametrize(
    ("name", "channel"),
    [
        ("CIGSC__BHZ___2020001.ms", "CI.GSC..BHZ"),
        ("AZFRD01HHZ00_2020001.ms", "AZ.FRD01.00.HHZ"),
        ("MERC.BK.HNZ.00.D.2020.001", "BK.MERC.00.HNZ"),
        ("BK.MERC..HNZ.D.2020.001", "BK.MERC..HNZ"),
    ],
)
def test_the_names_of_the_open_archives(name, channel):
    assert names.by_name(f"s3://x/{name}") == (channel, DAY0.ns)


def test_asdf_files_bring_their_positions_directions_and_responses(records, tmp_path):
    stream, inventory = records[0].copy(), records[1].copy()
    inventory[0][1][0].dip = 90
    for i, station in enumerate(inventory[0]):
        station[0].response = seismometer(0.05 * (i + 1))
    with warnings.catch_warnings(action="ignore"):
        import pyasdf

        for name, days in (("a.h5", [0, 1]), ("b.h5", [2])):
            with pyasdf.ASDFDataSet(str(tmp_path / name), mode="w", mpi=False) as file:
                file.add_stationxml(inventory)
                for trace in (day_of(trace, day) for trace in stream for day in days):
                    file.add_waveforms(trace, "raw_recording")
                    file.add_waveforms(trace.copy().normalize(), "processed")
    store = oi.correlate_archive(tmp_path / "*.h5", out=tmp_path / "out", remove_response=True, **OPTIONS)
    assert_equal_results(store, in_memory(stream, inventory, remove_response=True))
    store = oi.correlate_archive(tmp_path / "*.h5", tmp_path / "a.h5", out=tmp_path / "again", **OPTIONS)
    assert_equal_results(store, in_memory(stream, inventory))
