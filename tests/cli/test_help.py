"""The list of commands."""

import re

from click.testing import CliRunner

from obspy_interf.cli import main


def test_every_command_is_listed_once_under_its_task():
    text = CliRunner().invoke(main, ["--help"]).output
    assert sorted(re.findall(r"(?m)^  ([a-z-]+)  +[A-Z]", text.partition("To begin:")[2])) == sorted(main.commands)
    assert re.search(r"Imaging:\n  dispersion-curves .*\n(   .*\n)*  velocity-map ", text)
