"""What the commands on shot files share."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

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
)


def read_survey(
    inputs: Sequence[str], geometry: Sequence[str], sampling_rate: float | None, gathers: Sequence[str], figure: str
) -> "tuple[Survey, list[Omission]]":
    """Return the survey and the files that were skipped, once it is sure that ``gathers`` can be written safely."""
    from ..core.errors import nothing_left
    from ..io.shot_files import read_shot_files
    from ..io.waveforms import find_files
    from ..surveys.survey import Survey

    taken = [Path(name).resolve() for name in find_files(inputs)]
    for name in gathers:
        if Path(name).resolve() in taken:
            raise click.UsageError(f"{name} is one of the inputs, or is named twice: write it somewhere else.")
        if not Path(name).resolve().parent.is_dir():
            raise click.UsageError(f"Cannot write {name}: its folder does not exist.")
        taken.append(Path(name).resolve())
    streams, skipped = read_shot_files(inputs, exclude=[*geometry, figure])
    if not streams:
        raise nothing_left("There is no shot file among the inputs.", skipped)
    survey = Survey.from_stream(streams, geometry=list(geometry), sampling_rate=sampling_rate)
    click.echo(repr(survey).strip("<>"))
    return survey, skipped


def finish(skipped: "Sequence[Omission]") -> None:
    """List what was skipped, and set the exit status if anything was."""
    for item in skipped:
        click.echo(f"Skipped {item}", err=True)
    if skipped:
        raise SystemExit(PARTLY_DONE)
