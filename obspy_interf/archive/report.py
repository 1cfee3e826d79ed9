"""What a run says when it ends."""

from dataclasses import dataclass, field
from pathlib import Path

from obspy import UTCDateTime

from ..core.errors import Omission, abridged, summarize
from ..core.resources import format_bytes
from .tasks import Outcome


@dataclass
class Report:
    """What a run did, or in a dry run would do."""

    store: Path
    dry: bool
    channels: list[str] = field(default_factory=list)
    sensors: int = 0
    pairs: int = 0
    span: tuple[int, int] = (0, 0)
    days: int = 0
    sampling_rate: float = 0
    planned: int = 0
    """Pairs times days that needed work."""
    kept: int = 0
    """Pairs times days that the store held already."""
    disk: float = 0
    download: float = 0
    memory: float = 0
    outcome: Outcome = field(default_factory=Outcome)

    def __str__(self) -> str:
        first, last = (str(UTCDateTime(ns=time))[:10] for time in (self.span[0], self.span[1] - 10**9))
        names = abridged(self.channels, 8)
        lines = [
            f"Channels: {len(self.channels)}, from {self.sensors} sensors, at {self.sampling_rate:g} Hz ({names})",
            f"Days:     {self.days}, from {first} to {last}",
            f"Pairs:    {self.pairs}",
        ]
        if self.dry:
            lines.append(f"Work:     {self.planned} pair-days to compute, {self.kept} already in {self.store}")
            lines.append(
                f"Disk:     about {format_bytes(self.disk)}"
                + f", and {format_bytes(self.download)} of downloads" * bool(self.download)
            )
            lines.append(f"Memory:   about {format_bytes(self.memory)} for each worker")
        else:
            lines.append(f"Work:     {self.outcome.pairs} pair-days computed, {self.kept} already in {self.store}")
        outcome = self.outcome
        for title, items, most in (
            ("Left out", outcome.left_out, 10),
            ("Bad files", outcome.bad_files, 50),
            ("FAILED", outcome.failures, 20),
        ):
            lines += [f"{title}:\n{summarize(items, most)}"] if items else []
        return "\n".join(lines)

    @property
    def lost(self) -> list[Omission]:
        """Everything that went wrong, the gravest first."""
        return [*self.outcome.failures, *self.outcome.bad_files, *self.outcome.left_out]

    def tidied(self) -> "Report":
        """List each omission once: a sensor is read again for each tile, and a file for each day that it touches."""
        for name in ("left_out", "bad_files", "failures"):
            setattr(self.outcome, name, list({str(item): item for item in getattr(self.outcome, name)}.values()))
        return self
