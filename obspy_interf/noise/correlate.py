"""`correlate_noise`, and the lazy pairs that it returns."""

from collections.abc import Iterator, Sequence
from dataclasses import asdict
from typing import Any

import numpy as np
from obspy import Stream, Trace

from ..core.correlogram import Correlogram
from ..core.errors import Omission, UnknownPairError, nothing_left, warn_left_out
from ..core.geometry import pair_fields, path_between
from ..core.operators import WATER_LEVEL
from ..core.pairs import Pairs
from ..core.resources import require_memory, thread_count, thread_map
from ..core.traces import as_traces, lag_trace, provenance
from ..io.stations import load_metadata
from ..records.conditioning import require_responses
from ..records.segments import common_rate
from .options import NoiseOptions
from .plan import Link, Member, Pairing, find_members
from .selection import Selection
from .spectra import Spectra
from .windows import candidate_windows, header_spans


def correlate_noise(
    stream: Stream,
    inventory: Any = None,
    *,
    window: float,
    max_lag: float,
    band: tuple[float, float],
    overlap: float = 0.5,
    normalize: str | None = "onebit",
    whiten: bool | str = True,
    sampling_rate: float | None = None,
    components: str | Sequence[str] = "ZZ",
    operator: str = "correlation",
    remove_response: bool | str = False,
    min_coverage: float = 0.9,
    reject: float | None = None,
    clip: float = 3.0,
    ram_window: float | None = None,
    smooth_width: float | None = None,
    water_level: float = WATER_LEVEL,
    arcsine: bool = False,
    pairs: Sequence[tuple[str, str]] | None = None,
    source: str | None = None,
    distance: tuple[float, float] | None = None,
    auto: bool | str = False,
    progress: bool = True,
) -> Pairs:
    """Correlate ambient noise between stations, window by window.

    Parameters
    ----------
    stream : obspy.Stream
        Continuous records, in any order, at any rates, with any gaps. It is not changed.
    inventory : obspy.Inventory, path or station table, optional
        Coordinates, orientations and responses. It wins over SAC headers, which also serve.
    window : float
        The length of a window in s. Windows start at whole multiples of their step since 1970.
    max_lag : float
        The longest lag in s, to either side. Less than ``window``.
    band : (float, float)
        The band in Hz. Results are tapered to zero 20% beyond each edge.
    overlap : float
        The fraction of a window that the next one shares.
    normalize : {"onebit", "ram", "clip", "none"}
        Normalisation in time: the sign, division by the running absolute mean, clipping, or none.
    whiten : bool or "smooth"
        Divide each spectrum by its modulus, or by its smoothed modulus. A station paired with itself is always
        whitened with smoothed weights, because the other kind would leave it nothing but a pulse.
    sampling_rate : float, optional
        The rate of the results in Hz. By default, the lowest in the data.
    components : str or sequence of str
        Pairs of Z, N, E, R and T, such as ``("ZZ", "TT")``; ``"ZNE"`` or ``"ZRT"`` gives all nine.
    operator : {"correlation", "deconvolution", "coherence", "phase"}
        How the two records are combined. Deconvolution (by the first of the pair) and coherence take the place of
        ``whiten``; phase correlation takes the place of both ``normalize`` and ``whiten``.
    remove_response : bool or {"DISP", "VEL", "ACC"}
        Turn counts into ground motion first, in m, m/s (also for True) or m/s².
    min_coverage : float
        Windows with less than this fraction of their samples are left out.
    reject : float, optional
        Leave out windows whose band-passed peak is above this many standard deviations. 10 catches most earthquakes.
    clip : float
        Where ``normalize="clip"`` clips, in standard deviations.
    ram_window : float, optional
        The length of the running mean of ``normalize="ram"``, in s. By default, half the longest period.
    smooth_width : float, optional
        The width of smoothed whitening in Hz. By default the band's lower edge, or half its width if that is less.
    water_level : float
        Added to the divisor of deconvolution and coherence, as a fraction of its mean.
    arcsine : bool
        Undo the distortion of taking signs, giving correlation coefficients. For unwhitened one-bit ZZ only.
    pairs : sequence of (str, str), optional
        Only these pairs, each in the order given. By default all, in the order of their ids.
    source : str, optional
        Only the pairs from this virtual source.
    distance : (float, float), optional
        Only the pairs this far apart, in m.
    auto : bool or "only"
        Also pair each sensor with itself: autocorrelations, and cross-components such as ZN.
    progress : bool
        Show a bar for long work in a terminal or notebook.

    Returns
    -------
    Pairs
        ``pairs["A", "B"]`` is a `Correlogram` with a row for each window, ``pairs.stack()`` is a Stream of Green's
        functions, and ``pairs.left_out`` says what was left out. Positive lag is energy going from A to B.
    """
    given = locals()
    options = NoiseOptions(**{name: given[name] for name in NoiseOptions.__dataclass_fields__})
    selection = Selection(pairs, source, distance, auto)
    members, left_out = find_members(
        as_traces(stream), load_metadata(inventory, bool(options.remove_response)), options
    )
    members, pairing = _paired(members, selection, options, left_out)
    links = pairing.links(options, left_out)
    _require_components(members, links, options, left_out)
    spectra = _spectra(members, links, options, left_out, progress)
    links = pairing.with_windows(links, spectra.availability, left_out)
    if not links:
        raise nothing_left(f"No pair shares a usable window of {options.window:g} s.", left_out)
    warn_left_out(left_out)
    return NoisePairs(spectra, pairing, links, left_out, progress)


def _paired(
    members: list[Member], selection: Selection, options: NoiseOptions, left_out: list[Omission]
) -> tuple[list[Member], Pairing]:
    """Choose the pairs, and keep the sensors that are in one."""
    ids, sites = [member.sensor.id for member in members], [member.sensor.site for member in members]
    pairing = Pairing.choose(ids, sites, selection, options, left_out)
    return [members[i] for i in pairing.used], pairing.compact()


def _lacking(members: list[Member]) -> list[Omission]:
    return [item for member in members for item in member.lacking]


def _require_components(
    members: list[Member], links: list[Link], options: NoiseOptions, left_out: list[Omission]
) -> None:
    """Refuse, before any work, if no pair has its components or a response that is needed is missing."""
    if not any(members[link.first].groups and members[link.second].groups for link in links):
        message = f"No pair has the components {', '.join(options.components)}."
        raise nothing_left(message, left_out + _lacking(members))
    for member in members:
        require_responses(member.sensor, member.letters if options.remove_response else "")


def _spectra(
    members: list[Member], links: list[Link], options: NoiseOptions, left_out: list[Omission], progress: bool
) -> Spectra:
    """Settle the rate and the windows, and compute every sensor's spectra."""
    options = options.at_rate(common_rate(trace for member in members for trace in member.traces))
    autos = any(link.first == link.second for link in links)
    spectra = Spectra(len(members), _common_windows(members, options, autos, left_out), options, autos)
    label = "conditioning" if progress else None
    for lost in thread_map(lambda slot: spectra.fill(slot, members[slot]), range(len(members)), label):
        left_out += lost
    return spectra


def _common_windows(members: list[Member], options: NoiseOptions, autos: bool, left_out: list[Omission]) -> np.ndarray:
    """Return the windows that, going by the headers, some sensor could fill; refuse what cannot work or fit."""
    sensors, spans = [member.sensor for member in members], [header_spans(m.traces, options) for m in members]
    longest = max(float(np.diff(own).sum()) for own in spans)

    def require(windows: float) -> None:
        size = len(sensors) * Spectra.sensor_bytes(windows, options, autos) + 16 * longest * thread_count()
        way_out = (
            "Lower sampling_rate, overlap or the band, pass less data, or use `obspy-interf correlate` on the files."
        )
        require_memory(size, f"The spectra of {len(sensors)} sensors in {windows:.0f} windows", way_out)

    require(longest / options.step)
    numbers, holders = np.unique(np.concatenate([candidate_windows(own, options) for own in spans]), return_counts=True)
    if not (holders >= (1 if autos else 2)).any():
        lines = [
            f"\n  {sensor.id}: {options.grid.time(own[0, 0])} to {options.grid.time(own[-1, 1])}"
            for sensor, own in zip(sensors, spans, strict=True)
            if own.size
        ]
        raise nothing_left(
            f"The records have no common time that fills a window: window={options.window:g} s, starting at multiples "
            f"of {options.step * options.grid.delta:g} s since 1970, with min_coverage={options.min_coverage:g}."
            + "".join(lines[:8]),
            left_out + _lacking(members),
        )
    require(len(numbers))
    return numbers


class NoisePairs(Pairs):
    """Pairs held as each sensor's window spectra."""

    def __init__(
        self, spectra: Spectra, pairing: Pairing, links: list[Link], left_out: list[Omission], progress: bool
    ) -> None:
        self._spectra, self._links, self._options = spectra, links, spectra.options
        self._ids, self._sites = pairing.ids, pairing.sites
        self._slots = {name: slot for slot, name in enumerate(self._ids)}
        self._step = provenance("correlate_noise", **asdict(self._options))
        keys = [(self._ids[link.first], self._ids[link.second], link.components) for link in links]
        super().__init__(keys, left_out, len(self._options.transform.lags), progress)

    def _has(self, source: str, receiver: str, components: str) -> bool:
        return super()._has(source, receiver, components) or (receiver, source, components) in self._keys

    def _meta(self, link: Link) -> dict[str, Any]:
        first, second = link.first, link.second
        fields = pair_fields(self._ids[first], self._ids[second], self._sites[first], self._sites[second])
        return fields | {"components": link.components, "kind": "noise", "operator": self._options.operator}

    def _correlogram(self, source: str, receiver: str, components: str) -> Correlogram:
        options, first, second = self._options, self._slots[source], self._slots[receiver]
        _, azimuth, back_azimuth = path_between(self._sites[first], self._sites[second])
        link = Link(first, second, components)
        if azimuth is not None and back_azimuth is not None:
            link = link._replace(radials=(azimuth, back_azimuth + 180))
        places = np.flatnonzero(self._spectra.shared([link]))
        if not places.size:
            raise UnknownPairError(f"There is no {components} window from {source} to {receiver}: see .left_out.")
        require_memory(12.0 * len(places) * self._npts, "This correlogram", "Use pairs.stack(), or a shorter max_lag.")
        starts = (self._spectra.numbers[places] * options.step).tolist()
        rows = {
            name: np.array([options.grid.ns(start + shift) for start in starts], "M8[ns]")
            for name, shift in (("starttime", 0), ("endtime", options.npts))
        }
        return Correlogram(
            self._spectra.rows(link, places),
            options.transform.lags,
            rows=rows | {"windows": np.ones(len(places), int)},
            meta=self._meta(link),
            processing=[self._step],
            left_out=self._left_out_of(source, receiver),
        )

    def _linear_stacks(self) -> Iterator[Trace]:
        options, spectra = self._options, self._spectra
        data, counts = spectra.means(self._links, [(0, len(spectra.numbers))], "stacking" if self._progress else None)
        steps = [self._step, provenance("stack", method="linear")]
        for link, row, count in zip(self._links, data[:, 0], counts[:, 0].tolist(), strict=True):
            first, last = spectra.numbers[spectra.shared([link])[0]][[0, -1]] * options.step
            meta = self._meta(link) | {"count": count, "windows": count}
            meta |= {"starttime": options.grid.time(first), "endtime": options.grid.time(last + options.npts)}
            if lost := self._left_out_of(meta["source"], meta["receiver"]):
                meta["left_out"] = [str(item) for item in lost]
            yield lag_trace(row, -options.lag_samples * options.grid.delta, options.grid.delta, meta, steps)
