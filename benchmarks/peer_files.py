"""Make the small files in tests/data/peers by running each program on a wave whose delay is known.

    python benchmarks/peer_files.py msnoise|noisepy|yam|seismic OUT

Run it with the Python of an environment that has that program: msnoise 1.6.5, noisepy-seis 0.9.93, yam 0.7.3 or
seismic 0.7.2. One noise wave passes ELM, OAK 3 s later and OAK1 5 s later. It moves the ground up, along the path and
to its right, all in phase, so in our conventions every pair of Z, R and T has a positive peak at the delay.
"""

import json
import os
import shutil
import subprocess
import sys
import tempfile
from datetime import datetime, timedelta, timezone
from pathlib import Path

import numpy as np
import obspy
from obspy.core.inventory import Channel, Inventory, Network, Station
from obspy.geodetics import gps2dist_azimuth

RATE, MAX_LAG, DURATION, START = 5, 10, 3600, obspy.UTCDateTime(2021, 3, 1)
PLACES = {"ELM": (46.0, 7.0), "OAK": (46.04, 7.09), "OAK1": (46.0667, 7.15)}
DELAYS = {"ELM": 0, "OAK": 3, "OAK1": 5}
COMPONENTS = ["ZZ", "ZR", "TZ", "RT"]
SDS = "sds/{t.year}/{network}/{station}/{channel}.D/{network}.{station}.{location}.{channel}.D.{t.year}.{t.julday:03d}"


def make_records(stations, days, duration=DURATION):
    """Write the start of each day as SDS, and stations.xml."""
    azimuth = np.radians(gps2dist_azimuth(*PLACES["ELM"], *PLACES["OAK"])[1])
    radial, transverse = 0.9, 0.4
    shares = {
        "Z": 1.0,
        "N": radial * np.cos(azimuth) - transverse * np.sin(azimuth),
        "E": radial * np.sin(azimuth) + transverse * np.cos(azimuth),
    }
    rng = np.random.default_rng(0)
    for day in range(days):
        wave = rng.normal(size=(duration + 10) * RATE)
        for station in stations:
            for letter, share in shares.items():
                data = share * wave[(10 - DELAYS[station]) * RATE :][: duration * RATE]
                codes = {"network": "XX", "station": station, "location": "00", "channel": "BH" + letter}
                path = Path(SDS.format(t=START + day * 86400, **codes))
                path.parent.mkdir(parents=True, exist_ok=True)
                data = (1000 * (data + 0.02 * rng.normal(size=len(data)))).astype("i4")
                trace = obspy.Trace(data, codes | {"starttime": START + day * 86400, "sampling_rate": RATE})
                trace.write(str(path), "MSEED")
    angles = {"Z": (0, -90), "N": (0, 0), "E": (90, 0)}
    listed = [
        Station(
            code,
            *PLACES[code],
            500,
            channels=[Channel(f"BH{c}", "00", *PLACES[code], 500, 0, *angles[c], sample_rate=RATE) for c in angles],
        )
        for code in stations
    ]
    inventory = Inventory([Network("XX", listed)])
    inventory.write("stations.xml", "STATIONXML")
    return inventory


def msnoise(out):
    from msnoise import api

    def run(*words):
        # Its rotating code uses a name that NumPy 1.24 removed.
        script = "import numpy; numpy.complex = complex; from msnoise.scripts.msnoise import run; run()"
        subprocess.run([sys.executable, "-c", script, *words], check=True)

    make_records(["ELM", "OAK"], 3)
    run("db", "init", "--tech", "1")
    database = api.connect()
    settings = {"data_folder": os.path.abspath("sds"), "startdate": "2021-03-01", "enddate": "2021-03-03"}
    settings |= {"cc_sampling_rate": RATE, "maxlag": MAX_LAG, "corr_duration": 600, "export_format": "BOTH"}
    settings |= {"components_to_compute": ",".join(COMPONENTS), "mov_stack": 2, "ref_end": "2021-03-03"}
    settings |= {"preprocess_lowpass": 2.4, "preprocess_highpass": 0.05, "ref_begin": "2021-03-01"}
    for name, value in settings.items():
        api.update_config(database, name, str(value))
    api.update_filter(database, 1, 0.2, 0.2, 1.5, 1.5, 0, 10, 5, True)
    for code in ("ELM", "OAK"):
        api.update_station(database, "XX", code, *PLACES[code][::-1], 500, "DEG")
    for words in ("scan_archive --init", "new_jobs --init", "compute_cc_rot", "stack -r", "reset STACK", "stack -m"):
        run(*words.split())
    for path in Path("STACKS").rglob("*.*"):  # all of ZZ, and one day of the others
        if path.is_file() and ("ZZ" in path.parts or ("001_DAYS" in path.parts and path.stem == "2021-03-01")):
            (out / path).parent.mkdir(parents=True, exist_ok=True)
            shutil.copy(path, out / path)


def noisepy(out):
    os.environ["AWS_EC2_METADATA_DISABLED"] = "true"
    from datetimerange import DateTimeRange
    from noisepy.seis import cross_correlate, stack_cross_correlations
    from noisepy.seis.io.asdfstore import ASDFCCStore, ASDFStackStore
    from noisepy.seis.io.channelcatalog import XMLStationChannelCatalog
    from noisepy.seis.io.datatypes import ConfigParameters
    from noisepy.seis.io.numpystore import NumpyCCStore, NumpyStackStore
    from noisepy.seis.io.s3store import SCEDCS3DataStore

    inventory = make_records(["ELM", "OAK"], 2, 86400)
    for path in Path("sds").glob("*/*/*/*/*"):  # it has no SDS reader, so copy the files into its SCEDC layout
        network, station, location, channel, _, year, day = path.name.split(".")
        folder = Path(f"raw/{year}/{year}_{day}")
        folder.mkdir(parents=True, exist_ok=True)
        shutil.copy(path, folder / f"{network}{station:_<5}{channel}{location}_{year}{day}.ms")
        inventory.select(station=station).write(f"{network}_{station}.xml", "STATIONXML")
    first = datetime(2021, 3, 1, tzinfo=timezone.utc)  # noqa: UP017 (Python 3.10)
    days = [first, first + timedelta(2)]
    raw = SCEDCS3DataStore("raw", XMLStationChannelCatalog(os.getcwd()), date_range=DateTimeRange(*days))
    shared = {"start_date": days[0], "end_date": days[1], "maxlag": MAX_LAG, "sampling_rate": RATE, "rm_resp": "no"}
    shared |= {"freqmin": 0.2, "freqmax": 1.5, "freq_norm": "no", "max_over_std": 1000, "networks": ["XX"]}
    stores = {
        "numpy": (NumpyCCStore, NumpyStackStore, {"cc_len": 1200, "step": 28800.0, "substack": True}),
        "asdf": (ASDFCCStore, ASDFStackStore, {"cc_len": 225, "step": 7200.0}),  # an FFT of odd length
    }
    for name, (correlations, stacks, windows) in stores.items():
        (out / name).mkdir()
        settings, store = ConfigParameters(**shared, **windows), correlations(str(out / name / "CCF"))
        cross_correlate(raw, settings, store, pair_filter=lambda a, b: a.station != b.station)
        store = correlations(str(out / name / "CCF"), mode="r")
        stack_cross_correlations(store, stacks(str(out / name / "STACK")), settings)
    max((out / "asdf/CCF").glob("*.h5")).unlink()  # one day is enough, and ASDF is bulky


def yam(out):
    from yam.main import run_cmdline

    make_records(["ELM", "OAK"], 2)
    files = {"inventory": "stations.xml", "data": SDS, "data_format": "MSEED", "corr": "corr.h5", "stack": "stack.h5"}
    job = {"startdate": "2021-03-01", "enddate": "2021-03-02", "length": 1800, "overlap": 0, "discard": 0.9}
    job |= {"max_lag": MAX_LAG, "filter": [0.2, 1.5], "station_combinations": ["ELM-OAK"], "stack": "1d"}
    job |= {"component_combinations": ["ZZ", "ZR", "RT"], "keep_correlations": False}
    Path("conf.json").write_text(json.dumps({"loglevel": 0, "io": files, "correlate": {"1": job}}))
    run_cmdline(["correlate", "1", "--njobs", "1"])
    run_cmdline(["export", "c1_s1d/XX.ELM-XX.OAK/00.BHZ-00.BHR", str(out / "export.sac"), "--format", "SAC"])
    shutil.copy("stack.h5", out)


def seismic(out):
    from seismic.correlate.correlate import Correlator

    make_records(list(PLACES), 1)
    job = {"subdir": "corr", "read_start": str(START), "read_end": str(START + DURATION), "sampling_rate": RATE}
    job |= {"read_len": DURATION, "read_inc": DURATION, "combination_method": "betweenStations", "preProcessing": []}
    job |= {"remove_response": False, "xcombinations": None, "joint_norm": False, "rotation": {"method": "NO"}}
    job["subdivision"] = {
        "corr_inc": 1800,
        "corr_len": 1800,
        "recombine_subdivision": True,
        "delete_subdivision": False,
    }
    band = {"function": "seismic.correlate.preprocessing_fd.FDfilter", "args": {"flimit": [0.1, 0.2, 1.5, 2]}}
    job["corr_args"] = {"TDpreProcessing": [], "FDpreProcessing": [band], "lengthToSave": MAX_LAG}
    job["corr_args"] |= {"center_correlation": True, "normalize_correlation": True}
    project = {"proj_dir": os.getcwd(), "log_subdir": "log", "log_level": "WARNING", "sds_dir": "sds"}
    project |= {"stationxml_file": "stations.xml", "net": {"network": "XX", "station": list(PLACES), "component": "Z"}}
    Correlator(project | {"co": job}).pxcorr()
    for path in Path("corr").glob("*-OAK.*.h5"):
        shutil.copy(path, out)


if __name__ == "__main__":
    program, target = (
        {f.__name__: f for f in (msnoise, noisepy, yam, seismic)}[sys.argv[1]],
        Path(sys.argv[2]).absolute(),
    )
    target.mkdir(parents=True)
    with tempfile.TemporaryDirectory() as scratch:
        os.chdir(scratch)
        program(target)
