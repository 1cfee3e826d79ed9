"""Times as ObsPy, NumPy and whole nanoseconds have them."""

from typing import Any

import numpy as np
from obspy import UTCDateTime

from .errors import InterfError

SECOND = 10**9
"""In ns."""

DAY = 86_400 * SECOND
"""In ns."""


def as_nanoseconds(time: Any) -> int:
    """Return anything that `obspy.UTCDateTime` understands, or a ``datetime64``, in ns since 1970."""
    try:
        if not isinstance(time, np.datetime64):
            return int(UTCDateTime(time).ns)
        coarse = UTCDateTime(time.astype("M8[s]").item().isoformat()).ns
        return coarse if abs(coarse) > 9e18 else int(time.astype("M8[ns]").astype(np.int64))
    except Exception:  # UTCDateTime fails in many ways
        raise InterfError(f"{time!r} is not a time: give a UTCDateTime or text such as '2010-09-01T12:00'.") from None


def as_datetime(time: Any) -> np.datetime64:
    """Return the same as ``datetime64[ns]``."""
    if abs(ns := as_nanoseconds(time)) >= 2**63:
        raise InterfError(f"The time {str(time) if isinstance(time, str) else 'given'} is not between 1678 and 2261.")
    return np.datetime64(ns, "ns")


def as_utc(time: np.datetime64) -> UTCDateTime:
    """Return a ``datetime64[ns]`` as ObsPy's time."""
    return UTCDateTime(ns=int(time.astype(np.int64)))
