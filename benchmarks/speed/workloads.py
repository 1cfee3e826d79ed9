"""The workloads: seeded synthetic SDS archives in STEIM2, and how to check a result against them."""

import itertools
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from obspy import Inventory, Trace, UTCDateTime
from obspy.core.inventory import Channel, Network, Response, Station

START = UTCDateTime(2020, 1, 1)
NETWORK = "CI"  # the one network that NoisePy's SCEDC reader expects
WINDOW, OVERLAP, BAND, MAX_LAG, RATE = 1800, 0.5, (0.1, 2.0), 100, 20
ANGLES = {"Z": (0, -90), "N": (0, 0), "E": (90, 0)}


@dataclass(frozen=True)
class Workload:
    """One wave sweeps along a line of stations, so every pair has one known lag. Each station adds its own noise."""

    name: str
    stations: int
    rate: int
    days: int = 1
    letters: str = "Z"
    """With all three, responses are removed and all nine components are rotated."""

    @property
    def channel(self):
        return "LHZ" if self.rate < 10 else "BHZ" if self.rate < 80 else "HHZ"

    @property
    def output_rate(self):
        return min(self.rate, RATE)

    @property
    def flags(self):
        """Our command's options. A slow record has the usual band and lags, scaled to its rate."""
        slower = RATE / self.output_rate
        band, lag = [edge / slower for edge in BAND], min(MAX_LAG * slower, 300)
        flags = ["--window", WINDOW, "--overlap", OVERLAP, "--max-lag", lag, "--band", *band]
        flags += ["--sampling-rate", self.output_rate]
        return flags + ["--components", "ZRT", "--remove-response"] * (self.letters == "ZNE")

    @property
    def step(self):
        """The samples that the wave takes from one station to the next."""
        return max(round(0.15 * self.rate), 1)

    @property
    def pairs(self):
        return self.stations * (self.stations - 1) // 2

    def lag(self, first, second):
        """Return the true lag in s between two station codes."""
        return self.step / self.rate * (int(second[1:]) - int(first[1:]))

    def make(self, work: Path) -> Path:
        """Write ``sds`` and ``stations.xml`` into a folder of ``work``, unless they are there, and return it."""
        folder = work / "data" / self.name
        if (folder / "stations.xml").exists():
            return folder
        rng, npts, step = np.random.default_rng(self.stations), 86400 * self.rate, self.step
        codes = [f"S{i:03d}" for i in range(self.stations)]
        for day, letter in itertools.product(range(self.days), self.letters):
            name = self.channel[:2] + letter
            wave = rng.standard_normal(npts + step * self.stations, np.float32)
            for i, code in enumerate(codes):
                counts = 300 * (wave[step * (self.stations - i) :][:npts] + rng.standard_normal(npts, np.float32))
                header = {"network": NETWORK, "station": code, "channel": name, "sampling_rate": self.rate}
                trace = Trace(counts.astype(np.int32), header | {"starttime": START + 86400 * day})
                path = folder / f"sds/2020/{NETWORK}/{code}/{name}.D/{trace.id}.D.2020.{day + 1:03d}"
                path.parent.mkdir(parents=True, exist_ok=True)
                trace.write(str(path), "MSEED", encoding="STEIM2", reclen=4096)
        poles = [-0.037 + 0.037j, -0.037 - 0.037j]
        response = Response.from_paz([0j, 0j], poles, 6e8, input_units="M/S", output_units="COUNTS")
        stations = []
        for i, code in enumerate(codes):
            place = (0.01 * (i % 3), 10 + 0.004 * i, 0)
            shared = {"sample_rate": self.rate, "response": response, "start_date": START - 86400}
            channels = [Channel(self.channel[:2] + c, "", *place, 0, *ANGLES[c], **shared) for c in self.letters]
            stations.append(Station(code, *place, channels, start_date=START - 86400))
        Inventory([Network(NETWORK, stations)], source="benchmark").write(str(folder / "stations.xml"), "STATIONXML")
        return folder


WORKLOADS = {
    w.name: w
    for w in (
        Workload("W1", 48, 20),
        Workload("W2", 8, 100),
        Workload("W3", 480, 20),
        Workload("month", 8, 20, 30),
        Workload("W5", 20, 40, 5, "ZNE"),
        Workload("slow", 24, 1, 120),
    )
}
