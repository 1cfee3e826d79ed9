"""The cross-spectrum of noise from all round, and the phase of its outgoing wave (Aki, 1957; Haney et al., 2012).

With x the wavenumber times the distance, ZZ is J0(x), as are pressure (PP) and rotation about the vertical (JJ).
RR is (J0 - J2) / 2 of the Rayleigh wave plus (J0 + J2) / 2 of
the Love wave, and TT is the reverse. Each is the sum of an outgoing and an incoming Hankel function.
"""

import numpy as np

from ..core.errors import InterfError
from .stacks import Spectra, Stack

# The outgoing phase is x - π/4 + bend / x, to 0.002 rad from one wavelength on (Abramowitz and Stegun, 9.2.29, 9.2.31).
BENDS = {"ZZ": -1 / 8, "PP": -1 / 8, "JJ": -1 / 8, "RR": 7 / 8, "TT": 7 / 8}
_LEAST_X = 1.0  # below this the series fails, and the functions are near their value at zero


def outgoing_phase(x: np.ndarray, components: str) -> np.ndarray:
    """Return the phase delay in radians of the wave that has gone ``x`` radians."""
    x = np.maximum(x, _LEAST_X)
    return x - np.pi / 4 + BENDS[components] / x


def radians_gone(phase: np.ndarray, components: str) -> np.ndarray:
    """Undo `outgoing_phase`."""
    far = np.maximum(phase + np.pi / 4, 2 * _LEAST_X)
    return (far + np.sqrt(far**2 - 4 * BENDS[components])) / 2


def _quarter_turns(stack: Stack) -> int:
    """Return by how many quarter cycles its processing has advanced a stack's phase from that of a correlation."""
    steps = " ".join(stack.processing)
    return steps.count("differentiate(") - steps.count("integrate(") - (": green_function(" in steps)


def check_phase(stack: Stack) -> Stack:
    """Return a stack if its phase is that of a Bessel function, or can be turned into that."""
    if not any(": green_function(" in step for step in stack.processing) and stack.meta.get("kind") in (
        "shots",
        "events",
    ):
        raise InterfError(
            f"The phase of a correlation of {stack.meta['kind']} depends on where the sources were: pass its "
            "green_function(...), or use kind='group'."
        )
    return stack


def cross_spectra(stack: Stack, reach: float, odd: bool = False) -> Spectra:
    """Return a stack's spectra as those of a plain correlation, whatever derivatives have been taken of it."""
    spectra, turns = stack.spectra(reach, odd), _quarter_turns(stack) % 4
    return spectra._replace(values=spectra.values * (-1j) ** turns) if turns else spectra


def other_wave(partner: Stack, reach: float, slowness: np.ndarray) -> np.ndarray:
    """Return what the wave of TT adds to RR, or that of RR to TT, given its slowness in each bin, in s/m.

    That is J1(x) / x, which is the partner's own (J0 - J2) / 2 a quarter cycle later, over x.
    """
    spectra = cross_spectra(partner, reach, odd=True)
    x = 2 * np.pi * spectra.df * np.arange(len(slowness)) * slowness * partner.distance
    return -spectra.values[0].imag * partner.scale / np.hypot(x, _LEAST_X)
