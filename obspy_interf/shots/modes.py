"""Correlation of each surface-wave mode with itself alone (Halliday, 2009, section 4.2)."""

import itertools
from collections.abc import Sequence
from typing import Any

import numpy as np
from obspy import Stream

from ..core.errors import InterfError
from ..core.traces import provenance
from ..gathers.fk import fk_filter
from ..gathers.fk_lines import with_samples
from ..surveys.indices import check_index
from ..surveys.survey import Survey, check_survey
from .correlate import correlate_shots


def correlate_modes(survey: Survey, source: int, *, velocities: Sequence[Any], **options: Any) -> Stream:
    """Make a virtual shot gather without the false arrivals that come of correlating one mode with another.

    Every shot is split into modes with `fk_filter`, each mode is correlated and stacked, and the stacks are summed.

    Parameters
    ----------
    survey : Survey
        Shots on a line of receivers that is long enough to tell the modes apart.
    source : int
        The number of the receiver that becomes the virtual source. The modes are best separated mid-line.
    velocities : sequence
        The apparent velocities that bound the modes, slowest first: one more than there are modes. Each is a number in
        m/s, None for an open end, or a function of frequency in Hz, as in ``[None, between_0_and_1, None]``.
    **options
        Those of `correlate_shots`.

    Returns
    -------
    obspy.Stream
        The gather, as from ``correlate_shots(...).stack()``.
    """
    check_index("source", source, len(check_survey(survey).receivers), "receiver")
    if (
        not isinstance(velocities, Sequence | np.ndarray)
        or len(velocities) < 3
        or any(v is None for v in velocities[1:-1])
    ):
        raise InterfError(
            f"velocities={velocities!r} must bound at least two modes, as in [None, 300, None]: m/s, rising."
        )
    gathers = [
        correlate_shots(fk_filter(survey, velocities=bounds, taper=0.15), source, **options).stack()
        for bounds in itertools.pairwise(velocities)
    ]
    total = np.sum([[trace.data for trace in gather] for gather in gathers], axis=0, dtype=float)
    shown = [getattr(limit, "__name__", "function") if callable(limit) else limit for limit in velocities]
    return with_samples(gathers[0], total, provenance("correlate_modes", velocities=shown))
