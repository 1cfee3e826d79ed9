"""What a station check could not decide, in words."""

from collections.abc import Sequence

import numpy as np

from ...core.errors import first_few
from .graph import FEWEST_PARTNERS, Graph, Solution
from .history import History
from .network import Network

_MOST_NAMED = 4  # sensors in one caution


def undecided_cautions(
    net: Network,
    graph: Graph,
    undecided: Sequence[Sequence[str]],
    history: History,
    constant: Solution,
    dispersed: np.ndarray,
) -> list[str]:
    """Say what could not be decided, for whom, and why."""
    partners, found = np.bincount(graph.ends.ravel(), minlength=graph.size), dict[tuple[str, str], list[str]]()
    few = f"there are too few stations, and each needs {FEWEST_PARTNERS} others"
    reasons = {
        "signal": "they show no waves in the band, and too few other stations do to call them dead",
        "polarity": "there are too few stations near them, or the waves do not fit plane waves",
        "clock": "their waves come from one side, are too weak or too near, or the two sides were added together",
        "orientation": "their horizontals show no Rayleigh waves",
    }
    response = "their phase differs from the others' at long periods, as another response does. Use remove_response"
    noisy = "only its mean is known, since single intervals are too noisy or too unlike each other. Try a longer step"
    for i, (name, doubts) in enumerate(zip(net.sensors, undecided, strict=True)):
        measured = bool(np.isfinite(constant.values[i]))
        own = reasons | ({"clock": response} if dispersed[i] else {"clock": noisy} if measured else {})
        if "signal" in doubts:
            found.setdefault(("anything", reasons["signal"]), []).append(name)
        elif doubts and partners[i] < FEWEST_PARTNERS:
            found.setdefault((" or ".join(f"the {what}" for what in doubts), few), []).append(name)
        else:
            for what in doubts:
                since = ". It changes, and is taken to have been right at first" * bool(
                    what == "clock" and not measured and history.model[i].any()
                )
                found.setdefault((f"the {what}", own[what] + since), []).append(name)
    return [f"Cannot decide {what} of {first_few(names, _MOST_NAMED)}: {why}." for (what, why), names in found.items()]
