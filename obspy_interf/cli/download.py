"""``obspy-interf download``, and the options that ``correlate`` shares with it."""

from typing import Any

import click

from .common import options


def _degrees(name: str, text: str) -> Any:
    return click.option(f"--{name}", type=float, metavar="DEGREES", help=text)


centre_options = options(
    click.option(
        "--fdsn",
        multiple=True,
        metavar="PROVIDER",
        help="Download from this data centre: a name, a URL, eida-routing or earthscope-federator. May be repeated.",
    ),
    click.option("--network", help="Only these codes, with commas and wildcards."),
    *(click.option(f"--{name}", help="The same.") for name in ("station", "location", "channel")),
    click.option("--channel-priority", metavar="CODES", help="Such as HH,BH: one sensor a station, the first it has."),
    _degrees("minlatitude", "Only the stations in a box: its southern edge."),
    _degrees("maxlatitude", "Its northern edge."),
    _degrees("minlongitude", "Its western edge."),
    _degrees("maxlongitude", "Its eastern edge."),
    _degrees("latitude", "Only the stations around a centre: its latitude."),
    _degrees("longitude", "Its longitude."),
    _degrees("minradius", "The least distance from it."),
    _degrees("maxradius", "The greatest distance from it; a degree is 111 km."),
    click.option("--user", help="Log in as this user, with the password in $FDSN_PASSWORD.  [default: $FDSN_USER]"),
    click.option("--credentials", metavar="FILE", help="Logins, in lines of [PROVIDER] USER:PASSWORD."),
    click.option("--eida-token", metavar="FILE", help="An EIDA token.  [default: $EIDA_TOKEN]"),
)


def run_download(**given: Any) -> None:
    """Download, and say what came of it."""
    from ..archive.download_only import fill_cache
    from ..core.errors import summarize
    from ..core.resources import format_bytes

    done = fill_cache(**given)
    size = f"about {format_bytes(done.size)} to download" if given["dry_run"] else format_bytes(done.size)
    click.echo(f"Files: {len(done.files)} in {given['out']} ({size})")
    for title, items in (("Left out", done.left_out), ("FAILED", done.failures)):
        if items:
            click.echo(f"{title}:\n{summarize(items, 50)}")
    if done.failures:
        raise click.ClickException("Some downloads failed. Run the same command again to ask for those.")


@click.command()
@click.option("--out", required=True, metavar="FOLDER", help="The folder to make or add to.")
@click.option("--starttime", required=True, metavar="TIME", help="From this time (UTC).")
@click.option("--endtime", required=True, metavar="TIME", help="Up to this time.")
@centre_options
@click.option("--components", help="Only the channels that these need, such as ZZ.  [default: all]")
@click.option("--progress/--no-progress", default=True, help="Show a bar in a terminal.")
@click.option("--dry-run", is_flag=True, help="Estimate the download, and change nothing.")
def download(**flags: Any) -> None:
    """Download continuous records and their metadata, without correlating.

    Give the folder to `correlate` as its --cache, or as its input and its --inventory.
    """
    if not flags["fdsn"]:
        raise click.UsageError("Missing --fdsn: name a data centre.")
    run_download(**flags)
