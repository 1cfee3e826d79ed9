"""``obspy-interf correlate``."""

from pathlib import Path
from typing import Any

import click

from .common import PARTLY_DONE, Duration
from .download import centre_options, run_download

_PATHS = ("inputs", "inventory", "out", "cache", "credentials", "eida_token")


def _switch(name: str, words: tuple[str, ...], text: str) -> Any:
    """Make an option that is a flag, or takes one of some words."""

    def value(ctx: click.Context, param: click.Parameter, word: str | None) -> Any:
        return {"true": True, "false": False}.get(word or "", word)

    choice, metavar = click.Choice(["true", "false", *words], case_sensitive=False), f"[{'|'.join(words)}]"
    return click.option(name, is_flag=False, flag_value="true", type=choice, metavar=metavar, callback=value, help=text)


def _storage(given: Any, anonymous: Any) -> dict[str, Any]:
    """Return fsspec's options, given as NAME=VALUE or as a table of the configuration."""
    found = dict(given) if isinstance(given, dict) else {}
    for item in () if found else given if isinstance(given, list | tuple | dict) else [given]:
        name, equals, value = str(item).partition("=")
        if not equals:
            raise click.UsageError("--storage-option takes NAME=VALUE.")
        found[name] = {"true": True, "false": False}.get(value.lower(), value)
    return found | ({"anon": True} if anonymous else {})


def _download_only(options: dict[str, Any], dry_run: bool) -> None:
    """Download what the same command would correlate, into the same cache."""
    from ..archive.credentials import SECRETS
    from ..archive.restrictions import OPTIONS

    if "fdsn" not in options or not options.keys() & {"out", "cache"} or options.get("drop_raw"):
        raise click.UsageError("--download-only needs --fdsn, and --out or --cache; and it cannot --drop-raw.")
    kept = ("fdsn", "starttime", "endtime", "progress", "components", *OPTIONS, *SECRETS)
    chosen = {"components": "ZZ"} | {name: options[name] for name in kept if name in options}
    run_download(out=options.get("cache") or Path(str(options["out"]), "downloads"), dry_run=dry_run, **chosen)


@click.command()
@click.argument("inputs", nargs=-1)
@click.option(
    "--config",
    type=click.Path(exists=True, dir_okay=False, path_type=Path),
    help="A TOML file of these options. Flags win.",
)
@click.option(
    "--inventory",
    multiple=True,
    metavar="PATH",
    help="A table, StationXML, dataless SEED, RESP or pole-zero files, or a folder of them. May be repeated.",
)
@click.option("--out", metavar="FOLDER", help="The store to make or add to.  [required]")
@click.option("--window", type=Duration(), help="The length of a window, in s.  [required for a new store]")
@click.option("--max-lag", type=Duration(), help="The longest lag, in s.  [required for a new store]")
@click.option("--band", type=float, nargs=2, metavar="LOW HIGH", help="The band, in Hz.  [required for a new store]")
@click.option("--overlap", type=float, help="The fraction of a window that the next shares.  [default: 0.5]")
@click.option("--sampling-rate", type=float, help="The rate of the results, in Hz.  [default: the data's lowest]")
@click.option("--components", multiple=True, help="Such as ZZ,TT; ZNE or ZRT for all nine.  [default: ZZ]")
@click.option(
    "--normalize", metavar="NAME", help="adaptive (recommended), onebit, ram, clip or none.  [default: onebit]"
)
@_switch("--whiten", ("smooth",), "Whiten to unit modulus (the default), or with smoothed weights.")
@click.option("--no-whiten", is_flag=True, help="Do not whiten.")
@click.option(
    "--operator", metavar="NAME", help="correlation, deconvolution, coherence or phase.  [default: correlation]"
)
@_switch("--remove-response", ("DISP", "VEL", "ACC"), "Turn counts into ground motion (VEL by default).")
@click.option("--min-coverage", type=float, help="The fraction of its samples that a window needs.  [default: 0.9]")
@click.option("--reject", type=float, help="Leave out windows that peak above this many standard deviations.")
@click.option("--clip", type=float, help="Where clipping sets in, in standard deviations.  [default: 3]")
@click.option(
    "--ram-window", type=Duration(), help="The running mean's length, in s.  [default: half the longest period]"
)
@click.option("--smooth-width", type=float, help="The width of smoothed whitening, in Hz.")
@click.option("--water-level", type=float, help="For deconvolution and coherence.  [default: 0.01]")
@click.option("--arcsine/--no-arcsine", default=None, help="Correct unwhitened one-bit correlations.")
@click.option("--equalize", type=float, metavar="VELOCITY", help="Turn dominant noise directions down; a rough m/s.")
@click.option("--pair", "pairs", nargs=2, multiple=True, metavar="A B", help="Only this pair. May be repeated.")
@click.option(
    "--source",
    multiple=True,
    metavar="STATION",
    help="Only the pairs from this source, or from a fibre's channels FIRST:STOP[:STEP]. May be repeated.",
)
@click.option("--distance", type=float, nargs=2, metavar="LEAST MOST", help="Only the pairs this far apart, in m.")
@_switch("--auto", ("only",), "Also, or only, pair each sensor with itself.")
@click.option("--auto-components", multiple=True, help="Pair each sensor with itself in these, such as ZN,ZE,NE.")
@click.option(
    "--substack",
    type=Duration("window", "all"),
    help="The time averaged into a row; 'window' for each, 'all' for one.  [default: 1d]",
)
@click.option("--starttime", metavar="TIME", help="Use no data before this time (UTC).")
@click.option("--endtime", metavar="TIME", help="Use no data from this time on.")
@centre_options
@click.option("--cache", metavar="FOLDER", help="Where to keep downloads.  [default: in the store]")
@click.option("--drop-raw/--keep-raw", default=None, help="Delete each day's download once it is correlated.")
@click.option("--download-only", is_flag=True, help="With --fdsn: fill the cache, and correlate nothing.")
@click.option("--anonymous", is_flag=True, default=None, help="Open s3:// addresses without credentials.")
@click.option(
    "--storage-option",
    "storage_options",
    multiple=True,
    metavar="NAME=VALUE",
    help="An option of fsspec, such as endpoint_url=URL. May be repeated.",
)
@click.option("--memory", metavar="SIZE", help="The limit for this process, or for each worker.  [default: 2GB]")
@click.option("--scheduler", metavar="ADDRESS", help="Run on this Dask cluster.  [default: this machine's cores]")
@click.option("--progress/--no-progress", default=None, help="Show a bar in a terminal.  [default: on]")
@click.option("--channels", metavar="FIRST:STOP[:STEP]", help="Of fibre files: only these indexes.  [default: all]")
@click.option("--common-mode/--no-common-mode", default=None, help="Of fibre files: remove what all channels share.")
@click.option("--dry-run", is_flag=True, help="Print channels, days, pairs, disk and memory, and change nothing.")
def correlate(config: Path | None, dry_run: bool, download_only: bool, no_whiten: bool, **flags: Any) -> None:
    """Correlate noise from files, folders or a data centre into a store.

    INPUTS are files, patterns, folders or s3:// addresses, in any layout, in ASDF or any waveform format that ObsPy
    reads; or the files of a fibre, in any format that DASCore reads. Run the same command again to finish an
    interrupted run, or to take in new days, new stations and changed files. A store remembers its options: leave out
    --window, --max-lag and --band, and what is not given is as it was.
    """
    from ..archive.correlate import REQUIRED, run_archive
    from ..io.config import read_config

    options = {} if config is None else read_config(config, flags, _PATHS, "correlate")
    flags |= {name: ",".join(flags[name]) or None for name in ("components", "auto_components")}
    options |= {name: value for name, value in flags.items() if value is not None and value != ()}
    options |= {"whiten": False} if no_whiten else {}
    for name in {"window", "max_lag", "ram_window", "substack"} & options.keys():
        options[name] = Duration("window", "all").convert(options[name], None, None)
    options["storage_options"] = _storage(options.pop("storage_options", ()), options.pop("anonymous", None))
    if download_only:
        _download_only(options, dry_run)
        return
    known = isinstance(options.get("out"), str) and Path(options["out"], "days").expanduser().is_dir()
    needed = ["out"] if known else ["out", *REQUIRED]
    if missing := [f"--{name}".replace("_", "-") for name in needed if name not in options]:
        raise click.UsageError(f"Missing {', '.join(missing)}: give each as a flag or in the file of --config.")
    report = run_archive(**options, dry_run=dry_run, exclude=[config] if config else [])
    click.echo(report)
    if report.outcome.failures:
        raise click.ClickException("Some work failed. Mend the cause, and run the same command again.")
    if report.outcome.bad_files:
        click.echo("Some files were wholly or partly unusable; the work on the others is complete.", err=True)
        raise SystemExit(PARTLY_DONE)
