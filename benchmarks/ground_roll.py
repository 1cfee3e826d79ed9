"""remove_ground_roll, with its defaults, beside an f-k filter, on lines from elastic finite differences.

Usage: python benchmarks/ground_roll.py [folder in which the modelled records are kept]

No constant was tuned on these seeds; others were used for that. The f-k filter is told the S velocity of the rock,
which no trapped wave exceeds. All is measured within the ground roll's cone, from 20 m on.
"""

import sys
import tempfile
import time

import numpy as np
from elastic_lines import DELTA, line

import obspy_interf as oi

SEEDS = {True: range(300, 312), False: range(400, 408)}  # flat, or not
METHODS = {
    "nothing": lambda survey, rock: survey.shot_gather(0),  # what chance likeness alone does to the projection
    "remove_ground_roll": lambda survey, rock: oi.remove_ground_roll(survey, 0),
    "f-k filter": lambda survey, rock: oi.fk_filter(survey.shot_gather(0), velocities=(None, 1.2 * rock), reject=True),
}


def score(method, model):
    """Return the fall in dB, the share of the reflections that gets through, and the result's projection on them."""
    ends = [np.column_stack([model[name], 0 * model[name]]) for name in ("sources", "receivers")]
    unwanted, rock = model["unreflected"].astype(float), float(model["rock_vs"])
    results = []
    for data in (model["data"], np.concatenate([[unwanted], model["data"][1:]])):
        survey = oi.Survey(data, *ends, DELTA, delay=float(model["delay"]))
        results.append(np.array([trace.data for trace in method(survey, rock)], float))
    offsets = survey.offsets[0, :, None]
    cone = (offsets > 20) & (survey.times > offsets / (0.8 * rock))
    cleaned, without, reflections = results[0][cone], results[1][cone], (model["data"][0] - unwanted)[cone]
    fall = 20 * np.log10(np.linalg.norm(unwanted[cone]) / np.linalg.norm(cleaned - reflections))
    return fall, *(part @ reflections / (reflections @ reflections) for part in (cleaned - without, cleaned))


with tempfile.TemporaryDirectory() as scratch:
    for flat, seeds in SEEDS.items():
        models = [line(seed, flat, sys.argv[1] if sys.argv[1:] else scratch) for seed in seeds]
        falls = []
        for name, method in METHODS.items():
            started = time.process_time()
            fall, through, projection = np.transpose([score(method, model) for model in models])
            falls.append(fall)
            print(
                f"{len(models)} {'flat' if flat else 'uneven'} lines, {name}, median (worst): falls "
                f"{np.median(fall):.1f} ({fall.min():.1f}) dB, "
                f"lets through {np.median(through):.0%} ({through.min():.0%}), "
                f"projection {np.median(projection):.0%} ({projection.min():.0%}); "
                f"{(time.process_time() - started) / len(models) / 2:.1f} s of CPU a shot"
            )
            print(f"  fall {fall.round(1)}\n  through {through.round(2)}\n  projection {projection.round(2)}")
        print(f"  remove_ground_roll removes more on {(falls[1] > falls[2]).sum()} of {len(models)}", flush=True)
