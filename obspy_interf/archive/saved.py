"""Reading saved correlations, whoever saved them."""

import os
from typing import Any

from obspy import Stream

from ..core.errors import InterfError
from ..io.saved.reading import Request, read_saved
from .layout import ROOT_FILE


def is_store(paths: Any) -> bool:
    """Tell whether a path, or a list of one, is the folder of a store."""
    path = paths[0] if isinstance(paths, list | tuple) and len(paths) == 1 else paths
    return isinstance(path, str | os.PathLike) and os.path.exists(os.path.join(path, ROOT_FILE))


def read_correlations(
    paths: Any,
    *,
    program: str | None = None,
    zero_lag: str | float | None = None,
    series: str | None = None,
    inventory: Any = None,
) -> Stream:
    """Read saved correlations, ours or another program's, into our conventions.

    It reads all that we write; SAC with the names in ``kevnm``, joined in ``kstnm`` or only in the file's name;
    MSNoise's STACKS folder; NoisePy's ASDF and NumPy stores; yam's and SeisMIC's HDF5; and Yao's text.

    Parameters
    ----------
    paths : str, path or list
        Files, folders or patterns. A store gives the linear stack of each pair.
    program : {"sac", "obspy", "msnoise", "noisepy", "yam", "seismic", "yao"}, optional
        Whose conventions the files follow, where they cannot say. With "sac", lags run from SAC's event to its
        station. With "obspy" they run the other way, as those of ObsPy's ``correlate(a, b)`` do.
    zero_lag : {"middle", "start"} or float, optional
        Where zero lag is in SAC or miniSEED files that do not say, or say wrongly. A number is the time from the
        first sample to zero lag, in s.
    series : str, optional
        Keep only the stacks whose ``stats.interf.series`` has this name or matches this pattern: MSNoise's
        ``"01/005_DAYS"``, NoisePy's ``"Allstack_linear"``, yam's ``"c1_s1d"`` or SeisMIC's ``"stack_*"``.
    inventory : obspy.Inventory, path or DataFrame, optional
        The stations' positions, for files that lack them. They replace any that the files have.

    Returns
    -------
    obspy.Stream
        One trace for each stack. Zero lag is ``UTCDateTime(0)``, positive lag is energy that goes from
        ``stats.interf.source`` to ``stats.interf.receiver``, and R and T point as ours do. What the files do not say is
        None. Unusable files are in the Stream's ``left_out``, with one warning.
    """
    if not is_store(paths):
        return read_saved(paths, Request(program, zero_lag, series, inventory))
    if any(value is not None for value in (program, zero_lag, series, inventory)):
        raise InterfError("A store knows its lags and its stations: leave out program, zero_lag, series and inventory.")
    from .store import open_store

    store = open_store(paths[0] if isinstance(paths, list | tuple) else paths)
    stream = store.stack()
    stream.left_out = store.left_out
    return stream
