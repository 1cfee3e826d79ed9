"""The options of noise correlation, checked once, and the windows that follow from them."""

import itertools
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from ..core.errors import InterfError, check_band, check_choice, check_flag, check_number
from ..core.ids import KIND_LETTERS
from ..core.operators import WATER_LEVEL, Transform
from ..core.resources import require_memory, thread_count
from ..records.response import check_output
from ..records.segments import Grid
from .adaptive import Adaptive

BATCH = 16
"""The fewest windows that are conditioned at a time."""

_LONGEST = 1e10  # s; a longer time or period cannot be counted in ns
_BATCH_SAMPLES = 1 << 18  # of short windows: enough to hide Python's own time, and few enough to stay in cache

PERIODS = (300, 900, 3600, 10800, 21600, 43200, 86400)
"""Stretches of absolute time in s, each a whole number of the one before, that can be worked on one at a time."""

_LEVEL_WINDOWS = 24  # lengths of a window in the stretch whose median is its level: bursts of several do not move that

NORMALIZATIONS = ("onebit", "adaptive", "ram", "clip", "none")
OPERATORS = ("correlation", "deconvolution", "coherence", "phase")


def batch_size(transform: Transform) -> int:
    """Return how many windows or rows to take at a time."""
    return BATCH * max(_BATCH_SAMPLES // (BATCH * transform.nfft), 1)


def check_components(value: Any) -> tuple[str, ...]:
    """Return component pairs such as ``("ZZ", "TT")``; ``"ZNE"`` and ``"ZRT"`` stand for all nine."""
    found: list[str] = []
    for item in value.replace(",", " ").split() if isinstance(value, str) else value if np.iterable(value) else [value]:
        name = str(item).upper().replace("H", "P")  # SEED's letter for a hydrophone
        if sorted(name) in (sorted("ZNE"), sorted("ZRT")):
            found += map("".join, itertools.product(name, repeat=2))
        elif len(name) == 2 and set(name) <= {*"ZNERT", *KIND_LETTERS}:
            found.append(name)
        else:
            raise InterfError(
                f"components: {item!r} is not two of the letters Z, N, E, R and T, as in 'ZZ' or 'ZR', nor 'ZNE' or "
                "'ZRT' for all nine. P is pressure, S strain and J rotation about the vertical."
            )
    if not found:
        raise InterfError("components is empty: give for example 'ZZ' or ('ZZ', 'TT').")
    return tuple(dict.fromkeys(found))


def _check_equalize(value: Any) -> float | None:
    if value is True:
        raise InterfError("equalize takes a rough phase velocity in m/s, as in equalize=2500, not True.")
    return None if value is None or value is False else check_number("equalize", value, unit="m/s")


@dataclass(frozen=True)
class NoiseOptions:
    """Everything that decides the samples of a pair's correlogram. `correlate_noise` documents the fields."""

    window: float
    max_lag: float
    band: tuple[float, float]
    overlap: float = 0.5
    normalize: Any = "onebit"
    whiten: Any = True
    sampling_rate: Any = None
    components: Any = ("ZZ",)
    operator: str = "correlation"
    remove_response: Any = False
    min_coverage: float = 0.9
    reject: float | None = None
    clip: float = 3.0
    ram_window: Any = None
    smooth_width: Any = None
    water_level: float = WATER_LEVEL
    arcsine: bool = False
    equalize: float | None = None

    def __post_init__(self) -> None:
        rate = self.sampling_rate
        rate = None if rate is None else check_number("sampling_rate", rate, 1e-6, unit="Hz")
        low, high = check_band(self.band, rate)
        check_number("band[0]", low, 1 / _LONGEST, ends="[)", unit="Hz")
        ram_window = 0.5 / low if self.ram_window is None else self.ram_window
        smooth_width = min(low, (high - low) / 2) if self.smooth_width is None else self.smooth_width
        checked = {
            "window": check_number("window", self.window, 0, _LONGEST / 10, unit="s"),
            "max_lag": check_number("max_lag", self.max_lag, unit="s"),
            "band": (low, high),
            "overlap": check_number("overlap", self.overlap, 0, 1, ends="[)", unit="fractions of a window"),
            "normalize": check_choice(
                "normalize", "none" if self.normalize in (None, False) else self.normalize, NORMALIZATIONS
            ),
            "whiten": check_flag("whiten", False if self.whiten is None else self.whiten, "smooth"),
            "sampling_rate": rate,
            "components": check_components(self.components),
            "operator": check_choice("operator", self.operator, OPERATORS),
            "remove_response": check_output(self.remove_response) or False,
            "min_coverage": check_number("min_coverage", self.min_coverage, 0, 1, ends="(]"),
            "reject": None
            if self.reject is None
            else check_number("reject", self.reject, 1, unit="standard deviations"),
            "clip": check_number("clip", self.clip, unit="standard deviations"),
            "ram_window": check_number("ram_window", ram_window, 0, _LONGEST, unit="s"),
            "smooth_width": check_number("smooth_width", smooth_width, 0, 1e9, unit="Hz"),
            "water_level": check_number("water_level", self.water_level, ends="[)"),
            "arcsine": check_flag("arcsine", self.arcsine),
            "equalize": _check_equalize(self.equalize),
        }
        if checked["equalize"] and checked["normalize"] == "onebit" and checked["whiten"]:
            checked["normalize"] = "adaptive"  # signs would turn a dominant wave into images that no filter removes
        for name, value in checked.items():
            object.__setattr__(self, name, value)
        self._check_together()

    def _check_together(self) -> None:
        if self.max_lag >= self.window:
            raise InterfError(f"max_lag={self.max_lag:g} s must be shorter than window={self.window:g} s.")
        if self.window * self.band[1] < 1:
            raise InterfError(f"window={self.window:g} s holds less than one period of band={self.band} Hz.")
        unrotated = all(name[0] == name[1] and name[0] in ("Z", *KIND_LETTERS) for name in self.components)
        plain = unrotated and (self.normalize, self.whiten, self.operator) == ("onebit", False, "correlation")
        if self.arcsine and not plain:
            raise InterfError(
                "The arcsine law holds only for the plain correlation of signs: arcsine=True needs normalize='onebit', "
                f"whiten=False, operator='correlation' and components='ZZ'; got {self.normalize!r}, {self.whiten!r}, "
                f"{self.operator!r} and {self.components}."
            )
        if self.equalize and self.components not in (("ZZ",), ("PP",), ("JJ",)):
            raise InterfError(
                f"equalize works on components='ZZ' alone, got {self.components}: horizontals mix Rayleigh and Love "
                "waves, whose even noise one velocity does not describe. Correlate them in a call without it."
            )
        if self.equalize and self.arcsine:
            raise InterfError("The arcsine law does not hold once equalize has mixed the stations: use one of the two.")
        if self.sampling_rate is None:
            return
        size = 8.0 * self.window * self.sampling_rate * BATCH * 6 * thread_count()
        require_memory(
            size,
            f"window={self.window:g} s at {self.sampling_rate:g} Hz",
            "Use a shorter window or a lower sampling_rate.",
        )
        if self.lag_samples < 1:
            raise InterfError(f"max_lag={self.max_lag:g} s is less than one sample at {self.sampling_rate:g} Hz.")
        if not len(self.transform.frequencies):
            raise InterfError(f"band={self.band} Hz is too narrow for window={self.window:g} s to resolve.")

    def at_rate(self, sampling_rate: float) -> "NoiseOptions":
        """Return these options with ``sampling_rate`` in Hz, unless they name one already."""
        return replace(self, sampling_rate=self.sampling_rate or sampling_rate)

    @cached_property
    def grid(self) -> Grid:
        """The time grid of all channels, counted from 1970."""
        return Grid.at(self.sampling_rate)

    @cached_property
    def npts(self) -> int:
        """The samples in a window."""
        return round(self.window * self.sampling_rate)

    @cached_property
    def step(self) -> int:
        """The samples from one window to the next: window ``k`` starts at sample ``k * step`` of the grid."""
        return max(round(self.npts * (1 - self.overlap)), 1)

    @property
    def lag_samples(self) -> int:
        """The samples to either side of zero lag."""
        return round(self.max_lag * self.sampling_rate)

    @cached_property
    def transform(self) -> Transform:
        """The FFT of a window. The arcsine law needs the harmonics that taking signs makes, so it keeps every bin."""
        return Transform(
            self.npts, self.grid.delta, -self.lag_samples, self.lag_samples, None if self.arcsine else self.band
        )

    @cached_property
    def letters(self) -> str:
        """Which of Z, N and E have spectra. The horizontals come together, since they share their weights."""
        asked = {"Z" if letter in KIND_LETTERS else letter for letter in "".join(self.components)}
        return "Z" * ("Z" in asked) + "NE" * bool(asked - {"Z"})

    @property
    def corners(self) -> tuple[float, float]:
        """The corners of the band-pass that precedes normalisation, in Hz.

        No whitening follows phase correlation to restore the band's edges, so its corners lie where the taper ends.
        """
        low, high = self.band
        return (0.8 * low, min(1.2 * high, self.sampling_rate / 2)) if self.operator == "phase" else self.band

    @property
    def weighting(self) -> str:
        """The normalisation in time. Phase correlation brings its own."""
        return "phase" if self.operator == "phase" else self.normalize

    @property
    def oversampled(self) -> bool:
        """Whether signs are taken at twice the rate, as their harmonics would otherwise alias and bias the lag."""
        return self.band[1] > self.sampling_rate / 4 and not self.arcsine

    @property
    def whitening(self) -> bool | str:
        """The whitening. It belongs to plain correlation: the other operators have their own weights."""
        if self.operator != "correlation":
            return False
        return "adaptive" if self.normalize == "adaptive" or (self.equalize and self.whiten is True) else self.whiten

    @cached_property
    def adaptive(self) -> Adaptive:
        """The steps of adaptive weighting."""
        return Adaptive(self.transform, self.band)

    @property
    def level_period(self) -> int:
        """The stretch of absolute time, in s, within which adaptive weighting compares windows with each other."""
        return next((period for period in PERIODS if period >= _LEVEL_WINDOWS * self.window), PERIODS[-1])

    @property
    def least_period(self) -> int:
        """The shortest of `PERIODS` that gives the same result on its own as within a longer record."""
        return PERIODS[-1] if self.equalize else self.level_period if self.weighting == "adaptive" else PERIODS[0]

    def periods(self, numbers: np.ndarray, length: int) -> np.ndarray:
        """Return in which stretch of ``length`` s since 1970 each of these windows starts."""
        return np.array([self.grid.ns(number * self.step) // (length * 10**9) for number in numbers.tolist()])
