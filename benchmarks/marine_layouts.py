"""source_receiver_gather with shots off the receivers, and remove_direct_wave, on random marine lines.

Usage: python benchmarks/marine_layouts.py

No constant was tuned on these seeds. Likeness is the correlation coefficient, from 100 m on, with the gather of that
earth from shots at the receivers and records without the direct wave.
"""

import warnings
from collections import defaultdict

import numpy as np
from marine_lines import DELTA, LEAD, earth, shot

import obspy_interf as oi

RECEIVERS = np.arange(61) * 10.0


def line(model, frequency, shift=0, depths=(5, 5), direct=False):
    sources = np.arange(-50, 50) * 10.0 + shift
    data = shot(*model, 5, frequency, depths, direct)[(np.abs(sources[:, None] - RECEIVERS) / 5).astype(int)]
    ends = [np.column_stack([x, 0 * x, 0 * x - z]) for x, z in zip((sources, RECEIVERS), depths, strict=True)]
    return oi.Survey(data, *ends, DELTA, delay=-LEAD)


def gather(survey):
    traces = oi.source_receiver_gather(survey, 0, shots=slice(50))
    return np.array([trace.data for trace in traces[10:]], float).ravel(), bool(traces[0].stats.interf.cautions)


warnings.simplefilter("ignore", oi.InterfWarning)
results = defaultdict(list)
for seed in range(700, 712):
    rng = np.random.default_rng(seed)
    model = earth(rng), rng.uniform(20, 34)
    clean, full = line(*model), line(*model, direct=True)
    surveys = {
        "shots at receivers": clean,
        "halfway between them": line(*model, shift=5),
        "5 m above them": line(*model, depths=(5, 10)),
        "with the direct wave": full,
        "after remove_direct_wave": oi.remove_direct_wave(full),
    }
    gathers = {name: gather(survey) for name, survey in surveys.items()}
    for name, (samples, cautioned) in gathers.items():
        results[name].append((np.corrcoef(samples, gathers["shots at receivers"][0])[0, 1], cautioned))
for name, rows in results.items():
    likeness, cautioned = np.transpose(rows)
    print(
        f"{name}: {np.median(likeness):.3f}, worst {likeness.min():.3f}; {cautioned.sum():.0f} of {len(rows)} cautioned"
    )
