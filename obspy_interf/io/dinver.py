"""A dispersion curve as the text that Dinver, of Geopsy 3, loads as a target."""

import os

import numpy as np

from .files import atomic

VERSION = 1
"""Written in the comment that heads the file."""


def write_dinver(
    path: "str | os.PathLike[str]", title: str, frequencies: np.ndarray, velocity: np.ndarray, uncertainty: np.ndarray
) -> None:
    """Save lines of frequency in Hz, slowness in s/m, and the factor by which the slowness is uncertain."""
    factors = np.exp(uncertainty / velocity)  # Geopsy 3 takes slowness to be log-normal
    header = f"obspy_interf, format_version {VERSION}: {title}\nfrequency (Hz), slowness (s/m), its spread as a factor"
    with atomic(path) as temporary:
        rows = np.column_stack([frequencies, 1 / velocity, factors])[np.argsort(frequencies)]
        np.savetxt(temporary, rows, "%.9g", "\t", header=header)
