"""Where each window's noise comes from, and the windows that suit a pair (Halliday, 2009, section 3.5)."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from ..core.arrays import frozen
from ..core.correlogram import Correlogram
from ..core.errors import (
    InterfError,
    Omission,
    check_band,
    check_choice,
    check_number,
    check_speeds,
    nothing_left,
    warn_left_out,
)
from ..core.geometry import Site
from ..core.ids import MOTION, sensor_kind
from ..core.lines import plane
from ..core.pairs import Names, Pairs
from ..core.resources import require_memory, thread_count, thread_map
from ..core.summary import summarized
from ..core.times import as_utc
from ..core.traces import provenance
from .options import NoiseOptions
from .pairs import NoisePairs
from .spectra import Spectra
from .steering import Steering

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_BATCH = 16  # the most windows that a thread takes at a time
_PLANES = 1e8  # bytes of slowness planes that a thread holds
_FEWEST = 3  # stations: two cannot tell a wave's direction from its velocity
_NARROWEST_ARRAY = 0.01  # of its length: anything narrower is a line
_POINTS_PER_BEAM = 4  # of the grid, across the narrowest beam that the array can form
_FEWEST_SLOWNESSES = 48  # so that a small array's wide beam is still drawn smoothly
_AZIMUTH_STEPS = 180  # their number is a multiple of this, so that steps divide 2 degrees
_CYCLES_PER_STEPS = 7  # 180 azimuths put four points across a beam up to 180 / (4 * 2 pi) cycles


@summarized
@dataclass(frozen=True, repr=False, eq=False)
class Beams:
    """The beam of each window of noise.

    Attributes
    ----------
    power : ndarray, shape (windows, back_azimuths, slownesses)
        The mean correlation coefficient between the stations, once aligned for a plane wave: 1 for that wave alone,
        and about 0 for unrelated records.
    back_azimuths : ndarray
        The directions that waves come from, in degrees clockwise from north.
    slownesses : ndarray
        In s/m.
    starttimes : ndarray of datetime64
        The start of each window.
    window : float
        The length of a window, in s.
    band : (float, float)
        In Hz.
    stations : tuple of str
        The sensors used.
    left_out : tuple
        The sensors and windows that could not be used, and why.
    """

    power: np.ndarray
    back_azimuths: np.ndarray
    slownesses: np.ndarray
    starttimes: np.ndarray
    window: float
    band: tuple[float, float]
    stations: tuple[str, ...]
    left_out: tuple[Omission, ...]

    def __len__(self) -> int:
        return len(self.power)

    def __repr__(self) -> str:
        return f"<Beams: {len(self)} windows | {len(self.stations)} stations | {self.band[0]:g} to {self.band[1]:g} Hz>"

    def _peaks(self) -> tuple[np.ndarray, ...]:
        return np.unravel_index(self.power.reshape(len(self), -1).argmax(axis=1), self.power.shape[1:])

    @property
    def back_azimuth(self) -> np.ndarray:
        """The direction that each window's strongest wave comes from, in degrees clockwise from north."""
        return self.back_azimuths[self._peaks()[0]]

    @property
    def velocity(self) -> np.ndarray:
        """The apparent velocity of each window's strongest wave, in m/s."""
        return 1 / self.slownesses[self._peaks()[1]]

    def select(self, correlogram: Correlogram, *, aperture: float = 20.0, side: str = "both") -> Correlogram:
        """Keep the windows whose strongest wave travels along a pair's line.

        Parameters
        ----------
        correlogram : Correlogram
            A pair with the same windows as the beams. Its stations need not be part of the array.
        aperture : float
            The largest angle between the wave and the line, in degrees.
        side : {"both", "causal", "acausal"}
            Keep waves that go either way, from the first of the pair to the second, or back.

        Returns
        -------
        Correlogram
            ``rows["back_azimuth"]`` holds the directions, and ``left_out`` lists the other windows.
        """
        aperture = check_number("aperture", aperture, 0, 90, ends="(]", unit="degrees")
        check_choice("side", side, ("both", "causal", "acausal"))
        if not isinstance(correlogram, Correlogram):
            raise InterfError(f"Expected a Correlogram, such as pairs['A', 'B']; got {type(correlogram).__name__}.")
        azimuth, rows = correlogram.meta.get("azimuth"), correlogram.rows
        if azimuth is None:
            raise InterfError(f"{correlogram!r} has no azimuth: it must join two places with known coordinates.")
        if "endtime" not in rows or not np.allclose(
            (rows["endtime"] - rows["starttime"]).astype(float) / 1e9, self.window
        ):
            raise InterfError(
                f"The rows of {correlogram!r} are not the beams' windows of {self.window:g} s: correlate both with the "
                "same window and overlap, and select before substacking."
            )
        places = np.searchsorted(self.starttimes, rows["starttime"]).clip(0, len(self) - 1)
        beamed, directions = self.starttimes[places] == rows["starttime"], self.back_azimuth[places]
        angle = np.abs((directions - azimuth) % 360 - 180)  # from the direction of the causal wave
        keep = beamed & (
            {"causal": angle, "acausal": 180 - angle}.get(side, np.minimum(angle, 180 - angle)) <= aperture
        )
        reasons = ("the array has no beam for it", f"its energy travels over {aperture:g} degrees off the pair's line")
        lost = [
            Omission("window", reasons[int(beamed[i])], as_utc(rows["starttime"][i]), as_utc(rows["endtime"][i]))
            for i in np.flatnonzero(~keep)
        ]
        if not keep.any():
            raise nothing_left(f"No window suits the pair's azimuth of {azimuth:.0f} degrees: widen aperture.", lost)
        kept = correlogram.select(keep)
        return kept._derive(
            provenance("beams.select", aperture=aperture, side=side, band=self.band),
            rows={**kept.rows, "back_azimuth": directions[keep]},
            left_out=[*kept.left_out, *lost],
        )

    def plot(self, ax: "Axes | None" = None, *, rows: Any = None) -> "Axes":
        """Draw the mean beam as a map of slowness, with a dot at each window's peak, and return the axes.

        ``rows`` chooses windows: a number, a slice, a list or a mask. By default, all.
        """
        from ..plotting.beams import plot_beam

        chosen = np.atleast_1d(np.arange(len(self))[slice(None) if rows is None else rows])
        if not chosen.size:
            raise InterfError(f"rows={rows!r} chooses none of the {len(self)} windows.")
        title = f"{self.band[0]:g} to {self.band[1]:g} Hz, {len(chosen)} window{'s' * (len(chosen) > 1)}"
        peaks = self.back_azimuth[chosen], 1 / self.velocity[chosen]
        return plot_beam(self.power[chosen].mean(axis=0), self.back_azimuths, self.slownesses, peaks, title, ax)


def _array(pairs: NoisePairs, stations: Sequence[str] | None, letter: str) -> tuple[list[int], list[Omission]]:
    """Return the slots of the sensors to use, and those that cannot be."""
    names, spectra = Names(pairs._ids, pairs.left_out), pairs._spectra
    if isinstance(stations, str):
        raise InterfError(f"stations={stations!r} must be a list of at least three stations.")
    slots, left_out = [], []
    chosen = list(pairs._ids if stations is None else dict.fromkeys(map(names, stations)))
    mixed = len(set(map(sensor_kind, chosen))) > 1
    for name in chosen:
        slot = pairs._keys.slots[name]
        if mixed and sensor_kind(name) != MOTION:
            left_out.append(Omission(name, f"it records {sensor_kind(name)}, and a beam takes one kind of sensor"))
        elif not pairs._sites[slot].known:
            left_out.append(Omission(name, "it has no coordinates, which a beam needs"))
        elif not spectra.present[spectra.channel(slot, letter)].any():
            left_out.append(Omission(name, "it has no window of this component"))
        else:
            slots.append(slot)
    if len(slots) < _FEWEST:
        raise nothing_left(
            f"A beam needs at least three stations with coordinates, and there are {len(slots)}.", left_out
        )
    return slots, left_out


def _positions(sites: list[Site]) -> np.ndarray:
    """Return metres east and north."""
    places = plane(sites)
    if np.isnan(places).any():
        raise InterfError("Some stations have latitude and longitude and others x and y: a beam needs one kind.")
    length, width = np.linalg.svd(places - places.mean(axis=0), compute_uv=False)
    if width <= _NARROWEST_ARRAY * length:
        raise InterfError(
            "The stations lie on one line, which cannot tell a wave's direction from its velocity. Add stations off "
            "the line, or remove broadside energy with fk_filter."
        )
    return places


def _unit_spectra(spectra: Spectra, channels: np.ndarray, windows: np.ndarray, bins: np.ndarray) -> np.ndarray:
    """Return spectra (stations, letters, bins, windows), with unit energy in each station's window."""
    parts = spectra.values[np.ix_(channels.ravel(), np.arange(2), windows, bins)]
    values = (parts[:, 0] + 1j * parts[:, 1]).reshape(*channels.shape, len(windows), len(bins)).swapaxes(2, 3)
    size = np.sqrt((np.abs(values) ** 2).sum(axis=(1, 2), keepdims=True))
    return np.ascontiguousarray(values / np.where(size > 0, size, 1))


def _bins(options: NoiseOptions, band: tuple[float, float]) -> np.ndarray:
    """Return which of the pairs' bins lie in a band."""
    frequencies = options.transform.frequencies
    bins = np.flatnonzero((frequencies >= band[0]) & (frequencies <= band[1]))
    if band[0] < options.band[0] or band[1] > options.band[1] or not bins.size:
        raise InterfError(
            f"band={band} Hz must lie within the pairs' band of {options.band} Hz, and be at least "
            f"{1 / options.window:.3g} Hz wide."
        )
    return bins


def _windows(pairs: NoisePairs, channels: np.ndarray, left_out: list[Omission]) -> np.ndarray:
    """Return the places of the windows that enough stations have, adding the others to ``left_out``."""
    enough = pairs._spectra.present[channels[:, 0]].sum(axis=0) >= _FEWEST
    for span in pairs._window_times.T[~enough]:
        left_out.append(Omission("window", "fewer than three stations of the array have it", *map(as_utc, span)))
    if not enough.any():
        raise nothing_left("No window is shared by three stations of the array.", left_out)
    return np.flatnonzero(enough)


def _trials(places: np.ndarray, top: float, speeds: tuple[float, float], windows: int) -> tuple[np.ndarray, np.ndarray]:
    """Return back azimuths and slownesses fine enough for an array's beam at ``top`` Hz, if their beams fit."""
    slowest, fastest = speeds
    cycles = 2 * np.linalg.norm(places - places.mean(axis=0), axis=1).max() * top / slowest
    azimuths = _AZIMUTH_STEPS * int(cycles / _CYCLES_PER_STEPS + 1)
    slownesses = max(_FEWEST_SLOWNESSES, int(_POINTS_PER_BEAM * cycles * (1 - slowest / fastest)))
    size = azimuths * slownesses * (4.0 * windows + 200) + 8e3 * cycles**2 * thread_count()
    require_memory(size, f"The beams of {windows} windows", "Use a smaller array, a lower band or faster velocities.")
    return np.arange(azimuths) * 360 / azimuths, np.linspace(1 / fastest, 1 / slowest, slownesses)


def _power(
    pairs: NoisePairs,
    places: np.ndarray,
    selected: tuple[np.ndarray, np.ndarray, np.ndarray],
    trials: tuple[np.ndarray, np.ndarray],
    components: str,
) -> np.ndarray:
    """Return the mean correlation of the aligned stations, for the ``selected`` channels, windows and bins."""
    (channels, windows, bins), (back_azimuths, slownesses), spectra = selected, trials, pairs._spectra
    east, north = np.sin(np.radians(back_azimuths)), np.cos(np.radians(back_azimuths))
    travel = -np.column_stack([np.outer(east, slownesses).ravel(), np.outer(north, slownesses).ravel()])
    steering = Steering(places, spectra.options.transform.frequencies[bins], travel)
    motion = np.array({"Z": [np.ones(len(east))], "R": [north, east], "T": [-east, north]}[components], np.float32)
    power = np.zeros((len(windows), len(back_azimuths), len(slownesses)), np.float32)
    size = int(np.clip(_PLANES / (8 * steering.size**2), 1, _BATCH))

    def work(first: int) -> None:
        batch, out = windows[first : first + size], power[first : first + size]
        values, counts = (
            _unit_spectra(spectra, channels, batch, bins),
            spectra.present[channels[:, :1], batch].sum(axis=0),
        )
        for a, b in np.ndindex(len(motion), len(motion)):
            out += steering.sums(values[:, a], values[:, b]).T.reshape(out.shape) * (motion[a] * motion[b])[:, None]
        out /= (counts * (counts - 1) / 2)[:, None, None]

    list(thread_map(work, range(0, len(windows), size), "beamforming" if pairs._progress else None))
    power.flags.writeable = False
    return power


def beamform(
    pairs: Pairs,
    *,
    velocities: tuple[float, float],
    band: tuple[float, float] | None = None,
    components: str = "Z",
    stations: Sequence[str] | None = None,
) -> Beams:
    """Find where each window's energy comes from, using the spectra that `correlate_noise` has already computed.

    Parameters
    ----------
    pairs : Pairs
        The result of `correlate_noise`, with coordinates. Its normalisation and whitening carry over to the beams.
    velocities : (float, float)
        The slowest and fastest apparent velocity to try, in m/s.
    band : (float, float), optional
        In Hz, within the band of ``pairs``, which is the default.
    components : {"Z", "R", "T"}
        The vertical, or the horizontal along or across each trial direction. The last two need ``pairs`` with
        horizontal components.
    stations : sequence of str, optional
        The stations of the array: at least three, not in a line. By default, all.

    Returns
    -------
    Beams
        With each window's ``power``, ``back_azimuth`` and ``velocity``, ``plot()``, and ``select(correlogram)``.
    """
    if not isinstance(pairs, NoisePairs):
        raise InterfError(
            f"beamform needs the result of correlate_noise, with its window spectra; got {type(pairs).__name__}."
        )
    spectra, options = pairs._spectra, pairs._options
    speeds = check_speeds("velocities", velocities)
    letters = "Z" if check_choice("components", components, "ZRT") == "Z" else "NE"
    if letters not in options.letters:
        raise InterfError(f"Beams of {components} need pairs made with components that include '{components * 2}'.")
    band = options.band if band is None else check_band(band)
    bins = _bins(options, band)
    slots, left_out = _array(pairs, stations, letters[0])
    places = _positions([pairs._sites[slot] for slot in slots])
    channels = np.array([[spectra.channel(slot, letter) for letter in letters] for slot in slots])
    windows = _windows(pairs, channels, left_out)
    back_azimuths, slownesses = trials = _trials(places, band[1], speeds, len(windows))
    power = _power(pairs, places, (channels, windows, bins), trials, components.upper())
    warn_left_out(left_out)
    times, names = frozen(pairs._window_times[0, windows]), tuple(pairs._ids[slot] for slot in slots)
    length = options.npts * options.grid.delta
    return Beams(power, frozen(back_azimuths), frozen(slownesses), times, length, band, names, tuple(left_out))
