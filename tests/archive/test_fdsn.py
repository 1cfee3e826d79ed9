import email.utils
import signal
import ssl
import subprocess
import threading
import time

import pytest
from obspy.clients.fdsn import Client, RoutingClient

import obspy_interf as oi
from obspy_interf.archive import fdsn
from obspy_interf.archive.tasks import Task
from tests.archives import DAY0, FLAGS, OPTIONS, assert_equal_results, command, in_memory, network, process
from tests.fdsn_server import serve
from tests.probes import names, seismometer

STREAM, INVENTORY = network(3, 2, love_velocity=3500)
EXPECTED = in_memory(STREAM, INVENTORY)


@pytest.fixture
def pauses(monkeypatch):
    slept = []
    for name in ("FDSN_USER", "FDSN_PASSWORD", "EIDA_TOKEN"):
        monkeypatch.delenv(name, raising=False)
    monkeypatch.setattr(fdsn, "_sleep", slept.append)
    return slept


@pytest.fixture
def centre(pauses):
    with serve(STREAM, INVENTORY) as running:
        yield running


def run(centre, out, **options):
    selection = {"network": "SY", "channel": "HH?", "starttime": DAY0, "endtime": DAY0 + 2 * 86400}
    return oi.correlate_archive(out=out, **({"fdsn": centre.url} | OPTIONS | selection | options))


def test_only_what_is_needed_is_downloaded_and_only_once(centre, tmp_path):
    assert_equal_results(run(centre, tmp_path / "out", cache=tmp_path / "cache"), EXPECTED)
    assert [query["channel"] for service, query in centre.requests if service == "dataselect"] == ["HHZ"] * 6
    centre.requests.clear()
    run(centre, tmp_path / "other", cache=tmp_path / "cache", max_lag=30)
    assert not centre.requests


def test_rate_limits_and_outages_are_waited_out(centre, pauses, tmp_path):
    centre.answers = [429, 503, 500]
    assert_equal_results(run(centre, tmp_path / "out"), EXPECTED)
    assert pauses == [1, 2, 4]


def test_too_much_data_is_asked_for_in_halves(centre, tmp_path):
    centre.longest = 30_000
    assert_equal_results(run(centre, tmp_path / "out"), EXPECTED)


@pytest.mark.parametrize("status", [204, 404])
def test_no_data_is_reported_and_is_no_failure(centre, tmp_path, status):
    centre.no_data, centre.stream = status, STREAM[:6]
    with pytest.warns(oi.InterfWarning):
        store = run(centre, tmp_path / "out")
    assert len(store) == 1
    assert (
        "SY.S02..HHZ from 2020-01-02T00:00:00.000000Z to 2020-01-03T00:00:00.000000Z: the data centre has no data"
        in names(store.left_out)
    )
    with pytest.raises(oi.InterfError, match="no channels that match"):
        run(centre, tmp_path / "none", network="QQ")


@pytest.mark.parametrize("status", [403, 503])
def test_a_failed_download_fails_the_run_and_is_tried_next_time(centre, pauses, tmp_path, status):
    centre.refused = {"S02": status}
    arguments = ["correlate", "--fdsn", centre.url, "--station", "S0*", "--out", tmp_path / "out", *FLAGS]
    arguments += ["--starttime", "2020-01-01", "--endtime", "2020-01-03"]
    failed = command(*arguments)
    assert failed.exit_code == 1
    assert "SY.S02..HHZ from 2020-01-01" in failed.output
    assert bool(pauses) == (status == 503)
    assert len(oi.open_store(tmp_path / "out")) == 1
    centre.refused = {}
    assert command(*arguments).exit_code == 0
    assert_equal_results(oi.open_store(tmp_path / "out"), EXPECTED)
    assert not oi.open_store(tmp_path / "out").left_out


def test_responses_come_with_the_stations(centre, tmp_path):
    centre.inventory = INVENTORY.copy()
    for i, station in enumerate(centre.inventory[0]):
        station[0].response = seismometer(0.05 * (i + 1))
    assert_equal_results(
        run(centre, tmp_path / "out", remove_response=True), in_memory(STREAM, centre.inventory, remove_response=True)
    )


def test_a_dry_run_fetches_no_waveforms_and_writes_nothing(centre, tmp_path):
    span = ["--starttime", "2020-01-01", "--endtime", "2020-01-03", "--sampling-rate", "1"]
    dry = command(
        "correlate", "--fdsn", centre.url, "--network", "SY", "--out", tmp_path / "out", *FLAGS, *span, "--dry-run"
    )
    assert "6 pair-days to compute" in dry.output
    assert [service for service, _ in centre.requests] == ["station"]
    assert not list(tmp_path.iterdir())


def test_incomplete_requests_are_refused_before_any_contact(centre, tmp_path):
    for options, message in [({"endtime": None}, "span of time"), ({"network": None}, "selection of stations")]:
        with pytest.raises(oi.InterfError, match=message):
            run(centre, tmp_path / "out", **options)
    with pytest.raises(oi.InterfError, match="either files"):
        oi.correlate_archive(out=tmp_path / "out", **OPTIONS)
    assert not centre.requests


SPAN = ["--network", "SY", "--starttime", "2020-01-01", "--endtime", "2020-01-03"]
BROKEN = b"000000##ERROR#######ERROR##STREAMERROR##STREAMERROR#STREAMERROR\n" * 4


def asked(centre):
    """Return the stations whose waveforms were asked for since the last call."""
    found = sorted(query["station"] for service, query in centre.requests if service == "dataselect")
    centre.requests.clear()
    return found


@pytest.mark.parametrize("cut", [lambda b: b[:8192] + BROKEN, lambda b: b[:9000], lambda b: b[:8192]])
def test_a_reply_that_breaks_off_is_made_good(centre, tmp_path, cut):
    cuts = [cut]
    centre.spoil = lambda query, reply: cuts.pop()(reply) if cuts else reply
    assert_equal_results(run(centre, tmp_path / "out"), EXPECTED)


@pytest.mark.parametrize(
    "bad", [lambda b: b[:40960] + BROKEN, lambda b: (404, b"<html>nginx</html>"), lambda b: b"<p>"]
)
def test_a_bad_answer_fails_the_run_and_is_not_final(centre, tmp_path, bad):
    centre.spoil = lambda query, reply: bad(reply) if query["station"] == "S01" else reply
    with pytest.raises(oi.InterfError, match=r"SY.S01..HHZ .* download failed"):
        run(centre, tmp_path / "out")
    centre.spoil = lambda query, reply: reply
    asked(centre)
    assert_equal_results(run(centre, tmp_path / "out"), EXPECTED)
    assert asked(centre) == ["S01"] * 2


def test_no_data_is_final_only_for_whoever_asked_and_less_never_replaces_more(centre, tmp_path):
    centre.restricted, centre.users = {"S02"}, {"ann": "made-up", "bob": "other"}
    centre.stream = STREAM.slice(None, DAY0 + 150_000)
    with pytest.warns(oi.InterfWarning, match="no data"):
        assert len(run(centre, tmp_path / "out")) == 1
        asked(centre)
        run(centre, tmp_path / "out")
    assert not asked(centre)
    expected = in_memory(centre.stream, INVENTORY)
    assert_equal_results(run(centre, tmp_path / "out", user="ann", password="made-up"), expected)
    centre.stream = STREAM.slice(None, DAY0 + 100_000)
    assert_equal_results(run(centre, tmp_path / "out", user="bob", password="other"), expected)


def test_a_busy_spell_does_not_lock_a_client_out(centre, tmp_path):
    centre.users, client = {"ann": "made-up"}, Client(centre.url, user="ann", password="made-up")
    busy = [503] * 9
    centre.spoil = lambda query, reply: busy.pop() if busy else reply
    assert_equal_results(run(centre, tmp_path / "out", fdsn=client), EXPECTED)
    centre.answers = [403]
    with pytest.raises(oi.InterfError, match=f"station service of {centre.url} failed"):
        run(centre, tmp_path / "other", fdsn=client)


@pytest.mark.parametrize("as_date", [False, True])
def test_retry_after_is_honoured(centre, pauses, tmp_path, as_date):
    when = email.utils.formatdate(time.time() + 300, usegmt=True) if as_date else "300"
    centre.answers = [(429, b"", {"Retry-After": when})]
    run(centre, tmp_path / "out")
    assert 200 < pauses[0] <= 300
    centre.answers = [(503, b"", {"Retry-After": "7200"})]
    with pytest.raises(oi.InterfError, match="come back in 120 minutes"):
        run(centre, tmp_path / "other")


def test_ctrl_c_does_not_wait_for_a_reply(centre, tmp_path):
    waiting, over = threading.Event(), threading.Event()
    centre.spoil = lambda query, reply: (waiting.set(), over.wait(300), 503)[2]
    prelude = "import signal; signal.signal(signal.SIGINT, signal.default_int_handler)"
    running = process("download", "--fdsn", centre.url, *SPAN, "--out", tmp_path, prelude=prelude)
    try:
        assert waiting.wait(120)
        running.send_signal(signal.SIGINT)
        assert "Aborted" in running.communicate(timeout=100)[0]
    finally:
        over.set()
        running.kill()


def test_a_box_and_a_circle(centre, tmp_path):
    first, second = INVENTORY[0][0], INVENTORY[0][1]
    box = {"minlongitude": second.longitude - 0.01, "maxlongitude": -170}  # over the date line
    circle = {"latitude": first.latitude, "longitude": first.longitude, "maxradius": 15 / 111}
    for name, region, stations in (("box", box, ["S01", "S02"]), ("circle", circle, ["S00", "S01"])):
        run(centre, tmp_path / name, network=None, **region)
        assert {key: float(centre.requests[0][1][key]) for key in region} == pytest.approx(region)
        assert asked(centre) == sorted(stations * 2)
    with pytest.raises(oi.InterfError, match="A circle needs"):
        run(centre, tmp_path / "out", maxradius=1)


def test_a_channel_priority_fetches_each_station_once(centre, tmp_path):
    centre.inventory, centre.stream = INVENTORY.copy(), STREAM + STREAM.copy()
    for trace in centre.stream[len(STREAM) :]:
        trace.stats.channel = "B" + trace.stats.channel[1:]
    for station in centre.inventory[0]:
        twins = [channel.copy() for channel in station]
        for twin in twins:
            twin.code = "B" + twin.code[1:]
        station.channels = twins + station.channels * (station.code != "S01")
    store = run(centre, tmp_path / "out", channel=None, channel_priority=["HH", "BH"])
    assert {name for key in store for name in key[:2]} == {"SY.S00..HH", "SY.S01..BH", "SY.S02..HH"}
    assert len(asked(centre)) == 6


@pytest.fixture
def second(centre):
    """Another centre, with S01 and S02. The first keeps S00, and lists S01 without having its data."""
    with serve(STREAM[3:], INVENTORY.select(station="S0[12]")) as running:
        centre.stream, centre.inventory = STREAM[:3], INVENTORY.select(station="S0[01]")
        yield running


def test_several_providers_stand_in_for_each_other(centre, second, tmp_path):
    arguments = ["--fdsn", centre.url, "--fdsn", second.url, *SPAN, *FLAGS, "--out", tmp_path / "out"]
    assert command("correlate", *arguments).exit_code == 0
    assert_equal_results(oi.open_store(tmp_path / "out"), EXPECTED)
    assert asked(second) == ["S01", "S01", "S02", "S02"]
    with pytest.raises(oi.InterfError, match="one provider only"):
        run(centre, tmp_path, fdsn=[centre.url, second.url], user="ann", password="made-up")


@pytest.mark.parametrize("kind", ["eida-routing", "earthscope-federator"])
def test_a_routing_client_and_its_credentials(centre, second, tmp_path, kind):
    centre.routes = {"S00": centre.url, "S01": second.url, "S02": second.url}
    second.restricted, second.users = {"S02"}, {"ann": "made-up"}
    logins = {second.url: {"user": "ann", "password": "made-up"}}
    router = RoutingClient(kind, url=f"{centre.url}/routing/1", credentials=logins)
    assert_equal_results(run(centre, tmp_path / "out", fdsn=router), EXPECTED)
    assert (asked(centre), len(asked(second))) == (["S00"] * 2, 4)
    second.answers = [403]
    with pytest.raises(oi.InterfError, match=f"station service of {second.url}"):
        run(centre, tmp_path / "other", fdsn=router)


def assert_no_secret(folder, output, *secrets):
    content = output.encode() + b"".join(str(p).encode() + p.read_bytes() for p in folder.rglob("*") if p.is_file())
    assert not [
        secret for secret in secrets if secret.encode() in content + repr(oi.open_store(folder)._settings).encode()
    ]


@pytest.mark.parametrize("way", ["file", "environment", "url"])
def test_a_login_reaches_the_centre_and_nothing_else(centre, tmp_path, monkeypatch, way):
    centre.restricted, centre.users = {"S02"}, {"annabel": "made-up-word"}
    (tmp_path / "logins").write_text(f"# mine\nGEOFON someone:else\n{centre.url} annabel:made-up-word\n")
    for name, value in (("FDSN_USER", "annabel"), ("FDSN_PASSWORD", "made-up-word")) * (way == "environment"):
        monkeypatch.setenv(name, value)
    url = centre.url.replace("//", "//annabel:made-up-word@") if way == "url" else centre.url
    arguments = ["correlate", "--fdsn", url, *SPAN, *FLAGS, "--out", tmp_path / "out"]
    arguments += ["--credentials", tmp_path / "logins"] * (way == "file")
    centre.refused = {"S01": (400, b"annabel with made-up-word may not")}
    failed = command(*arguments)
    assert "*** with *** may not" in failed.output
    assert_no_secret(tmp_path / "out", failed.output, "annabel", "made-up-word")
    centre.refused = {}
    assert command(*arguments).exit_code == 0
    assert_equal_results(oi.open_store(tmp_path / "out"), EXPECTED)


@pytest.mark.parametrize(
    "line",
    [
        "password=made-up-word",
        "credentials=ann:made-up-word",
        'credentials = {centre = {user = "ann", word = "made-up-word"}}',
        'eida_token = """-----BEGIN PGP MESSAGE-----\nmade-up-word"""',
        "storage_options = {key = made-up-word}",
        "fdsn = http://ann:made-up-word@127.0.0.1",
        'fdsn = "ann:made-up-word@127.0.0.1"',
    ],
)
def test_a_login_in_the_wrong_form_is_not_shown(tmp_path, line):
    (tmp_path / "run.toml").write_text(line)
    refused = command("correlate", "--config", tmp_path / "run.toml", *SPAN, *FLAGS, "--out", tmp_path / "out")
    assert refused.exit_code == 1
    assert "made-up-word" not in refused.output
    assert line.partition("=")[0].strip() in refused.output


def test_a_user_in_a_url_may_be_an_email_address(centre, tmp_path):
    centre.restricted, centre.users = {"S02"}, {"ann@example.org": "made@up/word"}
    url = centre.url.replace("//", "//ann@example.org:made@up/word@")
    assert_equal_results(run(centre, tmp_path, fdsn=url), EXPECTED)
    assert_no_secret(tmp_path, "", "ann@", "word")


def test_an_eida_token_buys_a_password(pauses, tmp_path, monkeypatch):
    token, key, certificate = "-----BEGIN PGP MESSAGE-----\nmade-up-token", tmp_path / "key", tmp_path / "certificate"
    make = "openssl req -x509 -newkey rsa:2048 -nodes -subj /CN=127.0.0.1 -addext subjectAltName=IP:127.0.0.1"
    try:
        subprocess.run([*make.split(), "-keyout", key, "-out", certificate], check=True, capture_output=True)
    except FileNotFoundError:
        pytest.skip("tokens go only over HTTPS, and there is no openssl to make a certificate")
    tls = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    tls.load_cert_chain(certificate, key)
    monkeypatch.setenv("SSL_CERT_FILE", str(certificate))
    (tmp_path / "token").write_text(token)
    with serve(STREAM, INVENTORY, tls=tls) as centre:
        centre.restricted, centre.users, centre.tokens = {"S02"}, {"guest7": "for-a-day"}, {token: b"guest7:for-a-day"}
        done = command(
            "correlate",
            "--fdsn",
            centre.url,
            *SPAN,
            *FLAGS,
            "--out",
            tmp_path / "out",
            "--eida-token",
            tmp_path / "token",
        )
    assert_equal_results(oi.open_store(tmp_path / "out"), EXPECTED)
    assert_no_secret(tmp_path / "out", done.output, "made-up-token", "for-a-day", "guest7")


@pytest.mark.parametrize("substack", [86400, "all"])
def test_dropping_raw_data_needs_the_disk_of_a_few_days(centre, tmp_path, monkeypatch, substack):
    centre.stream, centre.inventory = stream, inventory = network(3, 9, sampling_rate=0.05, band=(0.003, 0.022))
    slow = {"window": 7200, "max_lag": 200, "band": (0.005, 0.02)}
    held, work, out = [], Task.run, tmp_path / "out"
    monkeypatch.setattr(Task, "run", lambda task: (held.append(len(list(out.rglob("*.mseed")))), work(task))[1])
    options = slow | {"substack": substack, "drop_raw": True, "endtime": DAY0 + 8 * 86400}
    run(centre, out, source="S00", **options)
    assert len(asked(centre)) == 2 * 8 + 8
    assert max(held) <= 3 * 4
    run(centre, out, source="S00", **options)
    assert not asked(centre)
    run(centre, out, source="S00", **options | {"endtime": DAY0 + 9 * 86400})
    assert len(asked(centre)) == 3 * 3  # the new day, and the two that the last day's windows touch
    store = run(centre, out, **options | {"endtime": DAY0 + 9 * 86400})
    assert_equal_results(store, oi.correlate_noise(stream, inventory, **slow))
    assert not list(out.rglob("*.mseed"))


def test_downloading_alone_serves_as_a_cache_and_as_an_archive(centre, tmp_path):
    files = oi.download_archive(
        centre.url, out=tmp_path / "raw", network="SY", starttime=DAY0, endtime=DAY0 + 2 * 86400
    )
    assert len(files) == len(asked(centre)) == 18
    assert_equal_results(run(centre, tmp_path / "a", cache=tmp_path / "raw", channel=None), EXPECTED)
    assert_equal_results(
        oi.correlate_archive(tmp_path / "raw", tmp_path / "raw", out=tmp_path / "b", **OPTIONS), EXPECTED
    )
    assert not centre.requests
    arguments = ["correlate", "--fdsn", centre.url, *SPAN, "--out", tmp_path / "c"]
    assert "Files: 6" in command(*arguments, "--download-only").output
    assert len(asked(centre)) == 6
    assert command(*arguments, *FLAGS).exit_code == 0
    assert not centre.requests
