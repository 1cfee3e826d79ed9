"""Where a run's files come from. `Feed` itself serves folders and object stores, and `Download` data centres."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

from ..core.errors import InterfError, Omission, abridged
from ..core.geometry import Site
from ..core.times import DAY
from ..io.fibre import read_fibre_headers
from ..io.waveforms import find_files
from ..records.metadata import Metadata, epoch_at
from . import layout
from .catalog import Catalog, Entry, scan, with_likely_rates
from .fibre.files import DEFAULTS, holds_fibre, one_fibre
from .plan import Request
from .remote import Remote, is_address
from .restrictions import Restrictions
from .settings import Settings


def site_of(entry: Entry, metadata: Metadata | None) -> Site:
    """Return where the channel of an entry stands."""
    placed = [epoch for epoch in (metadata.epochs(entry.id) if metadata else ()) if epoch.site.known]
    return epoch_at(placed, entry.start).site if placed else entry.site


class Feed:
    """Lists the files of a run, has each ready when its day comes, and lets go of it afterwards."""

    def __init__(self, inputs: Any, restrictions: Restrictions, remote: Remote, exclude: Sequence[Any] = ()) -> None:
        self._inputs, self.restrictions, self.remote, self._exclude = inputs, restrictions, remote, exclude
        self.left_out: list[Omission] = []
        self.failures: list[Omission] = []

    def catalogue(self, request: Request, stored: Settings | None) -> tuple[Request, Catalog]:
        """Return what there is, and the request with whatever metadata came with that."""
        listed = (
            list(self._inputs)
            if isinstance(self._inputs, list | tuple | set) or hasattr(self._inputs, "__next__")
            else [self._inputs]
        )
        local = [item for item in listed if not is_address(item)]
        paths = find_files(
            local, [request.store, self.remote.spool, *self._exclude], skip_folders_with=layout.ROOT_FILE
        )
        reach = round(1e9 * request.options.window) + DAY
        span = request.limits[0] - reach, request.limits[1] + reach
        objects = [found for item in filter(is_address, listed) for found in self.remote.list(item, span)]
        label = "reading headers" if request.progress else None
        if request.fibre or (not objects and holds_fibre(paths)):
            return self._of_fibre(request, paths, bool(objects), label, stored)
        catalog = scan(paths, request.store / layout.HEADER_CACHE, label, objects, self.remote)
        if (
            request.options.remove_response
            and request.metadata is None
            and not any(e.described for e in catalog.entries)
        ):
            raise InterfError("Removing responses needs an inventory that holds them.")
        catalog = self._restricted(catalog, request) if self.restrictions else catalog
        if objects and not request.options.sampling_rate and stored is None:
            catalog = catalog._replace(entries=with_likely_rates(catalog.entries, self.remote))
        return request, catalog

    def _of_fibre(
        self, request: Request, paths: list[str], remote: bool, label: str | None, stored: Settings | None
    ) -> tuple[Request, Catalog]:
        if remote or self.restrictions:
            raise InterfError("Fibre files are read from this file system, and their channels chosen by `channels`.")
        try:
            catalog = scan(paths, request.store / layout.HEADER_CACHE, label, reader=read_fibre_headers)
        except InterfError as error:
            advice = "are for fibre files. For miniSEED, SAC and ObsPy's other formats, leave them out"
            raise InterfError(f"{error}\nThe options {' and '.join(DEFAULTS)} {advice}.") from None
        catalog = one_fibre(catalog, stored.recipe.get("fibre") if stored else None)
        return replace(request, fibre=DEFAULTS | request.fibre | {"fibre": catalog.entries[0].id}), catalog

    def _restricted(self, catalog: Catalog, request: Request) -> Catalog:
        vertical = "Z" in request.options.letters
        chosen = self.restrictions.choose(catalog.entries, lambda entry: site_of(entry, request.metadata), vertical)
        if not chosen:
            names = sorted({entry.id for entry in catalog.entries})
            hint = " A region needs latitudes and longitudes." * bool(self.restrictions.region)
            listed = abridged(names, 8)
            raise InterfError(f"No channel matches {self.restrictions} among {listed}.{hint}")
        unwanted = {entry.path for entry in catalog.entries} - {entry.path for entry in chosen}
        return catalog._replace(entries=chosen, bad_files=[b for b in catalog.bad_files if b.what not in unwanted])

    def current(self, entry: Entry) -> list[Entry]:
        """Return what an entry of the catalogue stands for now."""
        return [entry]

    def bring(self, entries: Sequence[Entry], ahead: Sequence[Entry] = ()) -> None:
        """Bring what is known of some entries up to date, and start on those ``ahead``."""

    def restore(self, entries: Sequence[Entry]) -> bool:
        """Have the files of some `current` entries ready to be read, and tell whether that took any fetching."""
        return False

    def release(self, entry: Entry) -> None:
        """Take note that no further day of this run needs an entry's file."""
        with suppress(OSError):
            self.remote.release(entry)

    def to_fetch(self, entries: Sequence[Entry]) -> float:
        """Estimate the bytes that must be downloaded for some entries."""
        return sum({entry.path: entry.size for entry in entries if is_address(entry.path)}.values())

    def close(self) -> None:
        """Stop whatever goes on in the background."""
