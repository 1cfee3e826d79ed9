"""``obspy-interf ground-roll``."""

from contextlib import ExitStack
from pathlib import Path
from typing import Any

import click

from .common import FILE, save_figure
from .surveys import finish, read_survey, survey_options


@click.command("ground-roll")
@survey_options
@click.option("--out", required=True, type=FILE, help="The cleaned shots: a name ending in .sgy or .su.")
@click.option("--shot", "chosen", type=int, multiple=True, help="Clean this shot, from 0; repeatable.  [default: all]")
@click.option("--prediction", type=FILE, help="Also write the ground roll that was removed, as .sgy or .su.")
@click.option("--figure", type=FILE, help="The first shot before and after.  [default: as --out, ending in .png]")
@click.option("--waves", default="direct", show_default=True, type=click.Choice(["direct", "scattered", "both"]))
@click.option("--band", nargs=2, type=float, metavar="LOW HIGH", help="Of the ground roll, in Hz.  [default: measured]")
@click.option(
    "--group-velocities",
    nargs=2,
    type=float,
    metavar="SLOW FAST",
    help="Of the ground roll, in m/s.  [default: measured]",
)
def ground_roll(
    inputs: tuple[str, ...],
    out: str,
    chosen: tuple[int, ...],
    prediction: str | None,
    figure: str | None,
    **options: Any,
) -> None:
    """Remove ground roll from the shots in SEG-2, SEG-Y or SU files, or folders of them.

    Each shot's ground roll is predicted from all the other shots. Files that cannot be read and shots that cannot be
    cleaned are skipped and listed, and the exit status is then 3.
    """
    import numpy as np
    from obspy import Stream

    from ..core.errors import InterfError, Omission, nothing_left
    from ..core.traces import provenance
    from ..gathers.fk_lines import with_samples
    from ..io.shot_files import file_format, gather_writer
    from ..plotting.ground_roll import plot_removal
    from ..shots.ground_roll import remove_ground_roll
    from ..surveys.indices import check_index

    figure, gathers = figure or f"{Path(out).with_suffix('')}.png", [out, *([prediction] if prediction else [])]
    for name in gathers:
        file_format(name)
    survey, skipped = read_survey(inputs, options, gathers, [figure])
    count, drawn = len(survey.sources), None
    shots = dict.fromkeys([check_index("--shot", shot, count, "shot") for shot in chosen or range(count)])
    with ExitStack() as files:
        add_cleaned, *add_removed = (files.enter_context(gather_writer(name)) for name in gathers)
        for shot in shots:
            try:
                cleaned = Stream([t for t in remove_ground_roll(survey, shot, **options) if t.stats.interf.count])
            except InterfError as error:
                skipped.append(Omission(f"shot {shot}", str(error)))
                continue
            records, rest = survey._records(shot, survey._live(shot)), np.array([t.data for t in cleaned], float)
            add_cleaned(cleaned)
            for add in add_removed:
                add(with_samples(cleaned, records - rest, provenance("ground_roll")))
            before, after = np.linalg.norm(records.astype(float)), np.linalg.norm(rest)
            click.echo(f"Shot {shot}: its energy fell by {20 * np.log10(before / max(after, 1e-9 * before)):.1f} dB")
            drawn = drawn or (records, rest, survey.times, f"Shot {shot}")
        if drawn is None:
            raise nothing_left("No shot could be cleaned.", skipped)
    for name in gathers:
        click.echo(f"Wrote {name}")
    save_figure(plot_removal(*drawn), figure)
    finish(skipped)
