"""``obspy-interf virtual-gather``."""

from pathlib import Path
from typing import Any

import click

from .common import FILE, save_figure, stack_options
from .surveys import finish, read_survey, survey_options

_SAME_X = 0.01  # m: as closely as people type a position


@click.command("virtual-gather")
@survey_options
@click.option("--source", type=int, help="The receiver that becomes the virtual source, from 0.  [default: 0]")
@click.option("--source-x", type=float, help="Instead of --source: the receiver at this x, in m.")
@click.option("--out", required=True, type=FILE, help="The gather: a name ending in .sgy, .su or .h5 (INTERF).")
@click.option("--figure", type=FILE, help="The record section.  [default: as --out, ending in .png]")
@click.option("--band", nargs=2, type=float, metavar="LOW HIGH", help="In Hz.")
@click.option("--max-lag", type=float, help="In s.  [default: the length of the records]")
@click.option("--operator", default="correlation", show_default=True, help="Or deconvolution, coherence, convolution.")
@click.option("--side", help="The shots used: outside, behind, beyond, between or all.  [default: outside]")
@click.option("--offset", nargs=2, type=float, metavar="MIN MAX", help="Use shots this far from the source, in m.")
@click.option("--aperture", type=float, help="Use shots within this many degrees of each pair's line.")
@click.option("--taper", default=0.0, help="The fraction of the source line to taper at each end.")
@click.option("--mute", type=float, help="Keep this many s to each side of the virtual source's direct wave.")
@click.option("--velocity", type=float, help="Of that direct wave, in m/s.  [default: it is picked]")
@click.option("--repeats", default="rows", show_default=True, help="Or stack_correlations, stack_records, svd.")
@click.option("--normalize", is_flag=True, help="Give every record the same energy.")
@click.option("--fold", is_flag=True, help="Bring the shots beyond each receiver to positive lags.")
@stack_options
def virtual_gather(
    inputs: tuple[str, ...],
    source: int | None,
    source_x: float | None,
    out: str,
    figure: str | None,
    method: str,
    options: dict[str, Any],
    **choices: Any,
) -> None:
    """Make a virtual shot gather and its figure from SEG-2, SEG-Y or SU files, or folders of them.

    Files that cannot be read are skipped and listed, and the exit status is then 3.
    """
    from ..core.stacks import check_method
    from ..io.interf import write_stream
    from ..io.shot_files import ENDINGS, write_gather
    from ..plotting.section import plot_section
    from ..shots.correlate import correlate_shots

    method, ending, figure = (
        check_method(method),
        Path(out).suffix.lower(),
        figure or f"{Path(out).with_suffix('')}.png",
    )
    if ending not in (*ENDINGS, ".h5"):
        raise click.UsageError(f"--out {out} must end in {', '.join(ENDINGS)} or .h5.")
    if source is not None and source_x is not None:
        raise click.UsageError("Give --source or --source-x, not both.")
    reach = max(choices["tolerance"] or 0, _SAME_X)
    survey, skipped = read_survey(inputs, choices, [out], [figure])
    source = source or 0 if source_x is None else _receiver_at(survey.receivers[:, 0], source_x, reach)
    gather = correlate_shots(survey, source, **choices).stack(method, **options)
    place = ", ".join(f"{value:.10g}" for value in survey.receivers[source])
    click.echo(f"Virtual source: receiver {source}, at ({place}) m")
    (write_stream if ending == ".h5" else write_gather)(gather, out)
    click.echo(f"Wrote {out}")
    ax = plot_section([trace for trace in gather if trace.stats.interf.count])
    ax.set_title(f"Virtual source at receiver {source}")
    save_figure(ax, figure)
    finish(skipped)


def _receiver_at(positions: Any, x: float, reach: float) -> int:
    misses = abs(positions - x)
    matches = (misses <= reach).nonzero()[0].tolist()
    if len(matches) != 1:
        found = f"receivers {matches}" if matches else f"none; the nearest is at {positions[misses.argmin()]:.10g} m"
        raise click.UsageError(f"--source-x {x:.10g} must be the x of one receiver, and it is that of {found}.")
    return int(matches[0])
