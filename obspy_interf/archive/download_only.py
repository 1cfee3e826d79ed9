"""`download_archive`: filling a cache from data centres, to be correlated later or elsewhere."""

import os
from contextlib import closing
from pathlib import Path
from typing import Any, NamedTuple

from ..core.errors import InterfError, Omission, nothing_left, suggestion, summarize, warn_left_out
from ..noise.options import NoiseOptions
from .correlate import check_folder, take_secrets
from .credentials import SECRETS
from .download import Download
from .plan import time_limits
from .restrictions import OPTIONS, Restrictions


class Downloaded(NamedTuple):
    """The files in the cache, and what is not there. In a dry run, the files that would be."""

    files: list[Path]
    size: float
    left_out: list[Omission]
    failures: list[Omission]


def download_archive(
    fdsn: Any,
    *,
    out: "str | os.PathLike[str]",
    starttime: Any,
    endtime: Any,
    components: Any = None,
    progress: bool = True,
    **options: Any,
) -> list[Path]:
    """Download continuous records as day files of miniSEED, with their StationXML. What is there is not fetched again.

    `correlate_archive` takes the folder as its ``cache``, or as its inputs and its inventory.

    Parameters
    ----------
    fdsn : str, client, or list of them
        Providers: a name that ObsPy knows, a URL, "eida-routing", "earthscope-federator", or a ``Client`` or
        ``RoutingClient``. A channel comes from the first that has data for it.
    out : str or path
        The folder.
    starttime, endtime : UTCDateTime or str
        The span of time.
    components : str or sequence of str, optional
        Fetch only the channels that these pairs of components need, such as "ZZ". By default, all.
    progress : bool
        Show a bar for long work in a terminal or notebook.
    **options
        ``network``, ``station``, ``location``, ``channel``
            Codes, with commas and wildcards.
        ``minlatitude``, ``maxlatitude``, ``minlongitude``, ``maxlongitude``
            A box, in degrees.
        ``latitude``, ``longitude``, ``minradius``, ``maxradius``
            A ring or a circle, all in degrees.
        ``channel_priority``
            Such as ``["HH", "BH"]``: of each station, only the sensor that comes first.
        ``user``, ``password``, ``eida_token``, ``credentials``
            A login; a token or its file; and a file with lines of ``PROVIDER USER:PASSWORD``, or a mapping as ObsPy's
            routing clients take. Without them, ``FDSN_USER``, ``FDSN_PASSWORD`` and ``EIDA_TOKEN`` of the environment.

    Returns
    -------
    list of pathlib.Path
        The day files. One warning lists the days without data.

    Raises
    ------
    InterfError
        If any download failed, after all the others are done.
    """
    done = fill_cache(
        fdsn, out=out, starttime=starttime, endtime=endtime, components=components, progress=progress, **options
    )
    if done.failures:
        raise InterfError(f"Some downloads failed; the rest are in {out}.\n{summarize(done.failures, 12)}")
    warn_left_out(done.left_out, "`obspy-interf download`")
    return done.files


def fill_cache(
    fdsn: Any,
    *,
    out: Any,
    starttime: Any = None,
    endtime: Any = None,
    components: Any = None,
    progress: bool = True,
    dry_run: bool = False,
    **options: Any,
) -> Downloaded:
    """Do what `download_archive` does, or only estimate it."""
    restrictions, secrets = Restrictions.take(options), take_secrets(options)
    for name in options:
        raise InterfError(f"There is no option {name!r}.{suggestion(name, [*OPTIONS, *SECRETS])}")
    wanted = None if components is None else NoiseOptions(1e7, 1, (1e-7, 2e-7), components=components)  # at any rate
    limits, folder = time_limits(starttime, endtime), check_folder("out", out)
    with closing(Download(fdsn, restrictions, limits, folder, secrets, dry=dry_run)) as download:
        entries = sorted(download.expected(wanted, responses=True)[1], key=lambda entry: entry.start)
        if dry_run:
            return Downloaded(
                [Path(e.path) for e in entries], download.to_fetch(entries), download.left_out, download.failures
            )
        download.bring(entries, label="downloading" if progress else None)
        download.restore([found for entry in entries for found in download.current(entry)])
        sizes = {Path(found.path): found.size for entry in entries for found in download.current(entry)}
    if not sizes:
        raise nothing_left("Nothing could be downloaded.", download.failures + download.left_out)
    return Downloaded(
        list(sizes), sum(sizes.values()), sorted(download.left_out, key=str), sorted(download.failures, key=str)
    )
