"""Direct and scattered waves, and the four terms of their interferometry (Halliday, 2009, chapters 5 to 7)."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from obspy import Stream

from ..core.errors import InterfError, InterfWarning, check_band, check_choice, check_speeds
from ..core.resources import require_memory
from ..core.summary import summarized
from ..core.traces import provenance
from ..gathers.fk_lines import with_samples
from ..surveys.survey import Survey, check_survey
from .correlate import correlate_shots
from .direct_waves import find_direct_waves


def _samples(gather: Stream) -> np.ndarray:
    return np.array([trace.data for trace in gather], float)


@summarized
@dataclass(frozen=True, repr=False, eq=False)
class ScatteringTerms:
    """The four parts of a virtual shot gather. They sum to the gather of the whole records.

    Attributes
    ----------
    t1 : obspy.Stream
        Direct waves at the virtual source with direct waves at the receiver: the direct wave.
    t2, t3 : obspy.Stream
        Direct with scattered, and scattered with direct: the scattered waves and, in a correlation, non-physical ones.
    t4 : obspy.Stream
        Scattered with scattered. In a correlation over a closed, lossless boundary it cancels the non-physical waves.
    """

    t1: Stream
    t2: Stream
    t3: Stream
    t4: Stream

    def __repr__(self) -> str:
        return f"<ScatteringTerms: t1, t2, t3 and t4 at {len(self.t1)} receivers | {self.t1[0].stats.interf.operator}>"

    def _result(self, data: np.ndarray, step: str) -> Stream:
        result = with_samples(self.t1, data, step)
        for trace in result:
            del trace.stats.processing[-2]  # the name of T1, whose headers these are
        return result

    def scattered(self) -> Stream:
        """Return T2 + T3 + T4: the estimate of the scattered waves."""
        total = _samples(self.t2) + _samples(self.t3) + _samples(self.t4)
        return self._result(total, provenance("scattering_terms", term="t2+t3+t4"))

    def nonphysical(self, method: str = "t4") -> Stream:
        """Predict the non-physical arrivals in T2 + T3, to show them or to pass to `adaptive_subtraction`.

        Parameters
        ----------
        method : {"t4", "asymmetry"}
            Minus T4; or half the change in T2 + T3 when source and receiver are swapped, which reverses the lags.
            Physical arrivals do not change, provided that the sources are even. The second method gives each
            non-physical arrival at half its height, with a mirror image of the other sign at the opposite lag.
        """
        check_choice("method", method, ("t4", "asymmetry"))
        if self.t1[0].stats.interf.operator != "correlation":
            raise InterfError("Only correlation makes non-physical arrivals, and these terms are convolutions.")
        cross = _samples(self.t2) + _samples(self.t3)
        data = -_samples(self.t4) if method == "t4" else (cross - cross[:, ::-1]) / 2
        return self._result(data, provenance("nonphysical", method=method))


@summarized
@dataclass(frozen=True, eq=False)
class ScatteredWaves:
    """A survey in two parts.

    Attributes
    ----------
    direct, scattered : Survey
        In each, a trace that holds nothing counts as not recorded.
    """

    direct: Survey
    scattered: Survey

    def _mixture(self, source: int, at_source: int, elsewhere: int) -> Survey:
        """Return direct plus signed scattered waves. If the signs differ, the virtual source is an added receiver."""
        direct, scattered = self.direct, self.scattered
        data, receivers = direct.data + elsewhere * scattered.data, direct.receivers
        if at_source != elsewhere:
            added = direct.data[:, [source]] + at_source * scattered.data[:, [source]]
            data, receivers = np.concatenate([data, added], axis=1), np.concatenate([receivers, receivers[[source]]])
        data.flags.writeable = False
        known = {"delay": direct.delay, "recorded": data.any(axis=2), "left_out": direct.left_out}
        return Survey(data, direct.sources, receivers, direct.delta, **known)

    def terms(self, source: int, *, operator: str = "correlation", **options: Any) -> ScatteringTerms:
        """Form the four terms of a virtual shot gather.

        Parameters
        ----------
        source : int
            The number of the receiver that becomes the virtual source.
        operator : {"correlation", "convolution"}
            Correlation needs sources round both receivers. Convolution needs them round one, and allows for losses.
        **options
            Of `correlate_shots`: ``band``, ``max_lag``, ``shots``, ``offset``, ``aperture``, ``taper`` and ``side``.
            Here ``side`` is "all" by default, since scattered waves have stationary points far from the pair's line.

        Returns
        -------
        ScatteringTerms
        """
        check_choice("operator", operator, ("correlation", "convolution"))
        for name in options:
            check_choice("option", name, ("band", "max_lag", "shots", "offset", "aperture", "taper", "side"))
        options = {"side": "all", "operator": operator} | options
        require_memory(3.0 * self.direct.data.nbytes, "The four terms", "Select fewer shots or receivers.")
        # Sums and differences of the two parts are combined rather than the parts, which may be empty on some traces:
        # so every term is a mean over the same shots.
        whole = correlate_shots(self._mixture(source, 1, 1), source, **options).stack()
        stacks = [_samples(whole)]
        with warnings.catch_warnings(action="ignore", category=InterfWarning):  # the same as have just been issued
            for a, b in ((1, -1), (-1, 1), (-1, -1)):
                gather = correlate_shots(self._mixture(source, a, b), source if a == b else -1, **options).stack()
                stacks.append(_samples(gather)[: len(whole)])
        signs = np.array([[1, 1], [1, -1]])
        parts = np.tensordot(np.kron(signs, signs) / 4, stacks, 1)
        steps = [provenance("scattering_terms", term=f"t{number}") for number in (1, 2, 3, 4)]
        return ScatteringTerms(*(with_samples(whole, part, step) for part, step in zip(parts, steps, strict=True)))


def check_alike(survey: Survey, part: Survey, name: str) -> None:
    """Refuse a part of a survey that has other positions or times."""
    for field in ("sources", "receivers", "times"):
        own, other = getattr(survey, field), getattr(check_survey(part), field)
        if own.shape != other.shape or not np.allclose(own, other, rtol=0, atol=1e-6):
            raise InterfError(f"{name} must be like the survey, and its {field} differ: {part!r} against {survey!r}.")


def scattered_waves(
    survey: Survey,
    *,
    group_velocities: tuple[float, float] | None = None,
    band: tuple[float, float] | None = None,
    direct: Survey | None = None,
) -> ScatteredWaves:
    """Split records into direct and scattered surface waves.

    By default the split is in time: the direct waves are those between two group velocities, with a period to spare on
    each side, and the scattered waves are all that follows. What comes earlier belongs to neither.

    Parameters
    ----------
    survey : Survey
        The shots.
    group_velocities : (float, float), optional
        The slowest and fastest group velocity of the direct waves, in m/s. By default they are measured.
    band : (float, float), optional
        The band in Hz in which the direct waves are timed. The records are not filtered.
    direct : Survey, optional
        The direct waves, if they are known otherwise: from `fk_filter`, a model or an earlier survey. The scattered
        waves are then all the rest.

    Returns
    -------
    ScatteredWaves
        With the surveys ``direct`` and ``scattered``, and ``terms(source)`` for T1 to T4.
    """
    check_survey(survey)
    if direct is not None:
        if group_velocities is not None or band is not None:
            raise InterfError(
                "group_velocities and band place a window in time, which direct replaces: give one or the other."
            )
        check_alike(survey, direct, "direct")
        spreads = [(shot, survey._live(shot)) for shot in range(len(survey.sources))]
        if all(np.array_equal(direct._records(*spread), survey._records(*spread)) for spread in spreads):
            raise InterfError("direct is the whole survey: nothing is left to be scattered.")
        known = survey._map(lambda shot, receivers, _: direct._records(shot, receivers))
        return ScatteredWaves(known, survey._map(lambda shot, at, records: records - direct._records(shot, at)))
    band = None if band is None else check_band(band, 1 / survey.delta)
    group_velocities = None if group_velocities is None else check_speeds("group_velocities", group_velocities)
    live = np.flatnonzero(survey.recorded.any(axis=1))
    count = max(5, 300 // len(survey.receivers))
    waves = find_direct_waves(survey, live[:: -(-len(live) // count)].tolist(), band, group_velocities)
    offsets = survey.offsets
    if not waves.later(offsets[survey.recorded].min(keepdims=True), survey.times).any():
        raise InterfError(
            f"The records end at {survey.times[-1]:g} s, before direct waves as slow as {1 / waves.slow:.4g} m/s have "
            "passed: nothing is left to be scattered. Give faster group_velocities, or give direct."
        )

    def within(window: Callable[[np.ndarray, np.ndarray], np.ndarray]) -> Survey:
        return survey._map(lambda shot, receivers, records: records * window(offsets[shot, receivers], survey.times))

    return ScatteredWaves(within(waves.direct), within(waves.later))
