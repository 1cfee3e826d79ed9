"""The commands that read a store: ``stack``, ``plot`` and ``info``."""

from pathlib import Path
from typing import Any

import click

from .common import Duration, check_option, checked, open_results, save_figure, selection_options, stack_options


@click.command()
@click.argument("store", type=click.Path(exists=True, file_okay=False))
@click.option(
    "--out",
    required=True,
    type=click.Path(file_okay=False, path_type=Path),
    help="The folder for the files, one a stack.",
)
@click.option(
    "--format",
    type=click.Choice(["SAC", "MSEED", "INTERF", "YAO"], case_sensitive=False),
    default="SAC",
    show_default=True,
    help="YAO is the text that dispersion picking tools read.",
)
@stack_options
@selection_options
@check_option
@click.option("--moving", type=Duration(), help="Stack each interval of this length, such as 10d, instead of all.")
@click.option(
    "--step", type=Duration(), help="The time between the starts of moving intervals.  [default: their length]"
)
def stack(
    store: str,
    out: Path,
    format: str,
    method: str,
    options: dict[str, Any],
    moving: float | None,
    step: float | None,
    **chosen: Any,
) -> None:
    """Stack the pairs of a store into waveform files."""
    from ..archive.store import open_store
    from ..archive.views import selected, stacks
    from ..core.stacks import check_method
    from ..io.export import ENDINGS, pair_file_name, write_trace

    if step is not None and moving is None:
        raise click.UsageError("--step needs --moving.")
    if out.suffix.lower() in ENDINGS.values() and not out.is_dir():
        raise click.UsageError(f"--out {out} must be a folder: the files in it are named after their pairs.")
    count, method = 0, check_method(method)
    kind = "" if method == "linear" else f".{method}"
    for label, trace in stacks(selected(checked(open_store(store)), **chosen), method, options, moving, step):
        out.mkdir(parents=True, exist_ok=True)
        write_trace(trace, out / (pair_file_name(trace, label) + kind + ENDINGS[format]), format)
        count += 1
    click.echo(f"Wrote {count} {format} files to {out}")


@click.command()
@click.argument("results", nargs=-1, required=True)
@click.option(
    "--kind",
    type=click.Choice(["section", "pair", "svd", "coverage"]),
    help="[default: section, or pair for one --pair]",
)
@click.option("--out", type=click.Path(dir_okay=False), help="The figure: .png, .pdf or .svg.  [default: KIND.png]")
@stack_options
@selection_options
@click.option("--band", type=float, nargs=2, metavar="LOW HIGH", help="Band-pass first, in Hz.")
@click.option("--max-lag", type=float, help="Show lags up to this, in s.")
@click.option("--velocity", type=float, multiple=True, help="Mark this velocity on a section, in m/s.")
def plot(
    results: tuple[str, ...],
    kind: str | None,
    out: str | None,
    method: str,
    options: dict[str, Any],
    band: tuple[float, float] | None,
    max_lag: float | None,
    velocity: tuple[float, ...],
    **chosen: Any,
) -> None:
    """Draw a record section, one pair over time, its SVD, or the data coverage.

    RESULTS is a store, a saved correlogram, or files of stacks: ours or another program's.
    """
    from obspy import Stream

    from ..archive import views
    from ..archive.store import Store
    from ..core.correlogram import Correlogram
    from ..core.pairs import Pairs
    from ..measurements.each import pair_of
    from ..measurements.series import as_series
    from ..plotting.section import plot_section

    found = open_results(results)
    kind = kind or ("pair" if isinstance(found, Correlogram) or len(chosen["pairs"]) == 1 else "section")
    if kind == "coverage":
        if not isinstance(found, Store):
            raise click.UsageError("Only a store has coverage to draw, and --check does not change that.")
        save_figure(views.draw_coverage(found), out or "coverage.png")
        return
    held = list(dict.fromkeys(key[2] for key in found)) if isinstance(found, Pairs) else []
    if isinstance(found, Stream) and kind != "section":
        held = sorted({pair_of(trace)[2] for trace in found} - {""})
    if chosen["components"] is None and len(held) > 1:
        chosen["components"] = "ZZ" if "ZZ" in held else held[0]
        holder = "The store holds" if isinstance(found, Pairs) else "The files hold"
        click.echo(f"Drawing {chosen['components']}. {holder} {','.join(held)}: choose with --components.")
    batches: Any = views.selected(found, **chosen)
    if isinstance(found, Stream) and kind != "section":
        batches = map(as_series, batches)
    batches = views.prepared(batches, band, max_lag)
    if kind == "section":
        drawn: Any = plot_section([trace for _, trace in views.stacks(batches, method, options)], velocity=velocity)
    else:
        pairs = (correlogram for batch in batches for correlogram in batch)
        correlogram = next(pairs)
        if next(pairs, None) is not None:
            raise click.UsageError(f"--kind {kind} draws one pair: choose it with --pair A B and --components.")
        drawn = correlogram.plot(method=method, **options) if kind == "pair" else correlogram.svd().plot(**options)
    save_figure(drawn, out or f"{kind}.png")


@click.command()
@click.argument("store", type=click.Path(exists=True, file_okay=False))
@click.option("--left-out", is_flag=True, help="List everything that was left out, not a summary.")
def info(store: str, left_out: bool) -> None:
    """Say what a store holds, and check every file against its checksums."""
    from ..archive.store import open_store
    from ..archive.views import damaged_files, description

    if problems := damaged_files(Path(store)):
        raise click.ClickException("\n".join(problems))
    click.echo(description(open_store(store), left_out))
