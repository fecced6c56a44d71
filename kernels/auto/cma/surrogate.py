"""A regression over the newest points paid for, as in lq-CMA-ES (Hansen 2019).

It is linear, then has squares, then all products, as the points allow. Its variables are the z of
CMA-ES, in which the samples are spread evenly.
"""

import math

import numpy as np

from ...engine.algebra import add_product, assign, dot, factor, solve_lower, solve_upper
from ...engine.ranking import argsort
from ...engine.rows import clear
from ...engine.state import State
from ...engine.variables import count_ordered, is_ordered, share_of
from ...support.jit import helper, inline
from ...support.structs import Floats, Indices, Part, Setting, array, struct
from ..state import is_usable

_SURPLUS = 1.1  # points for each term
_KEPT = 0.75  # the better share of the points, which is fitted
_TOP_WEIGHT = 20.0
_RIDGE = 1e-12
_COMPARED = 15


@struct
class Surrogate(Part):
    stored_as = "Model"

    added: int  # the points lie in a ring
    points: Floats = array("training", "cma_width")
    values: Floats = array("training")
    terms: int
    coefficients: Floats = array("term_width")
    # Working space:
    local: Setting[Floats] = array("training", "cma_width")
    order: Setting[Indices] = array("training")
    design: Setting[Floats] = array("training", "term_width")
    normal: Setting[Floats] = array("term_width", "term_width")
    newest: Setting[Floats] = array(_COMPARED)
    predicted: Setting[Floats] = array(_COMPARED)
    inverse: Setting[Floats] = array("cma_dim", "cma_width")  # of sigma U
    hessian: Setting[Floats] = array("cma_width", "cma_width")

    def is_valid(self, s: State, rows: int) -> bool:
        n = count_ordered(s)
        is_regular = self.terms in (0, n + 1, 2 * n + 1, (n + 1) * (n + 2) // 2)
        return is_regular and self.terms < len(self.coefficients)


@helper
def remember(s: State, row: int, surrogate: Surrogate) -> None:
    """Keep the batch's point, as shares of the box."""
    if not (surrogate.points.shape[1] and is_usable(s, row)):
        return
    slot, k = surrogate.added % len(surrogate.values), 0
    surrogate.added += 1
    surrogate.values[slot] = s.batch.value[row]
    for j in range(s.box.dim):
        if is_ordered(s, j):
            x = s.batch.x[row, j]
            x = np.rint(x) if s.box.integer[j] and not s.box.logarithmic[j] else x
            surrogate.points[slot, k] = share_of(s, j, x)
            k += 1


@helper
def _expand(z: Floats, n: int, terms: int, out: Floats) -> None:
    clear(out)
    out[0], at = 1.0, 2 * n + 1
    for j in range(n):
        out[1 + j] = z[j]
        if terms > n + 1:
            out[1 + n + j] = z[j] * z[j]
        if terms > 2 * n + 1:
            for k in range(j):
                out[at + k] = z[j] * z[k]
            at += j


@helper
def predict(surrogate: Surrogate, z: Floats, n: int) -> float:
    """On a scale of its own, which serves only to rank."""
    _expand(z, n, surrogate.terms, surrogate.design[0])
    return dot(surrogate.design[0], surrogate.coefficients)


@helper
def fit(surrogate: Surrogate, n: int) -> float:
    """To the points in `local`. Returns Kendall's tau between it and the newest values."""
    count, terms = min(surrogate.added, len(surrogate.values)), 0
    for wanted in (n + 1, 2 * n + 1, (n + 1) * (n + 2) // 2):
        if _SURPLUS * wanted <= count and wanted < len(surrogate.coefficients):
            terms = wanted
    used = min(count, max(int(_KEPT * count), int(_SURPLUS * terms) + 1))
    is_fitted = (
        terms > 0 and _set_design(surrogate, n, terms, used) and _regress(surrogate, terms, used)
    )
    surrogate.terms = terms if is_fitted else 0
    return kendall_tau(surrogate, n) if is_fitted else 0.0


@inline
def _set_design(surrogate: Surrogate, n: int, terms: int, used: int) -> bool:
    """A weighted row for each of the best points: its terms, then its value from 0 to 1."""
    values, order = surrogate.values, surrogate.order
    count = min(surrogate.added, len(values))
    argsort(order, count, values, values)
    least, spread = values[order[0]], values[order[used - 1]] - values[order[0]]
    for rank in range(used):
        row = surrogate.design[rank]
        _expand(surrogate.local[order[rank]], n, terms, row)
        row[terms] = (values[order[rank]] - least) / spread
        assign(row, _TOP_WEIGHT - (_TOP_WEIGHT - 1.0) * rank / used, row)
    return 0.0 < spread < math.inf


@inline
def _regress(surrogate: Surrogate, terms: int, used: int) -> bool:
    """By the normal equations."""
    normal, design = surrogate.normal, surrogate.design[:used]
    for j in range(terms):
        clear(normal[j])
    add_product(normal, terms, design, design)
    for j in range(terms):
        normal[j, j] += _RIDGE * normal[j, j] + 1e-300
    if not factor(normal, terms):
        return False
    clear(surrogate.coefficients)
    for j in range(terms):
        surrogate.coefficients[j] = normal[j, terms]
    solve_upper(normal, terms, surrogate.coefficients)
    return True


@helper
def kendall_tau(surrogate: Surrogate, n: int) -> float:
    """Between its predictions and the newest values."""
    values, total, count = surrogate.values, 0.0, min(surrogate.added, _COMPARED)
    for a in range(count):
        row = (surrogate.added - 1 - a) % len(values)
        surrogate.newest[a] = values[row]
        surrogate.predicted[a] = predict(surrogate, surrogate.local[row], n)
        for b in range(a):
            other = surrogate.newest[b]
            if values[row] != other:
                agrees = (surrogate.predicted[a] < surrogate.predicted[b]) == (values[row] < other)
                total += 1.0 if agrees else -1.0
    return 2.0 * total / (count * (count - 1))


@inline
def _factor_hessian(surrogate: Surrogate, n: int, damping: float) -> bool:
    """Factor H + damping I. Returns whether it is positive definite."""
    c, hessian, at = surrogate.coefficients, surrogate.hessian, 2 * n + 1
    for j in range(n):
        clear(hessian[j])
        hessian[j, j] = damping + (2.0 * c[1 + n + j] if surrogate.terms > n + 1 else 0.0)
        if surrogate.terms > 2 * n + 1:
            for k in range(j):
                hessian[k, j] = c[at + k]
        at += j
    return factor(hessian, n)


@helper
def find_minimum(surrogate: Surrogate, n: int, radius: float, z: Floats) -> None:
    """Within the radius, by adding to the curvature until the minimum lies there."""
    damping = 0.0
    for _ in range(40):
        clear(z)
        for j in range(n):
            z[j] = -surrogate.coefficients[1 + j]
        pull = math.sqrt(dot(z, z)) / radius
        if _factor_hessian(surrogate, n, damping):
            solve_lower(surrogate.hessian, n, z)
            solve_upper(surrogate.hessian, n, z)
            if dot(z, z) <= radius * radius:
                return
        damping = max(2.0 * damping, 0.02 * pull)
    clear(z)
