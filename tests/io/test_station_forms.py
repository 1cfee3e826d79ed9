"""Station lists as people keep them, and metadata in any encoding."""

import gzip

import pyproj
import pytest
from obspy import UTCDateTime

import obspy_interf as oi
from obspy_interf.core.geometry import Site
from obspy_interf.io.dates import parse_date
from obspy_interf.io.stations import is_metadata_file, load_metadata
from obspy_interf.records.whereabouts import Whereabouts
from tests.probes import inventory
from tests.records.sources import RESP, UP, flat

PLACES = [(43.25, -95.5), (44.5, -94.25)]


def sites(tmp_path, content, codes=("AAA", "BBB"), time="2021-03-04"):
    (tmp_path / "list.txt").write_bytes(content if isinstance(content, bytes) else content.encode())
    whereabouts = Whereabouts(load_metadata(tmp_path / "list.txt"))
    return [whereabouts.at(f"XX.{code}.00.BH", UTCDateTime(time).ns)[0].site for code in codes]


def degrees(*arguments, **options):
    return [pytest.approx((site.latitude, site.longitude), abs=1e-6) for site in sites(*arguments, **options)]


@pytest.mark.parametrize(
    "text",
    [
        "XX-AAA -95.5 43.25\nXX-BBB -94.25 44.5\n",
        "AAA.XX 43.25 -95.5\nBBB.XX 44.5 -94.25\n",
        "XX_AAA_00_BHZ 43.25 -95.5\nXX_BBB_00_BHZ 44.5 -94.25\n",
        "AAA XX 43.25 -95.5\nBBB XX 44.5 -94.25\n",
        "AAA XX 43.25 -95.5 310.0 0.0\nBBB XX 44.5 -94.25 320.0 12.0\n",
        "sta,lat,lon,deployed,end\nAAA,43.25,-95.5,yes,9999-12-31\nBBB,44.5,-94.25,no,\n",
        "1 AAA 43.25 -95.5\n2 BBB 44.5 -94.25\n",
        "XX AAA 00 BHZ 43.25 -95.5 310\nXX BBB 00 BHZ 44.5 -94.25 320\n",
        "sta;lat;lon\nAAA;43°15'00\"N;95°30'0,0\"W\nBBB;44° 30' N;W 94° 15.0'\n",
        "sta,lat,lon\nAAA,43 15.0,-95 30.0\nBBB,44 30 00,-94 15 00\n",
        "AAA W95.5 N43.25\nBBB W94.25 N44.5\n",
        "AAA 43:15:00N 95:30:00W\nBBB 44:30N 94:15W\n",
        "AAA 43.25 N 95.5 W\nBBB 44.5 N 94.25 W\n",
        "stations,lat,lon\nAAA,43.25,-95.5\nBBB,44.5,-94.25\n",
        "SENSORCODE\tLATITUDE\tLONGITUDE\nAAA\t43.25\t-95.5\nBBB\t44.5\t-94.25\n",
        "Standort,Typ,lat,lon\nAAA,T120,43.25,-95.5\nBBB,T120,44.5,-94.25\n",
        "id,name,lat,lon\n1,AAA,43.25,-95.5\n2,BBB,44.5,-94.25\n",
        "survey\tstation kind\tlat\tlon\nP\tAAA\tOBS\t43.25\t-95.5\nP\tBBB\tOBS\t44.5\t-94.25\n",
        "station\tlat\tlon\nAAA\t\t43.25\t-95.5\nBBB\t44.5  -94.25\n",
        "station\tsite name\tlocation\tlat\tlon\nAAA\tBig Hill\t\t43.25\t-95.5\nBBB\tOld Mill\t\t44.5\t-94.25\n",
        "station,lat (°N),lon (°W)\nAAA,43.25,95.5\nBBB,44.5,94.25\n",
        "station,lat_deg,lat_min,N/S,lon_deg,lon_min,E/W\nAAA,43,15,N,95,30,W\nBBB,44,30,N,94,15,W\n",
        "net,sta,X,Y,coordinates\nXX,AAA,-95.5,43.25,DEG\nXX,BBB,-94.25,44.5,DEG\n",
        "sta,x (deg),y (deg)\nAAA,-95.5,43.25\nBBB,-94.25,44.5\n",
        "#Network|Station|Latitude|Longitude|StartTime\nXX|AAA|43.25|-95.5|2020-01-01\nXX|BBB|44.5|-94.25|2020-01-01\n",
    ],
)
def test_forms_of_one_list(tmp_path, text):
    assert degrees(tmp_path, text) == PLACES


def test_the_datas_ids_settle_which_column_is_the_network_and_restore_zeros(tmp_path):
    for text in ("XX A1 43.25 -95.5\n", "A1 XX 43.25 -95.5\n"):
        assert degrees(tmp_path, text, ["A1"]) == PLACES[:1]
    assert degrees(tmp_path, "XX 66 43.25 -95.5\nXX 67 44.5 -94.25\n", ["00066", "67"]) == PLACES


@pytest.mark.parametrize(
    ("encoding", "header"),
    [
        ("cp850", "Estación;Latitud (°);Longitud (°)"),
        ("mac_roman", "Station;Lat (°N);Lon (°E)"),
        ("cp1251", "Станция;Широта;Долгота"),
        ("cp866", "Станция;Широта;Долгота"),
        ("gbk", "台站;纬度;经度"),
        ("shift_jis", "観測点;緯度;経度"),
    ],
)
def test_legacy_code_pages(tmp_path, encoding, header):
    assert degrees(tmp_path, f"{header}\nAAA;43,25°N;95,5°W\nBBB;44,5°N;94,25°W\n".encode(encoding)) == PLACES


@pytest.mark.parametrize(
    ("encoding", "name"), [("cp1251", "МОСТ"), ("gbk", "北京"), ("cp852", "ŁÓDŹ"), ("cp932", "東京")]
)
def test_the_datas_ids_settle_the_code_page_of_a_name(tmp_path, encoding, name):
    assert degrees(tmp_path, f"station,lat,lon\n{name},43.25,-95.5\n".encode(encoding), [name]) == PLACES[:1]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "utf-32", "latin-1", "shift_jis", "gzip"])
@pytest.mark.parametrize("format", ["STATIONXML", "STATIONTXT", "SACPZ", "RESP"])
def test_every_format_in_any_encoding(tmp_path, format, encoding):
    metadata, path = inventory(A=[(*UP, {"response": flat(-2), "start_date": UTCDateTime(2020, 1, 1)})]), tmp_path / "a"
    metadata[0][0].site.name = metadata[0][0][0].description = "10° east"
    path.write_text("# 10° east\n" + RESP.format("A", gain=-2)) if format == "RESP" else metadata.write(
        str(path), format
    )
    text = path.read_text().replace("UTF-8", encoding if encoding in ("latin-1", "shift_jis") else "UTF-8")
    path.write_bytes(
        gzip.compress(text.encode()) if encoding == "gzip" else text.replace("\n", "\r\n").encode(encoding)
    )
    (epoch,) = load_metadata(path, responses=False).epochs("XX.A..BHZ")
    assert (epoch.polarity, epoch.site.longitude) == (-1, None if format == "RESP" else 10)
    assert is_metadata_file(path)


def test_utm_zones_and_epsg_codes_become_degrees(tmp_path):
    places, zones = [(-21.25, 53.9), (-21.5, 54.1)], [39, 40]
    rows = [
        "{},{:.3f},{:.3f},".format(code, *pyproj.Proj(proj="utm", zone=zone, south=True, ellps="WGS84")(lon, lat))
        for code, zone, (lat, lon) in zip(("AAA", "BBB"), zones, places, strict=True)
    ]
    for title, form in (("UTM zone", "{}K"), ("zone", "{} south"), ("EPSG", "327{}")):
        lines = [row + form.format(zone) for row, zone in zip(rows, zones, strict=True)]
        assert degrees(tmp_path, "\n".join([f"station,easting,northing,{title}", *lines])) == places


@pytest.mark.parametrize(
    "text",
    [
        "station,x,y,z,units\nAAA,0,0,0.1,km\nBBB,1.5,2,0.1,km\n",
        "station,x_m,y_m,elevation,zone\nAAA,0,0,100,33\nBBB,1500,2000,100,33\n",
        "AAA 0 0 0.1 km\nBBB 1.5 2 0.1 km\n",
    ],
)
def test_columns_that_scale_local_positions_or_leave_them(tmp_path, text):
    assert sites(tmp_path, text)[1] == Site(x=1500, y=2000, elevation=100)


def test_depths(tmp_path):
    found = sites(tmp_path, "sta,x_m,y_m,elevation,depth (ft)\nAAA,0,0,50,1000\nBBB,0,0,-3048,10000\n")
    assert [(site.elevation, site.depth) for site in found] == [(50, 304.8), (-3048, None)]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("sta,x_m,y_m,zone\nAAA,5e5,4e6,32\nBBB,5e5,4e6,33\n", "zone is '32', and the zones differ"),
        ("sta,x_m,y_m,zone\nAAA,5e5,4e6,32S\nBBB,5e5,4e6,33S\n", "band S or the south"),
        ("sta,x_m,y_m,epsg\nAAA,5,4,99999\n", "no coordinate system"),
        ("sta,x_m,y_m,crs\nAAA,5,4,north grid\nBBB,5,4,south grid\n", "other rows differ"),
        ("sta,lat,lon,datum\nAAA,5,4,WGS84\nBBB,5,4,NAD27\n", "line 3: datum"),
        ("sta,x,y,units\nAAA,500,400,yards\n", "'yards' is not one that we know"),
        ("sta,x_m,y_m,scalar\nAAA,500,400,-100\n", "scalar is '-100'"),
        ("sta,lat,lon,dnorth\nAAA,5,4,0\nBBB,5,4,0.3\n", "an offset from a position that it shares"),
        ("sta,lat,lon (W)\nAAA,5,-4\n", "either side"),
        ("net sta loc lat lon z\nXX AAA 43.2 15.1 10\n", "write -- for an empty one"),
        ("sta,lat,lon,start\nAAA,5,4,01/02/2020\nAAA,6,4,03/04/2021\n", "day or its month first"),
        ("sta,lat,lon,start\nAAA,5,4,spring\n", "line 2: 'spring' is not a date"),
        ("sta,lat,lon,start,end\nAAA,5,4,2021-01-01,2020-01-01\n", "ends before it starts"),
    ],
)
def test_a_column_that_cannot_be_used_is_refused(tmp_path, text, message):
    with pytest.raises(oi.InterfError, match=message):
        sites(tmp_path, text)


@pytest.mark.parametrize(
    "text",
    [
        "sta,x_m,y_m,start,end\nAAA,1,0,2019-01-01,2020-06-14\nAAA,2,0,2020-06-15,\n",
        "sta,x_m,y_m,ondate,offdate\nAAA,2,0,2020167,-1\nAAA,1,0,2019001,2020167\n",
        "sta;x_m;y_m;Date\nAAA;1;0;01.01.2019\nAAA;2;0;15.06.2020\n",
        "sta,x_m,y_m,Start date,Start time\nAAA,1,0,1/1/2019,10:00\nAAA,2,0,6/15/2020,00:30\n",
        "AAA 1 0 2019-01-01 00:00:00 2020-06-14 23:59:59\nAAA 2 0 2020-06-15 00:00:00 2599-12-31 23:59:59\nB 0 0 2019-01-01 2599-12-31\n",
    ],
)
def test_dated_rows(tmp_path, text):
    assert [sites(tmp_path, text, ["AAA"], time)[0].x for time in ("2020-06-14T23", "2020-06-15T01")] == [1, 2]


def test_spellings_of_a_time():
    spellings = (
        "2020-06-15T13:30:00Z|2020/6/15 1:30 PM|15-Jun-20 13:30|June 15, 2020 15:30+02:00|2020,167,13:30:00|43997.5625"
    )
    assert {parse_date(cell, True).time for cell in spellings.split("|")} == {
        UTCDateTime(2020, 6, 15, 13, 30).timestamp
    }


def test_a_loggers_export_is_no_station_table(tmp_path):
    for first in ("2020-01-01T00:00:{:02d}", "{}.5"):
        (tmp_path / "a.csv").write_text("".join(f"{first.format(i)},{900 * i},{i},7\n" for i in range(50)))
        assert not is_metadata_file(tmp_path / "a.csv")


def test_minutes_without_headings_of_their_own_are_refused(tmp_path):
    with pytest.raises(oi.InterfError, match="more numbers than headings"):
        sites(tmp_path, "sta lat lon\nAAA 43 15.0 95 30.0\nBBB 44 30.0 94 15.0\n")


def test_what_long_or_unknown_headings_say_of_the_positions(tmp_path):
    text = "sta,x (km),y,Elevation (m a.s.l.),Sensor depth below surface (ft)\nAAA,4,3,120,100\nBBB,0,0,0,0\n"
    assert sites(tmp_path, text)[0] == Site(x=4000, y=3000, elevation=120, depth=pytest.approx(30.48))
    first, second = sites(tmp_path, "sta,x,y,UTM\nAAA,500000,0,31N\nBBB,500000,0,32N\n")
    assert (first.longitude, second.longitude) == pytest.approx((3, 9))
    with pytest.raises(oi.InterfError, match="'x unit' gives lengths in km"):
        sites(tmp_path, "sta,x,y,x unit\nAAA,0,0,km\nBBB,4,0,km\n")
    with pytest.warns(oi.InterfWarning, match="speaks of km"):
        sites(tmp_path, "# coordinates in km\nAAA 0 0\nBBB 4 0\n")
