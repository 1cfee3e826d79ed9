"""Telling each file's program, and gathering what all the files hold into one Stream."""

import tarfile
import zlib
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from fnmatch import fnmatchcase
from pathlib import Path
from typing import Any

import numpy as np
from obspy import Stream, Trace

from ...core.errors import InterfError, Omission, check_choice, check_number, nothing_left, summarize, warn
from ...core.geometry import Site
from ...core.traces import provenance
from ...measurements.lags import is_centred_sac
from ...measurements.sac import station_of
from ...measurements.saved import tell_receivers_apart
from ...measurements.sides import Evidence, evidence_in, two_sidedness
from ...records.metadata import Metadata
from ...surveys.headers import SHOT_FORMATS
from .. import interf
from ..shots import natural_order, read_gathers
from ..stations import load_metadata
from ..waveforms import find_files, read_file
from .hdf5 import is_seismic, read_seismic, read_yam
from .names import msnoise_name
from .noisepy import read_asdf, read_numpy_store
from .stacks import Saved, UnknownLagsError
from .waveforms import from_waveform
from .yao import looks_like_yao, read_yao

PROGRAMS = ("sac", "obspy", "msnoise", "noisepy", "yam", "seismic", "yao")
_ZERO_LAGS = {"middle": "middle", "centre": "middle", "center": "middle", "start": "start", "first": "start"}
_ASK = (
    "Give program= (--program), or zero_lag= (--zero-lag): 'middle', 'start', or the seconds from the first sample to "
    "zero lag."
)
_TWO_SIDED = "it looks two-sided, and does not say where zero lag is"
_SETTINGS = (".yaml", ".yml")  # NoisePy leaves its configuration among its results
_HDF5, _GZIP = b"\x89HDF\r\n\x1a\n", b"\x1f\x8b"
_DAMAGE = (OSError, LookupError, ValueError, TypeError, RuntimeError, EOFError, tarfile.TarError, zlib.error)


@dataclass(frozen=True)
class Request:
    """What the user says of the files. With ``records``, those that are no correlations come as ObsPy reads them."""

    program: str | None = None
    zero_lag: str | float | None = None
    series: str | None = None
    inventory: Any = None
    records: bool = False

    def checked(self) -> "Request":
        """Return the request in standard spelling, or refuse it."""
        program = None if self.program is None else check_choice("program", self.program, PROGRAMS)
        zero_lag = self.zero_lag
        if isinstance(zero_lag, str):
            zero_lag = _ZERO_LAGS[check_choice("zero_lag", zero_lag, _ZERO_LAGS)]
        elif zero_lag is not None:
            zero_lag = check_number("zero_lag", zero_lag, ends="[)", unit="s after the first sample")
        if self.series is not None and not isinstance(self.series, str):
            raise InterfError(f"series={self.series!r} must be a name or a pattern, such as '01/001_DAYS'.")
        return Request(program, zero_lag, self.series, load_metadata(self.inventory, responses=False), self.records)


def _own_format(path: str, start: bytes) -> tuple[str, Iterable[Saved]] | None:
    """Read a file whose format only one program writes, and name that program."""
    if start.startswith(_GZIP) and path.endswith(".tar.gz"):
        return "noisepy", read_numpy_store(path)
    if looks_like_yao(start):
        return "yao", read_yao(path)
    if not start.startswith(_HDF5):
        return None
    import h5py

    with h5py.File(path, "r", locking=False) as file:
        kind = file.attrs.get("file_format", "")
        if kind in (b"ASDF", "ASDF"):
            return "noisepy", list(read_asdf(file, path))
        if kind in (b"obspyh5", "obspyh5"):
            return "yam", list(read_yam(file))
        if is_seismic(file):
            return "seismic", list(read_seismic(file))
    raise InterfError("it is HDF5, but holds no correlations of ours, NoisePy's, yam's or SeisMIC's")


class _ConflictError(InterfError):
    """What the user said cannot be true of a file."""


def _agree(path: str, request: Request, program: str, found: Iterable[tuple[float, float, int]]) -> None:
    """Refuse to overrule a file that knows its own lags. ``found`` has each first lag, interval and length."""
    if request.program not in (None, program):
        raise _ConflictError(f"{path} was written by {program}, not by {request.program}: leave program out.")
    for first, delta, npts in found if request.zero_lag is not None else ():
        said = {"middle": npts // 2 * delta, "start": 0.0}.get(str(request.zero_lag), request.zero_lag)
        if abs(float(said or 0) + first) > 2.5 * delta:  # NoisePy's middle is up to two samples off
            raise _ConflictError(f"{path} says that its lags start at {first:g} s: leave zero_lag out.")


def _read(path: str, request: Request) -> Iterator[Saved | Trace]:
    """Yield what a file holds. A Trace is ready as it is."""
    if interf.is_interf(path):
        traces = list(interf.read_stream(path))
        lags = ((t.stats.starttime.timestamp, t.stats.delta, t.stats.npts) for t in traces if "interf" in t.stats)
        if all("interf" in trace.stats for trace in traces):
            _agree(path, request, "obspy_interf", lags)
    else:
        start = b""
        if Path(path).is_file():
            with open(path, "rb") as file:
                start = file.read(512)
        if known := _own_format(path, start):
            stacks = list(known[1])
            _agree(path, request, known[0], ((stack.first, stack.delta, len(stack.data)) for stack in stacks))
            yield from stacks
            return
        traces, problem = read_file(path)
        if problem:
            raise InterfError(problem)
        if request.program in ("noisepy", "yao"):
            raise _ConflictError(f"{path} is in no format of {request.program}: give zero_lag, or another program.")
    for trace in traces:
        yield _waveform(trace, path if len(traces) == 1 else "", request)  # one name cannot be that of many pairs


def _waveform(trace: Trace, path: str, request: Request) -> Saved | Trace:
    stats = trace.stats
    if "interf" in stats and request.inventory is not None:
        return Saved(
            trace.data, stats.starttime.ns * 1e-9, stats.delta, dict(stats.interf), stats.get("processing", ())
        )
    if "interf" in trace.stats or trace.stats.keys() & SHOT_FORMATS:
        return trace
    if not request.records or request.program is not None or request.zero_lag is not None:
        return from_waveform(trace, path, request.program, request.zero_lag)
    try:
        saved = from_waveform(trace, path, None, None)
    except UnknownLagsError:
        return trace
    # An earthquake's record names an event too, but it must keep its date.
    record = trace.stats.starttime.year > 1971 and not is_centred_sac(trace)
    return trace if record or not saved.fields.get("source") else saved


def _site(metadata: Metadata, name: str | None, time: Any) -> Site:
    """Return where the inventory puts a station, of which only some codes may be known."""
    codes = (name or "").split(".")
    network, station = codes[0] if len(codes) > 1 else "", station_of(name or "")
    listed = [
        (key, epoch)
        for key, epoch in metadata.only([station], responses=True)
        if epoch.site.known and (not network or not key[0] or key[0].upper() == network.upper())
    ]
    for keep in (
        lambda key, _: len(codes) == 4 and key[2] == codes[2],
        lambda _, epoch: time is not None and epoch.start <= time.ns <= epoch.end,
    ):
        listed = [entry for entry in listed if keep(*entry)] or listed
    if len({key[0] for key, _ in listed if key[0]}) > 1:
        raise _ConflictError(f"The inventory has {station} in several networks, and the files do not say which.")
    return listed[0][1].site if listed else Site()


def _place(stacks: list[Saved], metadata: Metadata) -> None:
    for stack in stacks:
        names = [stack.fields.get(end) for end in ("source", "receiver")]
        ends = [_site(metadata, name, stack.fields.get("starttime")) for name in names]
        stack.place(*ends)
        for name, site in zip(names, ends, strict=True):
            if not site.known:
                stack.caution(f"the inventory has no position for {name or 'an unnamed station'}")


def _is_copy(path: str, saved: Saved, seen: dict[Path, np.ndarray]) -> bool:
    """Tell whether MSNoise saved this stack in its other format too, and that was read already."""
    if not msnoise_name(path):
        return False
    earlier = seen.setdefault(Path(path).with_suffix(""), saved.data)
    return earlier is not saved.data and np.array_equal(earlier.astype("f4"), saved.data.astype("f4"))


def _of_series(found: list[tuple[str, Any]], pattern: str | None) -> list[tuple[str, Any]]:
    if pattern is None:
        return found
    names = [
        (item.fields if isinstance(item, Saved) else item.stats.get("interf", {})).get("series") for _, item in found
    ]
    kept = [entry for entry, name in zip(found, names, strict=True) if name and fnmatchcase(name, pattern)]
    if found and not kept:
        held = ", ".join(map(repr, sorted(set(filter(None, names))))) or "none that has a name"
        raise InterfError(f"series={pattern!r} matches none of the series in these files: {held}.")
    return kept


def _gather(files: list[str], request: Request, left_out: list[Omission]) -> list[tuple[str, Any]]:
    """Return what each file holds, with its path. Unusable files go into ``left_out``."""
    found: list[tuple[str, Any]] = []
    for path in files:
        try:
            found += [(path, item) for item in list(_read(path, request))]
        except (_ConflictError, PermissionError):
            raise
        except UnknownLagsError as error:
            raise InterfError(f"Cannot use {path}: {error}. {_ASK}") from None
        except InterfError as error:
            left_out.append(Omission(path, str(error).rstrip(".")))
        except _DAMAGE as error:
            left_out.append(Omission(path, f"damaged: {type(error).__name__} {error}"))
    plain = [(path, item) for path, item in found if isinstance(item, Trace) and item.stats.starttime.year <= 1971]
    if request.records and two_sidedness([trace for _, trace in plain]) == Evidence.MIRRORED:
        raise InterfError(f"Cannot use {plain[0][0]}: {_TWO_SIDED}. {_ASK}")
    return found


def _check_starts(found: list[tuple[str, Any]]) -> None:
    """Question the headers that put zero lag at the start. Files of one length are judged together."""
    alike: dict[tuple[int, float], list[tuple[str, Saved]]] = {}
    for path, item in found:
        if isinstance(item, Saved) and item.least:
            alike.setdefault((len(item.data), item.delta), []).append((path, item))
    for group in alike.values():
        evidence = evidence_in([stack.data for _, stack in group])
        if evidence == Evidence.MIRRORED and any(stack.least < evidence for _, stack in group):
            raise InterfError(f"Cannot use {group[0][0]}: {_TWO_SIDED}. {_ASK}")
        for stack in (stack for _, stack in group if evidence >= stack.least):
            stack.caution(
                "b = 0 puts zero lag at the start, but the data may be two-sided: give zero_lag='start' or 'middle'"
            )


def _count_up(found: list[tuple[str, Any]]) -> None:
    """Put one pair's undated stacks in the order of their files' numbers, where a listing had day10 before day9."""
    places: dict[tuple[Any, ...], list[int]] = {}
    for place, (_, item) in enumerate(found):
        if isinstance(item, Saved):
            pair = tuple(item.fields.get(name) for name in ("source", "receiver", "components"))
            places.setdefault((*pair, str(item.fields.get("starttime"))), []).append(place)
    for own in places.values():
        entries = [found[place] for place in own]
        if (paths := [path for path, _ in entries]) == sorted(paths):  # any other order is the user's own
            for place, entry in zip(own, sorted(entries, key=lambda entry: natural_order(entry[0])), strict=True):
                found[place] = entry


def read_saved(paths: Any, request: Request) -> Stream:
    """Do the work of `read_correlations`, for anything but a store."""
    asked, request = request, request.checked()
    gathers, files = read_gathers([path for path in find_files(paths) if not path.endswith(_SETTINGS)])
    left_out: list[Omission] = []
    found = _of_series([("", trace) for trace in gathers] + _gather(files, request, left_out), request.series)
    seen: dict[Path, np.ndarray] = {}
    found = [(path, item) for path, item in found if isinstance(item, Trace) or not _is_copy(path, item, seen)]
    _check_starts(found)
    _count_up(found)
    stacks = [item for _, item in found if isinstance(item, Saved)]
    tell_receivers_apart([stack.fields for stack in stacks])
    if request.inventory is not None:
        _place(stacks, request.inventory)
    said = {name: value for name in ("program", "zero_lag") if (value := getattr(asked, name)) is not None}
    traces, cautions = [], list[Omission]()
    for path, item in found:
        try:
            traces.append(item if isinstance(item, Trace) else _finished(item, path, said, cautions))
        except InterfError as error:
            left_out.append(Omission(path, str(error)))
    if len(left_out) == 1 and not traces:
        raise InterfError(f"Cannot use {left_out[0]}.")
    if not traces:
        raise nothing_left(f"There are no correlations in {paths}.", left_out)
    whole_list = "" if request.records else " (the Stream's .left_out has the whole list)"
    report = [f"Left out{whole_list}:\n{summarize(left_out)}"] * bool(left_out)
    report += [f"Some stacks need care (see stats.interf.cautions):\n{summarize(cautions, 3)}"] * bool(cautions)
    if report:
        warn("\n".join(report))
    stream = Stream(traces)
    stream.left_out = tuple(left_out)
    return stream


def _finished(saved: Saved, path: str, said: dict[str, Any], cautions: list[Omission]) -> Trace:
    trace = saved.trace(provenance("read_correlations", path=Path(path).name, **said))
    if not np.isfinite(trace.data).all():
        raise InterfError("a stack in it holds NaN or infinity")
    cautions += [Omission(path, text) for text in saved.fields.get("cautions", ())]
    return trace
