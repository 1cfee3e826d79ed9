"""Which positions are one place, and in what order places lie."""

import numpy as np
from numpy.typing import ArrayLike

from ..core.errors import InterfError, warn
from .traces import in_space

SAME_PLACE = 3
"""Positions that agree to this many decimals of a metre are one."""

_CELLS = 4  # in a tolerance. Positions in one cell are taken together, which bounds the pairs that are compared
_WIDEST = 2  # tolerances from a place's middle. Scatter stays within that; positions that drift along the line do not


def along_line(positions: np.ndarray) -> np.ndarray:
    """Return the order of positions along the axis on which they spread most: rising x or y, or downward."""
    keys = np.round(in_space(positions), SAME_PLACE) * [1, 1, -1]
    spread = np.ptp(keys, axis=0)
    return np.lexsort(keys.T[np.argsort(-spread, kind="stable")[::-1]])


def numbered(*columns: np.ndarray) -> np.ndarray:
    """Give equal rows of some columns one number, counting from 0 in order of first appearance."""
    numbers = np.zeros(len(columns[0]), int)
    for column in columns:
        values, codes = np.unique(column, return_inverse=True)
        _, firsts, numbers = np.unique(numbers * len(values) + codes, return_index=True, return_inverse=True)
    return np.argsort(np.argsort(firsts))[numbers]


def repeats(numbers: np.ndarray) -> np.ndarray:
    """Return how often each number has come before."""
    order = np.argsort(numbers, kind="stable")
    counts = np.empty(len(numbers), int)
    counts[order] = np.arange(len(numbers)) - np.searchsorted(numbers[order], numbers[order])
    return counts


def position_numbers(positions: np.ndarray) -> np.ndarray:
    """Give positions a number, counting in order of first appearance. Those that repeat share one."""
    return numbered(*positions.round(SAME_PLACE).T)


def _means(positions: np.ndarray, numbers: np.ndarray) -> np.ndarray:
    """Return the mean of the positions that share each number. It is exact where they are equal."""
    firsts = positions[np.unique(numbers, return_index=True)[1]]
    sums = [np.bincount(numbers, axis) for axis in (positions - firsts[numbers]).T]
    return firsts + np.transpose(sums) / np.bincount(numbers)[:, None]


def linked(positions: np.ndarray, tolerance: float) -> np.ndarray:
    """Give one number to all positions that steps shorter than ``tolerance`` m join."""
    from scipy.sparse import coo_matrix
    from scipy.sparse.csgraph import connected_components
    from scipy.spatial import KDTree

    cells = numbered(*np.floor(positions * (_CELLS / tolerance)).T)
    middles = _means(positions, cells)
    pairs = KDTree(middles).query_pairs(tolerance * (1 - 1e-9), output_type="ndarray")
    links = coo_matrix((np.ones(len(pairs), bool), pairs.T), shape=(len(middles),) * 2)
    return numbered(connected_components(links, directed=False)[1][cells])


def _bins(positions: np.ndarray, tolerance: float) -> np.ndarray:
    """Cut a chain of positions into bins about ``tolerance`` m long, and return the number of each one's bin."""
    from scipy.spatial import KDTree

    tree, free, leaders = KDTree(positions), np.ones(len(positions), bool), []
    for i in along_line(positions).tolist():
        if free[i]:
            leaders.append(i)
            free[tree.query_ball_point(positions[i], tolerance * (1 - 1e-9))] = False
    return KDTree(positions[leaders]).query(positions)[1]


def merged(positions: np.ndarray, tolerance: float, name: str) -> np.ndarray:
    """Move each position to the mean of its place. Positions closer than ``tolerance`` m are one place."""
    places = linked(positions, tolerance)
    strays = np.linalg.norm(positions - _means(positions, places)[places], axis=1) > _WIDEST * tolerance
    bins = np.zeros(len(positions), int)
    for chain in np.unique(places[strays]):
        bins[places == chain] = _bins(positions[places == chain], tolerance)
    places = numbered(places, bins)
    moved = _means(positions, places)[places]
    if strays.any():
        warn(
            f"The {name} positions do not fall into separate places: steps under tolerance={tolerance:g} m join some "
            f"that lie far apart. They are put in bins instead, which moves them by up to "
            f"{np.linalg.norm(moved - positions, axis=1).max():.2g} m."
        )
    return moved


def check_positions(name: str, values: ArrayLike, count: int, shape: tuple[int, ...]) -> np.ndarray:
    """Return ``count`` finite positions in m, for data of this ``shape``."""
    try:
        positions = np.asarray(values, dtype=float)
    except (TypeError, ValueError) as error:
        raise InterfError(f"{name} must be an array of positions in m: {error}") from None
    if positions.shape not in ((count, 2), (count, 3)):
        raise InterfError(
            f"{name} has shape {positions.shape}, but data is (shots, receivers, samples) = {shape}: give "
            f"({count}, 2) for x, y or ({count}, 3) for x, y, z, in m."
        )
    if not np.isfinite(positions).all():
        raise InterfError(f"{name} {np.flatnonzero(~np.isfinite(positions).all(axis=1)).tolist()} have no position.")
    return positions
