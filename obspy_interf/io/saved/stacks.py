"""What every reader returns: one stack with its lags and its pair, which then becomes a Trace."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from obspy import Trace

from ...core.errors import InterfError
from ...core.geometry import Site, path_between
from ...core.traces import lag_trace
from ...measurements.sides import Evidence

_PARALLEL = 5.0  # degrees; a turn of R and T by this much leaks 9% of one into the other


class UnknownLagsError(InterfError):
    """A file that cannot say where its zero lag is."""


@dataclass
class Saved:
    """A stack as a file holds it. ``fields`` become ``stats.interf``; ``first`` and ``delta`` are in s."""

    data: np.ndarray
    first: float
    delta: float
    fields: dict[str, Any]
    steps: Sequence[str] = field(default_factory=list)
    least: Evidence = Evidence.NONE
    """If only its header puts zero lag at the start: the evidence of two sides that calls this into question."""

    def caution(self, text: str) -> None:
        """Record how something contradictory was settled."""
        self.fields["cautions"] = [*self.fields.get("cautions", ()), text]

    def place(self, source: Site, receiver: Site) -> "Saved":
        """Set the two ends and the path between them, if both are known."""
        if source.known and receiver.known:
            axes = ("latitude", "longitude", "x", "y", "elevation")
            stale = {f"{end}_{axis}" for end in ("source", "receiver") for axis in axes} | {"separation"}
            self.fields = {name: value for name, value in self.fields.items() if name not in stale}
            self.fields |= path_between(source, receiver)._asdict()
            self.fields |= source.fields("source_") | receiver.fields("receiver_")
        return self

    def flip_lags(self) -> "Saved":
        """Turn round the lags of a program that counts them as ObsPy's ``correlate`` does."""
        self.data, self.first = self.data[::-1], -self.first - (len(self.data) - 1) * self.delta
        return self

    def turn_horizontals(self) -> "Saved":
        """Undo a rotation that took the pair's azimuth for the back-azimuth at both ends: R and T point backward."""
        components = self.fields.get("components") or ""
        self.data = self.data * (-1) ** sum(letter in "RT" for letter in components)
        there, back = (self.fields.get(name) or 0.0 for name in ("azimuth", "back_azimuth"))
        if components[1:] in ("R", "T") and there != back and abs((back - there) % 360 - 180) > _PARALLEL:
            self.caution(f"R and T at the receiver are over {_PARALLEL:g} degrees off: they use the source's azimuth")
        return self

    def trace(self, step: str) -> Trace:
        """Make the result, with ``step`` last in its history."""
        if self.data.ndim != 1 or self.data.dtype.kind not in "iuf" or len(self.data) < 2 or not self.delta > 0:
            raise InterfError("it holds no series of real numbers")
        data = self.data.astype(np.float32 if self.data.dtype.kind == "f" and self.data.itemsize <= 4 else float)
        return lag_trace(data, self.first, self.delta, self.fields, [*self.steps, step])
