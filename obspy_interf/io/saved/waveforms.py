"""Correlations in SAC, miniSEED and other formats that were made for records: ours, MSNoise's, and anyone's."""

from typing import Any

from obspy import Trace

from ...core.errors import InterfError
from ...core.sac import ascii_only, own_steps, own_version, shortened
from ...core.traces import receiver_codes
from ...measurements.lags import first_lag, is_bare, trace_delta
from ...measurements.sac import sac_fields, two_components
from ...measurements.sides import Evidence
from .names import DAY, any_name, fastpcc_name, is_code, msnoise_name, own_name, same_station
from .stacks import Saved, UnknownLagsError

_ENDS = ("source", "receiver")
_PAIR = (*_ENDS, "components")
_OTHER_ORDER = (
    "the file's name has the stations in the other order than its header: lags are taken to run from SAC's event to "
    "its station. Confirm that with program='sac', or turn them round with program='obspy'"
)
_CENTRED = ("msnoise", "yam", "seismic", "obspy")  # the programs that put zero lag in the middle, and do not say so


def _own_name(trace: Trace, path: str) -> dict[str, Any]:
    """Return what the file's name says, if ``stack`` gave it: then it agrees with the codes that the file kept."""
    fields, stats = own_name(path), trace.stats
    if not fields or fields["components"] != stats.channel or not stats.station:
        return {}
    codes = zip(receiver_codes(fields["receiver"]), (stats.network, stats.station, stats.location), strict=True)
    agree = all(ascii_only(whole).replace(" ", "").startswith(kept.replace(" ", "")) for whole, kept in codes)
    return fields if agree else {}


def _own(trace: Trace, path: str) -> dict[str, Any]:
    """Describe a SAC file of ours. Its name completes ids that the header has no room for."""
    fields, named = sac_fields(trace.stats), _own_name(trace, path)
    if not named:
        return fields
    if "doubt" in fields and named["source"].endswith(fields["source"] or ""):
        del fields["doubt"]
    elif shortened([named[name] for name in _PAIR]) != [fields[name] for name in _PAIR]:
        return fields
    return named | fields | {name: named[name] for name in _PAIR}


def _turned(named: dict[str, Any]) -> dict[str, Any]:
    components = (named.get("components") or "")[::-1]
    return named | {"source": named["receiver"], "receiver": named["source"], "components": components}


def _agrees(header: dict[str, Any], named: dict[str, Any]) -> bool:
    """Tell whether each end that the header names is the same in the file's name."""
    return all(same_station(header[end], named[end]) for end in _ENDS if header.get(end))


def _complete_ends(header: dict[str, Any], named: dict[str, Any], station: str) -> None:
    """Take the ends from the file's name where the header's are missing, cut or less full, and do not contradict it."""
    held, given = ([own.get(end) or "" for end in _ENDS] for own in (header, named))
    cut = len(station) >= 8 and all(map(str.startswith, given, held))
    if _agrees(header, named) or cut or not (held[0] or is_code(station)):
        header.pop("doubt", None)
        if not all(held) or len("".join(given)) > len("".join(held)):
            header.update(zip(_ENDS, given, strict=True))


def _foreign(trace: Trace, path: str, program: str | None) -> dict[str, Any]:
    """Describe another program's file: the header's word holds, and the file's name fills in what that lacks."""
    stats, named = trace.stats, any_name(path) | fastpcc_name(path)
    dated = stats.starttime if stats.starttime.year > 1971 else None
    fields: Any = sac_fields(stats) if "sac" in stats else {"receiver": stats.station or None, "starttime": dated}
    if stats.station == named.get("series"):  # in FastPCC's older files, the first name is SAC's station
        named, fields["receiver"] = _turned(named), None
    if "source" in named:
        if not _agrees(fields, named) and _agrees(fields, _turned(named)):
            named = _turned(named)
            fields |= {"cautions": [*fields.get("cautions", ()), _OTHER_ORDER]} if program is None else {}
        _complete_ends(fields, named, stats.station)
    if not fields.get("source"):
        fields["receiver"] = trace.id if stats.station else None
    # A channel such as BHZ tells of the receiver only, so the name may know better.
    fields["components"] = two_components(stats.channel) or named.get("components") or fields.get("components")
    start = fields.get("starttime")
    if "starttime" in named and (start is None or "endtime" in named or abs(named["starttime"] - start) >= DAY):
        fields |= {name: named[name] for name in ("starttime", "endtime") if name in named}
    return fields | ({"series": named["series"]} if "series" in named else {})


def _first_lag(trace: Trace, fields: dict[str, Any], zero_lag: str | float | None) -> float:
    delta = trace_delta(trace)
    if zero_lag == "middle":
        return -(trace.stats.npts // 2) * delta  # of an even number, where a shifted FFT has it
    if zero_lag is not None:
        if isinstance(zero_lag, float) and zero_lag > trace.stats.npts * delta:
            raise InterfError(f"zero_lag={zero_lag:g} s is past its end, {trace.stats.npts * delta:g} s from its start")
        return 0.0 if zero_lag == "start" else -float(zero_lag)
    # A program that took the trouble to describe the pair in the header has set b as well.
    header = trace.stats.get("sac", {})
    described = fields.get("distance") is not None or str(header.get("kevnm", "")).strip()
    first = first_lag(trace, correlation=True)
    if first is None or (is_bare(trace) and not described):
        raise UnknownLagsError("it does not say where zero lag is")
    return first


def from_waveform(trace: Trace, path: str, program: str | None, zero_lag: str | float | None) -> Saved:
    """Work out the lags and the pair of a trace, from its header, its file's name and what the user says."""
    stats, delta = trace.stats, trace_delta(trace)
    header, tree = stats.get("sac", {}), msnoise_name(path)
    ours = own_version(header) or ("sac" not in stats and stats.starttime.timestamp < 0 and _own_name(trace, path))
    if ours:  # whatever program made the other files
        fields = _own(trace, path) if header else _own_name(trace, path)
        first = (first_lag(trace) or 0.0) if zero_lag is None else _first_lag(trace, fields, zero_lag)
        return Saved(trace.data, first, delta, fields, own_steps(header))
    program = program or ("msnoise" if tree else None)
    fields = (tree or any_name(path)) if program == "msnoise" else _foreign(trace, path, program)
    if program == "yam" and stats.network and stats.location:  # its codes are station, channel, station, channel
        fields |= {"source": stats.network, "receiver": stats.location}
        fields |= {"components": stats.station[-1:] + stats.channel[-1:], "receiver_codes": None}
        if "sac" not in stats:
            fields["doubt"] = "miniSEED keeps two letters of yam's station codes"
    if zero_lag is None and program in _CENTRED and (program == "msnoise" or is_bare(trace)):
        zero_lag = "middle"
    saved = Saved(trace.data, _first_lag(trace, fields, zero_lag), delta, fields)
    if zero_lag is None and abs(saved.first) < delta / 2:  # a header that sets o as well is believed more
        saved.least = Evidence.POSSIBLE if is_bare(trace) else Evidence.MIRRORED
    if program in ("yam", "obspy"):
        saved.flip_lags()
    return saved.turn_horizontals() if program in ("msnoise", "yam") else saved
