import click
import pytest
from click.testing import CliRunner

from obspy_interf.cli import main

FLAGS = [
    (name, option)
    for name, command in main.commands.items()
    for option in command.params
    if isinstance(option, click.Option)
]


@pytest.mark.parametrize("name", main.commands)
def test_a_repeated_flag_is_taken_or_warned_of(name):
    for option in (option for command, option in FLAGS if command == name):
        words = [option.opts[0], *["1"] * (0 if option.is_flag else option.nargs)]
        once, twice = (CliRunner().invoke(main, [name, *words * count, "--help"]).stderr for count in (1, 2))
        assert "only the last" not in once
        assert (f"{option.opts[0]}" in twice and "2 times" in twice) != (option.multiple or option.count), option


def test_a_value_that_looks_like_a_flag_is_no_repeat():
    assert "times" not in CliRunner().invoke(main, ["plot", "--out", "--out", "--help"]).stderr
