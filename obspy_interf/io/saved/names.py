"""The pair, the components and the dates that programs and people put in the names of files and folders."""

import re
from contextlib import suppress
from pathlib import Path
from typing import Any
from urllib.parse import unquote

from obspy import UTCDateTime

from ...core.ids import KIND_LETTERS, channel_kind, sensor_id, split_channel
from ...measurements.sac import COMPONENT, station_of

DAY = 86400

_ENDING = re.compile(r"(?i)\.(sac\w*|m(ini)?seed|ms|dat|txt|h5|hdf5|asc|cc)$")
_FILLER = re.compile(
    r"(?i)x?cor(r|rs|relation)?|x?cc(f|fs|gn|1b)?|[nc]cf|cf|xc|egf|gf(cn)?|pcc\d?|stack(ed|s)?|sym|all|daily|ref|pws"
    r"|linear|[\d.-]+(s|hz|d|days?|mon)"
)
_DATE = re.compile(
    r"(?<![A-Za-z\d])(?P<year>19[7-9]\d|20\d\d)"
    r"(?:(?P<mark>[-_.]?)(?P<month>[01]\d)(?P=mark)(?P<day>[0-3]\d)|[-_.]?(?P<julday>[0-3]\d\d))"
    r"(?:[T_.](?P<hour>[0-2]\d)(?P<colon>[-_.:]?)(?P<minute>[0-5]\d)(?:(?P=colon)(?P<second>[0-5]\d))?)?(?!\d)"
)
_LAST_WORD = re.compile(
    r"(?P<rest>.+?)[-_.]+(?P<word>\d+(\.\d+)?-[\d.]+(?i:s|hz)|[^-_.]+)"
)  # also a band, as in 10-50s
_FIRST_WORD = re.compile(r"(?P<word>[^-_.]+)[-_.]+(?P<rest>.+)")
_WITH_NETWORKS = re.compile(r"\w\w?(\..*[-_.]\w\w?\.|_[^_]+_\w\w?_)")  # a network may be called CC or NZ
_OURS = re.compile(r"([^_]+)_([^_]+)_([A-Z\d]{1,3})(?:_(\d{4}-\d\d-\d\dT\d{6}))?(?:\.([a-z_]+))?")
_MSNOISE = re.compile(
    r"(?:/(?P<filter>\d+))?/(?P<stack>(?P<days>\d+)_DAYS|REF)/(?P<components>\w\w)/(?P<pair>[^/]+?)"
    r"(?:/(?P<date>\d{4}-\d\d-\d\d))?\.(?i:sac|mseed)$"
)
_FASTPCC = re.compile(r"(\w+)\.(\w*)(\w)\.(\w+)\.(\w*)(\w)_(ccgn|cc1b|w?pcc[\d.]*)_\d{4}\.\d{3}(\.\d\d){3}")
_OCLOC = re.compile(r"([^_]+)_([^_]+)_(\d{9,10})_(\d+(?:\.\d+)?)")  # the middle in s since 1970, and the days stacked


def channel_pair(first: str, second: str) -> dict[str, Any]:
    """Return the source, the receiver and the components of a correlation between two channels, from their ids."""
    letters = {kind: letter for letter, kind in KIND_LETTERS.items()}
    codes = [name.rsplit(".", 1)[1] for name in (first, second)]
    components = "".join(letters.get(channel_kind(code)) or split_channel(code)[1] for code in codes)
    return {"source": sensor_id(first), "receiver": sensor_id(second), "components": components}


def _stem(path: str) -> str:
    return _ENDING.sub("", Path(path).name)


def _dates(text: str) -> tuple[list[UTCDateTime], str]:
    """Return the dates in a name, and the name without them."""
    found = []

    def take(match: re.Match[str]) -> str:
        parts = {name: int(value) for name, value in match.groupdict().items() if value and value.isdigit()}
        with suppress(ValueError, TypeError):
            found.append(UTCDateTime(**parts))
            return "_"
        return match[0]

    rest = _DATE.sub(take, text)
    return found, rest


def own_name(path: str) -> dict[str, Any]:
    """Return what a name says if it has the form that `pair_file_name` gives, else nothing."""
    if not (match := _OURS.fullmatch(_stem(path))):
        return {}
    fields: dict[str, Any] = dict(
        zip(("source", "receiver", "components"), map(unquote, match.groups("")), strict=False)
    )
    if match[4] or match[5]:
        fields["series"] = "/".join(filter(None, [match[5], match[4] and "moving"]))
    return fields | ({"starttime": start[0]} if (start := _dates(match[4] or "")[0]) else {})


def msnoise_name(path: str) -> dict[str, Any]:
    """Return what a file's place in MSNoise's STACKS folder says, or nothing if it is not in one."""
    if not (match := _MSNOISE.search(Path(path).as_posix())) or bool(match["days"]) != bool(match["date"]):
        return {}
    if not (ends := _two_names(match["pair"])):
        return {}
    fields: dict[str, Any] = {"source": ends[0], "receiver": ends[1], "components": match["components"]}
    fields["series"] = "/".join(filter(None, [match["filter"], match["stack"]]))
    if match["date"]:  # a moving stack bears the date of its last day
        fields["endtime"] = UTCDateTime(match["date"]) + DAY
        fields["starttime"] = fields["endtime"] - int(match["days"]) * DAY
    return fields


def fastpcc_name(path: str) -> dict[str, Any]:
    """Return the stations, components and method in a name that FastPCC gave, else nothing."""
    match = _FASTPCC.fullmatch(_stem(path))
    return (
        {"source": match[1], "receiver": match[4], "components": match[3] + match[6], "series": match[7]}
        if match
        else {}
    )


def _two_names(text: str) -> list[str]:
    """Return the two names that make up a text, such as A_B, A-B, A.B, N.A_N.B or N_A_N_B; else nothing."""
    for mark in ("__", "--", ":", "_", "-", "."):
        words = text.split(mark)
        if len(words) == 4 and max(len(words[0]), len(words[2])) <= 2 and "." not in "".join(words):
            words = [".".join(words[:2]).strip("."), ".".join(words[2:]).strip(".")]
        elif len(words) == 8 and mark == ".":
            words = [".".join(words[:4]), ".".join(words[4:])]
        # Two names have one form. A word and a number, as in day_1, or A-B and a word, are no pair.
        forms = {(word.isdigit(), word.count("."), "-" in word.replace(".--.", ""), "_" in word) for word in words}
        if len(words) == 2 and all(words) and len(forms) == 1:
            return [re.sub(r"^([A-Z\d]{1,2})_(\w+)$", r"\1.\2", word) for word in words]
    return []


def _is_components(word: str) -> bool:
    return bool(re.fullmatch(f"{COMPONENT}{{2}}", word.upper())) and not word.isdigit()


def _is_extra(word: str, rest: str) -> bool:
    """Tell whether a word at an end of a name is no part of the pair, which is then in the ``rest``."""
    several = bool(re.search("[-_.:]", rest))
    return several if _is_components(word) else bool(_FILLER.fullmatch(word)) and (several or not word.isupper())


def _pair_in(text: str) -> dict[str, Any]:
    """Take words such as COR, ZZ and a running number off the ends of a name, until two names are left."""
    fields: dict[str, Any] = {}
    while text := text.strip("_-."):
        last, first = _LAST_WORD.fullmatch(text), _FIRST_WORD.fullmatch(text)
        if last and _is_extra(last["word"], last["rest"]) and not (fields and _is_components(last["word"])):
            word, text = last["word"], last["rest"]
        elif first and _is_extra(first["word"], first["rest"]) and not _WITH_NETWORKS.match(text):
            word, text = first["word"], first["rest"]
        elif last and not _two_names(text) and not last["word"].isupper() and last["rest"].isupper():
            word, text = last["word"], last["rest"]
        else:
            break
        if _is_components(word):
            fields.setdefault("components", word.upper())
    ends = _two_names(text)
    if ends and all(end.count(".") == 3 and len(end.rsplit(".", 1)[1]) == 3 for end in ends):
        return channel_pair(*ends) | fields
    return fields | dict(zip(("source", "receiver"), map(unquote, ends), strict=False))


def any_name(path: str) -> dict[str, Any]:
    """Return what a file's name says. Components and dates may be in its two nearest folders, and so may the pair."""
    if match := _OCLOC.fullmatch(_stem(path)):
        middle, half = UTCDateTime(int(match[3])), float(match[4]) * DAY / 2
        return {"source": match[1], "receiver": match[2], "starttime": middle - half, "endtime": middle + half}
    if (own := own_name(path)) and (own["source"].count(".") >= 3 or "%" in Path(path).name):
        return own
    dates, rest = _dates(_stem(path))
    fields = _pair_in(rest)
    if _is_components(rest.strip("_-.")):
        fields["components"] = rest.strip("_-.").upper()
    for folder in Path(path).parent.parts[:-3:-1]:
        if _is_components(folder) and folder.isupper():
            fields.setdefault("components", folder)
        elif (found := _dates(folder))[0] and not found[1].strip("_-."):
            dates = dates or found[0]
        elif "source" not in fields and folder.isupper():  # as station codes are, and folders such as my_data are not
            fields = _pair_in(folder) | fields
    return fields | dict(zip(("starttime", "endtime"), dates if len(dates) <= 2 else [], strict=False))


def is_code(word: str) -> bool:
    """Tell whether a word may be a station's code, and is no word for a correlation or a piece of a longer name."""
    return word.isalnum() and not _FILLER.fullmatch(word)


def same_station(one: str | None, other: str | None) -> bool:
    """Tell whether two names may be of one station, though either may lack its network."""
    first, second = (station_of(name or "").upper() for name in (one, other))
    return bool(first) and first == second
