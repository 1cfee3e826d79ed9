"""Station tables, as people type them and spreadsheets save them."""

import pytest

import obspy_interf as oi
from obspy_interf.core.geometry import Site
from tests.probes import assert_delay, correlate, pair, record

CLEAN = "network,station,latitude,longitude,elevation\nXX,A,-21.25,155.5,1200\nXX,B,-21.125,155.75,30.5\n"
SITES = [Site(-21.25, 155.5, elevation=1200), Site(-21.125, 155.75, elevation=30.5)]
LOCAL = [Site(x=0, y=0), Site(x=1250.5, y=-30.25)]


def sites(tmp_path, content, **options):
    path = tmp_path / "stations.csv"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    table = oi.read_stations(path, **options)
    return [table.epochs(f"XX.{code}.00.BHZ")[0].site for code in "AB"]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"])
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
def test_encodings_and_line_ends(tmp_path, encoding, line_end):
    assert sites(tmp_path, ("Réseau de La Réunion\n" + CLEAN).replace("\n", line_end).encode(encoding)) == SITES


@pytest.mark.parametrize(
    "text",
    [
        *(CLEAN.replace(",", separator) for separator in ("\t", ";", "|", "   ", ", ", " ; ")),
        *(CLEAN.replace(",", separator).replace(".", ",") for separator in ("\t", ";", " ")),
        "sep=;\n" + CLEAN.replace(",", ";"),
        CLEAN.upper(),
        "# " + CLEAN,
        "Survey,2019,3\n,,,,\n\n"
        + CLEAN.replace("\nXX,B", "\n\n,,,,\n# moved\nXX,B")
        + ",,,,\nExported from the field book\n",
        CLEAN.replace("\n", ",,\n"),
        CLEAN.replace("-", "\u2212"),
        CLEAN + CLEAN,
        'sta,notes,lat,lon,elev\nA,"moved\nin May",-21.25,155.5,1200\nB,,-21.125,155.75,30.5\n',
        'Net,Station Code,Lon (°E),Lat. [deg],"Elev (km)",Site name\nXX,A,155.5,-21.25,1.2,"Top, north"\nXX,B,155.75,-21.125,0.0305,Bay\n',
        'sta,lat,long,alt\n"A","-21,25","155,5","1200"\n"B","-21,125","155,75","30,5"\n',
        "id lat (deg) lon (deg) z (m)\nXX.A 21.25S 155.5°E 1200\nXX.B 21.125S 155.75°E 30.5\n",
        "station,location,lat,lon,elev\nA,0,-21.25,155.5,1200\nB,'00,-21.125,155.75,30.5\nB,10,1,1,1\n",
        "XX_A 155.5 -21.25 1200\nXX_B 155.75 -21.125 30.5\n",
        "XX,A,-21.25,155.5,1200\nXX,B,-21.125,155.75,30.5\n",
    ],
)
def test_the_same_table_written_otherwise(tmp_path, text):
    assert sites(tmp_path, text) == SITES


@pytest.mark.parametrize(
    "text",
    [
        "A\t0\t0\nB\t1250.5\t-30.25\n",
        "Station;Northing (m);Easting (m)\nA;0;0\nB;-30,25;1.250,5\n",
        'name,x,y\nA,0,0\nB,"1,250.5",-30.25\n',
        "name;x;y\nA;0;0\nB;1\u00a0250,5;-30,25\n",
        "name,X_km,Y_km\nA,0,0\nB,1.2505,-0.03025\n",
    ],
)
def test_local_coordinates(tmp_path, text):
    found = sites(tmp_path, text)
    assert [(s.x, s.y) for s in found] == [pytest.approx((s.x, s.y)) for s in LOCAL]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (
            "A,-21.2,55.7\nB,-21.3,55.8\n",
            "latitude and longitude in degrees, in either order, or x and y in metres. Add a header",
        ),
        ("station,x,y\nA,55.7,-21.2\nB,55.8,-21.3\n", "degrees or metres"),
        ("station,lat,lon\nA,155.7,-21.2\nB,155.8,-21.3\n", "line 2: latitude 155.7.*swapped"),
        ("station,lat,lon\nA,1,2\nB,1,\nC,3,4\n", "line 3: latitude or longitude is missing"),
        ("station,lat,lon\nA,1,2\nB,1,2\nC,3,4O\n", "line 4: longitude is '4O'"),
        ("station,lat,lon\nA,21°75'00\",2\nB,1,2\n", "line 2: latitude"),
        ("station,lat,lon\nA,1,2\nB,1,2\nA,1,3\n", "lines 2 and 4"),
        ("station,lat,lon\nA,1,5,2,5\nB,1,2\n", "line 2 has more cells"),
        ('station,x,y\nA,"1,250",0\nB,"2,500",0\n', "decimal comma or a thousands separator"),
        ("station,lat,lat,lon\nA,1,2,3\n", "two columns"),
        ("Messpunkt,Breite,Länge\nA,1,2\nB,3,4\n", "not understood"),
        ("station,lat\nA,1\n", "not a table"),
        ("", "not a table"),
        (b"PK\x03\x04", "Save it as CSV"),
    ],
)
def test_doubt_is_named_with_the_way_to_settle_it(tmp_path, text, message):
    with pytest.raises(oi.InterfError, match=message):
        sites(tmp_path, text)


def test_naming_the_columns_settles_it(tmp_path):
    found = sites(tmp_path, "A,7,55.7,-21.2\nB,8,55.8,-21.3\n", columns=["station", "-", "longitude", "latitude"])
    assert found == [Site(-21.2, 55.7), Site(-21.3, 55.8)]


def test_a_table_serves_as_an_inventory_with_orientations(tmp_path):
    (tmp_path / "t.csv").write_text("station,channel,x_m,y_m,azimuth,dip\nA,BHZ,0,0,0,-90\nB,BHZ,30,40,0,90\n")
    trace = correlate(pair(), tmp_path / "t.csv").stack()[0]
    assert_delay(trace, sign=-1)
    assert (trace.stats.interf.distance, trace.stats.interf.receiver_x) == (50, 30)


def test_numeric_station_codes_stay_text(tmp_path):
    (tmp_path / "t.txt").write_text("007 0 0\n1e3 300 400\n")
    assert correlate([record("007"), record("1e3")], str(tmp_path / "t.txt")).stack()[0].stats.distance == 500
