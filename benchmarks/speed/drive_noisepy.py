"""Runs in NoisePy's environment: drive_noisepy.py prepare|run|lags DATA OUT CHANNEL"""

import json
import sys
from datetime import datetime, timezone
from pathlib import Path

step, data, out = sys.argv[1], Path(sys.argv[2]), Path(sys.argv[3])

if step == "prepare":  # it has no SDS reader, so link the files into its SCEDC layout
    import obspy

    (out / "xml").mkdir(parents=True)
    inventory = obspy.read_inventory(str(data / "stations.xml"))
    for path in data.glob("sds/*/*/*/*/*"):
        network, station, _, channel = path.name.split(".")[:4]
        (folder := out / f"raw/2020/2020_{path.name[-3:]}").mkdir(parents=True, exist_ok=True)
        (folder / f"{network}{station:_<5}{channel}___2020{path.name[-3:]}.ms").symlink_to(path)
        inventory.select(station=station).write(str(out / f"xml/{network}_{station}.xml"), "STATIONXML")
    sys.exit()

from datetimerange import DateTimeRange  # noqa: E402
from noisepy.seis.io.numpystore import NumpyCCStore  # noqa: E402

days, full = len(list(out.glob("raw/2020/*"))), any(data.glob("sds/*/*/*/??N.D"))
day = [datetime(2020, 1, d, tzinfo=timezone.utc) for d in (1, 1 + days * (step == "run") + (step != "run"))]  # noqa: UP017 (Python 3.10)
store = NumpyCCStore(str(out / "cc"))
if step == "run":
    from noisepy.seis import cross_correlate
    from noisepy.seis.io.channelcatalog import XMLStationChannelCatalog
    from noisepy.seis.io.datatypes import ConfigParameters
    from noisepy.seis.io.s3store import SCEDCS3DataStore

    windows = {
        "start_date": day[0],
        "end_date": day[1],
        "cc_len": 1800,
        "step": 900.0,
        "maxlag": 100,
        "sampling_rate": 20.0,
    }
    weights = {
        "freqmin": 0.1,
        "freqmax": 2.0,
        "time_norm": "one_bit",
        "freq_norm": "phase_only",
        "rm_resp": "inv" if full else "no",
        "ncomp": 3 if full else 1,
    }
    raw = SCEDCS3DataStore(str(out / "raw"), XMLStationChannelCatalog(str(out / "xml")), date_range=DateTimeRange(*day))
    cross_correlate(raw, ConfigParameters(**windows, **weights), store, pair_filter=lambda a, b: a.station != b.station)
else:
    results = [
        (a.name, b.name, found.data.ravel())
        for a, b in store.get_station_pairs()
        for found in store.read(DateTimeRange(*day), a, b)
        if found.src.get_orientation() == found.rec.get_orientation() == "Z"
    ]
    print(json.dumps([(a, b, (int(x.argmax()) - len(x) // 2) / 20) for a, b, x in results]))
