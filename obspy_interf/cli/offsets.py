"""``obspy-interf stack-by-offset``."""

import click

from .common import FILE, open_results, save_figure


@click.command("stack-by-offset")
@click.argument("results", nargs=-1, required=True)
@click.option("--out", required=True, type=FILE, help="The gather, as an INTERF file (.h5).")
@click.option("--stretch", type=float, nargs=2, metavar="FROM TO", help="Of the midpoints, in m.  [default: all]")
@click.option("--step", type=float, help="The width of a bin of offset, in m.  [default: that between neighbours]")
@click.option("--figure", type=FILE, help="Also draw the gather: .png, .pdf or .svg.")
def stack_by_offset(
    results: tuple[str, ...], out: str, stretch: tuple[float, float] | None, step: float | None, figure: str | None
) -> None:
    """Average the pairs of a line by offset, into one gather for a stretch of it.

    RESULTS is a store, or files of stacks.
    """
    from ..gathers import offsets
    from ..io.files import atomic
    from ..plotting.section import plot_section

    if not out.lower().endswith((".h5", ".hdf5")):
        raise click.UsageError(f"--out {out} must end in .h5: only INTERF holds a whole gather with its headers.")
    gather = offsets.stack_by_offset(open_results(results), stretch, step=step)
    with atomic(out) as temporary:
        gather.write(str(temporary), "INTERF")
    click.echo(f"Wrote {len(gather)} traces to {out}")
    if figure is not None:
        save_figure(plot_section(gather), figure)
