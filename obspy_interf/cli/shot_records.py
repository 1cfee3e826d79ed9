"""``obspy-interf correlate-sweep`` and ``remove-direct-wave``: shot records in, shot records out."""

from typing import Any

import click

from .common import FILE
from .surveys import finish, read_survey, survey_options

_out = click.option("--out", required=True, type=FILE, help="The new records: a name ending in .sgy or .su.")


@click.command("correlate-sweep")
@survey_options
@_out
@click.option(
    "--sweep", type=click.Path(exists=True, dir_okay=False), help="A file with the pilot, or one for each shot."
)
@click.option("--max-lag", type=float, help="In s.  [default: the listening time]")
def correlate_sweep(
    inputs: tuple[str, ...], out: str, sweep: str | None, max_lag: float | None, **reading: Any
) -> None:
    """Correlate vibroseis records in SEG-2, SEG-Y or SU files with their pilot sweep.

    The pilot is in --sweep, or is channel --pilot of each shot, or is the trace that the headers mark as a sweep.
    Files that cannot be read are skipped and listed, and the exit status is then 3.
    """
    from ..io.shot_files import file_format
    from ..io.waveforms import read_stream
    from ..shots import sweeps

    file_format(out)
    pilot = None if sweep is None else read_stream(sweep)
    survey, skipped = read_survey(inputs, reading, [out], [sweep] if sweep else [])
    sweeps.correlate_sweep(survey, pilot, max_lag=max_lag).write(out)
    click.echo(f"Wrote {out}")
    finish(skipped)


@click.command("remove-direct-wave")
@survey_options
@_out
@click.option("--velocity", type=float, help="Of the top layer, in m/s.  [default: measured]")
@click.option("--length", type=float, help="How long the wave lasts after its peak, in s.  [default: measured]")
def remove_direct_wave(
    inputs: tuple[str, ...], out: str, velocity: float | None, length: float | None, **reading: Any
) -> None:
    """Take the direct wave out of the shots in SEG-2, SEG-Y or SU files.

    Files that cannot be read are skipped and listed, and the exit status is then 3.
    """
    from ..io.shot_files import file_format
    from ..shots import first_breaks

    file_format(out)
    survey, skipped = read_survey(inputs, reading, [out])
    first_breaks.remove_direct_wave(survey, velocity=velocity, length=length).write(out)
    click.echo(f"Wrote {out}")
    finish(skipped)
