"""Moment tensors in a named frame: what they radiate as sources, and which strains they measure as receivers."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from obspy.core.event import Event

from ..core.arrays import frozen
from ..core.errors import InterfError, check_number, warn
from ..core.summary import summarized

ORDER = ((0, 1, 2, 0, 0, 1), (0, 1, 2, 1, 2, 2))
"""The rows and columns of the six components: 11, 22, 33, 12, 13, 23."""

UNTYPED = "no stated type"
"""What `Moment.guess` says of a magnitude that may well be Mw."""

_AXES = {"E": (1, 0, 0), "W": (-1, 0, 0), "N": (0, 1, 0), "S": (0, -1, 0), "U": (0, 0, 1), "D": (0, 0, -1)}
_QUAKEML = ("m_rr", "m_tt", "m_pp", "m_rt", "m_rp", "m_tp")
_DISAGREE = 2.0  # a factor between two moments of one event that their definitions and rounding cannot explain


class Moment(NamedTuple):
    """An event's scalar moment in N m, if it has one, and what is doubtful about it."""

    value: float | None
    conflict: str | None = None
    """How two moments that disagree were settled."""
    guess: str | None = None
    """Which magnitude was taken for Mw."""


@summarized
class Radiation(NamedTuple):
    """Surface-wave amplitudes, each as a fraction of that wave's largest in any azimuth: 0 is a node."""

    rayleigh: np.ndarray
    love: np.ndarray
    love_share: float
    """Roughly how much of the event's surface-wave energy is in Love waves, from 0 to 1."""


def _axes(frame: Any) -> np.ndarray:
    """Return a frame's three axes as rows of (east, north, up)."""
    letters = frame.upper() if isinstance(frame, str) else ""
    axes = np.array([_AXES.get(letter, (0, 0, 0)) for letter in letters], float)
    if len(axes) != 3 or not np.linalg.det(axes):
        raise InterfError(
            f"frame={frame!r} must name three axes, one each of E or W, N or S, and U or D: 'USE' is the r, theta, phi "
            "of QuakeML and the Global CMT catalogue, and 'NED' the x, y, z of Aki and Richards."
        )
    return axes


def by_id(items: Sequence[Any], wanted: Any) -> Any:
    """Return the item with this resource id, or None. ObsPy's own look-up can stray into another event."""
    return next((item for item in items if wanted is not None and str(item.resource_id) == str(wanted)), None)


def _tensor_values(mechanism: Any) -> list[float] | None:
    solution = mechanism.moment_tensor
    # ObsPy's SCARDEC reader fills in a tensor that does not match the file's nodal planes.
    if solution is None or solution.tensor is None or "/scardec/" in str(solution.resource_id):
        return None
    values = [solution.tensor[name] for name in _QUAKEML]
    return values if None not in values and any(values) else None


def _plane(mechanism: Any) -> tuple[float, float, float] | None:
    planes = mechanism.nodal_planes
    listed = [] if planes is None else [planes.nodal_plane_1, planes.nodal_plane_2]
    angles = [(plane.strike, plane.dip, plane.rake) for plane in listed if plane is not None]
    return next((three for three in angles if None not in three), None)


def mechanism_of(event: Event) -> Any:
    """Return the focal mechanism to use: the preferred one or the first, of those with a tensor or a plane if any."""
    preferred = by_id(event.focal_mechanisms, event.preferred_focal_mechanism_id)
    listed = [item for item in (preferred, *event.focal_mechanisms) if item is not None]
    return next((item for item in listed if _tensor_values(item) or _plane(item)), listed[0] if listed else None)


def _magnitude(event: Event) -> tuple[float, str] | None:
    """Return the moment in N m of an event's magnitude read as Mw, and its type: a true Mw if there is one."""
    listed = [by_id(event.magnitudes, event.preferred_magnitude_id), *event.magnitudes]
    sized = [item for item in listed if item is not None and item.mag is not None and abs(item.mag) < 12]
    sized.sort(key=lambda item: not _is_mw(item.magnitude_type))
    return (10 ** (1.5 * sized[0].mag + 9.1), sized[0].magnitude_type or "") if sized else None


def _is_mw(kind: str | None) -> bool:
    return (kind or "").lower().startswith("mw")


def _agree(first: float, second: float) -> bool:
    return 1 / _DISAGREE < first / second < _DISAGREE


def stated_moment(event: Event) -> Moment:
    """Return an event's scalar moment: its tensor's, the one that it lists, or that of its magnitude read as Mw."""
    mechanism, magnitude = mechanism_of(event), _magnitude(event)
    solution = None if mechanism is None else mechanism.moment_tensor
    listed = None if solution is None or not solution.scalar_moment else abs(float(solution.scalar_moment))
    if mechanism is not None and (values := _tensor_values(mechanism)):
        own = MomentTensor(values, frame="USE").moment
        if listed is None or _agree(own, listed):
            return Moment(own)
        conflict = f"its moment tensor has a size of {own:.3g} N m, but its scalar moment is {listed:.3g} N m"
        if magnitude and _is_mw(magnitude[1]) and _agree(own, magnitude[0]) and not _agree(listed, magnitude[0]):
            return Moment(own, f"{conflict}. Its Mw agrees with the tensor, which is kept")
        return Moment(listed, f"{conflict}. The tensor is rescaled to the scalar moment")
    if listed is not None or magnitude is None:
        return Moment(listed)
    guess = (
        f"it has no moment, so its magnitude, of {f'type {magnitude[1]}' if magnitude[1] else UNTYPED}, is "
        "taken for Mw. An error of 0.2 in that is a factor of two in the moment: give the event an Mw or a moment"
    )
    return Moment(magnitude[0], guess=None if _is_mw(magnitude[1]) else guess)


def tensor_of(event: Event) -> MomentTensor | None:
    """Return an event's moment tensor, or None if it has no mechanism."""
    mechanism = mechanism_of(event)
    if mechanism is None:
        return None
    moment = stated_moment(event).value or 1.0
    if values := _tensor_values(mechanism):
        return MomentTensor(np.multiply(values, moment / MomentTensor(values, frame="USE").moment), frame="USE")
    plane = _plane(mechanism)
    return None if plane is None else MomentTensor.from_fault(*plane, moment=moment)


@summarized
class MomentTensor:
    """A moment tensor. Numbers go in and come out only with the name of their frame.

    Parameters
    ----------
    values : array_like, shape (3, 3) or (6,)
        In N m: a symmetric matrix, or the components 11, 22, 33, 12, 13, 23.
    frame : str
        Where axes 1, 2 and 3 point, as three of the letters E, W, N, S, U and D. QuakeML, NDK and CMTSOLUTION use
        ``"USE"`` (r, theta, phi), Aki and Richards (2002) ``"NED"``, and table 9.1 of Halliday (2009) ``"END"``.
    """

    def __init__(self, values: ArrayLike, *, frame: str) -> None:
        axes = _axes(frame)
        try:
            matrix = np.array(values, float)
        except (TypeError, ValueError):
            matrix = np.empty(0)
        if matrix.shape == (6,):
            six, matrix = matrix, np.empty((3, 3))
            matrix[ORDER] = matrix[ORDER[::-1]] = six
        if matrix.shape != (3, 3) or not np.isfinite(matrix).all() or not matrix.any():
            raise InterfError(f"A moment tensor is 6 or 3 x 3 finite numbers, not all zero; got {values!r:.200}.")
        if np.abs(matrix - matrix.T).max() > 1e-6 * np.abs(matrix).max():
            raise InterfError(f"A moment tensor is symmetric, and {matrix.tolist()} is not.")
        self._enu = frozen(axes.T @ (matrix + matrix.T) @ axes / 2)

    @classmethod
    def from_fault(cls, strike: float, dip: float, rake: float, *, moment: float = 1.0) -> MomentTensor:
        """Make the double couple of slip on a fault.

        Parameters
        ----------
        strike, dip, rake : float
            In degrees, as in Aki and Richards (2002): the fault dips to the right of its strike, and a rake of 90 is a
            thrust.
        moment : float
            The scalar moment in N m.
        """
        strike = math.radians(check_number("strike", strike, -math.inf, unit="degrees"))
        dip = math.radians(check_number("dip", dip, 0, 90, ends="[]", unit="degrees"))
        rake = math.radians(check_number("rake", rake, -math.inf, unit="degrees"))
        along = np.array([math.sin(strike), math.cos(strike), 0])
        up_dip = np.array([-math.cos(dip) * along[1], math.cos(dip) * along[0], math.sin(dip)])
        couple = np.outer(math.cos(rake) * along + math.sin(rake) * up_dip, np.cross(along, up_dip))
        return cls(check_number("moment", moment, unit="N m") * (couple + couple.T), frame="ENU")

    @classmethod
    def from_event(cls, event: Event) -> MomentTensor:
        """Take the tensor of an event's preferred or first mechanism, or build it from the nodal planes.

        Planes are scaled by the scalar moment, failing that by the magnitude read as Mw, failing that to 1 N m. A
        tensor that is a factor of two or more from the event's scalar moment is rescaled to it. That, and a magnitude
        that is not Mw, give a warning.
        """
        if not isinstance(event, Event):
            raise InterfError(f"Expected an ObsPy Event, got {type(event).__name__}.")
        if (tensor := tensor_of(event)) is None:
            raise InterfError(f"The event {event.resource_id} has neither a moment tensor nor a whole nodal plane.")
        for doubt in filter(None, stated_moment(event)[1:]):
            warn(f"The event {event.resource_id}: {doubt}.")
        return tensor

    @property
    def moment(self) -> float:
        """The scalar moment in N m: the root of half the sum of the nine squared components."""
        return math.hypot(*self._enu.ravel()) / math.sqrt(2)

    @property
    def magnitude(self) -> float:
        """The moment magnitude."""
        return (math.log10(self.moment) - 9.1) / 1.5

    def matrix(self, frame: str) -> np.ndarray:
        """Return the 3 x 3 matrix in a frame, in N m."""
        axes = _axes(frame)
        return axes @ self._enu @ axes.T

    def components(self, frame: str) -> np.ndarray:
        """Return the components 11, 22, 33, 12, 13, 23 in a frame, in N m."""
        return self.matrix(frame)[ORDER]

    def measures(self, frame: str = "ENU") -> str:
        """Write out the strains that a virtual receiver with this mechanism sums, per unit of its scalar moment.

        A thrust that strikes north and dips at 45 degrees gives ``"-e_EE + e_UU"``. Terms under 0.005 are not shown.
        """
        factors = (self.components(frame) / self.moment * [1, 1, 1, 2, 2, 2]).round(2)
        names = [(frame[i] + frame[j]).upper() for i, j in zip(*ORDER, strict=True)]
        text = "".join(
            f" {'+' if factor > 0 else '-'} {f'{abs(factor):g} ' * int(abs(factor) != 1)}e_{name}"
            for factor, name in zip(factors, names, strict=True)
            if factor
        )
        return text[3:] if text[1] == "+" else f"-{text[3:]}"

    def radiation(self, azimuth: ArrayLike, *, depth: float, wavelength: ArrayLike) -> Radiation:
        """Predict the fundamental surface waves that leave in some directions. Opposite directions are alike.

        Rayleigh waves have the depth dependence of a Poisson half-space, and Love waves a smooth decay of like reach.
        That places the nodes of shallow events well, and those of events deeper than a third of a wavelength roughly.

        Parameters
        ----------
        azimuth : float or array_like
            In degrees clockwise from north.
        depth : float
            Of the event, in m.
        wavelength : float or array_like
            In m. Several give the rms over a band.

        Returns
        -------
        Radiation
            ``rayleigh`` and ``love``, from 0 to 1, shaped as ``azimuth``. A wave that is not radiated at all is 0.
            ``love_share`` says which of the two matters more.
        """
        asked = np.asarray(azimuth, float)
        if not np.isfinite(asked).all():
            raise InterfError(f"azimuth={azimuth!r} must be finite, in degrees.")
        lengths = np.array([check_number("wavelength", value, unit="m") for value in np.ravel(wavelength)])
        kz = np.minimum(2 * np.pi * check_number("depth", depth, ends="[)", unit="m") / lengths, 50)[:, None]
        angles = np.radians(np.concatenate([asked.ravel(), np.arange(180)]))
        radial = np.array([np.cos(angles), np.sin(angles), 0 * angles])
        transverse = np.array([-np.sin(angles), np.cos(angles), 0 * angles])
        m = self.matrix("NED") / self.moment
        m_rr, m_rt = (np.sum(radial * (m @ other), axis=0) for other in (radial, transverse))
        p, s = np.exp(-0.8475 * kz), np.exp(-0.3933 * kz)
        # M : strain of each mode, over its wavenumber. The terms in d/dz of the horizontals are in quadrature.
        stretch = m[2, 2] * (0.7183 * p - 0.5773 * s) - m_rr * (p - 0.5773 * s)
        rayleigh = np.hypot(stretch, 1.695 * (s - p) * (m[2] @ radial)) / s
        love = np.hypot(m_rt, 0.6 * np.tanh(0.6 * kz) * (m[2] @ transverse))
        sizes = [np.sqrt(np.mean(wave**2, axis=0)) for wave in (rayleigh, love)]
        first, second = (size[: asked.size] / (size.max() if size.max() > 1e-3 else np.inf) for size in sizes)
        # With the decay in depth put back, and each mode scaled to unit energy.
        energies = np.mean((rayleigh * s) ** 2) / 1.24, np.mean((love / np.cosh(0.6 * kz)) ** 2) / 1.67
        share = float(energies[1] / (sum(energies) or 1.0))
        return Radiation(first.reshape(asked.shape), second.reshape(asked.shape), share)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, MomentTensor) and np.array_equal(self._enu, other._enu)

    def __hash__(self) -> int:
        return hash(tuple(self._enu.ravel()))

    def _summary(self) -> dict[str, float]:
        return {"moment": self.moment, "magnitude": self.magnitude}

    def __repr__(self) -> str:
        return f"MomentTensor([{', '.join(f'{value:.4g}' for value in self.components('USE'))}], frame='USE')"
