"""From the positions in trace headers to shots and receivers."""

import hashlib
from collections.abc import Callable

import numpy as np

from ..core.errors import InterfError, warn
from ..core.geometry import ellipsoid
from ..surveys.headers import number_text, trace_name
from ..surveys.places import SAME_PLACE, along_line, linked, merged, numbered, position_numbers, repeats
from ..surveys.samples import repair

_ENDS = ("source", "receiver")
_GIVE_TABLE = "Give the positions in a table, with geometry=path or --geometry."
_NEARLY = 0.15  # of the receiver spacing: above navigation scatter, and below the quarter of an interleaved spread
_SILENT = 0.01  # of the rms of another channel at its position: such a trace holds only the recorder's own noise
_SHOTS_MEASURED = 20  # for the receiver spacing


def place_traces(headers: np.ndarray, tolerance: float | None) -> None:
    """Give every trace both its positions in m, the same for all that are at one place."""
    _project(headers)
    _use_offsets(headers)
    for end in _ENDS:
        if (unplaced := np.isnan(headers[end]).any(axis=1)).any():
            name = trace_name(headers[unplaced.argmax()])
            raise InterfError(f"The trace of {name} has no {end} position in its headers. {_GIVE_TABLE}")
    if len(headers) > 1 and not any(headers[end].any() for end in _ENDS):
        raise InterfError(f"Every source and receiver position in the headers is zero. {_GIVE_TABLE}")
    if tolerance is None:
        _question_scatter(headers)
    elif tolerance > 10.0**-SAME_PLACE:
        for end in _ENDS:
            headers[end] = merged(headers[end], tolerance, end)


def _project(headers: np.ndarray) -> None:
    """Turn longitudes and latitudes into m east and north of the most south-westerly position."""
    angles = np.concatenate([headers[f"{end}_in_degrees"] for end in _ENDS])
    if not angles.any():
        return
    if not angles.all():
        raise InterfError(f"Some positions are longitudes and latitudes, and others are lengths. {_GIVE_TABLE}")
    longitudes, latitudes, _ = np.concatenate([headers[end] for end in _ENDS]).T
    if np.abs(latitudes).max() > 90 or np.abs(longitudes).max() > 360:
        raise InterfError(
            f"The headers' coordinate_units says that positions are angles, but they reach "
            f"{np.abs([longitudes, latitudes]).max():g} degrees. Set coordinate_units to 1 if they are lengths."
        )
    origin = np.full(len(angles), np.lexsort((latitudes, longitudes))[0])
    azimuths, _, distances = ellipsoid().inv(longitudes[origin], latitudes[origin], longitudes, latitudes)
    across = distances[:, None] * np.column_stack([np.sin(np.radians(azimuths)), np.cos(np.radians(azimuths))])
    headers["source"][:, :2], headers["receiver"][:, :2] = np.split(across, 2)


def _use_offsets(headers: np.ndarray) -> None:
    """Place the receivers of a single shot by their offsets, if the headers hold no coordinates."""
    if any(headers[end][:, :2].any() for end in _ENDS) or numbered(headers["record"], headers["shot_id"]).any():
        return
    if len(np.unique(headers["offset"])) == len(headers):
        headers["receiver"][:, 0] = headers["offset"]


def _spacing(receivers: np.ndarray, shots: np.ndarray) -> float:
    """Return the usual distance between neighbouring receivers of one shot in m, or 0 if no shot has two."""
    from scipy.spatial import KDTree

    largest = np.argsort(-np.bincount(shots), kind="stable")[:_SHOTS_MEASURED]
    spreads = [np.unique(receivers[shots == shot].round(SAME_PLACE), axis=0) for shot in largest]
    steps = [KDTree(spread).query(spread, [2])[0] for spread in spreads if len(spread) > 1]
    return float(np.median(np.concatenate(steps))) if steps else 0.0


def _would_join(exact: np.ndarray, near: np.ndarray, apart: np.ndarray) -> int:
    """Count the ``exact`` numbers that ``near`` does away with, but for those that share a number in ``apart``."""
    distinct = repeats(numbered(exact, apart)) == 0
    truly_two = near[distinct][repeats(numbered(near, apart)[distinct]) > 0]
    free = ~np.isin(near, truly_two)
    return len(np.unique(exact[free])) - len(np.unique(near[free]))


def _question_scatter(headers: np.ndarray) -> None:
    """Warn if receivers of different shots, or the sources of one record, are nearly but not quite in one place."""
    records = numbered(headers["record"], headers["shot_id"])
    shots, places = numbered(records, position_numbers(headers["source"])), position_numbers(headers["receiver"])
    if not shots.any() or (shots.max() + 1) * (places.max() + 1) == len(headers):  # a fixed spread
        return
    if not (spacing := _spacing(headers["receiver"], shots) or _spacing(headers["receiver"], records)):
        return
    reach = float(f"{_NEARLY * spacing:.1g}")
    whole_shots = numbered(records, linked(headers["source"], reach))
    spare = {
        "receivers": (_would_join(places, linked(headers["receiver"], reach), shots), places.max() + 1),
        "shots": (_would_join(shots, whole_shots, headers["channel"]), shots.max() + 1),
    }
    if found := [f"{count} {name} would be {count - fewer}" for name, (fewer, count) in spare.items() if fewer]:
        warn(
            f"Positions nearly repeat, and each counts as a place of its own, which lowers the fold. With "
            f"tolerance={reach:g} (--tolerance, in m), {' and '.join(found)}. tolerance=0 keeps them apart."
        )


def _spare(traces: list[np.ndarray], channels: list[int]) -> list[str]:
    """Say why each of the traces that one shot has at one place is to be left out, or nothing if it stays."""
    prints = [hashlib.sha256(samples.tobytes()).digest() for samples in traces]
    remarks = [repair(samples) for samples in traces]
    sizes = [samples.std() for samples in traces]
    reasons = []
    for i, (usable, remark) in enumerate(remarks):
        rivals = [size for size, channel in zip(sizes, channels, strict=True) if channel != channels[i]]
        if prints[i] in prints[:i]:
            reasons.append("a copy of an earlier trace")
        elif rivals and not usable:
            reasons.append(f"{remark}, and it repeats the position of another channel")
        elif sizes[i] < _SILENT * max(rivals, default=0):
            reasons.append(f"dead: it has under {_SILENT:.0%} of the amplitude of another channel at its position")
        else:
            reasons.append("")
    return reasons


def _cells(headers: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return numbers that the traces of one shot share, and those of one shot at one place."""
    shots = numbered(position_numbers(headers["source"]), headers["record"], headers["shot_id"])
    return shots, numbered(shots, position_numbers(headers["receiver"]))


def object_to_spares(headers: np.ndarray, read: Callable[[np.ndarray], list[np.ndarray]], tolerance: float) -> None:
    """Object to copies, and to dead channels at another's position. ``read`` gives the samples of some headers."""
    cells = _cells(headers)[1]
    crowded = np.flatnonzero(np.bincount(cells)[cells] > 1)
    crowded = crowded[np.argsort(cells[crowded], kind="stable")]
    for members in np.split(crowded, np.flatnonzero(np.diff(cells[crowded])) + 1) if crowded.size else ():
        headers["objection"][members] = _spare(read(headers[members]), headers["channel"][members].tolist())
        live = headers[members[headers["objection"][members] == ""]]
        if len(channels := np.unique(live["channel"])) > 1:
            place = tuple((live["receiver"][0].round(SAME_PLACE) + 0.0).tolist())
            advice = f"If they are neighbours, lower tolerance={tolerance:g}. " * bool(tolerance)
            raise InterfError(
                f"Channels {number_text(channels[0])} and {number_text(channels[1])} of record "
                f"{number_text(live['record'][0])} are both at {place} m. {advice}If they are components of one "
                f"receiver, select one component first. If one is a sweep, give pilot=. Otherwise: {_GIVE_TABLE}"
            )


def sort_traces(headers: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return each trace's shot, in the order given, and its receiver, along the line; and the receivers' positions."""
    shots, cells = _cells(headers)
    again = repeats(cells)
    if twins := sorted(map(number_text, np.unique(headers["record"][again > 0]).tolist())):
        warn(
            f"Different traces have the same record number ({', '.join(twins[:6])}), time and positions. They are kept "
            "apart, as repeated shots in the order given."
        )
    numbers = position_numbers(headers["receiver"])
    places = headers["receiver"][np.unique(numbers, return_index=True)[1]].round(SAME_PLACE) + 0.0
    order = along_line(places)
    return numbered(shots, again), np.argsort(order)[numbers], places[order]
