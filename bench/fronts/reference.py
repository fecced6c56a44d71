"""GDE3 with the paper's adaptation in plain NumPy, for a vectorized objective on the unit box."""

from collections.abc import Callable
from typing import Any

import numpy as np

_SIZE = 100


def gde3(fun: Callable[[Any], Any], dim: int, evals: int, seed: int) -> Any:
    """Returns the objectives of its last population."""
    rng = np.random.default_rng(seed)
    x, f, cr = rng.random((_SIZE, dim)), np.full(_SIZE, 0.5), np.full(_SIZE, 0.9)
    members = [x, fun(x), f, cr]
    for _ in range(evals // _SIZE - 1):
        x, values, f, cr = members
        cauchy = np.abs(0.5 + 0.3 * rng.standard_cauchy(_SIZE)).clip(max=1)
        f = np.where(rng.random(_SIZE) < 0.1, cauchy, f)
        cr = np.where(rng.random(_SIZE) < 0.1, rng.random(_SIZE), cr)
        a, b, c = (x[rng.permutation(_SIZE)] for _ in range(3))
        crossed = rng.random(x.shape) < cr[:, None]
        crossed[np.arange(_SIZE), rng.integers(dim, size=_SIZE)] = True
        u = np.where(crossed, a + f[:, None] * (b - c), x).clip(0, 1)
        trials = [u, fun(u), f, cr]
        wins = (trials[1] <= values).all(axis=1)
        stays = wins | (trials[1] < values).any(axis=1)
        pool = [
            np.concatenate([old[~wins], new[stays]])
            for old, new in zip(members, trials, strict=True)
        ]
        kept = _survivors(pool[1])
        members = [column[kept] for column in pool]
    return members[1]


def _survivors(values: Any) -> Any:
    """By non-dominated sorting, and then by crowding distance."""
    covers = np.logical_and.reduce([column[:, None] <= column for column in values.T])
    dominates, left, kept = covers & ~covers.T, np.ones(len(values), bool), []
    while len(kept) < _SIZE:
        rank = np.flatnonzero(left & ~dominates[left].any(axis=0))
        kept += rank[np.argsort(-_crowding(values[rank]))][: _SIZE - len(kept)].tolist()
        left[rank] = False
    return kept


def _crowding(values: Any) -> Any:
    distances = np.zeros(len(values))
    for column in values.T:
        order = np.argsort(column)
        distances[order[1:-1]] += (column[order[2:]] - column[order[:-2]]) / (np.ptp(column) or 1)
        distances[order[[0, -1]]] = np.inf
    return distances
