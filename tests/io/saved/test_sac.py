"""SAC and miniSEED as other programs and people's own scripts write them."""

import numpy as np
import obspy
import pytest
from obspy.io.sac import SACTrace

import obspy_interf as oi
from obspy_interf.io.saved.names import any_name
from obspy_interf.measurements.each import pair_of

LAGS = np.arange(-200, 201) / 10
DATA = (np.exp(-((LAGS - 3) ** 2)) + 0.6 * np.exp(-((LAGS + 3) ** 2))).astype("f4") * np.cos(6 * (np.abs(LAGS) - 3))
DATE = {"nzyear": 2021, "nzjday": 60, "nzhour": 0, "nzmin": 0, "nzsec": 0, "nzmsec": 0}
PLACES = {"evla": 46.0, "evlo": 7.0, "stla": 46.0, "stlo": 7.1}
T0 = obspy.UTCDateTime(2021, 3, 1)


@pytest.fixture
def read(tmp_path):
    def write_and_read(name="a.sac", data=DATA, said=(), **header):
        SACTrace(data=data.astype("f4"), delta=0.1, **({"b": -20} | header)).write(str(tmp_path / name))
        return oi.read_correlations(tmp_path / name, **dict(said))[0]

    return write_and_read


def peak(trace):
    return round(trace.times("timestamp")[trace.data.argmax()], 6)


@pytest.mark.parametrize(
    ("name", "header", "pair"),
    [
        ("a.sac", {"kevnm": "ELM", "kstnm": "OAK", "knetwk": "XX", "kcmpnm": "ZR"}, "ELM OAK ZR"),
        ("a.sac", {"kevnm": "XX.ELM", "kstnm": "OAK", "knetwk": "YY", "kcmpnm": "BHZ"}, "XX.ELM YY.OAK ZZ"),
        (
            "a.sac",
            {"kevnm": "XX.ELM..BHZ", "kstnm": "OAK", "knetwk": "XX", "kcmpnm": "BHN"},
            "XX.ELM..BH XX.OAK..BH ZN",
        ),
        (
            "a.sac",
            {"kevnm": "ELM", "kuser0": "XX", "kuser2": "LHZ", "kstnm": "OAK", "kcmpnm": "LHZ"},
            "XX.ELM..LH .OAK..LH ZZ",
        ),
        ("a.sac", {"kevnm": "ELM-OAK", "kcmpnm": "BHT-BHT"}, "ELM OAK TT"),
        ("a.sac", {"kstnm": "ELM-OAK", "kcmpnm": "ZZ"}, "ELM OAK ZZ"),
        ("UV05_UV06_ZZ.sac", {"kstnm": "UV05-UV0"}, "UV05 UV06 ZZ"),
        ("COR_ELM_OAK_ZT.SAC", {"kstnm": "OAK", "kcmpnm": "BHT"}, "ELM OAK ZT"),
        ("XX.ELM_XX.OAK_RR.sac", {}, "XX.ELM XX.OAK RR"),
        ("my_stack2.sac", {"kevnm": "ELM", "kstnm": "OAK", "kcmpnm": "ZZ"}, "ELM OAK ZZ"),
    ],
)
@pytest.mark.parametrize("date", [{}, DATE])
def test_names_wherever_they_are(read, name, header, pair, date):
    trace = read(name, **header, **date)
    assert (" ".join(pair_of(trace)), peak(trace)) == (pair, 3)
    assert trace.stats.interf.starttime == (T0 if date else None)


@pytest.mark.parametrize(
    ("path", "pair", "dated"),
    [
        ("ELM_OAK.sac", "ELM OAK", False),
        ("ELM-OAK.zz.2021.060.sac", "ELM OAK ZZ", True),
        ("ELM.OAK.TT.20210301.SAC", "ELM OAK TT", True),
        ("egf.XX.ELM.YY.OAK.sac", "XX.ELM YY.OAK", False),
        ("XX_ELM_YY_OAK_2021-03-01.mseed", "XX.ELM YY.OAK", True),
        ("NZ.ELM-NZ.OAK_ZZ.sac", "NZ.ELM NZ.OAK ZZ", False),
        ("CC_ELM_CC_OAK.sac", "CC.ELM CC.OAK", False),
        ("XX.ELM.00.BHZ--XX.OAK.00.BHE.sac", "XX.ELM.00.BH XX.OAK.00.BH ZE", False),
        ("XX.ELM..BHZ_XX.OAK..BDH_ccf.sac", "XX.ELM..BH XX.OAK..BDH ZP", False),
        ("ZZ_FD01-FD16_10d.dat", "FD01 FD16 ZZ", False),
        ("101_2010.sac", "101 2010", False),
        ("ELM_OAK_bandpassed.sac", "ELM OAK", False),
        ("ELM-OAK_01.sac", "ELM OAK", False),
        ("ELM_OAK_ZZ_day3.sac", "ELM OAK ZZ", False),
        ("XX.101_XX.102.7.sac", "XX.101 XX.102", False),
        ("A-1_A-2_0.1-1Hz.sac", "A-1 A-2", False),
        ("COR_EN_TZ_RR.sac", "EN TZ RR", False),
        ("RR/ELM_OAK/2021_060.sac", "ELM OAK RR", True),
        ("2021-03-01/COR_ELM_OAK.SAC", "ELM OAK", True),
        ("my_data/day_1.sac", "", False),
        ("result_pair_0.sac", "", False),
        ("stack_001.sac", "", False),
    ],
)
def test_names_of_files_and_folders(path, pair, dated):
    fields = any_name(f"/data/{path}")
    assert (" ".join(pair_of(fields)).strip(), fields.get("starttime")) == (pair, T0 if dated else None)


@pytest.mark.parametrize(
    ("header", "expected"),
    [({"b": -15, **DATE}, 8), ({"b": 0, "o": 20, **DATE}, 3), ({"b": -20, "o": 0.25, **DATE}, 2.75), ({"b": 5}, 28)],
)
def test_the_header_s_lags_hold(read, header, expected):
    assert peak(read(**header)) == expected


@pytest.mark.parametrize("header", [{}, DATE, {"kevnm": "ELM", **PLACES}])
def test_a_centred_trace_with_b_zero_needs_zero_lag(read, header):
    with pytest.raises(oi.InterfError, match="zero_lag="):
        read(b=0, **header)
    found = [peak(read(b=0, said={"zero_lag": where}, **header)) for where in ("middle", 20, 15.5, "start")]
    assert found == [3, 3, 7.5, 23]
    assert peak(read(b=0, said={"program": "obspy"}, **header)) == -3
    with pytest.raises(oi.InterfError, match="past its end"):
        read(b=0, said={"zero_lag": 200}, **header)


@pytest.mark.parametrize("date", [{}, DATE])
def test_a_folded_trace_with_a_full_header_is_one_sided(read, date):
    assert peak(read(data=DATA[200:], b=0, kevnm="ELM", kstnm="OAK", **date)) == 3


def test_a_name_in_the_other_order_than_the_header_is_said(read):
    with pytest.warns(oi.InterfWarning, match="other order"):
        trace = read("ELM_OAK.sac", kstnm="ELM")
    assert (pair_of(trace)[:2], peak(trace)) == (("OAK", "ELM"), 3)
    assert peak(read("ELM_OAK.sac", kstnm="ELM", said={"program": "obspy"})) == -3


def test_the_distance_comes_from_the_header_or_its_coordinates(read):
    assert read(**PLACES).stats.interf.distance == pytest.approx(7746.3, abs=0.1)
    assert read(dist=7.7, **PLACES).stats.interf.distance == 7700
    for dist, expected in ((7746, 7746.3), (0.0696, 7746.3), (9, 9000)):
        with pytest.warns(oi.InterfWarning, match="dist disagrees"):
            assert read(dist=dist, **PLACES).stats.interf.distance == pytest.approx(expected, abs=0.1)


def test_another_program_s_stack_can_be_saved_as_ours(read, tmp_path):
    trace = read(kevnm="ELM", kstnm="OAK", kcmpnm="ZZ", **DATE, **PLACES)
    trace.write(str(tmp_path / "b.sac"), "SAC")
    (back,) = oi.read_correlations(tmp_path / "b.sac")
    assert (pair_of(back), peak(back), back.stats.interf.starttime) == (("ELM", "OAK", "ZZ"), 3, T0)


def test_undated_stacks_count_up_by_the_numbers_in_their_names_unless_given_in_another_order(tmp_path):
    paths = {day: str(tmp_path / f"day{day}.sac") for day in (10, 8, 11, 9)}
    for day, path in paths.items():
        SACTrace(data=np.full(11, day, "f4"), delta=1, b=-5, kevnm="ELM", kstnm="OAK").write(path)
    for given, days in (
        (tmp_path, [8, 9, 10, 11]),
        (sorted(paths.values()), [8, 9, 10, 11]),
        (paths.values(), [*paths]),
    ):
        assert [trace.data[0] for trace in oi.read_correlations(given)] == days
