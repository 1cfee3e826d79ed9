"""How fast each stack converges on real noise: OBSPY_INTERF_DATA=folder python -m benchmarks.stack_convergence

Each stack is compared with the linear one by the measure of field_noise.py, and by the median error of the arrival time
in the same substacks and bands. Two kinder ratios follow. One counts only the substacks' scatter as noise, and not
their distortion. The other takes all lags and the whole band, so it also rewards muting and filtering.
"""

import numpy as np
from scipy.signal import fftconvolve

from benchmarks import field_noise as field

METHODS = ("local_svd", "tf_phase_weighted", "phase_weighted", "nth_root", "robust", "median", "svd")
TUNED = [*field.PITON, *field.TOKYO, *field.VERTICALS, *field.GEOSCOPE]
"""The records on which the constants of local_svd were chosen. No other stack was tuned on any."""
OTHERS = [*field.HORIZONTALS, *field.SEABED]


def time_errors(substacks, linear):
    """Return each band's median shift, in samples, between a substack and the linear stack of the other windows."""
    others = linear.sum(axis=1, keepdims=True) - linear
    likeness = fftconvolve(substacks, others[..., ::-1], axes=2)
    best = likeness[..., 1:-1].argmax(axis=2)[..., None] + 1
    before, top, after = (np.take_along_axis(likeness, best + k, axis=2)[..., 0] for k in (-1, 0, 1))
    shifts = best[..., 0] + (before - after) / (2 * (before + after - 2 * top)) - (substacks.shape[2] - 1)
    return np.median(np.abs(shifts), axis=1)


def scores(pairs, case, methods):
    """Return, for the linear stack and each method, the ratios, the time errors and the two kinder ratios."""
    found = []
    for pair in pairs:
        stacks = [field.substacks(pair, method) for method in ("linear", *methods)]
        narrow = [field.narrowed(stack, case) for stack in stacks]
        whole = [np.repeat(stack.data[None].astype(float), 4, axis=0) for stack in stacks]
        found.append(
            [
                (
                    field.signal_to_noise(own, narrow[0]),
                    time_errors(own, narrow[0]),
                    field.signal_to_noise(own),
                    field.signal_to_noise(all_, whole[0]),
                )
                for own, all_ in zip(narrow, whole, strict=True)
            ]
        )
    return np.transpose(found, (1, 2, 0, 3))


def measure(folder, case, methods=METHODS, joint=True):
    """Return (methods, 4) ratios to the linear stack. ``joint`` adds adaptive weighting, without and with local_svd."""
    linear, *others = scores(field.correlograms(folder, case), case, methods)
    if joint:
        others += list(scores(field.correlograms(folder, case, normalize="adaptive"), case, ["local_svd"]))
    seen = linear[0] > field.VISIBLE
    return [
        [
            field.gain(own[0], linear[0], seen),
            field.geometric_mean(own[1][seen] / linear[1][seen]),
            field.gain(own[2], linear[2], seen),
            field.gain(own[3], linear[3], seen),
        ]
        for own in others
    ]


if __name__ == "__main__":
    for title, cases in (("tuned on", TUNED), ("not tuned on", OTHERS)):
        ratios = np.array([measure(field.data_folder(), case) for case in cases])
        print(f"\n{title:22}{'gain':>8}{'worst':>8}{'time error':>12}{'worst':>8}{'scatter':>10}{'all lags':>10}")
        for name, own in zip((*METHODS, "adaptive", "adaptive, local_svd"), ratios.transpose(1, 0, 2), strict=True):
            gain, error, *kinder = field.geometric_mean(own, 0)
            print(
                f"{name:22}{gain:8.2f}{own[:, 0].min():8.2f}{error:12.2f}{own[:, 1].max():8.2f}",
                *(f"{x:9.2f}" for x in kinder),
            )
        for case, own in zip(cases, ratios, strict=True):
            print(f"  {case!s:40} local_svd {own[0, 0]:.2f}, adaptive {own[-2, 0]:.2f}, both {own[-1, 0]:.2f}")
