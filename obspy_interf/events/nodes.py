"""Whether two events radiate enough along the path between them."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

NODE = 0.2
"""A wave is near a node where it has less than this fraction of its largest amplitude."""


def joint_strength(first: ArrayLike, second: ArrayLike, components: str = "ZRT") -> np.ndarray:
    """Return a trace's predicted amplitude, as a fraction of that on the best path for each wave.

    Each event is the three fields of a `Radiation`, along the first axis.
    """
    first, second = np.asarray(first), np.asarray(second)
    rayleigh = (components != "T") * (np.sqrt((1 - first[2]) * (1 - second[2])) + 1e-12)
    love = ("T" in components) * (np.sqrt(first[2] * second[2]) + 1e-12)
    return (rayleigh * first[0] * second[0] + love * first[1] * second[1]) / (rayleigh + love)


def node_cautions(info: Mapping[str, Any]) -> list[str]:
    """Say so if the waves that a trace's components carry are, together or each, near a node of either event."""
    components = info["components"]
    known = [(info[role], info[f"{role}_radiation"]) for role in ("source", "receiver") if info[f"{role}_radiation"]]
    waves = ["rayleigh"] * (components != "T") + ["love"] * ("T" in components)
    weakest = {wave: min(((sizes[wave], name) for name, sizes in known), default=(1.0, "")) for wave in waves}
    fields = [[sizes[key] for key in ("rayleigh", "love", "love_share")] for _, sizes in known]
    weak = len(known) == 2 and joint_strength(fields[0], fields[1], components) < NODE**2
    if not weak and any(size >= NODE for size, _ in weakest.values()):
        return []
    parts = [f"the {wave.title()} waves of {name} have {size:.0%}" for wave, (size, name) in weakest.items()]
    return [
        f"The path from {info['source']} to {info['receiver']} is near a node of the radiation: along it, "
        f"{' and '.join(parts)} of their largest amplitude. The {components} trace is weak, and its sign and phase may "
        "be wrong."
    ]
