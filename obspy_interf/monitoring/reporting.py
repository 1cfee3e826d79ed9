"""The one warning of a result about a whole network."""

from collections.abc import Sequence

from ..core.errors import Omission, summarize, warn


def warn_of(cautions: Sequence[str], left_out: Sequence[Omission]) -> None:
    """Sum up a result's cautions and what it left out, if there is anything."""
    lost = [f"Left out (the result's .left_out has the whole list):\n{summarize(left_out)}"] * bool(left_out)
    if cautions or lost:
        warn("\n".join([*cautions, *lost]))
