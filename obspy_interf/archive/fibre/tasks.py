"""A task that reads its channels from the files that they share."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from ...core.errors import Omission
from ...io.fibre import Layout
from ...noise.blocks import Blocks, spread_channels
from ...noise.common_mode import CommonMode, find_common_mode
from ...noise.spectra import Spectra
from ...records.dense import Sites
from ..days import Calendar
from ..inputs import Source
from ..ledger import SensorRecord
from ..moves import Move
from ..tasks import Task
from .files import Joiner

ALL = "every channel"


@dataclass(frozen=True, kw_only=True)
class FibreTask(Task):
    """The ids of its sensors are indexes into ``layout``, and it reads ``at_a_time`` of them together."""

    layout: Layout = field(repr=False)
    chosen: range
    """The channels from which the common mode is taken."""
    at_a_time: int
    margin: int
    """How far beyond a window its samples matter, in ns."""

    def _load_all(
        self, jobs: Sequence[tuple[int, Source]], spectra: Spectra, day: Calendar
    ) -> list[tuple[SensorRecord, Move | None]]:
        slots, channels = np.array([(slot, int(source.id)) for slot, source in jobs]).T
        source, lost, left_out = jobs[0][1], dict[Omission, str](), list[Omission]()
        joiner = Joiner(source.entries, self.layout)
        common = {"Z": self._common_mode(joiner, source, spectra, lost)} if self.settings.recipe["common_mode"] else {}
        for part in (slice(first, first + self.at_a_time) for first in range(0, len(jobs), self.at_a_time)):
            if (array := joiner.read(channels[part], source.inputs.span, lost)) is not None:
                blocks, rows = Blocks(array, self.options, channels[part]), np.arange(len(array))
                left_out += blocks.fill(spectra, slots[part], rows, common, day.numbers, self.label and "conditioning")
                del array, blocks
        inputs = source.inputs.unread() if "unread" in lost.values() else source.inputs
        sites, own = Sites(self.layout.positions), _by_channel(left_out, len(jobs))
        records = [SensorRecord(str(i), sites[i], inputs, own.get(str(i), []), [], []) for i in channels.tolist()]
        records[0].left_out.extend([*own.get(ALL, []), *(item for item, kind in lost.items() if kind == "left_out")])
        records[0].bad_files.extend(item for item, kind in lost.items() if kind != "left_out")
        return [(record, None) for record in records]

    def _common_mode(self, joiner: Joiner, source: Source, spectra: Spectra, lost: dict[Omission, str]) -> CommonMode:
        options, (earliest, latest) = self.options, source.inputs.span
        channels = np.array(self.chosen)[spread_channels(len(self.chosen))]

        def cut(numbers: np.ndarray) -> Iterator[np.ndarray]:
            first, stop = (
                options.grid.ns(k) for k in (numbers[0] * options.step, numbers[-1] * options.step + options.npts)
            )
            span = max(first - self.margin, earliest), min(stop + self.margin, latest)
            if (array := joiner.read(channels, span, lost)) is not None:
                yield from Blocks(array, options).cut(np.arange(len(array)), numbers)

        return find_common_mode(cut, spectra.numbers, len(channels), options.npts)


def _by_channel(left_out: list[Omission], channels: int) -> dict[str, list[Omission]]:
    """Sort omissions by their channel. What all live channels lack, as between two files, is said once."""
    counts, found = Counter(str(replace(item, what=ALL)) for item in left_out), dict[str, dict[str, Omission]]()
    channels -= len({item.what for item in left_out if item.starttime is None})  # those that are left out whole
    for item in left_out:
        item = (
            shared
            if counts[str(shared := replace(item, what=ALL))] == channels > 1 and item.starttime is not None
            else item
        )
        found.setdefault(item.what, {})[str(item)] = item
    return {name: list(items.values()) for name, items in found.items()}
