"""Virtual shot gathers: one receiver's records combined with every other's, shot by shot."""

from collections.abc import Iterable
from dataclasses import asdict, dataclass
from typing import Any, NamedTuple

import numpy as np
from obspy import Stream, Trace

from ..core.correlogram import Correlogram
from ..core.errors import (
    InterfError,
    Omission,
    UnknownPairError,
    check_band,
    check_choice,
    check_flag,
    check_number,
    nothing_left,
    warn_left_out,
)
from ..core.filters import bandpass
from ..core.operators import IMPULSIVE, OPERATORS, WATER_LEVEL, Transform, combine
from ..core.pairs import Key, Pairs
from ..core.resources import thread_map
from ..core.traces import provenance
from ..surveys.indices import check_index
from ..surveys.places import position_numbers
from ..surveys.survey import Survey, check_survey
from ..surveys.traces import add_headers, gather_fields, gather_trace, single_precision
from .records import first_arrivals, group_means, group_vectors, lag_transform, mute_window, prepared, unit_energy
from .selection import Selection

REPEATS = ("rows", "stack_correlations", "stack_records", "svd")


@dataclass(frozen=True)
class Options:
    """The checked options of `correlate_shots` that say how records are combined."""

    band: tuple[float, float] | None
    operator: str = "correlation"
    water_level: float = WATER_LEVEL
    mute: float | None = None
    velocity: float | None = None
    repeats: str = "rows"
    normalize: bool = False
    fold: bool = False


class Rows(NamedTuple):
    """The rows of a correlogram as cross-spectra, with the first shot and the number of shots in each."""

    cross: np.ndarray
    weights: np.ndarray
    shots: np.ndarray
    counts: np.ndarray


class ShotPairs(Pairs):
    """A virtual source with each receiver. ``pairs[j]`` makes the `Correlogram` of receiver ``j``, a row per shot."""

    def __init__(self, selection: Selection, source: int, transform: Transform, options: Options, step: str) -> None:
        self._survey, self._selection, self._source = selection.survey, selection, source
        self._transform, self._options, self._step = transform, options, step
        self._shots = [selection.shots(source, receiver) for receiver in range(len(self._survey.receivers))]
        self._empty = {
            receiver: Omission(f"receiver {receiver}", selection.why_none(source, receiver))
            for receiver, (shots, _) in enumerate(self._shots)
            if not shots.size
        }
        keys = [(str(source), str(receiver), "") for receiver in range(len(self._shots)) if receiver not in self._empty]
        found = [*self._survey._omitted, *self._survey._store.remarks()]
        super().__init__(keys, [*found, *self._empty.values()], len(transform.lags))
        if not keys:
            raise nothing_left(f"No receiver has a shot in common with receiver {source}.", self.left_out)
        self._shift = 2 * self._survey.delay * (options.operator == "convolution")
        self._used = np.unique(np.concatenate([shots for shots, _ in self._shots]))
        self._window = self._mute_window()
        self._source_spectra = self._spectra(self._used, source, None, self._window)

    def __setstate__(self, state: dict[str, Any]) -> None:
        # Release 0.1.0 held the virtual source's spectra for every shot.
        vars(self).update({"_used": np.arange(len(state["_survey"].sources))} | state)

    @property
    def _news(self) -> list[Omission]:
        """What was left out of the pairs alone. The survey has warned of the rest."""
        return list(self._empty.values())

    def _resolve(self, key: Any) -> Key:
        ends = key[:2] if isinstance(key, tuple) and len(key) in (2, 3) else (self._source, key)
        try:
            source, receiver = (
                check_index("receiver", int(end) if str(end).isdigit() else end, len(self._shots), "receiver")
                for end in ends
            )
        except InterfError as error:
            raise UnknownPairError(str(error)) from None
        if self._source not in (source, receiver):
            raise UnknownPairError(f"Every pair here has the virtual source, {self._source}, at one end; got {key!r}.")
        if (other := source + receiver - self._source) in self._empty:
            raise UnknownPairError(f"This pair was left out. {self._empty[other]}")
        return str(source), str(receiver), ""

    def __getitem__(self, key: Any) -> Correlogram:
        return self._correlogram(*self._resolve(key))

    def __repr__(self) -> str:
        lost = f" | {len(self.left_out)} left out" if self.left_out else ""
        return f"<Pairs: virtual source {self._source} with {len(self)} receivers | {self._options.operator}{lost}>"

    def _fields(self, receiver: int) -> dict[str, Any]:
        ends = self._survey.receivers[[self._source, receiver]]
        return gather_fields(str(self._source), str(receiver), *ends) | {"operator": self._options.operator}

    def _mute_window(self) -> np.ndarray | None:
        """Return the weights that keep the direct wave at the virtual source, for each shot that is used."""
        survey, options = self._survey, self._options
        if options.mute is None:
            return None
        if options.velocity is None:
            records = prepared(survey._records(self._used, self._source), options.band)
            records = records if options.band is None else bandpass(records, options.band, survey.delta)
            return mute_window(survey.times, first_arrivals(records, survey.times), options.mute)
        distances = np.linalg.norm(survey.sources[self._used] - survey.receivers[self._source], axis=1)
        arrivals = distances / options.velocity
        window = mute_window(survey.times, arrivals, options.mute)
        if (late := np.flatnonzero(~window.any(axis=1))).size:
            raise InterfError(
                f"At velocity={options.velocity:g} m/s, the direct wave of shot {self._used[late[0]]} reaches the "
                f"virtual source at {arrivals[late[0]]:.3g} s, outside its record ({survey.delay:g} to "
                f"{survey.times[-1]:g} s). Check the velocity, or leave such shots out with offset=."
            )
        return window

    def _spectra(
        self, shots: np.ndarray, receiver: int, groups: np.ndarray | None, window: np.ndarray | None = None
    ) -> np.ndarray:
        """Return the spectra of a receiver's records, made one for each of ``groups`` if there are any."""
        records = prepared(self._survey._records(shots, receiver), self._options.band)
        if window is not None:
            records *= window[np.searchsorted(self._used, shots)]
        spectra = self._transform.forward(records)
        if groups is None:
            return spectra
        return (group_vectors if self._options.repeats == "svd" else group_means)(spectra, groups)

    def _rows(self, receiver: int) -> Rows:
        (shots, weights), options, transform = self._shots[receiver], self._options, self._transform
        groups = np.arange(len(shots)) if options.repeats == "rows" else position_numbers(self._survey.sources[shots])
        _, firsts, counts = np.unique(groups, return_index=True, return_counts=True)
        if options.repeats in ("stack_records", "svd"):
            a, b = self._spectra(shots, self._source, groups, self._window), self._spectra(shots, receiver, groups)
        else:
            a, b = self._source_spectra[np.searchsorted(self._used, shots)], self._spectra(shots, receiver, None)
        if options.normalize:
            a, b = unit_energy(a, transform), unit_energy(b, transform)
        cross = combine(a, b, options.operator, options.water_level)
        if options.operator in IMPULSIVE:
            cross /= transform.impulse_height
        if options.repeats == "stack_correlations":
            cross = group_means(cross, groups)
        if options.fold:
            beyond = self._selection.sides(shots[firsts], self._source, receiver) < 0
            cross[beyond] = cross[beyond].conj()
        return Rows(cross, weights[firsts], shots[firsts], counts)

    def _correlogram(self, source: str, receiver: str, components: str) -> Correlogram:
        if int(source) != self._source:
            return self._correlogram(receiver, source, components).reverse()
        rows = self._rows(int(receiver))
        places = dict(zip(("shot_x", "shot_y", "shot_z"), self._survey.sources[rows.shots].T, strict=False))
        return Correlogram(
            single_precision(self._transform.inverse(rows.cross)),
            self._transform.lags + self._shift,
            rows={"shot": rows.shots, "repeats": rows.counts, **places},
            weights=rows.weights,
            meta=self._fields(int(receiver)),
            processing=[self._step],
        )

    def _trace(self, receiver: int, data: np.ndarray, steps: list[str], **fields: Any) -> Trace:
        first = self._transform.first * self._survey.delta + self._shift
        fields = self._fields(receiver) | fields
        return gather_trace(data, first, self._survey.delta, fields, [self._step, *steps], self._source, receiver)

    def _mean(self, receiver: int) -> tuple[np.ndarray, int]:
        """Return a receiver's linear stack, without making its rows, and their number."""
        rows = self._rows(receiver)
        return self._transform.inverse(rows.weights @ rows.cross / rows.weights.sum()), len(rows.shots)

    def _linear_stacks(self) -> Iterable[Trace]:
        def stack(key: Key) -> Trace:
            data, count = self._mean(int(key[1]))
            return self._trace(int(key[1]), data, [provenance("stack", method="linear")], count=count)

        return thread_map(stack, list(self), "stacking")

    def _stacks(self, method: str, options: dict[str, Any]) -> Iterable[Trace]:
        traces = super()._stacks(method, options)
        return (add_headers(trace, self._source, int(trace.stats.interf.receiver)) for trace in traces)

    def stack(self, method: str = "linear", **options: Any) -> Stream:
        """Stack every pair into the virtual shot gather.

        Parameters
        ----------
        method : str
            Any method of `Correlogram.stack`.
        **options
            That method's options.

        Returns
        -------
        obspy.Stream
            Trace ``j`` is receiver ``j``. One that has no shots is all zeros, with ``stats.interf.count`` 0.
        """
        traces = list(super().stack(method, **options))
        for receiver, omission in self._empty.items():
            traces.insert(receiver, self._trace(receiver, np.zeros(self._npts), [], count=0, left_out=[str(omission)]))
        return Stream(traces)


def correlate_shots(
    survey: Survey,
    source: int,
    *,
    band: tuple[float, float] | None = None,
    max_lag: float | None = None,
    operator: str = "correlation",
    water_level: float = WATER_LEVEL,
    shots: Any = None,
    side: str | None = None,
    offset: tuple[float, float] | None = None,
    aperture: float | None = None,
    taper: float = 0.0,
    mute: float | None = None,
    velocity: float | None = None,
    repeats: str = "rows",
    normalize: bool = False,
    fold: bool = False,
) -> ShotPairs:
    """Turn one receiver into a virtual source: combine its records with every receiver's, shot by shot.

    Parameters
    ----------
    survey : Survey
        The shots.
    source : int
        The number of the receiver that becomes the virtual source.
    band : (float, float), optional
        The frequencies kept, in Hz; the gain falls to zero 20% beyond each. The records then also lose their mean and
        fade out over their last 2%. Without a band they are used as they are.
    max_lag : float, optional
        In s. By default, all that the records hold.
    operator : {"correlation", "deconvolution", "coherence", "convolution"}
        A correlation or a convolution is a sum over samples. The other two give a peak of 1 for equal records, less
        what the water level takes.
    water_level : float
        For deconvolution and coherence: what is added to the divisor, as a fraction of its mean in the band.
    shots : sequence of int, slice or boolean mask, optional
        Use only these shots.
    side : {"outside", "behind", "beyond", "between", "all"}, optional
        Use the shots *behind* the virtual source, which give positive lags; those *beyond* the receiver, which give
        negative lags; both (*outside*, the default); or those *between* the two (the default for convolution). Between
        means inside the sphere that has the pair as its diameter. In a correlation such shots give early arrivals
        that belong to no wave from one receiver to the other.
    offset : (float, float), optional
        Use the shots at these distances from the virtual source, in m.
    aperture : float, optional
        Use the stationary zone of the direct wave: the shots within this many degrees of the line through the pair.
    taper : float
        The fraction of the source line, up to 0.5, over which the rows' weights fall to zero at each end.
    mute : float, optional
        Keep only the direct wave of the virtual source's records: this many s to each side of it, fading out over
        half as long again.
    velocity : float, optional
        The velocity in m/s that gives the direct wave's time for ``mute``. By default that time is the first peak of
        each record's envelope to reach half of the largest.
    repeats : {"rows", "stack_correlations", "stack_records", "svd"}
        What becomes of shots at one position: a row each; or one row from the mean of their correlations, from the
        mean of their records, or from the mean of the rank-1 part of their records.
    normalize : bool
        Scale each record to unit energy in the band, so that the nearest shots do not outweigh the others.
    fold : bool
        Reverse the rows of the shots beyond the receiver, so that every shot contributes at positive lags.

    Returns
    -------
    Pairs
        ``pairs[j]`` is the `Correlogram` from the virtual source to receiver ``j``, with its rows in order along the
        source line and ``rows["shot"]`` naming them. ``pairs.stack()`` is the gather, a trace for each receiver.
    """
    survey = check_survey(survey)
    source = check_index("source", source, len(survey.receivers), "receiver")
    options = Options(
        None if band is None else check_band(band, 1 / survey.delta),
        check_choice("operator", operator, OPERATORS),
        check_number("water_level", water_level, ends="[)"),
        None if mute is None else check_number("mute", mute, survey.delta, ends="[)", unit="s"),
        None if velocity is None else check_number("velocity", velocity, unit="m/s"),
        check_choice("repeats", repeats, REPEATS),
        check_flag("normalize", normalize),
        check_flag("fold", fold),
    )
    convolution = operator == "convolution"
    if velocity is not None and mute is None:
        raise InterfError(f"velocity={velocity!r} only places the mute: give mute too, the half-length kept in s.")
    if fold and convolution:
        raise InterfError("fold=True reverses lags, which a convolution does not have: leave it out.")
    side = ("between" if convolution else "outside") if side is None else side
    selection = Selection.checked(survey, shots, side, offset, aperture, taper)
    transform = lag_transform(survey, options.band, max_lag, convolution)
    chosen = {name: getattr(selection, name) for name in ("side", "offset", "aperture", "taper")}
    chosen |= {"shots": None if shots is None else np.sort(selection.order)}
    step = provenance("correlate_shots", source=source, max_lag=max_lag, **asdict(options), **chosen)
    pairs = ShotPairs(selection, source, transform, options, step)
    warn_left_out([*survey._store.report(quietly=True), *pairs._news])
    return pairs
