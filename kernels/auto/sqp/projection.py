"""The nearest point that keeps linear functions within limits.

This is the dual active-set method of Goldfarb and Idnani (1983), for the unit Hessian.
"""

import math

from ...engine.algebra import add_multiple, assign, dot, solve_upper
from ...support.jit import helper
from ...support.structs import Floats, Indices, Setting, Struct, array, struct

_DEPENDENT = 1e-20  # the share of a normal's square that must lie outside the others' span
_ROUNDING = 1e-13


@struct
class Projection(Struct):
    """The limits, and the active set: those of them that the point rests on."""

    low: Setting[Floats] = array("responses")
    high: Setting[Floats] = array("responses")
    active_count: int
    active: Setting[Indices] = array("active")
    side: Setting[Floats] = array("active")  # 1 for a high limit and -1 for a low one
    multipliers: Setting[Floats] = array("active")
    dual_step: Setting[Floats] = array("active")  # how fast the multipliers fall
    # The QR factors of their normals:
    basis: Setting[Floats] = array("active", "width")
    upper: Setting[Floats] = array("active", "active")


@helper
def project(qp: Projection, rows: Floats, point: Floats) -> bool:
    """Move the point until low <= rows @ point <= high. Returns False if they contradict.

    It stops early once the active set is as large as it has room for.
    """
    qp.active_count = 0
    for _ in range(4 * len(qp.active)):
        worst, excess, n = 0.0, 0.0, qp.active_count
        size = dot(point, point)
        for i in range(len(rows)):
            level = dot(rows[i], point) if size else 0.0
            past = max(level - qp.high[i], qp.low[i] - level)
            if past > 0.0:
                distance = past * past / dot(rows[i], rows[i])
                if distance > max(worst, _ROUNDING**2 * size):
                    worst, excess, qp.active[n] = distance, past, i
                    qp.side[n] = 1.0 if level > qp.high[i] else -1.0
        if worst == 0.0 or n + 1 == len(qp.active):
            break
        if not _activate(qp, rows, point, excess):
            return False
    return True


@helper
def _activate(qp: Projection, rows: Floats, point: Floats, excess: float) -> bool:
    """Move onto the limit listed last, and drop those whose multiplier vanishes on the way."""
    multipliers, dual_step, basis, upper = qp.multipliers, qp.dual_step, qp.basis, qp.upper
    n = changed = qp.active_count  # the factors are up to date before `changed`
    multipliers[n] = 0.0
    while True:
        free = 0.0  # the square of a normal's part outside the span of those before it
        for k in range(changed, n + 1):
            assign(basis[k], qp.side[k], rows[qp.active[k]])
            whole = dot(basis[k], basis[k])
            for j in range(k):
                upper[j, k] = dual_step[j] = dot(basis[j], basis[k])
                add_multiple(basis[k], -dual_step[j], basis[j])
            free = dot(basis[k], basis[k])
            if free <= _DEPENDENT * whole:
                free = 0.0
            upper[k, k] = math.sqrt(free)
            assign(basis[k], 1.0 / upper[k, k] if free else 0.0, basis[k])
        solve_upper(upper, n, dual_step)
        length, changed = excess / free, n
        for k in range(n):
            if dual_step[k] > 0.0 and multipliers[k] < length * dual_step[k]:
                length, changed = multipliers[k] / dual_step[k], k
        if not length < math.inf:
            return False
        add_multiple(point, -length * upper[n, n], basis[n])
        excess -= length * free
        dual_step[n] = -1.0
        for k in range(n + 1):
            multipliers[k] -= length * dual_step[k]
        if changed == n:
            qp.active_count = n + 1
            return True
        for k in range(changed, n):
            qp.active[k], qp.side[k] = qp.active[k + 1], qp.side[k + 1]
            multipliers[k] = multipliers[k + 1]
        n -= 1
