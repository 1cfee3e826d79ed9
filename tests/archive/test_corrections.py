"""New days under corrected metadata do not silently join old days under the earlier ones."""

import pytest

from obspy_interf.archive.correlate import run_archive
from tests.archives import DAY0, network, write_days
from tests.probes import seismometer

STREAM, INVENTORY = network(2, 4, sampling_rate=0.05, band=(0.003, 0.022))
for station in INVENTORY[0]:
    station[0].response = seismometer(0.01)
OPTIONS = {"window": 7200, "max_lag": 200, "band": (0.005, 0.02), "remove_response": True}


@pytest.mark.parametrize(
    ("change", "substack", "outdated"),
    [
        ({"dip": 90}, 86400, True),
        ({"response": seismometer(0.02)}, "all", True),
        ({"dip": None, "azimuth": 45, "end_date": DAY0 + 1e7}, 86400, False),  # a vertical, as before
        ({"dip": 90, "start_date": DAY0 + 3 * 86400}, "all", False),
    ],
)
def test_a_correction_of_days_that_are_not_given_is_said(tmp_path, change, substack, outdated):
    corrected, out = INVENTORY.copy(), tmp_path / "out"
    for name, value in change.items():
        setattr(corrected[0][1][0], name, value)
    run_archive(write_days(STREAM, tmp_path / "old", range(3)), INVENTORY, out=out, substack=substack, **OPTIONS)
    report = run_archive(write_days(STREAM, tmp_path / "new", [3]), corrected, out=out)
    said = [(item.what, item.starttime, item.endtime) for item in report.lost if "has been corrected" in item.reason]
    assert said == [(STREAM[1].id, DAY0, DAY0 + 3 * 86400)] * outdated
