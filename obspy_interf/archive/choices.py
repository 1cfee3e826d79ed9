"""From the choices of pairs that a store has been given to the keys that a run works on."""

from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from ..core.errors import InterfError, Omission, UnknownPairError
from ..core.geometry import Site
from ..core.pairs import Names
from ..noise.options import NoiseOptions
from ..noise.plan import Pairing
from ..noise.selection import Selection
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


def choose_keys(
    ids: Sequence[str],
    sites: Sequence[Site],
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
            pairs = Pairing.choose(ids, sites, Selection(**own), options, lost).pairs
        except InterfError as error:
            errors += [error] * (choice in asked)
            continue
        keys = encode(pairs[:, None], components).ravel()
        if earlier.size and options.operator != "deconvolution":
            other = _reversed(keys)
            keys = np.where(np.isin(other, earlier) & ~np.isin(keys, earlier), other, keys)
        earlier = np.union1d(earlier, keys)
        found += [keys] * (choice in asked)
    if not found:
        raise errors[0]
    left_out += [Omission("an earlier choice of pairs", str(error).splitlines()[0]) for error in errors]
    return np.unique(np.concatenate(found))
