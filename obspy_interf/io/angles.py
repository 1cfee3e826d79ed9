"""Angles as field books and GPS receivers write them: in minutes and seconds, or behind their compass letter."""

import re

_PART = r"\d\d?(?:[.,]\d+)?"
_MINUTE, _SECOND = r"['\u2032\u2019\xb4]", r"""(?:["\u2033\u201d]|'')"""
_FORMS = [
    re.compile(rf"(?P<before>[NSEW]?) ?(?P<sign>[-+]?){body} ?(?P<after>[NSEW]?)")
    for body in (
        rf"(?P<d>\d{{1,3}}) ?[°º] ?(?P<m>{_PART}) ?{_MINUTE}?(?: ?(?P<s>{_PART}) ?{_SECOND}?)??",
        rf"(?P<d>\d{{1,3}}) (?P<m>{_PART})(?: (?P<s>{_PART}))?",
        rf"(?P<d>\d{{1,3}}):(?P<m>{_PART})(?::(?P<s>{_PART}))?(?= ?[NSEW])",  # without a letter, it is a time of day
        r"(?<=[NSEW ])(?P<d>\d{1,3}[.,]\d+) ?[°º]?",  # without decimals, it is a station's code
    )
]
_LIKELY = re.compile(r"[NSEW] ?\d|[-+]?\d+ ?[°º :] ?\d")


def parse_angle(cell: str) -> float | None:
    """Return the degrees in ``43°15'30"N``, ``43 15.5`` or ``W95.5``, negative to the south and west; else None."""
    match = _LIKELY.match(cell) and next(filter(None, (form.fullmatch(cell) for form in _FORMS)), None)
    if not match:
        return None
    letters, parts = match["before"] + match["after"], [match.groupdict().get(part) or "0" for part in "dms"]
    degrees, minutes, seconds = (float(part.replace(",", ".")) for part in parts)
    if max(minutes, seconds) >= 60 or (minutes % 1 and seconds) or len(letters + match["sign"]) > 1:
        return None
    return (degrees + minutes / 60 + seconds / 3600) * (-1 if letters + match["sign"] in ("S", "W", "-") else 1)
