"""What the commands on shot files share."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from .common import PARTLY_DONE, options

if TYPE_CHECKING:
    from ..core.errors import Omission
    from ..surveys.survey import Survey

survey_options = options(
    click.argument("inputs", nargs=-1, required=True),
    click.option(
        "--geometry", multiple=True, type=click.Path(exists=True, dir_okay=False), help="A table of positions."
    ),
    click.option("--sampling-rate", type=float, help="In Hz.  [default: the lowest in the files]"),
    click.option("--tolerance", type=float, help="Positions closer than this many m are one place."),
    click.option("--delay", type=float, help="The first sample's time after the shot, in s.  [default: the headers']"),
    click.option("--pilot", type=int, help="The channel that holds a pilot sweep, and is no receiver."),
)


def read_survey(
    inputs: Sequence[str], given: dict[str, Any], gathers: Sequence[str], others: Sequence[str] = ()
) -> "tuple[Survey, list[Omission]]":
    """Return the survey and the files that were skipped, once it is sure that ``gathers`` can be written safely.

    The `survey_options` are taken out of ``given``. ``others`` are files that may lie among the inputs and are none.
    """
    from ..io import shots
    from ..io.waveforms import find_files

    taken = [Path(name).resolve() for name in find_files(inputs)]
    for name in gathers:
        if Path(name).resolve() in taken:
            raise click.UsageError(f"{name} is one of the inputs, or is named twice: write it somewhere else.")
        if not Path(name).resolve().parent.is_dir():
            raise click.UsageError(f"Cannot write {name}: its folder does not exist.")
        taken.append(Path(name).resolve())
    files = find_files(inputs, exclude=others)
    survey = shots.read_survey(files, shots.Choices(*map(given.pop, shots.Choices._fields)), told_of_files=True)
    skipped = [item for item in survey._omitted if item.what in files]
    click.echo(repr(survey).strip("<>"))
    return survey, skipped


def finish(skipped: "Sequence[Omission]") -> None:
    """List what was skipped, and set the exit status if anything was."""
    for item in skipped:
        click.echo(f"Skipped {item}", err=True)
    if skipped:
        raise SystemExit(PARTLY_DONE)
