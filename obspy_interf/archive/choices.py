"""From the choices of pairs that a store has been given to the keys that a run works on."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from ..core.errors import InterfError, Omission, UnknownPairError
from ..core.geometry import Site
from ..core.pairs import Names
from ..core.times import DAY
from ..noise.kinds import fitting
from ..noise.options import NoiseOptions
from ..noise.plan import Pairing
from ..noise.selection import Selection
from ..records.places import place_ids
from .ledger import encode, ends_of

Choice = dict[str, Any]


def _present(choice: Choice, ids: Sequence[str], left_out: list[Omission]) -> Choice:
    """Return a remembered choice without the stations that this run lacks, unless it lacks them all."""
    names = Names(ids)

    def here(name: str) -> bool:
        with suppress(UnknownPairError):
            return bool(names(name))
        left_out.append(Omission(name, "it is among the chosen pairs, but stands for no one sensor of this run"))
        return False

    if pairs := choice["pairs"]:
        return choice | {"pairs": [pair for pair in pairs if all(map(here, pair))] or pairs}
    if isinstance(sources := choice["source"], list | tuple):
        return choice | {"source": list(filter(here, sources)) or sources}
    return choice


def _reversed(keys: np.ndarray) -> np.ndarray:
    return encode(ends_of(keys)[:, ::-1], b"") | (keys & 0xFF) << 8 | keys >> 8 & 0xFF


def _pairs(
    ids: Sequence[str],
    sites: Sequence[Sequence[Site]],
    selection: Selection,
    options: NoiseOptions,
    left_out: list[Omission],
) -> np.ndarray:
    """Choose pairs of sensors, where one that moved is within a distance if it is so at any of its ``sites``."""
    owners = np.repeat(np.arange(len(ids)), [len(own) for own in sites])
    names = [
        full for name, own in zip(ids, sites, strict=True) for full in place_ids(name, range(0, len(own) * DAY, DAY))
    ]
    pairs = owners[Pairing.choose(names, [site for own in sites for site in own], selection, options, left_out).pairs]
    return pairs if len(names) == len(ids) else np.unique(pairs, axis=0)


def choose_keys(
    ids: Sequence[str],
    sites: Sequence[Sequence[Site]],
    options: NoiseOptions,
    stored: Sequence[Choice],
    asked: Sequence[Choice],
    left_out: list[Omission],
) -> np.ndarray:
    """Return the sorted keys of the choices that are ``asked`` for, by places in ``ids``.

    A pair that an earlier choice has the other way round stays that way round, so that it is not stored twice.
    """
    earlier, found, errors = np.empty(0, np.int64), [], []
    for choice in [*stored, *(choice for choice in asked if choice not in stored)]:
        lost = left_out if choice in asked else []
        own = dict(_present(choice, ids, lost) if choice in stored else choice)
        components = own.pop("components")
        try:
            pairs = _pairs(ids, sites, Selection(**own), replace(options, components=components), lost)
        except InterfError as error:
            errors += [error] * (choice in asked)
            continue
        keys = encode(pairs[:, None], components)[fitting(ids, pairs, components)]
        if earlier.size and options.operator != "deconvolution":
            other = _reversed(keys)
            keys = np.where(np.isin(other, earlier) & ~np.isin(keys, earlier), other, keys)
        earlier = np.union1d(earlier, keys)
        found += [keys] * (choice in asked)
    if not found:
        raise errors[0]
    left_out += [Omission("an earlier choice of pairs", str(error).splitlines()[0]) for error in errors]
    return np.unique(np.concatenate(found))
