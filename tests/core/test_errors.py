"""The summary of what was left out."""

from obspy_interf.core.errors import Omission, summarize


def test_a_common_reason_hides_no_rare_one():
    gaps = [Omission(f"S{i}", "a gap") for i in range(9)]
    assert summarize([*gaps, gaps[0], Omission("S9", "dead")], 3).splitlines() == [
        "  S0: a gap (and 1 more like it)",
        "  S1: a gap",
        "  S9: dead",
        "  and 7 more",
    ]
