"""What a store remembers: its recipe, the choices of pairs that it was given, and its stations."""

import zlib
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import MISSING, asdict, dataclass, fields, replace
from functools import cached_property, lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from ..core.errors import InterfError, warn
from ..core.geometry import Site
from ..core.times import DAY
from ..io.encoding import dumps, loads
from ..io.interf import DamagedFileError, get_json, put_json, reading, writing
from ..noise.options import NoiseOptions
from ..noise.selection import Selection
from ..records.metadata import Epoch, Metadata
from ..records.segments import nominal_rate
from .layout import FORMAT, ROOT_FILE, VERSION, all_result_files, digest

CHOICE = ("components", *Selection.__dataclass_fields__)
"""The options that say which results there are, and leave each as it is. All others are the recipe."""

CHUNKS = [round(hours * DAY / 24) for hours in (24, 12, 6, 3, 1, 1 / 4, 1 / 12)]
"""The times that a folder of results may cover, in ns."""

_VERSION_1 = (
    *("window", "max_lag", "band", "overlap", "normalize", "whiten", "sampling_rate", "components", "operator"),
    *("remove_response", "min_coverage", "reject", "clip", "ram_window", "smooth_width", "water_level", "arcsine"),
    *("pairs", "source", "distance", "auto", "substack"),
)


@dataclass(frozen=True)
class Settings:
    """What ``store.h5`` holds. Each result file has a copy."""

    recipe: dict[str, Any]
    """The options that decide the samples, and ``substack``."""
    chunk: int
    """The time that one folder of results covers, in ns: a day, or less where a day of one sensor is too large."""
    choices: tuple[dict[str, Any], ...]
    """The `CHOICE` options of each different run, oldest first."""
    inventory: tuple[str, ...] = ()
    """The paths of the last inventory, with an empty one for a part that was no path."""
    legacy: str = ""
    """The hash by which result files of version 1 name their parameters."""

    @property
    def day(self) -> int:
        """The time in ns that counts as a day when days are summed: for a fibre, whose rows are so many, one chunk."""
        return self.chunk if "fibre" in self.recipe else DAY

    @property
    def parameters(self) -> dict[str, Any]:
        """The recipe, all components, and the last choice of pairs; if there were several, also ``choices``."""
        components = tuple(dict.fromkeys(name for choice in self.choices for name in choice["components"]))
        found = self.recipe | self.choices[-1] | {"components": components}
        ordered = {name: found[name] for name in (*NoiseOptions.__dataclass_fields__, *CHOICE) if name in found}
        return ordered | found | ({"choices": self.choices} if len(self.choices) > 1 else {})

    @cached_property
    def packed(self) -> bytes:
        """These settings as compressed JSON."""
        return zlib.compress(dumps(asdict(self)).encode())


def recipe_of(options: NoiseOptions, substack: float | str) -> dict[str, Any]:
    """Return the options that must be the same in every run."""
    return {name: value for name, value in asdict(options).items() if name not in CHOICE} | {"substack": substack}


def _with_defaults(settings: Settings) -> Settings:
    """Read each option that is newer than a store as its default."""
    known = {f.name: f.default for f in (*fields(NoiseOptions), *fields(Selection)) if f.default is not MISSING}
    choices = tuple({name: known[name] for name in CHOICE} | choice for choice in settings.choices)
    newer = {name: value for name, value in known.items() if name not in CHOICE and name not in settings.recipe}
    return replace(settings, recipe=settings.recipe | newer, choices=choices)


@lru_cache(16)
def unpacked(packed: bytes) -> Settings:
    """Decode `Settings.packed`."""
    try:
        return _with_defaults(Settings(**loads(zlib.decompress(packed))))
    except zlib.error as error:
        raise ValueError(f"its settings cannot be read ({error})") from error


def _of_version_1(parameters: dict[str, Any], chunk: int) -> Settings:
    recipe = {name: value for name, value in parameters.items() if name not in CHOICE}
    choice = {name: value for name, value in parameters.items() if name in CHOICE}
    return _with_defaults(Settings(recipe, chunk, (choice,), (), digest([parameters, chunk])))


def read_root(store: Path) -> Settings | None:
    """Return what ``store.h5`` holds, unless it is missing or damaged."""
    with suppress(DamagedFileError, FileNotFoundError), reading(store / ROOT_FILE, FORMAT, VERSION) as file:
        described = get_json(file, "metadata")
        return _of_version_1(**described) if file.attrs["version"] == 1 else _with_defaults(Settings(**described))
    return None


def find_settings(store: Path, asked: dict[str, Any] | None = None) -> Settings | None:
    """Return a store's settings, or None if there is no store. Result files stand in for a damaged ``store.h5``.

    Those of version 1 hold only a hash, against which the parameters that are ``asked`` for are tried.
    """
    if store.exists() and not store.is_dir():
        raise InterfError(f"{store} is a file; a store is a folder.")
    if (settings := read_root(store)) is not None:
        return settings
    unknown = False
    for path in all_result_files(store):
        with suppress(DamagedFileError), reading(path, FORMAT, VERSION) as file:
            if file.attrs["version"] > 1:
                return unpacked(file["settings"][()].tobytes())
            for candidate in _guesses(asked, file["lags"][()]) if asked and not unknown else ():
                if candidate.legacy == get_json(file, "metadata")["settings"]:
                    return candidate
            unknown = True
    if unknown:
        raise InterfError(
            f"{store / ROOT_FILE} is missing or damaged. The results are sound, and `obspy-interf correlate` writes it "
            f"again if it is given all the options that made them{'; these are not the same' * bool(asked)}."
        )
    return None


def _guesses(asked: dict[str, Any], lags: np.ndarray) -> Iterator[Settings]:
    rate = float((len(lags) - 1) / (lags[-1] - lags[0]))
    for guess in [asked["sampling_rate"]] if asked["sampling_rate"] else [nominal_rate(rate), round(rate, 6), rate]:
        for chunk in CHUNKS:
            yield _of_version_1({name: asked[name] for name in _VERSION_1} | {"sampling_rate": guess}, chunk)


def read_settings(store: Path) -> Settings:
    """Return the settings of what must be a store."""
    if (settings := find_settings(store)) is None:
        raise InterfError(
            f"{store} is not a store: it has no sound {ROOT_FILE} and no results. `obspy-interf correlate --out` makes "
            "one."
        )
    if read_root(store) is None:
        warn(f"{store / ROOT_FILE} is missing or damaged. The results are whole, and the next run writes it again.")
    return settings


def check_same(stored: Settings, recipe: dict[str, Any], store: Path) -> None:
    """Refuse a recipe that is not the store's."""
    old = stored.recipe
    names = [name for name in recipe | old if old.get(name) != recipe.get(name)]
    if changes := [f"\n  {name}: {old.get(name)!r} in the store, {recipe.get(name)!r} now" for name in names]:
        raise InterfError(
            f"{store} was made with different parameters:{''.join(changes)}\nUse another folder; or leave these out "
            "together with window, max_lag and band, and the store's own are used."
        )


def read_stations(store: Path, responses: bool = True) -> Metadata | None:
    """Return the station metadata that the store's runs were given."""
    with suppress(DamagedFileError, FileNotFoundError), reading(store / ROOT_FILE, FORMAT, VERSION) as file:
        if "stations" in file:
            entries = loads(zlib.decompress(file["stations"][()].tobytes()), responses)["epochs"]
            return Metadata((codes, Epoch(**epoch | {"site": Site(**epoch["site"])})) for codes, epoch in entries)
    return None


def _response_values(value: Any) -> Any:
    """Return the numbers and units of a response as plain values, to tell when it changes."""
    if isinstance(value, list | tuple | np.ndarray):
        return [_response_values(item) for item in value]
    if hasattr(value, "response_stages") or hasattr(value, "stage_gain") or hasattr(value, "input_units"):
        return {name: _response_values(item) for name, item in sorted(vars(value).items()) if "resource" not in name}
    if hasattr(value, "amplitude"):
        return [float(value.frequency), float(value.amplitude), float(value.phase)]
    return complex(value) if isinstance(value, int | float | complex) else value if isinstance(value, str) else None


def response_digest(response: Any) -> str:
    """Return a hash of what a response does."""
    return digest(_response_values(response))


def save_settings(store: Path, settings: Settings, metadata: Metadata | None) -> None:
    """Write ``store.h5`` if it is not up to date. Stations that ``metadata`` lacks stay as they are."""
    responses = bool(settings.recipe["remove_response"])

    def described(entries: Any, response: Any) -> list[Any]:
        return [
            [codes, vars(e) | {"site": e.site.fields(), "response": response(e.response) if responses else None}]
            for codes, e in entries or ()
        ]

    given = digest(described(metadata, response_digest))
    with suppress(DamagedFileError, FileNotFoundError), reading(store / ROOT_FILE, FORMAT, VERSION) as file:
        if (metadata is None or file.attrs.get("stations") == given) and file.attrs["version"] == VERSION:  # noqa: SIM102
            if read_root(store) == settings:
                return
    networks: dict[str, set[str | None]] = {}
    for codes, _ in metadata or ():
        networks.setdefault(codes[1], set()).add(codes[0])

    def is_given(network: str | None, station: str) -> bool:  # a table need not name the network
        return station in networks and (network is None or bool(networks[station] & {network, None}))

    entries = [*(metadata or ()), *(entry for entry in read_stations(store) or () if not is_given(*entry[0][:2]))]
    with writing(store / ROOT_FILE, FORMAT, VERSION) as file:
        put_json(file, "metadata", asdict(settings))
        if entries:
            packed = zlib.compress(dumps({"epochs": described(entries, lambda response: response)}).encode())
            file.create_dataset("stations", data=np.frombuffer(packed, np.uint8), fletcher32=True)
            file.attrs["stations"] = given
