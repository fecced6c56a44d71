"""Dense linear algebra on padded rows, which needs no memory of its own."""

import math

from ..support.jit import helper, inline
from ..support.lanes import LANES, fma, lane_sum, splat
from ..support.memory import load, store
from ..support.structs import Floats

_BLOCK = 4  # rows whose sums stay in registers together


@inline
def add_multiple(row: Floats, factor: float, other: Floats) -> None:
    """row += factor * other, over the length of the shorter."""
    for j in range(0, min(len(row), len(other)), LANES):
        store(row, j, fma(factor, load(other, j), load(row, j)))


@helper
def dot(a: Floats, b: Floats) -> float:
    total = splat(0.0)
    for j in range(0, min(len(a), len(b)), LANES):
        total = fma(load(a, j), load(b, j), total)
    return lane_sum(total)


@helper
def assign(row: Floats, factor: float, other: Floats) -> None:
    """row = factor * other"""
    for j in range(0, len(row), LANES):
        store(row, j, splat(factor) * load(other, j))


@inline
def multiply_upper(row: Floats, upper: Floats, n: int, out: Floats) -> None:
    """out = row U. It may be the row itself, as its end is written first."""
    for start in range((n - 1) // LANES * LANES, -1, -LANES):
        total = splat(0.0)
        for k in range(min(n, start + LANES)):
            total = fma(row[k], load(upper, (k, start)), total)
        store(out, start, total)


@helper
def add_product(out: Floats, n: int, a: Floats, b: Floats) -> None:
    """out += a^T b, in the upper triangle of the first n rows and in column n, if there is one."""
    for j in range(0, n, _BLOCK):
        _add_block(out, j, n, 1.0, a, b)


@inline
def _add_block(out: Floats, j: int, n: int, sign: float, a: Floats, b: Floats) -> None:
    """The same times a sign, for the block of rows from j on. A short block repeats its last."""
    j1, j2, j3 = min(j + 1, n - 1), min(j + 2, n - 1), min(j + 3, n - 1)
    for start in range(j - j % LANES, min(n + 1, out.shape[1]), LANES):
        sum0, sum1 = load(out, (j, start)), load(out, (j1, start))
        sum2, sum3 = load(out, (j2, start)), load(out, (j3, start))
        for k in range(len(a)):
            lanes = load(b, (k, start)) * sign
            sum0, sum1 = fma(a[k, j], lanes, sum0), fma(a[k, j1], lanes, sum1)
            sum2, sum3 = fma(a[k, j2], lanes, sum2), fma(a[k, j3], lanes, sum3)
        store(out, (j, start), sum0)
        store(out, (j1, start), sum1)
        store(out, (j2, start), sum2)
        store(out, (j3, start), sum3)


@helper
def factor(matrix: Floats, n: int) -> bool:
    """Overwrite the upper triangle with U, for U^T U. Returns whether it is positive definite.

    A further column b becomes the solution of U^T z = b.
    """
    end = n - n % LANES + LANES
    for j in range(n):
        row, skip = matrix[j], j - j % LANES
        if j % _BLOCK == 0:
            _add_block(matrix, j, n, -1.0, matrix[:j], matrix)
        for k in range(j - j % _BLOCK, j):
            add_multiple(row[skip:end], -matrix[k, j], matrix[k, skip:])
        if not 0.0 < row[j] < math.inf:
            return False
        assign(row[skip:end], 1.0 / math.sqrt(row[j]), row[skip:])
        for k in range(j):
            row[k] = 0.0
    return True


@helper
def solve_lower(upper: Floats, n: int, b: Floats) -> None:
    """Overwrite b with the solution of U^T z = b."""
    for j in range(n):
        z = b[j] / upper[j, j]
        add_multiple(b, -z, upper[j])
        b[j] = z


@helper
def solve_upper(upper: Floats, n: int, b: Floats) -> None:
    """Overwrite b with the solution of U x = b."""
    for j in range(n - 1, -1, -1):
        for k in range(j + 1, n):
            b[j] -= upper[j, k] * b[k]
        b[j] /= upper[j, j]
