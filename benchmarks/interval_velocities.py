"""VelocitySpectrum.layers on random marine lines, each out to three offsets.

Usage: python benchmarks/interval_velocities.py

No constant was tuned on these seeds; others were used for that. A layer is right if it is in its place in the list,
within 5% in velocity and 10% in thickness.
"""

import warnings
from collections import Counter

import numpy as np
from marine_lines import DELTA, LEAD, line

import obspy_interf as oi

warnings.simplefilter("ignore", oi.InterfWarning)
tally, misses = Counter(), []
for seed in range(400, 440):
    data, sources, receivers, velocities, thicknesses = line(seed)
    survey = oi.Survey(data, *(np.column_stack([x, 0 * x]) for x in (sources, receivers)), DELTA, delay=-LEAD)
    behind = sources < 0
    gathers = (
        oi.correlate_shots(survey, 0, shots=behind, taper=0.1).stack(),
        oi.source_receiver_gather(survey, 0, shots=behind),
    )
    for reach in (450, 650, 900):
        before, after = (
            oi.velocity_spectrum(g, np.arange(1300, 3200, 10), max_lag=1.1, offset=(0, reach)) for g in gathers
        )
        layers = before.layers(after)
        right = [
            i < len(velocities)
            and abs(layer.velocity / velocities[i] - 1) < 0.05
            and abs(layer.thickness / thicknesses[i] - 1) < 0.1
            for i, layer in enumerate(layers)
        ]
        valid = [layer.valid for layer in layers]
        complete = all(right) and len(right) == len(velocities)
        tally.update({"runs": 1, "complete": complete, "complete and valid": complete and all(valid)})
        tally.update({"with a wrong layer": not all(right), "valid layers": sum(valid), "true layers": len(velocities)})
        tally.update({"with a wrong layer that is valid": any(v and not r for v, r in zip(valid, right, strict=True))})
        tally.update({"short, with no warning": all(right) and all(valid) and not (complete or layers.left_out)})
        pairs = zip(layers, velocities, strict=False)
        misses += [
            (abs(layer.velocity - true) / np.array([true, layer.uncertainty])) for layer, true in pairs if layer.valid
        ]
shares, errors = np.transpose(misses)
print(f"valid velocities miss by {np.median(shares):.1%} in the median and {shares.max():.1%} at worst")
print(f"{np.mean(errors < 1):.0%} are within one uncertainty and {np.mean(errors < 2):.0%} within two")
print(*(f"{int(count)} {name}" for name, count in tally.items()), sep="\n")
