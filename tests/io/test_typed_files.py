"""Files that users type or keep in spreadsheets, in the forms that they are saved in."""

import re
from pathlib import Path

import numpy as np
import obspy
import pytest

import obspy_interf as oi
from obspy_interf.events.catalog import read_catalog
from obspy_interf.events.quake import as_quake
from obspy_interf.imaging.curves import read_curves
from obspy_interf.io.layers import load_layers
from obspy_interf.io.picks import read_curve
from obspy_interf.io.shot_tables import apply_geometry

DATA = Path(__file__).parents[1] / "data"


@pytest.fixture
def saved(tmp_path):
    def save(content):
        (tmp_path / "a.txt").write_bytes(content if isinstance(content, bytes) else content.encode())
        return str(tmp_path / "a.txt")

    return save


def by_cell(change):
    return lambda text: "\n".join(",".join(map(change, line.split(","))) for line in text.splitlines())


FORMS = {
    "unicode text": lambda text: text.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
    "decimal commas": lambda text: "sep=;\n" + re.sub(r"(?<=\d)\.(?=\d)", ",", text.replace(",", ";")),
    "title and empty rows": lambda text: f"Survey of 2021,,\n,,\n{text},,\n  \n",
    "quoted": by_cell('"{}"'.format),
    "padded": by_cell(" {} ".format),
    "headings in words": lambda text: text.split("\n")[0].replace("_", " ").title() + text[text.index("\n") :],
    "reversed": lambda text: "\n".join(",".join(line.split(",")[::-1]) for line in text.splitlines()),
}


def events(path):
    quakes = [as_quake("event", event) for event in read_catalog([path])]
    return [(q.name, str(q.time), q.site.latitude, q.site.longitude, q.depth, q.moment) for q in quakes]


EVENTS = "id,time,latitude,longitude,depth,mw\nA1,2020-03-14T04:05:06.25,43.5,-95.25,12.5,6\n"
EVENT = ("A1", "2020-03-14T04:05:06.250000Z", 43.5, -95.25, 12500, pytest.approx(10**18.1))
LAYERS = [[1500.5, 3500, 2000, 2200], [0, 8100, 4500, 3300]]
READERS = {
    "layers": (load_layers, "thickness,vp,vs,density\n1500.5,3500,2000,2200\n0,8100,4500,3300\n"),
    "curve": (read_curve, "frequency_hz,velocity_m_s\n0.1,3500\n0.25,3120.5\n"),
    "events": (events, EVENTS),
    "picks": (lambda path: read_curves(path).table(), (DATA / "dispersion_curves_v1.csv").read_text()),
    "check": (lambda path: oi.read_check(path).table(), (DATA / "station_check_v1.csv").read_text()),
}


@pytest.mark.parametrize("kind", READERS)
def test_a_spreadsheet_changes_nothing(saved, kind):
    read, text = READERS[kind]
    expected = read(saved(text))
    for name, form in FORMS.items():
        np.testing.assert_equal(read(saved(form(text))), expected, name)


@pytest.mark.parametrize(
    "text",
    [
        "# vp and vs of a basin\n1500.5 3500 2000 2200  # sediments 2\n0 8100 4500 3300\n",
        "# thickness vp vs rho\n1500.5 3500 2000 2200\n0 8100 4500 3300\n",
        "Dicke;P;S;Dichte\n1.500,5;3.500;2.000;2.200\n0;8.100;4.500;3.300\n",
        "layer,Vs (km/s),Vp (km/s),h (km),rho (g/cm³),Q\nsand,2,3.5,1.5005,2.2,50\nrock,4.5,8.1,0,3.3,600\n",
        "depth vp vs density\nkm km/s km/s g/cm3\n0 3.5 2 2.2\n1.5005 8.1 4.5 3.3\n",
    ],
)
def test_layers(saved, text):
    np.testing.assert_allclose(load_layers(saved(text)), LAYERS)


@pytest.mark.parametrize(
    "text",
    [
        "0.1 3500\n0.25 3125\n",
        "Frequency (Hz),Velocity (km/s)\n0.1,3.5\n0.25,3.125\n",
        "period_s\tvelocity_km_s\n10\t3.500\n4\t3.125\n",
        'frequency,velocity,valid\n0.1,"3,500",TRUE\n0.2,"9,000",FALSE\n0.25,"3,125",TRUE\n0.3,,TRUE\n',
    ],
)
def test_curves(saved, text):
    np.testing.assert_allclose(read_curve(saved(text)), [[0.1, 0.25], [3500, 3125]])


def test_picks_by_period_in_km_from_pandas(saved):
    text = ",source,receiver,distance_km,period_s,velocity_km_s,snr,valid\n"
    curves = read_curves(saved(text + "0,'-A,INF,60,10,3.125,inf,True\n1,'-A,INF,60,5,3.0,2,False\n"))
    assert curves.pairs == (("-A", "INF", ""),) and curves.valid.tolist() == [[True, False]]
    np.testing.assert_allclose([curves.frequencies, curves.velocity[0]], [[0.1, 0.2], [3125, 3000]])
    assert curves.distances.tolist() == [60e3]


@pytest.mark.parametrize(
    "text",
    [
        EVENTS,
        "id,time,lat,lon,depth,magtype,mag\nA1,2020-03-14T04:05:06.25,43.5,-95.25,12.5,Mw,6\n",
        'time,latitude,longitude,depth,mag,magType,id,place\n2020-03-14T04:05:06.250Z,43.5,-95.25,12.5,6,mww,A1,"X, Y"\n',
        "Name;Date;Time;Lat;Lon;Depth (m);Mw\nA1;14.03.2020;04:05:06,25;43,5;264,75;12500;6\n",
        "name year month day hour min sec lat lon dep mw\nA1 2020 3 14 4 5 6.25 43.5N 95.25W 12.5 6\n",
    ],
)
def test_event_lists(saved, text):
    assert events(saved(text)) == [EVENT]


def test_an_event_list_gives_mechanisms(saved):
    text = "time,lat,lon,dep,strike,dip,rake\n2020-03-14T04:05:06,43.5,-95.25,10,0,90,0\n"
    tensor = as_quake("event", read_catalog([saved(text)])[0]).tensor
    np.testing.assert_allclose(tensor.components("USE") / tensor.moment, [0, 0, 0, 0, 0, -1], atol=1e-12)


def test_blank_lines_of_zmap_are_no_events(saved):
    line = "-95.25\t43.5\t2020.2\t3\t14\t6\t12.5\t4\t5\t6.25\n"
    assert len(read_catalog([saved(line + "  \n" + line + "\t" * 9 + "\n")])) == 2


@pytest.mark.parametrize(
    "text",
    [
        "station,x,y\n,km,km\nA,0,0\nB,4,3\n",
        "station x y\n(km) (km)\nA 0 0\nB 4 3\n",
        "station;x_km;y_km\n-;[km];[km]\nA;0;0\nB;4;3\nTotal;4;3\n",
    ],
)
def test_a_line_of_units_is_applied(saved, text):
    assert [(code, site.x, site.y) for code, site in oi.read_stations(saved(text)).places] == [
        ("A", 0, 0),
        ("B", 4000, 3000),
    ]


def test_a_point_that_may_mark_thousands_is_said(saved):
    with pytest.warns(oi.InterfWarning, match="decimals or thousands"):
        assert oi.read_stations(saved("station;x_m;y_m\nA;0;0\nB;1.250;0\n")).places[1][1].x == 1.25


@pytest.mark.parametrize(
    ("read", "text", "message"),
    [
        (load_layers, "thickness,vp,vs,density\n#REF!,3500,2000,2200\n0,8100,4500,3300\n", "line 2: thickness"),
        (load_layers, "n/a 3500 2000 2200\n0 8100 4500 3300\n", "line 1: thickness has no value"),
        (load_layers, "depth,vp,vs,rho\n1500,3500,2000,2200\n9000,8100,4500,3300\n", "layers' tops"),
        (load_layers, "Dicke,vs,vp,Dichte\n1500,2000,3500,2200\n", "head the columns"),
        (load_layers, "1500 3500 2000\n", "Line 1 .* four numbers"),
        (read_curve, "frequency,velocity\n,3500\n0.2,3000\n", "line 2: the frequency has no value"),
        (oi.read_stations, "station;x_m;y_m\nA;300;0\nB;1.250;0\n", "decimals or thousands"),
        (events, EVENTS.replace("2020-03-14T04:05:06.25", "3/14/2020 4:05"), "no seconds"),
        (events, EVENTS.replace("2020-03-14T04:05:06.25", "05:06.2"), "not a date"),
        (events, EVENTS.replace("2020-03-14T", "03/04/2020 "), "day or its month first"),
        (events, EVENTS.replace("12.5", "12500"), "depth_m"),
        (events, "time,latitude,longitude,strike\n2020-03-14T04:05:06,43.5,-95.25,10\n", "strike, dip and rake"),
        (events, "a,b\n1,2\n", "no table with the headings"),
    ],
)
def test_what_cannot_be_read_is_named(saved, read, text, message):
    with pytest.raises(oi.InterfError, match=message):
        read(saved(text))


def test_a_depth_in_a_shot_table_is_below_the_elevation(saved):
    fields = [(name, int) for name in ("record", "channel", "shot_id")] + [("objection", "U1")]
    headers = np.zeros(1, [*fields, ("source", float, 3), ("source_in_degrees", bool)])
    headers["record"] = 7
    apply_geometry(headers, saved("shot,east,north,height,depth\n7,10,20,100,6\n"))
    assert headers["source"].tolist() == [[10, 20, 94]]


@pytest.mark.parametrize(("encoding", "end"), [("utf-16", "\r\n"), ("utf-8", "\r"), ("utf-8-sig", "\n\n")])
def test_yaos_text(saved, encoding, end):
    lines = ["117.25 31.5 10", "117.5 31.75 12", "0 1 1", "0.5 2 4", "1 3 5"]
    (trace,) = oi.read_correlations(saved(end.join(lines).encode(encoding)))
    assert trace.data.tolist() == [5, 4, 1, 2, 3] and trace.stats.starttime == obspy.UTCDateTime(-1)
