"""What the earthquake commands share: their inputs and options."""

import os
from collections.abc import Sequence
from typing import Any, NamedTuple

import click

from .common import Duration, band_option, options

EVENT = "its name or id, its time, or its number in the catalogue, from 0."

_WAVEFORM_ENDINGS = {".sac", ".mseed", ".miniseed", ".seed"}

input_options = options(
    click.argument("waveforms", nargs=-1, required=True),
    click.option(
        "--events",
        multiple=True,
        metavar="PATH",
        help="QuakeML, NDK, CMTSOLUTION, SCARDEC or a table.  [default: the SAC headers of a folder for each event]",
    ),
    click.option(
        "--inventory",
        multiple=True,
        metavar="PATH",
        help="StationXML, dataless SEED or a table.  [default: SAC headers]",
    ),
    band_option,
    click.option(
        "--layers",
        metavar="ak135|FILE",
        help="The earth, by name or as lines of thickness, P and S velocity and density, in m, m/s and kg/m³.",
    ),
)
record_options = options(
    click.option(
        "--duration", type=Duration(), help="How much to use of each record, in s.  [default: by the distance]"
    ),
    click.option("--group-velocities", type=float, nargs=2, metavar="SLOW FAST", help="Keep only these waves, in m/s."),
    click.option(
        "--origin", metavar="centroid|hypocenter", help="Which to align on, where there are both.  [default: centroid]"
    ),
    click.option(
        "--remove-response/--no-remove-response", default=None, help="Insist, or do not.  [default: where there is one]"
    ),
    click.option(
        "--motion", metavar="DISP|VEL|ACC", help="What corrected records hold.  [default: by their headers, else VEL]"
    ),
    click.option("--sampling-rate", type=float, help="The rate to work at, in Hz.  [default: the data's lowest]"),
    click.option(
        "--min-coverage", type=float, help="The fraction of its surface waves that a record needs.  [default: 0.9]"
    ),
)


class Inputs(NamedTuple):
    """What a command read, and the keywords that were given for its function."""

    traces: list[Any]
    metadata: Any
    events: list[Any]
    keywords: dict[str, Any]
    unusable: int


def read_inputs(flags: dict[str, Any], others: Sequence[str | None]) -> Inputs:
    """Read what `input_options` name. ``others`` are the command's other files, which are not waveforms."""
    from ..core.errors import abridged
    from ..events.catalog import events_in_folders, read_catalog
    from ..events.headers import names_event
    from ..io.layers import load_layers
    from ..io.stations import load_metadata
    from ..io.waveforms import find_files, read_file

    keywords = {name: value for name, value in flags.items() if value is not None}
    waveforms, catalogs, inventory = (keywords.pop(name) for name in ("waveforms", "events", "inventory"))
    others = [*catalogs, *inventory, *filter(None, [*others, keywords.get("layers")])]
    if "layers" in keywords:
        keywords["layers"] = load_layers(keywords["layers"])
    events, metadata = read_catalog(catalogs), load_metadata(list(inventory) or None)
    files = {path: read_file(path) for path in find_files(waveforms, exclude=others)}
    traces = [trace for found, _ in files.values() for trace in found]
    # A folder that was made for an event holds weights, responses and notes beside its records.
    by_event = any(map(names_event, traces))
    endings = _WAVEFORM_ENDINGS | {_ending(path) for path, (found, _) in files.items() if found}
    faulty = {path: problem for path, (_, problem) in files.items() if problem}
    side = [path for path in faulty if by_event and not files[path][0] and _ending(path) not in endings]
    for path in side:
        del faulty[path]
    if side:
        click.echo(f"Not waveforms, and passed over: {abridged([os.path.basename(path) for path in side], 6)}")
    for path, problem in faulty.items():
        click.echo(f"Unusable, wholly or in part: {path}: {problem}", err=True)
    if not traces:
        raise click.ClickException(f"There are no waveforms in {', '.join(waveforms)}.")
    if not catalogs:
        events = events_in_folders({path: found for path, (found, _) in files.items()})
        for event in events:
            origin, name = event.origins[0], event.event_descriptions[0].text
            click.echo(
                f"Event {name}: {origin.time}, {origin.latitude:.4f}, {origin.longitude:.4f}, by its SAC headers"
            )
    return Inputs(traces, metadata, events, keywords, len(faulty))


def _ending(path: str) -> str:
    return os.path.splitext(path)[1].lower()


def print_trust(info: Any) -> None:
    """Say how many stations made a trace, how good it is, and what was assumed."""
    click.echo(f"Stations: {info.count} used, {len(info.unused_stations)} not")
    click.echo(f"Quality: {info.quality:.2f}, {len(info.cautions) or 'no'} caution{'s' * (len(info.cautions) != 1)}")
    for text in info.assumptions:
        if text not in info.cautions:  # those have been warned of
            click.echo(text)
