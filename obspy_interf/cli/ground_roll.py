"""``obspy-interf ground-roll``."""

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
    geometry: tuple[str, ...],
    sampling_rate: float | None,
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
    from ..io.shot_files import file_format, write_gather
    from ..plotting.ground_roll import plot_removal
    from ..shots.ground_roll import remove_ground_roll
    from ..surveys.survey import check_index

    figure, gathers = figure or f"{Path(out).with_suffix('')}.png", [out, *([prediction] if prediction else [])]
    for name in gathers:
        file_format(name)
    survey, skipped = read_survey(inputs, geometry, sampling_rate, gathers, figure)
    count, cleaned, removed = len(survey.sources), {}, {}
    for shot in dict.fromkeys([check_index("--shot", shot, count, "shot") for shot in chosen or range(count)]):
        try:
            cleaned[shot] = remove_ground_roll(survey, shot, **options)
        except InterfError as error:
            skipped.append(Omission(f"shot {shot}", str(error)))
            continue
        data = np.array([trace.data for trace in cleaned[shot]], float)
        if prediction:
            removed[shot] = with_samples(cleaned[shot], survey.data[shot] - data, provenance("ground_roll"))
        before, after = np.linalg.norm(survey.data[shot].astype(float)), np.linalg.norm(data)
        click.echo(f"Shot {shot}: its energy fell by {20 * np.log10(before / max(after, 1e-9 * before)):.1f} dB")
    if not cleaned:
        raise nothing_left("No shot could be cleaned.", skipped)
    for name, results in zip(gathers, (cleaned, removed), strict=False):
        write_gather(
            Stream([trace for gather in results.values() for trace in gather if trace.stats.interf.count]), name
        )
        click.echo(f"Wrote {name}")
    shot, gather = next(iter(cleaned.items()))
    save_figure(
        plot_removal(survey.data[shot], np.array([t.data for t in gather]), survey.times, f"Shot {shot}"), figure
    )
    finish(skipped)
