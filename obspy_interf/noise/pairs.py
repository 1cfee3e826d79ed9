"""The lazy pairs that `correlate_noise` returns."""

import itertools
from collections.abc import Iterator, Sequence, Set
from dataclasses import asdict
from functools import cached_property
from typing import Any

import numpy as np
from obspy import Trace

from ..core.correlogram import Correlogram
from ..core.errors import Omission, UnknownPairError
from ..core.geometry import many_pair_fields
from ..core.ids import sensor_kind
from ..core.lines import add_offset
from ..core.pairs import Key, Pairs
from ..core.resources import collector_paused, require_memory
from ..core.traces import lag_traces, provenance
from .plan import Links, Pairing, radial_azimuths
from .spectra import Spectra

_HELD = 64e6  # bytes of substacks made at a time
_AT_A_TIME = 8192  # links whose keys or metadata are made together


class _Keys(Set[Key]):
    """The keys of links, made when they are asked for."""

    def __init__(self, pairing: Pairing, links: Links) -> None:
        self._ids, self._links = pairing.ids, links

    @cached_property
    def slots(self) -> dict[str, int]:
        """The number of each sensor."""
        return {name: slot for slot, name in enumerate(self._ids)}

    @cached_property
    def _codes(self) -> dict[str, np.ndarray]:
        codes, components = self._links.ends @ [len(self._ids), 1], self._links.components
        return {name: np.sort(codes[components == name]) for name in np.unique(components).tolist()}

    def __contains__(self, key: Any) -> bool:
        source, receiver, components = key
        if source not in self.slots or receiver not in self.slots or components not in self._codes:
            return False
        code, codes = self.slots[source] * len(self._ids) + self.slots[receiver], self._codes[components]
        return bool(codes[min(int(codes.searchsorted(code)), len(codes) - 1)] == code)

    def __iter__(self) -> Iterator[Key]:
        ids = list(self._ids)
        for start in range(0, len(self), _AT_A_TIME):
            yield from ((ids[a], ids[b], components) for a, b, components in self._links[start : start + _AT_A_TIME])

    def __len__(self) -> int:
        return len(self._links)


class NoisePairs(Pairs):
    """Pairs held as each sensor's window spectra. ``along`` is where each sensor lies along their line, in m."""

    _keys: _Keys

    def __init__(
        self,
        spectra: Spectra,
        pairing: Pairing,
        links: Links,
        along: np.ndarray | None,
        left_out: list[Omission],
        progress: bool,
        common_mode: bool,
    ) -> None:
        self._spectra, self._links, self._options, self._along = spectra, links, spectra.options, along
        self._ids, self._sites, self._sources = pairing.ids, pairing.sites, pairing.sources
        self._step = provenance("correlate_noise", **asdict(self._options), common_mode=common_mode)
        super().__init__(_Keys(pairing, links), left_out, len(self._options.transform.lags), progress)

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        if not isinstance(self._links, Links):  # release 0.1.0 held a list of `selection.Link`
            first, second, components, radials = zip(*state["_links"], strict=True)
            letters = np.array([list(name) for name in components])
            self._links = Links(np.column_stack([first, second]), letters, np.array(radials, float))
            self._along, self._sources = None, ()
            self._keys = _Keys(Pairing(self._ids, self._sites, self._links.ends), self._links)

    def _has(self, source: str, receiver: str, components: str) -> bool:
        alike = sensor_kind(source) == sensor_kind(receiver)
        return super()._has(source, receiver, components) or (alike and (receiver, source, components) in self._keys)

    def _metas(self, links: Links) -> Iterator[dict[str, Any]]:
        """Yield ``stats.interf`` of each link, but for what depends on its rows."""
        along = np.full(links.ends.shape, np.nan) if self._along is None else self._along[links.ends]
        shared = {"kind": "noise", "operator": self._options.operator}
        described = many_pair_fields(self._ids, self._sites, links.ends, self._sources)
        for meta, components, (first, second) in zip(described, links.components.tolist(), along.tolist(), strict=True):
            meta["components"] = components
            meta |= shared
            add_offset(meta, first, second)
            yield meta

    def _links_of(self, keys: Sequence[Key]) -> Links:
        ends = np.array([[self._keys.slots[name] for name in key[:2]] for key in keys])
        used, pairs = np.unique(ends, return_inverse=True)
        letters, radials = np.array([list(key[2]) for key in keys]), np.full(ends.shape, np.nan)
        if any(set(key[2]) & set("RT") for key in keys):
            radials = radial_azimuths([self._sites[slot] for slot in used], pairs.reshape(-1, 2))
        return Links(ends, letters, radials)

    def _substacks(self, keys: Sequence[Key], count: int) -> Iterator[list[Correlogram]]:
        spectra, (starts, stops) = self._spectra, self._window_times
        edges = np.unique(np.linspace(0, len(spectra.numbers), count + 1).round().astype(int))
        spans, size = list(itertools.pairwise(edges.tolist())), max(int(_HELD / (4 * count * self._npts)), 1)
        for links in (self._links_of(keys[first : first + size]) for first in range(0, len(keys), size)):
            yield [
                Correlogram(
                    data[(own := counts > 0)],
                    self._options.transform.lags,
                    rows={
                        "starttime": starts[edges[:-1][own]],
                        "endtime": stops[edges[1:][own] - 1],
                        "windows": counts[own],
                    },
                    weights=counts[own],
                    meta=meta,
                    processing=[self._step],
                    left_out=self._left_out_of(meta["source"], meta["receiver"]),
                )
                for meta, data, counts in zip(self._metas(links), *spectra.means(links, spans), strict=True)
            ]

    def _correlogram(self, source: str, receiver: str, components: str) -> Correlogram:
        options, link = self._options, self._links_of([(source, receiver, components)])
        places = np.flatnonzero(self._spectra.shared(link))
        if not places.size:
            raise UnknownPairError(f"There is no {components} window from {source} to {receiver}: see .left_out.")
        require_memory(12.0 * len(places) * self._npts, "This correlogram", "Use pairs.stack(), or a shorter max_lag.")
        starts, stops = self._window_times
        return Correlogram(
            self._spectra.rows(link, places),
            options.transform.lags,
            rows={"starttime": starts[places], "endtime": stops[places], "windows": np.ones(len(places), int)},
            meta=next(self._metas(link)),
            processing=[self._step],
            left_out=self._left_out_of(source, receiver),
        )

    @cached_property
    def _window_times(self) -> np.ndarray:
        """The start and the end of each window, as (2, windows)."""
        options, starts = self._options, (self._spectra.numbers * self._options.step).tolist()
        return np.array([[options.grid.ns(start + shift) for start in starts] for shift in (0, options.npts)], "M8[ns]")

    def _linear_stacks(self) -> Iterator[Trace]:
        options, spectra = self._options, self._spectra
        data, counts = spectra.means(self._links, [(0, len(spectra.numbers))], "stacking" if self._progress else None)
        steps, delta = [self._step, provenance("stack", method="linear")], options.grid.delta
        starts, ends = (
            [options.grid.time(number * options.step + shift) for number in spectra.numbers.tolist()]
            for shift in (0, options.npts)
        )

        def metas() -> Iterator[dict[str, Any]]:
            for part in (slice(start, start + _AT_A_TIME) for start in range(0, len(self._links), _AT_A_TIME)):
                shared = spectra.shared(self._links[part])
                spans = shared.argmax(axis=1).tolist(), (-1 - shared[:, ::-1].argmax(axis=1)).tolist()
                for meta, count, first, last in zip(
                    self._metas(self._links[part]), counts[part, 0].tolist(), *spans, strict=True
                ):
                    meta |= {"count": count, "windows": count, "starttime": starts[first], "endtime": ends[last]}
                    if self.left_out and (lost := self._left_out_of(meta["source"], meta["receiver"])):
                        meta["left_out"] = [str(item) for item in lost]
                    yield meta

        with collector_paused():
            return iter(list(lag_traces(data[:, 0], -options.lag_samples * delta, delta, metas(), steps)))
