"""`correlate_archive`: noise correlation of files or downloads that need not fit in memory."""

import os
import tempfile
from contextlib import closing
from dataclasses import asdict
from pathlib import Path
from typing import Any

from ..core.errors import InterfError, check_flag, check_number, suggestion, summarize, warn_left_out
from ..core.resources import machine_memory
from ..io.asdf import is_asdf
from ..io.files import safe_name
from ..io.stations import load_metadata
from ..noise.options import NoiseOptions
from ..noise.selection import Selection
from ..records.metadata import FOREVER, Metadata
from .budget import parse_memory
from .choices import Choice
from .credentials import SECRETS
from .execution import executor
from .feed import Feed
from .fibre.files import fibre_options
from .plan import Request, time_limits
from .remote import Remote, is_address
from .report import Report
from .restrictions import OPTIONS, Restrictions
from .run import run
from .settings import CHOICE, Settings, find_settings, read_root, read_stations
from .store import Store, open_store

REQUIRED = ("window", "max_lag", "band")
_USABLE = 0.8  # of the memory of a machine or a batch job, whatever limit is asked for
_LONGEST_SUBSTACK = 100 * 366 * 86400.0  # s: a century, which in ns still fits 64 bits


class _Default(float):
    """A number that can be told from the same number given by a caller."""


_DAILY = _Default(86400.0)


def correlate_archive(
    inputs: Any = None,
    inventory: Any = None,
    *,
    out: "str | os.PathLike[str]",
    substack: float | str = _DAILY,
    starttime: Any = None,
    endtime: Any = None,
    memory: float | str = "2GB",
    scheduler: Any = None,
    fdsn: Any = None,
    cache: "str | os.PathLike[str] | None" = None,
    drop_raw: bool = False,
    storage_options: dict[str, Any] | None = None,
    progress: bool = True,
    **options: Any,
) -> Store:
    """Correlate noise from files or a data centre into a store on disk, doing only the work that the store lacks.

    The result equals that of `correlate_noise` on the whole record. A run may be killed at any moment: the same call
    finishes it.

    Parameters
    ----------
    inputs : path, pattern, address, or list of them
        Waveform files and folders, in any layout, in ASDF or any format that ObsPy reads; here, or at an address such
        as ``s3://bucket/folder``.
    inventory : obspy.Inventory, path or station table, optional
        StationXML (a file or a folder), dataless SEED or a table. With ``fdsn`` it is downloaded by default.
    out : str or path
        The store's folder. It remembers its inventory, and its options: a call that lacks any of ``window``,
        ``max_lag`` and ``band`` takes from it whatever is not given. Other ``pairs``, ``source``, ``distance``,
        ``auto`` or ``components`` add to it; any other difference is refused.
    substack : float, "window" or "all"
        The time in s over which windows are averaged into one row; "window" keeps each, and "all" makes one row.
    starttime, endtime : UTCDateTime or str, optional
        Use only the data between these times.
    memory : str or float
        The limit for this process, or for each Dask worker: "2GB", "500MB", or bytes.
    scheduler : str or distributed.Client, optional
        Run on this Dask cluster, whose workers must share the file system. By default, on this machine's cores.
    fdsn : str, client, or list of them, optional
        Download from these providers instead of reading ``inputs``: see `download_archive`, whose credentials serve
        here too. Each day is correlated as it arrives.
    cache : str or path, optional
        Where downloads are kept. By default, ``downloads`` in the store. Objects are kept only if this is given.
    drop_raw : bool
        Delete each day's download once it has been correlated.
    storage_options : dict, optional
        What fsspec needs to open the addresses, such as ``{"anon": True}`` or ``{"endpoint_url": ...}``.
    progress : bool
        Show a bar for long work in a terminal or notebook.
    **options
        ``window``, ``max_lag``, ``band`` and every other option of `correlate_noise`; and the choice of channels by
        codes, region and priority that `download_archive` takes, which applies to files too.
        Fibre files, which need the extra ``fibre``, take ``common_mode``, and ``channels``: a range, a slice or text
        such as ``"100:900:2"``.

    Returns
    -------
    Pairs
        The store, as `open_store` gives it.

    Raises
    ------
    InterfError
        If any work failed, after all the rest has been done and stored.
    """
    settings = {"substack": substack, "starttime": starttime, "endtime": endtime, "memory": memory, "cache": cache}
    settings |= {"drop_raw": drop_raw, "storage_options": storage_options}
    report = run_archive(
        inputs, inventory, out=out, scheduler=scheduler, fdsn=fdsn, progress=progress, **settings, **options
    )
    if report.outcome.failures:
        raise InterfError(f"Some work failed; the rest is in {out}.\n{summarize(report.outcome.failures, 12)}")
    warn_left_out(report.outcome.bad_files + report.outcome.left_out)
    return open_store(out, progress=progress)


def _checked(options: dict[str, Any], stored: Settings | None) -> tuple[NoiseOptions, tuple[Choice, ...]]:
    """Return the recipe and the choices of pairs. What is not given comes from any ``stored`` settings."""
    known = [*NoiseOptions.__dataclass_fields__, *Selection.__dataclass_fields__, "auto_components"]
    for name in options.keys() - set(known):
        raise InterfError(
            f"There is no option {name!r}.{suggestion(name, [*known, *OPTIONS, *SECRETS, 'substack', 'memory'])}"
        )
    if stored is None and (missing := [name for name in REQUIRED if name not in options]):
        raise InterfError(f"A new store needs these options, which have no default: {', '.join(missing)}.")
    recipe = {name: value for name, value in (stored.recipe if stored else {}).items() if name in known}
    recipe |= {name: value for name, value in options.items() if name not in (*CHOICE, "auto_components")}
    chosen = {name: options[name] for name in Selection.__dataclass_fields__ if name in options}
    if stored is not None and not chosen:
        wanted = [choice | {n: options[n] for n in CHOICE if n in options} for choice in stored.choices]
    else:
        wanted = [({"components": stored.parameters["components"]} if stored else {}) | options]
    if (singles := options.get("auto_components")) is not None:  # the single stations are a choice of their own
        crossed = [choice | {"auto": False} for choice in wanted if choice.get("auto") != "only"]
        wanted = [*crossed, wanted[0] | {"auto": "only", "components": singles}]
    choices: list[Choice] = []
    for choice in wanted:
        noise = NoiseOptions(**recipe, components=choice.get("components", "ZZ"))
        selection = Selection(**{name: choice[name] for name in Selection.__dataclass_fields__ if name in choice})
        checked = {"components": noise.components} | asdict(selection)
        choices += [checked] * (checked not in choices)
    components = [name for choice in choices for name in choice["components"]]
    return NoiseOptions(**recipe, components=components), tuple(choices)


def _check_substack(substack: Any) -> float | str:
    if isinstance(substack, str) and substack.lower() in ("window", "all"):
        return substack.lower()
    return check_number("substack", substack, 1e-6, _LONGEST_SUBSTACK, unit='s, or "window" or "all"')


def _stations(
    inventory: Any, responses: bool, store: Path, stored: Settings | None
) -> tuple[Metadata | None, tuple[str, ...]]:
    """Return the metadata, and its paths if it has any. Without an inventory, it is what ``stored`` remembers."""
    if inventory is None and stored is not None:
        if not stored.inventory or not all(map(os.path.exists, stored.inventory)):
            if (kept := read_stations(store)) is None and stored.inventory:
                raise InterfError(f"{store} has lost the copy of its inventory: give the inventory again.")
            return kept, stored.inventory
        inventory = stored.inventory
    listed = list(inventory) if isinstance(inventory, list | tuple) else [inventory]
    paths = [os.path.abspath(os.path.expanduser(p)) if isinstance(p, str | os.PathLike) else "" for p in listed]
    return load_metadata(inventory, responses), () if inventory is None else tuple(paths)


def _fetched(inventory: Any, remote: Remote) -> Any:
    """Return an inventory in which whatever lies at an address has been read."""
    if isinstance(inventory, list | tuple):
        return [_fetched(item, remote) for item in inventory]
    if not is_address(inventory):
        return inventory
    with tempfile.TemporaryDirectory() as folder:
        for number, item in enumerate(remote.list(inventory, (-FOREVER, FOREVER))):
            remote.download(item.path, Path(folder, str(number), safe_name(item.path.rsplit("/", 1)[-1])))
        return load_metadata(folder)


def _is_only_metadata(path: str) -> bool:
    return os.path.isfile(path) and not is_asdf(path)


def check_folder(name: str, path: Any) -> Path:
    """Return the absolute path of a folder to write in."""
    if not isinstance(path, str | os.PathLike) or not os.fspath(path) or "\0" in str(path) or is_address(path):
        raise InterfError(f"{name} must be the path of a folder on this file system.")
    return Path(os.path.abspath(os.path.expanduser(path)))


def take_secrets(options: dict[str, Any]) -> dict[str, Any]:
    """Take the credentials out of some options."""
    return {name: value for name in SECRETS if (value := options.pop(name, None)) is not None}


def run_archive(
    inputs: Any = None,
    inventory: Any = None,
    *,
    out: "str | os.PathLike[str]",
    substack: float | str = _DAILY,
    starttime: Any = None,
    endtime: Any = None,
    memory: float | str = "2GB",
    scheduler: Any = None,
    fdsn: Any = None,
    cache: "str | os.PathLike[str] | None" = None,
    drop_raw: bool = False,
    storage_options: dict[str, Any] | None = None,
    progress: bool = True,
    dry_run: bool = False,
    exclude: Any = (),
    **options: Any,
) -> Report:
    """Do what `correlate_archive` does, or only plan it, and report. ``exclude`` lists files that are no input."""
    restrictions, secrets = Restrictions.take(options), take_secrets(options)
    store, limits = check_folder("out", out), time_limits(starttime, endtime)
    # A call that has all that a new store needs has the same recipe and pairs whether or not there is one.
    stored = None if all(name in options for name in REQUIRED) else find_settings(store)
    fibre = fibre_options(options, stored.recipe if stored else {})
    noise, choices = _checked(options, stored)
    substack = stored.recipe["substack"] if stored and substack is _DAILY else _check_substack(substack)
    if bool(inputs) == (fdsn is not None):
        raise InterfError("Give either files or folders of waveforms, or an FDSN provider (fdsn), but not both.")
    downloads = store / "downloads" if cache is None else check_folder("cache", cache)
    remote, limit = (
        Remote(downloads / "objects", cache is not None and not drop_raw, storage_options),
        parse_memory(memory),
    )
    limit = limit if scheduler is not None else min(limit, _USABLE * machine_memory())
    remembered = stored or read_root(store) if fdsn is None and store.is_dir() else None
    metadata, paths = _stations(_fetched(inventory, remote), bool(noise.remove_response), store, remembered)
    if fdsn is not None and fibre:
        raise InterfError(f"{' and '.join(fibre)} only applies to fibre files, not to downloads (fdsn).")
    if fdsn is not None:
        from .download import Download  # the web's modules are slow to import

        feed: Feed = Download(fdsn, restrictions, limits, downloads, secrets, check_flag("drop_raw", drop_raw), dry_run)
    else:
        remotely = any(map(is_address, inputs if isinstance(inputs, list | tuple) else [inputs]))
        if idle := [
            *secrets,
            *["cache"] * (cache is not None and not remotely),
            *["drop_raw"] * (drop_raw and not remotely),
        ]:
            raise InterfError(f"{', '.join(idle)} only applies to downloads (fdsn). Your own files are never deleted.")
        feed = Feed(inputs, restrictions, remote, [*exclude, *filter(_is_only_metadata, paths)])
    with closing(feed), executor(None if dry_run else scheduler) as runner:
        request = Request(
            store, noise, choices, substack, metadata, paths, limits, limit, runner.threads, progress, fibre
        )
        return run(request, feed, runner, dry=dry_run)
