"""Analytic wavefields with known answers, for examples and tests. They use none of the methods that they check."""

from .acoustic import layered_survey, well_survey
from .coda import changing_coda, changing_noise
from .homogeneous import noise_array, point_sources
from .quakes import earthquake, earthquake_records, earthquake_strain, stations_beyond
from .scattering import point_scatterers
from .surface_waves import rayleigh_modes, surface_waves

__all__ = [
    "changing_coda",
    "changing_noise",
    "earthquake",
    "earthquake_records",
    "earthquake_strain",
    "layered_survey",
    "noise_array",
    "point_scatterers",
    "point_sources",
    "rayleigh_modes",
    "stations_beyond",
    "surface_waves",
    "well_survey",
]
