"""Seismic interferometry for ObsPy: Green's functions from noise, earthquakes and active shots.

Names are imported on first use, so that ``import obspy_interf`` costs next to nothing.
"""

from importlib import import_module as _import_module
from typing import TYPE_CHECKING as _TYPE_CHECKING

from ._moved import keep_former_paths as _keep_former_paths
from ._version import __version__ as __version__

if _TYPE_CHECKING:
    from . import synthetic as synthetic
    from .archive.correlate import correlate_archive as correlate_archive
    from .archive.download_only import download_archive as download_archive
    from .archive.roster import list_sensors as list_sensors
    from .archive.saved import read_correlations as read_correlations
    from .archive.store import open_store as open_store
    from .core.correlogram import Correlogram as Correlogram
    from .core.errors import InterfError as InterfError
    from .core.errors import InterfWarning as InterfWarning
    from .core.pairs import Pairs as Pairs
    from .core.stationary import stationary_sources as stationary_sources
    from .events.correlate import correlate_events as correlate_events
    from .events.location import relative_location as relative_location
    from .events.ranking import rank_event_pairs as rank_event_pairs
    from .events.retrospective import retrospective_seismogram as retrospective_seismogram
    from .events.strain import inline_strain as inline_strain
    from .events.strain import strain_tensor as strain_tensor
    from .events.virtual import virtual_receiver as virtual_receiver
    from .events.virtual import virtual_receiver_gather as virtual_receiver_gather
    from .gathers.fk import fk_filter as fk_filter
    from .gathers.fk import fk_spectrum as fk_spectrum
    from .gathers.green import green_function as green_function
    from .gathers.offsets import stack_by_offset as stack_by_offset
    from .gathers.semblance import velocity_spectrum as velocity_spectrum
    from .gathers.subtraction import adaptive_subtraction as adaptive_subtraction
    from .imaging.group import group_velocity as group_velocity
    from .imaging.network import dispersion_curves as dispersion_curves
    from .imaging.phase import phase_velocity as phase_velocity
    from .imaging.tomography import velocity_map as velocity_map
    from .io.interf import read_correlogram as read_correlogram
    from .io.stations import read_stations as read_stations
    from .measurements.each import map_pairs as map_pairs
    from .mechanisms.moment_tensor import MomentTensor as MomentTensor
    from .monitoring.change import velocity_change as velocity_change
    from .monitoring.checks.result import read_check as read_check
    from .monitoring.checks.stations import check_stations as check_stations
    from .monitoring.drift import clock_drift as clock_drift
    from .monitoring.monitor import monitor as monitor
    from .noise.beams import beamform as beamform
    from .noise.correlate import correlate_noise as correlate_noise
    from .noise.windows import noise_windows as noise_windows
    from .plotting.events import plot_event_map as plot_event_map
    from .plotting.section import plot_section as plot_section
    from .plotting.sums import plot_event_trace as plot_event_trace
    from .records.dense import DenseArray as DenseArray
    from .shots.balancing import balance_directions as balance_directions
    from .shots.correlate import correlate_shots as correlate_shots
    from .shots.first_breaks import remove_direct_wave as remove_direct_wave
    from .shots.ground_roll import predict_ground_roll as predict_ground_roll
    from .shots.ground_roll import remove_ground_roll as remove_ground_roll
    from .shots.modes import correlate_modes as correlate_modes
    from .shots.multidimensional import deconvolve_multidimensional as deconvolve_multidimensional
    from .shots.scattering import scattered_waves as scattered_waves
    from .shots.source_receiver import source_receiver_gather as source_receiver_gather
    from .shots.sweeps import correlate_sweep as correlate_sweep
    from .surveys.survey import Survey as Survey

_HOMES = {
    "synthetic": "synthetic",
    "velocity_change": "monitoring.change",
    "clock_drift": "monitoring.drift",
    "monitor": "monitoring.monitor",
    "check_stations": "monitoring.checks.stations",
    "read_check": "monitoring.checks.result",
    "fk_filter": "gathers.fk",
    "fk_spectrum": "gathers.fk",
    "green_function": "gathers.green",
    "group_velocity": "imaging.group",
    "phase_velocity": "imaging.phase",
    "dispersion_curves": "imaging.network",
    "velocity_map": "imaging.tomography",
    "velocity_spectrum": "gathers.semblance",
    "adaptive_subtraction": "gathers.subtraction",
    "correlate_archive": "archive.correlate",
    "download_archive": "archive.download_only",
    "list_sensors": "archive.roster",
    "open_store": "archive.store",
    "read_correlations": "archive.saved",
    "Correlogram": "core.correlogram",
    "InterfError": "core.errors",
    "InterfWarning": "core.errors",
    "MomentTensor": "mechanisms.moment_tensor",
    "Pairs": "core.pairs",
    "stationary_sources": "core.stationary",
    "Survey": "surveys.survey",
    "correlate_events": "events.correlate",
    "rank_event_pairs": "events.ranking",
    "inline_strain": "events.strain",
    "strain_tensor": "events.strain",
    "relative_location": "events.location",
    "retrospective_seismogram": "events.retrospective",
    "virtual_receiver": "events.virtual",
    "virtual_receiver_gather": "events.virtual",
    "read_correlogram": "io.interf",
    "read_stations": "io.stations",
    "map_pairs": "measurements.each",
    "DenseArray": "records.dense",
    "stack_by_offset": "gathers.offsets",
    "beamform": "noise.beams",
    "correlate_noise": "noise.correlate",
    "noise_windows": "noise.windows",
    "plot_event_map": "plotting.events",
    "plot_event_trace": "plotting.sums",
    "plot_section": "plotting.section",
    "balance_directions": "shots.balancing",
    "correlate_shots": "shots.correlate",
    "correlate_sweep": "shots.sweeps",
    "remove_direct_wave": "shots.first_breaks",
    "predict_ground_roll": "shots.ground_roll",
    "remove_ground_roll": "shots.ground_roll",
    "correlate_modes": "shots.modes",
    "deconvolve_multidimensional": "shots.multidimensional",
    "scattered_waves": "shots.scattering",
    "source_receiver_gather": "shots.source_receiver",
}

__all__ = list(_HOMES)

_keep_former_paths()


def __dir__() -> list[str]:
    return [*__all__, "__version__"]


if not _TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        if name not in _HOMES:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        module = _import_module(f".{_HOMES[name]}", __name__)
        globals()[name] = value = module if _HOMES[name] == name else getattr(module, name)
        return value
