"""Fitting the work into a memory limit."""

import math
import os
import re
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np

from ..core.errors import InterfError, check_number
from ..core.resources import format_bytes
from ..noise.equalization import working_bytes
from ..noise.options import BATCH, NoiseOptions
from ..noise.products import SUMS_SIZE
from ..noise.spectra import Spectra
from .catalog import Entry
from .settings import CHUNKS

INTERPRETER = 210e6
"""The memory of Python with the libraries loaded and the kernels loaded, in bytes."""

FILE_SIZE = 24e6
"""The size that result files aim for, in bytes."""

_LIGHT_RATE = 5.0  # Hz
_UNITS = {"": 1, "k": 1e3, "m": 1e6, "g": 1e9, "t": 1e12, "ki": 2**10, "mi": 2**20, "gi": 2**30, "ti": 2**40}


def parse_memory(value: Any) -> float:
    """Return a size in bytes from text such as "2GB" or "500 MiB". A bare number under 1024 is in GB."""
    if isinstance(value, str):
        match = re.fullmatch(r"\s*(\d+\.?\d*(?:e\d+)?|\.\d+)\s*((?:[kmgt]i?)?)(b?)\s*", value.lower())
        if not match:
            raise InterfError(f"memory={value!r} is not a size such as '2GB' or '500MB'.")
        if match[2] or match[3]:
            return float(match[1]) * _UNITS[match[2]]
        value = float(match[1])
    size = check_number("memory", value)
    return size * 1e9 if size < 1024 else size


def _bytes_a_second(entry: Entry) -> float:
    return entry.size / max((entry.end - entry.start) / 1e9, 1)


def reading_bytes(entries: Iterable[Entry], span: tuple[int, int], options: NoiseOptions) -> float:
    """Estimate the most memory that one sensor's samples take while they are read, joined and resampled."""
    seconds = (span[1] - span[0]) / 1e9
    channels: dict[str, float] = {}
    largest = 0.0
    for entry in entries:
        # A compressed sample seldom takes under a byte. A file that is read whole also yields its other channels.
        rate = entry.rate or _bytes_a_second(entry)
        channels[entry.id] = max(channels.get(entry.id, 0), rate)
        share = seconds * 1e9 / max(entry.end - entry.start, seconds * 1e9)
        largest = max(largest, 3 * entry.size if entry.whole else max(4 * entry.samples, 4 * entry.size) * share)
    return largest + sum(seconds * (9 * rate + 8 * options.sampling_rate) for rate in channels.values())


def is_light(entry: Entry) -> bool:
    """Tell whether a file is on this file system, and has so few samples a day that their arithmetic hardly counts."""
    rate = entry.rate or _bytes_a_second(entry) / 2
    return 0 < rate <= _LIGHT_RATE and os.path.isfile(entry.path)


class Allowance(NamedTuple):
    """How a limit is shared out."""

    threads: int
    sensors: int
    pairs_per_file: int
    size: float
    """The estimated peak in bytes."""


def allot(
    limit: float,
    threads: int,
    options: NoiseOptions,
    sensors: int,
    windows: int,
    rows: int,
    reading: float,
    autos: bool,
    pairs: float = math.inf,
) -> Allowance:
    """Share ``limit`` bytes between threads, spectra and output. If even the least is too much, ``size`` is over it."""
    transform, components = options.transform, len(options.components)
    sensor = Spectra.sensor_bytes(windows, options, autos) + 2e4
    conditioning = reading + 8 * transform.nfft * min(BATCH, windows + 4) * (4 if options.letters == "Z" else 7)
    plain = options.weighting == "onebit" and not options.remove_response
    conditioning += 8 * transform.nfft * BATCH * ((4 if options.oversampled else 1) if plain else 8)
    products = 8 * len(transform.frequencies) * 6 * windows * (options.operator != "correlation")
    thread = max(conditioning, products + 16 * 20 * transform.nfft)
    pair = components * (rows * (4 * len(transform.lags) + 40) + 12 * windows + 600)
    room = limit - INTERPRETER
    pairs_per_file = max(int(min(FILE_SIZE, room / 20) / pair), 1)
    fixed = INTERPRETER + 4.5 * pair * min(pairs_per_file, sensors**2) + 60 * min(sensors**2, 2 * pairs)
    fixed += min(1.5 * SUMS_SIZE, 25.0 * len(transform.frequencies) * components * min(pairs_per_file, sensors**2))
    fixed += working_bytes(sensors, windows, options) if options.equalize else 0
    room = limit - fixed
    # Threads may take up to half, or whatever the spectra leave.
    threads = int(np.clip(max(room / 2, room - sensors * sensor) // thread, 1, threads))
    held = int(
        np.clip(0.93 * (room - threads * thread) // sensor, sensors if options.equalize else min(sensors, 2), sensors)
    )
    return Allowance(threads, held, pairs_per_file, fixed + threads * thread + held * sensor)


def chunk_lengths(options: NoiseOptions) -> Iterator[int]:
    """Yield the times in ns that a task may cover, longest first: a day, and the parts of one that can stand alone."""
    return (chunk for chunk in CHUNKS if chunk == CHUNKS[0] or chunk / 1e9 >= max(options.window, options.least_period))


def too_little(needed: float, limit: float, what: str) -> InterfError:
    """Make the error for a limit that nothing fits into."""
    return InterfError(
        f"{what} needs about {format_bytes(math.ceil(needed / 1e7) * 1e7)} of memory, and the limit is "
        f"{format_bytes(limit)}. Raise --memory, or use a shorter window or max_lag, or a lower sampling_rate."
    )


def tile(pairs: np.ndarray, capacity: int, threads: int) -> Iterator[tuple[np.ndarray, np.ndarray, int, int]]:
    """Split (first, second) pairs into tasks that hold at most ``capacity`` sensors at a time.

    Yields each task's sensors, its pairs as places among those, how many of the sensors are resident, and how many of
    the others pass through at a time. Most of the room goes to residents, so few sensors are read twice.
    """
    while len(pairs):
        sensors, degrees = np.unique(pairs, return_counts=True)
        passing = 0 if len(sensors) <= capacity else max(min(capacity // 3, max(8, 2 * threads)), 1)
        residents = np.sort(sensors[np.argsort(-degrees, kind="stable")[: capacity - passing]])
        mine = np.isin(pairs, residents).any(axis=1)
        order = np.concatenate([residents, np.setdiff1d(pairs[mine], residents)])
        places = np.zeros(sensors.max() + 1, np.int32)
        places[order] = np.arange(len(order))
        yield order, places[pairs[mine]], len(residents), passing
        pairs = pairs[~mine]
