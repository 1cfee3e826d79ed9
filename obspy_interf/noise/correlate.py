"""`correlate_noise`: from a Stream or a dense array to the spectra of its windows."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from obspy import Stream

from ..core.errors import InterfError, Omission, check_flag, nothing_left, warn_left_out
from ..core.ids import sensor_kind
from ..core.lines import along_line, plane
from ..core.operators import WATER_LEVEL
from ..core.pairs import Pairs
from ..core.resources import require_memory, thread_count, thread_map
from ..core.traces import as_traces
from ..io.stations import load_metadata
from ..records.conditioning import require_responses
from ..records.dense import DenseArray
from ..records.segments import common_rate
from .blocks import Blocks, dense_options, dense_pairing
from .common_mode import CommonMode, find_common_mode
from .effort import check_effort
from .equalization import Equalization
from .kinds import for_channels
from .options import NoiseOptions
from .pairs import NoisePairs
from .plan import Links, Member, Pairing, find_members
from .selection import Selection
from .spectra import Spectra
from .windows import Windower, candidate_windows, header_spans


def correlate_noise(
    stream: Stream | DenseArray,
    inventory: Any = None,
    *,
    window: float,
    max_lag: float,
    band: tuple[float, float],
    overlap: float = 0.5,
    normalize: str | None = "onebit",
    whiten: bool | str = True,
    sampling_rate: float | None = None,
    components: str | Sequence[str] = "ZZ",
    operator: str = "correlation",
    remove_response: bool | str = False,
    min_coverage: float = 0.9,
    reject: float | None = None,
    clip: float = 3.0,
    ram_window: float | None = None,
    smooth_width: float | None = None,
    water_level: float = WATER_LEVEL,
    arcsine: bool = False,
    equalize: float | None = None,
    common_mode: bool = False,
    pairs: Sequence[tuple[str, str]] | None = None,
    source: str | int | Sequence[str | int] | None = None,
    distance: tuple[float, float] | None = None,
    auto: bool | str = False,
    auto_components: str | Sequence[str] | None = None,
    progress: bool = True,
) -> Pairs:
    """Correlate ambient noise between stations, window by window.

    Parameters
    ----------
    stream : obspy.Stream or DenseArray
        Continuous records, in any order, at any rates, with any gaps. It is not changed.
    inventory : obspy.Inventory, path or station table, optional
        Positions, orientations and responses, or a list of sources of them. Each comes from the best source that has
        it at the time: a table, then StationXML, RESP, SAC pole-zero files and SAC headers.
    window : float
        The length of a window in s. Windows start at whole multiples of their step since 1970.
    max_lag : float
        The longest lag in s, to either side. Less than ``window``.
    band : (float, float)
        The band in Hz. Results are tapered to zero 20% beyond each edge.
    overlap : float
        The fraction of a window that the next one shares.
    normalize : {"onebit", "adaptive", "ram", "clip", "none"}
        Normalisation in time: the sign, division by the running absolute mean, clipping, or none. ``"adaptive"``
        weights each cell of time and frequency by its smoothed level instead, and takes the place of ``whiten``. It
        needs less noise than the default for the same result, often half, and is as safe against transients.
    whiten : bool or "smooth"
        Divide each spectrum by its modulus, or by its smoothed modulus. A station paired with itself is always
        whitened with smoothed weights, because the other kind would leave it nothing but a pulse.
    sampling_rate : float, optional
        The rate of the results in Hz. By default, the lowest in the data.
    components : str or sequence of str
        Pairs of Z, N, E, R and T, such as ``("ZZ", "TT")``; ``"ZNE"`` or ``"ZRT"`` gives all nine. P is pressure,
        S strain and J rotation about the vertical, as in ``"ZP"``. Data of one such kind alone need no option.
    operator : {"correlation", "deconvolution", "coherence", "phase"}
        How the two records are combined. Deconvolution (by the first of the pair) and coherence take the place of
        ``whiten``; phase correlation takes the place of both ``normalize`` and ``whiten``.
    remove_response : bool or {"DISP", "VEL", "ACC"}
        Turn counts into ground motion first, in m, m/s (also for True) or m/s².
    min_coverage : float
        Windows with less than this fraction of their samples are left out.
    reject : float, optional
        Leave out windows whose band-passed peak is above this many standard deviations. 10 catches most earthquakes.
    clip : float
        Where ``normalize="clip"`` clips, in standard deviations.
    ram_window : float, optional
        The length of the running mean of ``normalize="ram"``, in s. By default, half the longest period.
    smooth_width : float, optional
        The width of smoothed whitening in Hz. By default the band's lower edge, or half its width if that is less.
    water_level : float
        Added to the divisor of deconvolution and coherence, as a fraction of its mean.
    arcsine : bool
        Undo the distortion of taking signs, giving correlation coefficients. For unwhitened one-bit ZZ only.
    equalize : float, optional
        A rough phase velocity in m/s; 20% off does no harm. Turns dominant directions of noise down to what even
        noise would give, from the cross-spectra of all the stations in each UTC day, whichever pairs are asked for. It
        needs ZZ, and six or more stations that span a wavelength. Its filter must act on undistorted waves, so
        ``"adaptive"`` takes the place of whitened one-bit, and any other whitening is by smoothed weights.
    common_mode : bool
        First remove what all channels share at an instant, as an interrogator's own noise: their median, once they
        are band-passed. It needs eight channels, and also weakens waves that are longer than the array.
    pairs : sequence of (str, str), optional
        Only these pairs, each in the order given. By default all, in the order of their ids.
    source : str, int or sequence of them, optional
        Only the pairs from these virtual sources, each to all other sensors. Along a line, their stacks have a signed
        ``stats.interf.offset``. The channels of a dense array go by their index.
    distance : (float, float), optional
        Only the pairs this far apart, in m.
    auto : bool or "only"
        Also pair each sensor with itself: autocorrelations, and cross-components such as ZN.
    auto_components : str or sequence of str, optional
        Pair each sensor with itself in these components, such as ``("ZN", "ZE", "NE")``, and not in ``components``.
    progress : bool
        Show a bar for long work in a terminal or notebook.

    Returns
    -------
    Pairs
        ``pairs["A", "B"]`` is a `Correlogram` with a row for each window, ``pairs.stack()`` is a Stream of Green's
        functions, and ``pairs.left_out`` says what was left out. Positive lag is energy going from A to B.
    """
    given = locals()
    options = NoiseOptions(**{name: given[name] for name in NoiseOptions.__dataclass_fields__})
    selection, left_out = Selection(pairs, source, distance, auto or auto_components is not None), list[Omission]()
    singles = None if auto_components is None else replace(options, components=auto_components)
    label, common_mode = "conditioning" if progress else None, check_flag("common_mode", common_mode)
    if singles is not None and isinstance(stream, DenseArray):
        raise InterfError("The channels of a dense array have one component: give auto=True, not auto_components.")
    prepare = _from_array if isinstance(stream, DenseArray) else partial(_from_stream, singles=singles)
    pairing, links, spectra, along = prepare(stream, inventory, options, selection, common_mode, left_out, label)
    links = pairing.with_windows(links, spectra.availability, left_out)
    if not links:
        raise nothing_left(f"No pair shares a usable window of {options.window:g} s.", left_out)
    warn_left_out(left_out)
    return NoisePairs(spectra, pairing, links, along, left_out, progress, common_mode)


_Prepared = tuple[Pairing, Links, Spectra, np.ndarray | None]
"""The sensors in use and their links and spectra; and where they lie along their line, if offsets are to be signed."""


def _from_stream(
    stream: Any,
    inventory: Any,
    options: NoiseOptions,
    selection: Selection,
    common_mode: bool,
    left_out: list[Omission],
    label: str | None,
    singles: NoiseOptions | None,
) -> _Prepared:
    if hasattr(stream, "get_coord"):
        raise InterfError("This is a DASCore patch: pass DenseArray.from_dascore(patch).")
    traces = as_traces(stream)
    options = crossed = for_channels(options, (trace.stats.channel for trace in traces))
    if singles is not None:
        options = replace(options, components=crossed.components * (selection.auto != "only") + singles.components)
    everyone, lost = find_members(traces, load_metadata(inventory, bool(options.remove_response)), options)
    left_out += lost
    members, pairing = _paired(everyone, selection, options, left_out)
    links = pairing.links(options, left_out) if singles is None else _both_kinds(pairing, crossed, singles, left_out)
    _require_components(members, links, options, left_out)
    options = options.at_rate(common_rate(trace for member in members for trace in member.traces))
    autos = bool((links.ends[:, 0] == links.ends[:, 1]).any())
    equalization = Equalization(pairing.ids, pairing.sites, options) if options.equalize else None
    spectra = Spectra(len(members), _common_windows(members, options, autos, left_out), options, autos)
    kinds = [sensor_kind(member.sensor.id) for member in members]
    common = {kind: _common_modes(everyone, kind, spectra.numbers, options) for kind in set(kinds) if common_mode}

    def fill(slot: int) -> list[Omission]:
        return spectra.fill(slot, members[slot], None, common.get(kinds[slot]))

    for lost in thread_map(fill, range(len(members)), label):
        left_out += lost
    left_out += equalization.apply(spectra, label and "equalizing") if equalization else []
    return pairing, links, spectra, along_line(plane(pairing.sites)) if selection.sources else None


def _from_array(
    array: Any,
    inventory: Any,
    options: NoiseOptions,
    selection: Selection,
    common_mode: bool,
    left_out: list[Omission],
    label: str | None,
) -> _Prepared:
    if inventory is not None:
        raise InterfError("A DenseArray holds its own positions, and takes no inventory.")
    options = dense_options(options, array.sampling_rate)
    channels, pairing = dense_pairing(array.positions, selection, options, left_out)
    links, blocks = pairing.links(options, left_out), Blocks(array, options)
    if not blocks.numbers.size:
        raise InterfError(f"{array!r} fills no window: {_window_rule(options)}")
    _require_room(len(channels), len(blocks.numbers), options, pairing.autos, array.data.shape[1])
    equalization = Equalization(pairing.ids, pairing.sites, options) if options.equalize else None
    spectra = Spectra(len(channels), blocks.numbers, options, pairing.autos)
    common = {"Z": blocks.common_mode()} if common_mode else {}
    left_out += blocks.fill(spectra, np.arange(len(channels)), channels, common, None, label)
    left_out += equalization.apply(spectra, label and "equalizing") if equalization else []
    return pairing, links, spectra, None if array._along is None else array._along[channels]


def _paired(
    members: list[Member], selection: Selection, options: NoiseOptions, left_out: list[Omission]
) -> tuple[list[Member], Pairing]:
    """Choose the pairs, and keep the sensors that are in one. Equalization needs them all."""
    ids, sites = [member.sensor.id for member in members], [member.sensor.site for member in members]
    sources = [member.sources(options) for member in members]
    pairing = replace(Pairing.choose(ids, sites, selection, options, left_out), sources=sources)
    return (members, pairing) if options.equalize else ([members[i] for i in pairing.used], pairing.compact())


def _both_kinds(pairing: Pairing, crossed: NoiseOptions, singles: NoiseOptions, left_out: list[Omission]) -> Links:
    """Return the links between sensors in the components of ``crossed``, then each sensor's own in ``singles``."""
    own = pairing.pairs[:, 0] == pairing.pairs[:, 1]
    kinds = [(pairing.pairs[~own], crossed), (pairing.pairs[own], singles)]
    parts = [replace(pairing, pairs=pairs).links(options, left_out) for pairs, options in kinds if len(pairs)]
    return Links(*(np.concatenate([getattr(part, name) for part in parts]) for name in Links.__dataclass_fields__))


def _lacking(members: list[Member]) -> list[Omission]:
    return [item for member in members for item in member.lacking]


def _require_components(members: list[Member], links: Links, options: NoiseOptions, left_out: list[Omission]) -> None:
    """Refuse, before any work, if no pair has its components or a response that is needed is missing."""
    if not any(members[link.first].groups and members[link.second].groups for link in links):
        message = f"No pair has the components {', '.join(options.components)}."
        raise nothing_left(message, left_out + _lacking(members))
    for member in members:
        require_responses(member.sensor, member.letters if options.remove_response else "")


def _common_modes(
    everyone: list[Member], kind: str, numbers: np.ndarray, options: NoiseOptions
) -> dict[str, CommonMode]:
    """Return the common mode of each of Z, N and E, from all the sensors of one kind that have it."""
    members = [member for member in everyone if sensor_kind(member.sensor.id) == kind]

    def of(letter: str) -> CommonMode:
        windowers = [Windower(member.sensor, letter, options) for member in members if letter in member.letters]

        def cut(some: np.ndarray) -> Iterator[np.ndarray]:
            return (windower.cut(some) for windower in windowers)

        return find_common_mode(cut, numbers, len(windowers), options.npts)

    return {letter: of(letter) for letter in options.letters if any(letter in member.letters for member in members)}


def _require_room(sensors: int, windows: float, options: NoiseOptions, autos: bool, longest: float) -> None:
    """Refuse absurd work, and spectra that do not fit beside the ``longest`` record (samples) on each thread."""
    check_effort(options, windows * options.step * options.grid.delta)
    size = sensors * Spectra.sensor_bytes(windows, options, autos) + 16 * longest * thread_count()
    way_out = "Lower sampling_rate, overlap or the band, pass less data, or use `obspy-interf correlate` on the files."
    require_memory(size, f"The spectra of {sensors} sensors in {windows:.0f} windows", way_out)


def _window_rule(options: NoiseOptions) -> str:
    return (
        f"window={options.window:g} s, starting at multiples of {options.step * options.grid.delta:g} s since 1970, "
        f"with min_coverage={options.min_coverage:g}."
    )


def _common_windows(members: list[Member], options: NoiseOptions, autos: bool, left_out: list[Omission]) -> np.ndarray:
    """Return the windows that, going by the headers, some sensor could fill; refuse what cannot work or fit."""
    sensors, spans = [member.sensor for member in members], [header_spans(m.traces, options) for m in members]
    longest = max(float(np.diff(own).sum()) for own in spans)
    _require_room(len(sensors), longest / options.step, options, autos, longest)
    numbers, holders = np.unique(np.concatenate([candidate_windows(own, options) for own in spans]), return_counts=True)
    if not (holders >= (1 if autos else 2)).any():
        lines = [
            f"\n  {sensor.id}: {options.grid.time(own[0, 0])} to {options.grid.time(own[-1, 1])}"
            for sensor, own in zip(sensors, spans, strict=True)
            if own.size
        ]
        raise nothing_left(
            f"The records have no common time that fills a window: {_window_rule(options)}" + "".join(lines[:8]),
            left_out + _lacking(members),
        )
    _require_room(len(sensors), len(numbers), options, autos, longest)
    return numbers
