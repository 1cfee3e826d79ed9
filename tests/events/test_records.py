"""Records as they really come, through the earthquake functions."""

import copy

import numpy as np
import obspy
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from obspy import Stream, Trace
from obspy.core.inventory import Channel, InstrumentSensitivity, Response

import obspy_interf as oi
from tests.events.scenes import AXES, BAND, Probe, assert_true_lags, difference, pair, path, pulse, reasons, scene


@pytest.fixture(scope="module")
def clean():
    return Probe().correlate()


@pytest.fixture
def probe():
    return Probe()


def left_out(probe, match, **options):
    with pytest.warns(oi.InterfWarning, match=match):
        return probe.correlate(**options)


def test_rows_are_the_plain_correlation_with_spreading_undone(probe, clean):
    assert_true_lags(clean)
    first, second = probe.take(0), probe.take(1)
    plain = np.correlate(first[0].data, second[0].data, "full") * (1 + 0.7**2 + 0.5**2)
    lengths = [path(event, probe.stations[1])[0] for event in probe.events]
    expected = np.interp(clean.lags, np.arange(-579, 580), plain) * np.sqrt(np.prod(lengths))
    assert difference(clean.data[1], expected) < 0.005  # so the band-pass is not applied twice, either


def test_the_input_is_not_changed(probe):
    before = copy.deepcopy((probe.stream, probe.inventory))
    oi.virtual_receiver(probe.stream, probe.inventory, *probe.events, band=BAND)
    assert (probe.stream, probe.inventory) == before


@settings(max_examples=12)
@given(st.floats(0, 1), st.sampled_from([1.0, 0.999999, 1.28, 5.0, 2.5]), st.integers(0, 1))
def test_any_start_and_rate(shift, rate, event):
    probe = Probe(angles=(1,))
    for trace in probe.take(event, station="S0"):
        probe.stream += pulse(probe.events[event], probe.stations[0], trace.stats.channel, start=shift - 60, rate=rate)
    result = probe.correlate()
    assert result.delta == pytest.approx(1)
    assert_true_lags(result)


def test_a_restart_off_the_grid_at_another_rate(probe, clean):
    for trace in probe.take(0):
        arguments = probe.events[0], probe.stations[1], trace.stats.channel
        probe.stream.extend([pulse(*arguments, end=150), pulse(*arguments, start=149.73, rate=2.0)])
    assert difference(probe.correlate().data, clean.data) < 1e-3


def test_duplicates_overlaps_order_and_dtypes(probe, clean):
    for trace in probe.take(0):
        trace.data = np.round(1e6 * trace.data)
        start = trace.stats.starttime
        pieces = [trace.slice(start + 280).copy(), trace.slice(endtime=start + 300).copy(), trace.slice(start + 290)]
        pieces[0].data, pieces[1].data = pieces[0].data.astype(np.int32), pieces[1].data.astype(np.float32)
        probe.stream.extend(pieces)
    for trace in probe.take(1):
        probe.stream += Stream([Trace(trace.data / 1e6, trace.stats)] * 2)
    probe.stream.traces.reverse()
    assert difference(probe.correlate().data, clean.data) < 1e-3


@pytest.mark.parametrize("scale, offset, dtype", [(1e4, 2e9, np.int32), (1e-20, 0, np.float32)])
def test_large_offsets_and_tiny_values(probe, clean, scale, offset, dtype):
    rng = np.random.default_rng(1)
    for trace in probe.stream:
        trace.data = (scale * trace.data + offset + bool(offset) * rng.integers(0, 2, len(trace))).astype(dtype)
    assert difference(probe.correlate().data / scale**2, clean.data) < 2e-3


def spoil(trace, kind, start, stop):
    if kind == "gap":
        return [trace.slice(endtime=trace.stats.starttime + start - 1), trace.slice(trace.stats.starttime + stop)]
    trace.data = np.ma.masked_array(trace.data + 5) if kind == "masked" else trace.data + 5
    trace.data[start:stop] = {"masked": np.ma.masked, "nan": np.nan, "zeros": 0, "held": 5.5}[kind]
    return [trace]


@pytest.mark.parametrize("kind", ["gap", "masked", "nan", "zeros", "held"])
def test_missing_samples(kind, clean):
    harmless, fatal = Probe(), Probe()
    for probe, span in ((harmless, (0, 130)), (fatal, (240, 350))):
        for trace in probe.take(0):
            probe.stream.extend(spoil(trace, kind, *span))
    assert difference(harmless.correlate().data, clean.data) < 2e-3
    result = left_out(fatal, "of the surface waves recorded, under min_coverage=0.9")
    assert list(result.rows["station"]) == ["XX.S0..BH", "XX.S2..BH"]
    assert difference(result.data, clean.data[::2]) < 1e-9


def test_a_short_gap_in_the_waves_is_reported(probe):
    probe.stream.extend(spoil(probe.take(0, "BHZ")[0], "nan", 320, 321))
    assert len(left_out(probe, "a gap, taken as zeros")) == 3


def test_records_that_start_and_end_close_to_the_waves(probe, clean):
    for event in (0, 1):
        arrival = probe.events[event].origins[0].time + path(probe.events[event], probe.stations[1])[0] / 3100
        probe.stream += probe.take(event).trim(arrival - 55, arrival + 55)
    assert difference(probe.correlate().data, clean.data) < 5e-3


def test_a_synthetic_keeps_its_zeros(probe, clean):
    for trace in probe.stream:
        trace.data[np.abs(trace.data) < 1e-4] = 0
    assert difference(probe.correlate().data, clean.data) < 1e-3


def test_zeros_in_place_of_the_waves_are_a_gap(probe):
    for trace in probe.take(0):
        trace.data[:400] = 0
        probe.stream += trace
    assert len(left_out(probe, "0% of the surface waves recorded")) == 2


@pytest.mark.parametrize("value", [0, 7, np.nan])
def test_a_dead_horizontal_leaves_the_vertical(probe, clean, value):
    trace = probe.take(1, "BHE")[0]
    probe.stream += Trace(np.full(len(trace), float(value)), trace.stats)
    result = left_out(probe, "XX.S1..BHE: dead")
    assert list(result.rows["components"]) == ["ZRT", "Z", "ZRT"]
    assert difference(result.data[1] * 1.74, clean.data[1]) < 1e-3
    assert_true_lags(result)


def test_logs_and_strangers_do_no_harm(probe, clean):
    model = probe.stream[0]
    for changes in ({"channel": "LOG"}, {"channel": "VMZ"}, {"network": "YY"}, {"sampling_rate": 0.1}):
        probe.stream += Trace(model.data, {**dict(model.stats), "location": "10", "delta": 1, **changes})
    probe.stream[-1].stats.sampling_rate = 0.1
    result = left_out(probe, "not ground motion")
    assert np.array_equal(result.data, clean.data)
    assert "not in the inventory" in reasons(result) and "Nyquist" in reasons(result)


@pytest.mark.parametrize(
    "axes",
    [
        {"BHZ": (0, 90), "BH1": (123, 0), "BH2": (33, 0)},
        {"BHZ": (0, -90), "BHN": (200, 0), "BHE": (290, 0)},
        {"BHU": (0, -35.26), "BHV": (120, -35.26), "BHW": (240, -35.26)},
    ],
)
def test_a_sensor_that_was_turned_between_the_events(probe, clean, axes):
    station, change = probe.stations[1], probe.events[0].origins[0].time - 1e5
    for channel in station:
        channel.end_date = change
    for code, axis in axes.items():
        station.channels.append(Channel(code, "", station.latitude, station.longitude, 0, 0, *axis, start_date=change))
    probe.take(0)
    probe.stream.extend([pulse(probe.events[0], station, code, axis=axis) for code, axis in axes.items()])
    assert difference(probe.correlate().data, clean.data) < 1e-4


def test_a_missing_azimuth_is_named(probe):
    for trace in probe.stream.select(station="S1"):
        trace.stats.channel = trace.stats.channel.translate(str.maketrans("NE", "12"))
    assert left_out(probe, "XX.S1..BH1 has no azimuth").rows["components"][1] == "Z"


def test_verticals_alone_say_so(probe):
    probe.stream = probe.stream.select(channel="BHZ")
    assert left_out(probe, "cannot form N and E").meta["components"] == "Z"
    assert_true_lags(probe.correlate(components="Z"))
    with pytest.raises(oi.InterfError, match="cannot form N and E"):
        probe.correlate(components="T")


@pytest.mark.parametrize("letter, share", [("Z", 1), ("R", 0.49), ("T", 0.25)])
def test_each_component_alone(probe, clean, letter, share):
    assert difference(probe.correlate(components=letter).data, clean.data * share / 1.74) < 1e-4


def rotated(probe):
    stream = Stream()
    for number, event in enumerate(probe.events):
        for station in probe.stations:
            own = probe.take(number, station=station.code)
            stream += own.rotate("NE->RT", back_azimuth=(path(event, station)[1] + 180) % 360)
    return stream


def test_records_already_rotated_for_each_event(probe, clean):
    probe.stream = rotated(probe)
    assert difference(probe.correlate().data, clean.data) < 1e-6


def as_sac(stream, probe, folder):
    for i, trace in enumerate(stream):
        station = probe.stations[int(trace.stats.station[1])]
        time = trace.stats.starttime + 60
        reference = {"nzyear": time.year, "nzjday": time.julday, "nzhour": time.hour, "nzmin": time.minute}
        reference |= {"nzsec": time.second, "nzmsec": time.microsecond // 1000, "o": 0.0}
        trace.stats.sac = {"stla": station.latitude, "stlo": station.longitude, **reference}
        trace.write(str(folder / f"{i}.sac"), "SAC")
    return obspy.read(str(folder / "*.sac"))


def test_sac_headers_serve_even_when_the_files_of_the_events_overlap(tmp_path):
    probe = Probe(pair(delay=400))
    probe.stream, probe.inventory = as_sac(rotated(probe), probe, tmp_path), None
    result = probe.correlate()
    assert list(result.rows["components"]) == ["ZRT"] * 3
    assert_true_lags(result)


def test_two_sensors_at_a_station_share_its_weight(probe, clean):
    for event in probe.events:
        probe.stream.extend([pulse(event, probe.stations[1], "HH" + letter, rate=4.0) for letter in "ZNE"])
    result = probe.correlate()
    assert list(result.rows["station"]) == ["XX.S0..BH", "XX.S1..BH", "XX.S1..HH", "XX.S2..BH"]
    assert result.weights[1] == pytest.approx(result.weights[2])
    assert result.weights[1:3].sum() == pytest.approx(clean.weights[1], rel=1e-3)
    assert result.plot().get_ylabel() == "Azimuth (°)"
    assert_true_lags(result)


def test_sensors_are_never_mixed(probe):
    for trace in probe.take(1):
        trace.stats.location = "10"
        probe.stream += trace
    result = left_out(probe, "XX.S1..BH: no record of B")
    assert len(result) == 2 and "XX.S1.10.BH: no record of A" in reasons(result)


def test_contradictory_copies_are_not_averaged(probe):
    probe.stream.extend([Trace(-trace.data, trace.stats) for trace in probe.stream.select(station="S1")])
    assert len(left_out(probe, "hold different data")) == 2


def test_a_station_that_moved(probe):
    later = copy.deepcopy(probe.stations[1])
    later.start_date = probe.stations[1].end_date = probe.events[0].origins[0].time - 1e5
    later.latitude, later.channels, probe.stations[1].channels = later.latitude + 0.1, [], []
    probe.inventory[0].stations.append(later)
    assert len(left_out(probe, r"moved by 11\d\d\d m")) == 2


def seismometer(period, gain, units="M/S"):
    pole = 2 * np.pi / period * np.exp(0.75j * np.pi)
    return Response.from_paz(
        [0j, 0j], [pole, pole.conjugate()], gain, 1.0, units, "COUNTS", 1.0, normalization_factor=1.0
    )


def install(probe, event, response, stations=("S0", "S1", "S2")):
    """Turn an event's records into counts, and list the response for that day alone."""
    time = probe.events[event].origins[0].time
    for station in (station for station in probe.stations if station.code in stations):
        station.channels = [channel for channel in station if channel.response is not None]
        for trace in probe.take(event, station=station.code):
            transfer = response.get_evalresp_response_for_frequencies(np.fft.rfftfreq(2048), "VEL")
            probe.stream += Trace(np.fft.irfft(np.fft.rfft(trace.data, 2048) * transfer)[: len(trace)], trace.stats)
            place, dates = (station.latitude, station.longitude), {"start_date": time - 1e4, "end_date": time + 1e4}
            code = trace.stats.channel
            station.channels.append(Channel(code, "", *place, 0, 0, *AXES[code], response=response, **dates))


@pytest.mark.parametrize("units", ["M/S", "M", "M/S**2"])
def test_responses_are_chosen_by_time(probe, clean, units):
    install(probe, 0, seismometer(120, 1e9))
    install(probe, 1, seismometer(20, -3e7, units))
    assert difference(probe.correlate().data, clean.data) < 5e-3
    assert difference(probe.correlate(remove_response=False).data, clean.data) > 1


def test_a_response_that_obspy_removed_is_not_removed_again(probe, clean):
    for event in (0, 1):
        install(probe, event, seismometer(60, 1e9))
    done = probe.take(0, station="*").remove_response(probe.inventory, output="DISP", water_level=None, taper=False)
    probe.stream += done
    result = probe.correlate()
    assert result.meta["input_motion"] == "DISP, VEL"
    assert difference(result.data, clean.data) < 0.02


def test_ground_motion_with_responses_is_queried(probe, clean):
    for channel in (channel for station in probe.stations for channel in station):
        channel.response = seismometer(60, 1e9)
    for trace in probe.stream:
        trace.data *= 1e-5
    left_out(probe, "too small to be counts")
    assert difference(probe.correlate(motion="VEL").data * 1e10, clean.data) < 1e-9


def test_a_sensitivity_alone_gives_gain_and_units(probe, clean):
    for channel in probe.stations[1]:
        channel.response = Response(instrument_sensitivity=InstrumentSensitivity(-4e-4, 1, "nm/s**2", "COUNTS"))
    probe.stream = Stream([pulse(e, probe.stations[1], c, derivative=1) for e in probe.events for c in AXES])
    for trace in probe.stream:
        trace.data *= -4e5
    assert difference(probe.correlate().data[0], clean.data[1]) < 2e-3


def test_a_station_without_a_response(probe, clean):
    for event in (0, 1):
        install(probe, event, seismometer(120, 1e9), ("S0", "S2"))
    for trace in probe.stream.select(station="S1"):
        trace.data *= 1e9
    assert difference(left_out(probe, "Without a response.*XX.S1..BH").data, clean.data) < 0.03
    with pytest.raises(oi.InterfError, match=r"XX\.S1\.\.BHZ has no instrument response"):
        probe.correlate(remove_response=True)


def test_a_response_for_only_one_event(probe):
    install(probe, 0, seismometer(120, 1e9), ("S1",))
    assert len(left_out(probe, "Z has no response for B")) == 2


@pytest.mark.parametrize("how", ["motion", "idep", "processing", "channel"])
def test_acceleration_is_recognised(probe, clean, how):
    prefix = "BN" if how == "channel" else "BH"
    traces = [pulse(e, s, prefix + c, derivative=1) for e in probe.events for s in probe.stations for c in "ZNE"]
    for trace in traces:
        trace.stats.update({"idep": {"sac": {"idep": 8}}}.get(how, {}))
        trace.stats.processing = ["ObsPy 1.5.0: differentiate(method='gradient'::options={})"] * (how == "processing")
    probe.stream = Stream(traces)
    result = probe.correlate(motion="acc" if how == "motion" else None)
    assert result.meta["input_motion"] == "ACC" and difference(result.data, clean.data) < 2e-3


def test_a_label_on_one_event_alone_is_enough(probe, clean):
    for trace in probe.stream[:9]:
        trace.stats.sac = {"idep": 7}
    assert np.array_equal(probe.correlate().data, clean.data)


def test_station_tables(probe, clean, tmp_path):
    lines = ["Station;Latitude;Longitude"] + [f"{s.code};{s.latitude:.8f};{s.longitude:.8f}" for s in probe.stations]
    probe.inventory = tmp_path / "stations.csv"
    probe.inventory.write_text("\n".join(lines).replace(".", ","), "utf-16")
    assert difference(probe.correlate().data, clean.data) < 1e-6
    probe.inventory.write_text("station,x_m,y_m\nS0,0,0\nS1,500,0\nS2,900,0\n")
    with pytest.raises(oi.InterfError, match="only local x and y"):
        probe.correlate()
    probe.inventory = None
    with pytest.raises(oi.InterfError, match="no coordinates"):
        probe.correlate()


def continuous(delay, end=4000):
    probe = Probe(pair(delay=delay))
    gap = probe.events[1].origins[0].time - probe.events[0].origins[0].time
    probe.stream = Stream()
    for station in probe.stations:
        for code in AXES:
            first = pulse(probe.events[0], station, code, start=-4000, end=end)
            first.data += 3 * pulse(probe.events[1], station, code, start=-4000 - gap, end=end - gap).data
            probe.stream += first
    return probe


@pytest.mark.parametrize("delay", [-2000, -30, 290, 700])
def test_both_events_in_one_continuous_trace(clean, delay):
    result = continuous(delay, 9000).correlate()
    assert_true_lags(result)
    assert difference(result.data / 3, clean.data) < 0.01  # neither event is correlated with itself


def test_overlapping_waves_are_refused():
    with pytest.raises(oi.InterfError, match="surface waves of the two events overlap"):
        continuous(120).correlate()


def test_group_velocities_keep_one_wave(probe, clean):
    for trace in probe.take(0, station="*"):
        trace.data += np.roll(trace.data, -130)
        probe.stream += trace
    assert difference(probe.correlate().data, clean.data) > 0.5
    assert difference(probe.correlate(group_velocities=(2200, 4000)).data, clean.data) < 0.1


def test_waves_slower_than_the_reference_are_noticed(probe):
    for trace in probe.stream:
        trace.data = np.concatenate([1e-3 * trace.data, np.zeros(50), trace.data])
    left_out(probe, "lower velocity or raise duration")


def test_noiseless_counts_on_an_offset_are_not_gaps(probe, clean):
    for trace in probe.stream:
        trace.data = np.round(1e4 * trace.data).astype(np.int32) + 1_000_000
    assert difference(probe.correlate().data / 1e8, clean.data) < 1e-3


@pytest.mark.parametrize("fault", [(80, 90, 0), (140, 60, -50)])
def test_stations_with_horizontals_stand_in_for_those_without(fault):
    events = pair(oi.MomentTensor.from_fault(70, 80, 10, moment=1e16), oi.MomentTensor.from_fault(*fault, moment=1e15))
    stream, *rest = scene(events, angles=np.linspace(-42, 42, 25))
    whole = oi.virtual_receiver(stream, *rest, band=BAND)
    lame = sorted({trace.stats.station for trace in stream})[1::2]
    with pytest.warns(oi.InterfWarning, match="cannot form"):
        part = oi.virtual_receiver(
            Stream([t for t in stream if t.stats.station not in lame or t.id[-1] == "Z"]), *rest, band=BAND
        )
    assert difference(part.data, whole.data) < 0.1


def cut_apart(delay, before, after, gap=None):
    """Cut each event's stretch out of continuous records, and correct each on its own."""
    probe, cuts = continuous(delay), Stream()
    for gain, event in zip((1.0, 1.02), probe.events, strict=True):
        time = event.origins[0].time
        own = probe.stream.slice(time - before, time + after).copy().detrend().taper(0.02)
        for trace in own:
            trace.data *= gain
        cuts += own
    probe.stream = cuts if gap is None else cuts.cutout(*(probe.events[0].origins[0].time + t for t in gap))
    return probe


@pytest.mark.parametrize(
    "delay, before, after, gap",
    [(290, 60, 900, None), (290, 600, 900, None), (-120, 300, 600, None), (400, 100, 900, (440, 450))],
)
def test_each_event_uses_its_own_cut(clean, delay, before, after, gap):
    result = cut_apart(delay, before, after, gap).correlate()
    assert list(result.rows["components"]) == ["ZRT"] * 3
    assert difference(result.data / 3.06, clean.data) < 0.01


def test_a_second_copy_of_an_own_cut_is_still_contradictory():
    probe = cut_apart(290, 60, 900)
    probe.stream.extend([Trace(-trace.data, trace.stats) for trace in probe.stream.select(station="S1")])
    assert len(left_out(probe, "hold different data")) == 2
