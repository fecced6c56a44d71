"""DEECL in plain NumPy, vectorized over the population: the yardstick for speed and for results."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]


def deecl(
    fun: Callable[[Floats], Floats], bounds: Floats, max_evals: int, seed: int, size: int = 100
) -> float:
    """The least value found. `fun` takes a point in each row, and gets `max_evals` in all."""
    rng, (low, high) = np.random.default_rng(seed), np.asarray(bounds, float).T
    x = rng.uniform(low, high, (size, len(low)))
    values, left = fun(x), max_evals - size
    own_f, own_cr = np.full(size, 0.5), np.full(size, 0.9)
    while left > 0:
        f, cr = _adapt(rng, own_f, own_cr)
        trials = _trials(rng, x, f, cr, low, high)[:left]
        found = fun(trials)
        won = np.flatnonzero(found <= values[:left])
        x[won], values[won], own_f[won], own_cr[won] = trials[won], found[won], f[won], cr[won]
        left -= len(trials)
        left -= _elite_chaotic_search(rng, fun, x, values, min(left, max(1, len(low) // 5)))
    return float(values.min())


def _adapt(rng: np.random.Generator, own_f: Floats, own_cr: Floats) -> tuple[Floats, Floats]:
    renew_f, renew_cr, new_cr = rng.random((3, len(own_f)))
    f, pending = own_f.copy(), np.flatnonzero(renew_f < 0.1)
    while len(pending):
        f[pending] = drawn = np.minimum(0.5 + 0.3 * rng.standard_cauchy(len(pending)), 1.0)
        pending = pending[drawn <= 0]
    return f, np.where(renew_cr < 0.1, new_cr, own_cr)


def _trials(
    rng: np.random.Generator, x: Floats, f: Floats, cr: Floats, low: Floats, high: Floats
) -> Floats:
    size, dim = x.shape
    # Three distinct offsets from 1 to size - 1, without rejection.
    a, b, c, j_rand = (rng.random((4, size)) * [[size - 1], [size - 2], [size - 3], [dim]]).astype(
        int
    )
    c += c >= b
    c += c >= a
    b += b >= a
    members = np.arange(size)
    base, plus, minus = x.take(members + 1 + np.array([a, b, c]), axis=0, mode="wrap")
    crossed = rng.random((size, dim), np.float32) < cr[:, None].astype(np.float32)
    crossed[members, j_rand] = True
    trials = np.where(crossed, base + f[:, None] * (plus - minus), x)
    outside = (trials < low) | (trials > high)
    if outside.any():
        rows, columns = outside.nonzero()
        trials[rows, columns] = rng.uniform(low[columns], high[columns])
    return trials


def _elite_chaotic_search(
    rng: np.random.Generator, fun: Callable[[Floats], Floats], x: Floats, values: Floats, steps: int
) -> int:
    """Returns the evaluations spent. A point between two members needs no repair."""
    size = len(x)
    member, share, k = rng.random(3).tolist()
    member = int(member * size)
    count = max(2, round(2 + share * max(0.0, 0.1 * size - 2)))
    elite = np.argpartition(values, count - 1)
    for step in range(steps):
        point = x[member] + k * (x[elite[int(rng.random() * count)]] - x[member])
        value = fun(point[None, :])[0]
        if value < values[member]:
            x[member], values[member] = point, value
            return step + 1
        k = 4 * k * (1 - k)
    return steps


def rosenbrock(x: Floats) -> Floats:
    """Of each row."""
    head = x[:, :-1]
    valley, slope = x[:, 1:] - head * head, head - 1.0
    return 100.0 * np.einsum("ij,ij->i", valley, valley) + np.einsum("ij,ij->i", slope, slope)
