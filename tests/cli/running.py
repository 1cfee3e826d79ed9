"""Running a command, and reading what it prints."""

import csv
import io

from click.testing import CliRunner

from obspy_interf.cli import main


def run(line, status=0):
    result = CliRunner().invoke(main, line.split(), catch_exceptions=False)
    assert result.exit_code == status, result.output
    return result


def lines(result):
    return list(csv.DictReader(io.StringIO(result.stdout)))
