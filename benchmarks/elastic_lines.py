"""Land lines by elastic finite differences, in the layout of section 2.3 of Halliday (2009).

Nothing here comes from the package. A line is modelled with its deep reflectors and its first shot once more without
them: the difference is what they reflect, with its conversions and multiples.
"""

from pathlib import Path

import numba
import numpy as np

DELTA, NPTS = 0.004, 320
CELL, SPONGE = 1.0, 50  # m; cells
WIDTH = 500  # m, without the sponge
# Rows grow apart in the rock, and much more in the sponge below it: a thin one would reflect as much as a reflector.
HEIGHTS = np.interp(np.arange(215), [45, 75, 165, 215], CELL * np.array([1, 2.2, 2.2, 14]))
DEPTHS = np.cumsum(HEIGHTS) - 3 * CELL


@numba.njit(fastmath=True)
def _propagate(lame, shear, corner, light_x, light_z, keep, squeeze, force, column, every):
    """Step velocity and stress on a staggered grid whose first two rows are empty. Return the surface's motion."""
    rows, columns = lame.shape
    fields = np.full((5, rows, columns), np.float32(1e-12))  # not zero: denormal numbers are slow
    vx, vz, sxx, szz, sxz = fields[0], fields[1], fields[2], fields[3], fields[4]
    records = np.zeros((columns, len(force) // every), np.float32)
    for step in range(len(force)):
        if step % every == 0:
            records[:, step // every] = vz[1]
        vz[1, column] += force[step]
        for i in range(1, rows):  # the stresses follow a row behind, while their velocities are still in the cache
            if i < rows - 1:
                for j in range(1, columns - 1):
                    push = sxx[i, j + 1] - sxx[i, j] + squeeze[i] * (sxz[i, j] - sxz[i - 1, j])
                    vx[i, j] = keep[i, j] * (vx[i, j] + light_x[i, j] * push)
                for j in range(1, columns - 1):
                    push = sxz[i, j] - sxz[i, j - 1] + squeeze[i] * (szz[i + 1, j] - szz[i, j])
                    vz[i, j] = keep[i, j] * (vz[i, j] + light_z[i, j] * push)
            k = i - 1
            if k >= 2:
                for j in range(1, columns - 1):
                    along, down = vx[k, j] - vx[k, j - 1], squeeze[k] * (vz[k, j] - vz[k - 1, j])
                    swell, twice = lame[k, j] * (along + down), shear[k, j] + shear[k, j]
                    sxx[k, j] = keep[k, j] * (sxx[k, j] + swell + twice * along)
                    szz[k, j] = keep[k, j] * (szz[k, j] + swell + twice * down)
                for j in range(1, columns - 1):
                    twist = squeeze[k] * (vx[k + 1, j] - vx[k, j]) + vz[k, j + 1] - vz[k, j]
                    sxz[k, j] = keep[k, j] * (sxz[k, j] + corner[k, j] * twist)
    return records


def shot(vp, vs, density, quality, frequency, x, fastest):
    """Return the vertical velocity (cells along the surface, samples) from a vertical force at ``x`` m."""
    every = int(np.ceil(DELTA * fastest / (0.8 * CELL)))
    dt = DELTA / every  # the fastest rock lies where the rows are far apart
    density = density * (np.arange(len(vp)) >= 2)[:, None]
    shear = density * vs**2
    right, below = (lambda a: np.roll(a, -1, 1)), (lambda a: np.roll(a, -1, 0))
    with np.errstate(divide="ignore"):
        corner = 4 / (1 / shear + 1 / right(shear) + 1 / below(shear) + 1 / below(right(shear)))
        light = [np.nan_to_num(2 / (density + beside(density)), posinf=0) for beside in (right, below)]
    i, j = np.ogrid[: vp.shape[0], : vp.shape[1]]
    left, right_side, bottom = (np.clip(1 - cells / SPONGE, 0, 1) ** 2 for cells in (j, j.max() - j, i.max() - i))
    keep = np.exp(-dt * (np.pi * frequency / quality + 140 * (left + right_side) + 50 * bottom))
    phase = (np.pi * frequency * (np.arange(NPTS * every) * dt - lead(frequency))) ** 2
    grids = [np.float32(a * dt / CELL) for a in (density * vp**2 - 2 * shear, shear, corner, *light)]
    force = np.float32(1e6 * dt * (1 - 2 * phase) * np.exp(-phase))
    return _propagate(*grids, np.float32(keep), np.float32(CELL / HEIGHTS), force, SPONGE + round(x / CELL), every)[
        SPONGE:-SPONGE
    ]


def lead(frequency):
    """Return how long before the wavelet's peak the records start, in s."""
    return round(1.5 / frequency / DELTA) * DELTA


def earth(rng, flat):
    """Return two lossy layers over rock, with and without two deep reflectors, as (vp, vs, density, Q) grids."""
    x = (np.arange(round(WIDTH / CELL) + 2 * SPONGE) - SPONGE) * CELL
    z = DEPTHS[:, None]
    vs = np.cumprod([rng.uniform(230, 360), rng.uniform(1.3, 1.7), rng.uniform(1.4, 1.8), *rng.uniform(1.15, 1.35, 2)])
    vp = vs * np.array([rng.uniform(2, 2.8), rng.uniform(2, 2.7), rng.uniform(1.9, 2.3), 1.9, 1.8])
    vp[3:] = np.maximum(vp[3:], vp[2] * np.array([1.15, 1.35]))
    quality = rng.uniform(15, 45) * np.array([1, 1.5, 3.5, 3.5, 3.5])
    table = np.column_stack([vp, vs, [1700, 1850, 2000, 2150, 2300], quality])
    depths = np.cumsum([rng.uniform(5, 12), rng.uniform(8, 22), rng.uniform(80, 120), rng.uniform(60, 80)])

    def swell(size):
        return 1 + (not flat) * size * np.sin(2 * np.pi * (x / rng.uniform(120, 400) + rng.random()))

    dips = (not flat) * np.tan(np.radians(rng.uniform(-6, 6, 2)))
    tops = [depths[0] * swell(0.3), depths[1] * swell(0.2), *(depths[2:, None] + dips[:, None] * (x - WIDTH / 2))]
    softness = np.where(z < tops[0], swell(0.1), 1)
    earths = [np.moveaxis(table[sum(z >= top for top in tops[:count])], 2, 0) for count in (4, 2)]
    return [(p * softness, s * softness, density, q) for p, s, density, q in earths], vp.max()


def line(seed, flat, folder):
    """Return a line's records, those of shot 0 without the reflectors, its geometry and the rock's S velocity.

    The records are kept in ``folder``. Shot 0 is at the first receiver, and the others lie off both ends.
    """
    path = Path(folder) / f"elastic-{'flat' if flat else 'uneven'}-{seed}.npz"
    if not path.exists():
        rng = np.random.default_rng(seed)
        (deep, shallow), fastest = earth(rng, flat)
        frequency = deep[1].min() / (rng.uniform(12, 16) * CELL)  # any higher, and the grid disperses the waves
        spacing = rng.choice([2, 3, 4, 5])
        receivers, step = np.arange(50, 451, spacing), 5 if flat else 10
        sources = np.r_[50, np.arange(40, 4, -step), np.arange(460, 496, step)].astype(float)

        def records(grids, places):
            if flat:  # one shot serves for all
                cells = np.round(np.abs(places[:, None] - receivers) / CELL).astype(int)
                return shot(*grids, frequency, 10, fastest)[round(10 / CELL) + cells]
            return np.array(
                [shot(*grids, frequency, x, fastest)[np.round(receivers / CELL).astype(int)] for x in places]
            )

        found = {"data": records(deep, sources), "unreflected": records(shallow, sources[:1])[0]}
        speeds = {"rock_vs": shallow[1][-1, 0]}
        np.savez(path, **found, **speeds, sources=sources, receivers=receivers, delay=-lead(frequency))
    return dict(np.load(path))
