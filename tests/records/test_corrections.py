"""A correction is applied, or it is said why not."""

import pytest

import obspy_interf as oi
from tests.probes import DELAY, OPTIONS, assert_delay, assert_same, correlate, inventory, pair, record, stack
from tests.records.sources import PLAIN, SOUND, UP, flat, horizontal, saved, scaled, three

LEVEL = PLAIN | {"components": "TT"}


def turned(tmp_path, rows):
    """Return TT for a station that is turned by 25°, which only these rows of a table may say."""
    traces = [*three("A"), horizontal("XX.B..BHN", 25, DELAY), horizontal("XX.B..BHE", 115, DELAY)]
    table = saved(tmp_path, "fix.csv", "station;channel;azimuth\n" + rows)
    return stack(traces, [inventory(A=SOUND, B=SOUND), table], **LEVEL)


@pytest.mark.parametrize(
    "rows", ["B;?HN;25\nB;*E;115", "B;N;25\nB;E;115", "B;HHN, BHN;25\nB;HHE BHE;115", "B;BH?;25\nB;BHE;115"]
)
def test_channels_by_pattern_letter_or_list(tmp_path, rows):
    assert_same(turned(tmp_path, rows), stack(three("A") + three("B", DELAY), inventory(A=SOUND, B=SOUND), **LEVEL))


@pytest.mark.parametrize(
    ("rows", "message"),
    [("B;BHN;25", "far from perpendicular"), ("B;HHN;25\nB;HHE;115", "fix.csv turns HHN, which no inventory lists")],
)
def test_a_correction_that_misses_a_channel_is_said(tmp_path, rows, message):
    with pytest.warns(oi.InterfWarning, match=message):
        turned(tmp_path, rows)


def test_a_correction_of_another_listed_sensor_is_quiet(tmp_path):
    table = saved(tmp_path, "fix.csv", "station,channel,dip\nB,HHZ,90\n")
    assert_delay(stack(pair(), [inventory(A=[UP], B=[UP, ("HHZ", 0, -90)]), table]))


def test_two_tables_that_disagree_are_said(tmp_path):
    first = saved(tmp_path, "a.csv", "station,x_m,y_m\nA,0,0\nB,4000,0\n")
    second = saved(tmp_path, "b.csv", "network,station,x_m,y_m\nXX,A,0,0\nXX,B,9000,0\n")
    with pytest.warns(oi.InterfWarning, match=r"two tables disagree.*b\.csv\) is used"):
        pairs = correlate(pair(), [first, second])
    assert [item.what for item in pairs.left_out] == ["XX.B..BH"]


def test_a_channel_far_from_its_station_is_said():
    stations = inventory(A=[UP], B=[UP])
    stations[0][1][0].longitude = -10.01
    with pytest.warns(oi.InterfWarning, match="far from its station's"):
        correlate(pair(), stations)


def test_fdsn_text_keeps_its_signs_in_a_spreadsheet(tmp_path):
    text = "#Network;Station;Channel;Latitude;Longitude;Scale\nXX;A;BHZ;0;10;6E+08\nXX;B;BHZ;0;10,01;-6E+08\n"
    assert_delay(stack([record("A"), scaled(record("B", DELAY), -1)], saved(tmp_path, "a.csv", text)))


def test_a_column_of_polarities_is_not_ignored_in_silence(tmp_path):
    with pytest.warns(oi.InterfWarning, match="Polarity is not used"):
        oi.read_stations(saved(tmp_path, "a.csv", "station,lat,lon,Polarity\nA,0,10,normal\nB,0,11,reversed\n"))


def test_a_store_follows_a_stations_row_beside_a_channels(tmp_path):
    (tmp_path / "data").mkdir()
    for trace in pair():
        trace.write(str(tmp_path / "data" / trace.id), "MSEED")
    stations = inventory(**{code: [(*UP, {"response": flat(1)})] for code in "AB"})
    found = []
    for unit in ("m/s", "mm/s"):
        table = saved(tmp_path, "fix.csv", f"station,channel,dip,input_units\nB,BHZ,-90,\nB,,,{unit}\n")
        options = OPTIONS | PLAIN | {"remove_response": True, "out": tmp_path / "store"}
        found.append(oi.correlate_archive(tmp_path / "data", [stations, table], **options).stack()[0].data)
    assert_same(1000 * found[1], found[0])


def test_a_borehole_is_still_one_after_sac(tmp_path):
    trace = stack(pair(), saved(tmp_path, "a.csv", "station,x_m,y_m,depth\nA,0,0,100\nB,300,0,500\n"))
    trace.write(str(tmp_path / "a.sac"), "SAC")
    (back,) = oi.read_correlations(tmp_path / "a.sac")
    assert back.stats.interf.separation == pytest.approx(500)
    with pytest.warns(oi.InterfWarning, match="400.0 m in height"):
        oi.group_velocity(back, [1, 2], (100, 3000))
