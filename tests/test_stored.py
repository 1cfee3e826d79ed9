"""Every kind of table has a kept file of each version, and the stacks that 0.1.0 exported open whole."""

import re
from pathlib import Path

import numpy as np
import obspy
import pytest

import obspy_interf as oi
from obspy_interf.core.errors import Omission
from obspy_interf.io.encoding import loads
from obspy_interf.measurements.results import Measurement
from tests.surface import documented

DATA = Path(__file__).parent / "data"
TABLES = [item for item in documented().values() if isinstance(item, type) and issubclass(item, Measurement)]


@pytest.mark.parametrize("kind", TABLES)
def test_each_version_of_a_table_is_kept(kind):
    name = re.sub(r"(?<=.)([A-Z])", r"_\1", kind.__name__).lower()
    for version in range(1, kind._format_version + 1):
        headings, first, *_ = (DATA / f"{name}_v{version}.csv").read_text().splitlines()
        assert headings.endswith(",format_version") and first.endswith(f",{version}")


@pytest.mark.parametrize("ending", ["mseed", "sac", "dat"])
def test_exported_stacks_open(ending):
    """They are one pair of the store of version 1. Release 0.1.0 wrote the first two, and 0.2.0 Yao's text."""
    (trace,) = oi.read_correlations(DATA / "exported" / f"*.{ending}")
    info = trace.stats.interf
    expected = oi.open_store(DATA / "store-v1")[info.source, info.receiver, info.components].stack()
    np.testing.assert_allclose(trace.times("timestamp"), expected.times("timestamp"), atol=1e-6)
    np.testing.assert_allclose(trace.data, expected.data, atol=1e-5 * np.abs(expected.data).max())


def test_su_with_the_stamp_i1_opens():
    expected = oi.Survey.read(DATA / "gather-I1.sgy")
    for survey in oi.Survey.read(DATA / "gather-I1.su"), oi.Survey.from_stream(obspy.read(DATA / "gather-I1.su")):
        for name in "data", "times", "sources", "receivers":
            np.testing.assert_allclose(getattr(survey, name), getattr(expected, name))


def test_a_stores_list_of_omissions_opens():
    saved = loads((DATA / "left_out_v1.json").read_text())
    assert saved["version"] == 1 and [type(item) for item in saved["left_out"]] == [Omission]
