import warnings
from pathlib import Path

import numpy as np
import obspy
import pytest

import obspy_interf as oi
from obspy_interf.measurements.each import pair_of
from obspy_interf.monitoring.checks.correction import HeldPairs
from tests.monitoring.networks import day, lobe, name, turn, wave_network

OPTIONS = {"band": (0.04, 0.25), "velocities": (1500, 4500)}
DAYS = np.arange(7)
NINE = [a + b for a in "ZNE" for b in "ZNE"]
SAVED = Path(__file__).parents[1] / "data/station_check_v1.csv"

undecided_is_allowed = pytest.mark.filterwarnings("ignore:Cannot decide:obspy_interf.InterfWarning")


@pytest.fixture(scope="module")
def faulty():
    faults = {
        "dead": {3: True},
        "signs": {7: -1},
        "clocks": {11: 1.7, 15: -2.3 * (DAYS >= 4)},
        "frames": {18: turn(35)},
    }
    net = wave_network(25, 7, power=lobe(60, 0.2), noise=1, components=("ZZ", "ZN", "ZE", "NZ", "EZ"), **faults)
    return oi.check_stations(net, **OPTIONS)


def test_among_25_stations_exactly_the_faulty_ones_are_named(faulty):
    assert faulty.dead == [name(3)] and faulty.reversed == [name(7)] and len(faulty.faults) == 5
    assert faulty.clocks == pytest.approx({name(11): 1.7, name(15): -2.3}, abs=0.1)
    assert faulty.jumps == [(name(15), day(4), pytest.approx(-2.3, abs=0.1))]
    assert faulty.turned == pytest.approx({name(18): 35}, abs=3) and not faulty.undecided
    table = faulty.table()
    np.testing.assert_allclose(table["clock_s"][table["sensor"] == name(15)], -2.3 * (DAYS >= 4), atol=0.15)
    assert faulty.snr[3] < 4 < 10 < np.delete(faulty.snr, 3).min() and (faulty.coverage == 1).all()


def test_the_figure_names_the_faults(faulty):
    figure = faulty.plot()
    figure.canvas.draw()
    verdicts = {words.replace(words.split(", ")[0] + ",", "clock") for words in faulty.faults.values()}
    assert {text.get_text() for ax in figure.axes for text in ax.texts} == {"", *verdicts}


def test_a_saved_check_comes_back(faulty, tmp_path):
    faulty.write(tmp_path / "check.csv")
    again = oi.read_check(tmp_path / "check.csv")
    assert str(again) == str(faulty) and (again.times == faulty.times).all()
    np.testing.assert_allclose(again.clock, faulty.clock, rtol=1e-7)
    assert (tmp_path / "check.csv").read_text().split("\n")[0] == SAVED.read_text().split("\n")[0]


def test_the_check_of_format_version_1_is_read_and_damage_is_named(tmp_path):
    check, text = oi.read_check(SAVED), SAVED.read_text()
    assert (check.dead, check.reversed) == ([name(0)], [name(1)]) and check.jumps[0][:2] == (name(2), day(1))
    for damaged, message in (
        (text.replace(",1\n", ",2\n"), "format version 2"),
        (text[:-30], "damaged"),
        (text[: text.rindex("XX.")], "one line for each"),
        (text.replace("turned_deg", "angle"), "no column 'turned_deg'"),
        ("a,b\n1,2\n", "no saved station check"),
    ):
        (tmp_path / "bad.csv").write_text(damaged)
        with pytest.raises(oi.InterfError, match=message):
            oi.read_check(tmp_path / "bad.csv")


@undecided_is_allowed
@pytest.mark.parametrize(
    "made",
    [
        {"power": lobe(200, 0.02, 6)},
        {"power": lambda angles, _: 1.0 * (np.cos(angles - 1) > 0.7)},
        {"power": lobe(10, 0.003, 200)},
        {"power": lobe(0, 0.2), "contrast": 0.12},
        {"power": lambda angles, d: lobe(30 * d, 0.05, 5)(angles, d), "days": 10},
        {"noise": 30},
    ],
    ids=["a lobe", "one side", "one source", "uneven ground", "moving sources", "no waves"],
)
def test_a_sound_network_gets_no_accusation(made):
    assert not oi.check_stations(wave_network(12, **{"days": 1} | made), **OPTIONS).faults


@pytest.mark.parametrize("hum", [False, True])
def test_a_dead_sensor_is_named_although_its_pairs_share_their_noise_or_hum(hum):
    places = np.random.default_rng(0).uniform(0, 200e3, (6, 2))
    waves = {"velocity": 3000, "band": (0.03, 0.3), "azimuths": [70, 80, 260], "sampling_rate": 1}
    stream, inventory = oi.synthetic.noise_array(places, **waves, duration=21600)
    for seed in range(4):
        stream[3].data = np.random.default_rng(seed).standard_normal(21600) + 30 * hum * np.sin(0.7 * np.arange(21600))
        pairs = oi.correlate_noise(stream, inventory, window=1200, max_lag=200, band=(0.04, 0.25), whiten=not hum)
        with warnings.catch_warnings(action="ignore", category=oi.InterfWarning):
            assert oi.check_stations(pairs, **OPTIONS, step=21600).dead == ["SY.S03..HH"]


@undecided_is_allowed
def test_a_jump_is_found_although_many_pairs_are_too_faint_to_follow_it():
    net = wave_network(12, 16, noise=3, clocks={5: -2.6 * (np.arange(16) >= 8)})
    check = oi.check_stations(net, **OPTIONS)
    assert list(check.faults) == [name(5)] and check.jumps == [(name(5), day(8), pytest.approx(-2.6, abs=0.25))]


@undecided_is_allowed
def test_a_station_with_one_clear_pair_is_not_dead():
    sound, deaf = (wave_network(7, 2, dead=dead) for dead in ({}, {6: True}))
    assert oi.check_stations(deaf, **OPTIONS).dead == [name(6)]
    assert not oi.check_stations([*deaf[:-1], sound[-1]], **OPTIONS).dead


def test_days_that_are_too_noisy_to_follow_are_said():
    with pytest.warns(oi.InterfWarning, match="only its mean is known"):
        assert not oi.check_stations(wave_network(6, 120, noise=7, size=150e3), **OPTIONS).faults


@pytest.mark.parametrize("stations", [2, 3])
def test_too_few_stations_is_said(stations):
    with pytest.warns(oi.InterfWarning, match="polarity or the clock of .* too few stations"):
        check = oi.check_stations(wave_network(stations, 2, signs={1: -1}, clocks={0: 2}), **OPTIONS)
    assert not check.faults and len(check.undecided) == stations


def test_what_changes_over_time_is_dated_and_undone():
    days = np.arange(16)
    clocks = {1: 0.08 * days, 2: 1.5 * (days < 5), 3: -0.9 * ((days > 7) & (days < 11))}
    net = wave_network(12, 16, clocks=clocks, signs={4: np.where(days > 10, -1, 1)}, dead={5: days > 11})
    check = oi.check_stations(net, **OPTIONS)
    assert check.clocks == pytest.approx({name(1): 1.2, name(2): 1.5, name(3): -0.9}, abs=0.06)
    assert [jump[:2] for jump in check.jumps] == [(name(2), day(5)), (name(3), day(8)), (name(3), day(11))]
    assert check.faults[name(4)] == "reversed from 2021-03-12 to 2021-03-17" and not check.dead
    assert check.faults[name(5)] == "dead from 2021-03-13 to 2021-03-17"
    for right, sound in zip(check.correct(net), wave_network(12, 16), strict=True):
        assert len(right) == (12 if name(5) in (right.meta["source"], right.meta["receiver"]) else 16)
        assert np.corrcoef(right.stack().data, sound.stack().data)[0, 1] > 0.99


def test_a_stack_across_a_jump_cannot_be_put_right_and_is_left_out():
    net = wave_network(5, 6, clocks={1: 2.0 * (np.arange(6) > 2)})
    with pytest.warns(oi.InterfWarning, match="clock or polarity changes"):
        assert len(oi.check_stations(net, **OPTIONS).correct(obspy.Stream([c.stack() for c in net]))) == 6


def test_turned_left_handed_and_wholly_reversed_sensors_are_put_right():
    frames = {1: turn(-70), 2: turn(20) * [[1], [-1]], 3: -np.eye(2)}
    net = wave_network(8, 1, components=NINE, noise=0.02, frames=frames, signs={3: -1})
    check = oi.check_stations(net, **OPTIONS)
    assert check.turned == pytest.approx({name(1): -70, name(2): 20}, abs=2) and check.faults[name(3)] == "reversed"
    assert "left-handed" in check.faults[name(2)]
    lazy, sound = check.correct(HeldPairs(net)), wave_network(8, 1, components=NINE, noise=0.02)
    for key, right, truth in zip(lazy, lazy.stack(), sound, strict=True):
        for data in (right.data, lazy[key[1], key[0], key[2][::-1]].data[0, ::-1]):
            assert np.abs(data - truth.data[0]).max() < 0.05 * np.abs(sound[0].data).max()
    with pytest.warns(oi.InterfWarning, match="turning it back needs"):
        assert len(check.correct(HeldPairs([c for c in net if c.meta["components"] in ("ZZ", "NN")]))) == 28 + 15


@pytest.fixture(scope="module")
def records():
    """Records of seven stations, as they are and with faults put in at the source."""
    places = np.random.default_rng(1).uniform(0, 200e3, (7, 2))
    stream, inventory = oi.synthetic.noise_array(
        places, velocity=3000, love_velocity=3400, band=(0.03, 0.3), duration=43200, sampling_rate=1
    )
    spoilt = stream.copy()
    spoilt.select(station="S01", channel="HHZ")[0].data *= -1
    for trace in spoilt.select(station="S02"):
        trace.stats.starttime += 1.4
    for trace in spoilt.select(station="S03"):
        trace.data[:] = 7
    for station, frame in (("S04", turn(40)), ("S05", turn(0) * [[1], [-1]])):
        north, east = (spoilt.select(station=station, channel=f"HH{letter}")[0] for letter in "NE")
        north.data, east.data = frame @ [north.data, east.data]
    return stream, spoilt, inventory


@pytest.mark.parametrize("components", ["ZNE", "ZRT"])
def test_faults_in_the_records_are_found_with_their_signs_and_undone(records, components):
    options = {"window": 1200, "max_lag": 200, "band": (0.04, 0.25), "components": components, "overlap": 0}
    sound = oi.correlate_noise(records[0], records[2], **options)
    with pytest.warns(oi.InterfWarning, match="dead"):
        pairs = oi.correlate_noise(records[1], records[2], **options)
    check = oi.check_stations(pairs, **OPTIONS)
    assert (check.dead, check.reversed) == (["SY.S03..HH"], ["SY.S01..HH"])
    assert check.clocks == pytest.approx({"SY.S02..HH": 1.4}, abs=0.1)
    assert check.turned == pytest.approx({"SY.S04..HH": 40, "SY.S05..HH": 0}, abs=6)
    truth, *stacks = ({pair_of(t): t.data for t in own.stack()} for own in (sound, pairs, check.correct(pairs)))
    for station in check.faults.keys() - check.dead:
        before, after = (sum(np.sum((own[k] - truth[k]) ** 2) for k in own if station in k) for own in stacks)
        assert after < 0.15 * before


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"band": (0.1, 2)}, "Nyquist"),
        ({"velocities": (4500, 1500)}, "reversed"),
        ({"velocities": (30, 40)}, "end before waves"),
        ({"step": 60}, "shorter than"),
        ({"max_shift": 1000}, "below 300"),
    ],
)
def test_bad_options_are_named(options, message):
    with pytest.raises(oi.InterfError, match=message):
        oi.check_stations(wave_network(3, 2), **OPTIONS | options)


def test_what_cannot_be_checked_or_corrected_is_refused():
    unplaced = oi.synthetic.changing_coda(np.zeros(2))
    with pytest.raises(oi.InterfError, match="no distance"):
        oi.check_stations(unplaced, band=(0.5, 2), velocities=(500, 3000))
    with pytest.raises(oi.InterfError, match="in ZZ, or"):
        oi.check_stations(wave_network(3, 1, components=["ZN"]), **OPTIONS)
    with pytest.raises(oi.InterfError, match="of other sensors"):
        oi.read_check(SAVED).correct(unplaced)


def test_on_a_real_network_faults_are_found_and_another_response_is_no_clock_error(field_data):
    stacks = oi.read_correlations(field_data / "sweden" / "correlations" / "*.sac")
    with pytest.warns(oi.InterfWarning, match="clock of kal: .* another response"):
        assert not oi.check_stations(stacks, **OPTIONS).faults
    for trace in stacks:
        ends = trace.stats.interf.source, trace.stats.interf.receiver
        trace.data = np.roll(trace.data, 4 * ((ends[1] == "kur") - (ends[0] == "kur"))) * (-1) ** ("mas" in ends)
    with pytest.warns(oi.InterfWarning, match="kal"):
        check = oi.check_stations(stacks, **OPTIONS)
    assert check.reversed == ["mas"] and check.clocks == pytest.approx({"kur": 2}, abs=0.15)
