"""A model of every objective and constraint near one point, through the nearest points paid for.

    y(x) = mean + sum over nodes i of  w[i] / sqrt(1 + (|x - x[i]| / length) ** 2)

These inverse multiquadrics are so flat that the model is close to a polynomial. All outputs share
one kernel matrix, and so one factorization. Distances are in shares of the box.
"""

import math

from ..engine.algebra import dot, factor, solve_upper
from ..engine.ranking import argsort, sort
from ..engine.rng import uniform
from ..engine.rows import clear
from ..engine.state import State
from ..support.jit import helper, inline
from ..support.lanes import LANES, fma, splat, sqrt
from ..support.memory import load, store
from ..support.structs import Floats, Indices, Part, Setting, array, struct
from .dominance import inverse, lane_min, smaller, violation_of
from .variables import snapped

MODELLED_CONSTRAINTS = 24  # the last stands for all further ones
_REMEMBERED = 400  # the newest points
_FLATNESS = 10.0  # the square of the length over the distance to the farthest node
# Each model draws its own ridge: a small one interpolates, and a large one smooths noise away.
_LEAST_RIDGE, _MOST_RIDGE = 1e-8, 1e-3


@struct
class Surrogate(Part):
    """Its outputs are the objectives, 1 or -1 for whether a point failed, and the constraints."""

    stored_as = "FrontModel"

    most_nodes: Setting[int]
    added: int  # the points lie in a ring
    points: Floats = array(_REMEMBERED, "dim")
    outputs: Floats = array(_REMEMBERED, "modelled")  # NaN where unknown
    # The present model:
    node_count: Setting[int]
    output_count: Setting[int]
    nodes: Setting[Floats] = array("dim", "nodes")
    units: Setting[Floats] = array("dim")  # 1 over each variable's range
    curvature: Setting[float]  # 1 over the square of the length
    weights: Setting[Floats] = array("modelled", "nodes")
    means: Setting[Floats] = array("modelled")
    spreads: Setting[Floats] = array("modelled")  # each output's range over the nodes
    # Working space:
    order: Setting[Indices] = array(_REMEMBERED)
    squares: Setting[Floats] = array(_REMEMBERED)  # of the distances from the centre
    lacks_value: Setting[Floats] = array(_REMEMBERED)
    matrix: Setting[Floats] = array("nodes", "nodes")
    basis: Setting[Floats] = array("nodes")


@inline
def remember(s: State, row: int, model: Surrogate) -> None:
    """A point has failed if it is of no use, and no single constraint says why."""
    batch, slot, m = s.batch, model.added % _REMEMBERED, s.reduction.count
    outputs, violation = model.outputs[slot], violation_of(s, row)
    model.added += 1
    for j in range(s.box.dim):
        model.points[slot, j] = snapped(s, j, batch.x[row, j])
    for k in range(len(outputs)):
        outputs[k] = batch.outputs[row, k] if k < m else math.nan
    has_failed = violation > 0.0
    for c in range(batch.constraint_count if violation < math.inf else 0):
        k, level = m + 1 + min(c, MODELLED_CONSTRAINTS - 1), batch.constraints[row, c]
        outputs[k] = outputs[k] if outputs[k] > level else level
        has_failed &= not level > 0.0
    outputs[m] = 1.0 if has_failed else -1.0


@inline
def fit(s: State, model: Surrogate, centre: Floats) -> bool:
    """Returns whether there is a model."""
    _choose_nodes(s, model, centre)
    ridge = _LEAST_RIDGE * (_MOST_RIDGE / _LEAST_RIDGE) ** uniform(s.random)
    for i in range(model.node_count):
        _evaluate_basis(model, model.points[model.order[i]], model.matrix[i])
        model.matrix[i, i] += ridge
    if not factor(model.matrix, model.node_count):
        return False
    constraints = min(s.batch.constraint_count, MODELLED_CONSTRAINTS)
    model.output_count = s.reduction.count + 1 + constraints
    for k in range(model.output_count):
        _solve_for_weights(model, k)
    return True


@inline
def _choose_nodes(s: State, model: Surrogate, centre: Floats) -> None:
    """The nearest points. Those without objectives come last, and the others by distance."""
    count, order, squares = min(model.added, _REMEMBERED), model.order, model.squares
    for j in range(s.box.dim):
        model.units[j] = inverse(s.box.high[j] - s.box.low[j])
    for i in range(count):
        square = 0.0
        for j in range(s.box.dim):
            step = (model.points[i, j] - centre[j]) * model.units[j]
            square += step * step
        squares[i], model.lacks_value[i] = square, not abs(model.outputs[i, 0]) < math.inf
    argsort(order, count, squares, squares)
    model.node_count = count = min(count, model.most_nodes)
    model.curvature = 1.0 / (_FLATNESS * squares[order[count - 1]])
    sort(order, count, model.lacks_value, squares)
    for j in range(s.box.dim):
        for i in range(model.nodes.shape[1]):
            model.nodes[j, i] = model.points[order[min(i, count - 1)], j]


@helper
def _evaluate_basis(model: Surrogate, x: Floats, out: Floats) -> float:
    """Returns the square of the distance to the nearest node."""
    nodes, units, least = model.nodes, model.units, splat(math.inf)
    for i in range(0, model.node_count, LANES):
        square = splat(0.0)
        for j in range(len(nodes)):
            step = (load(nodes, (j, i)) - x[j]) * units[j]
            square = fma(step, step, square)
        least = smaller(square, least)
        store(out, i, 1.0 / sqrt(fma(square, model.curvature, 1.0)))
    return lane_min(least)


@inline
def _solve_for_weights(model: Surrogate, k: int) -> None:
    """An unknown value is taken to be what the nodes before it predict."""
    weights, upper, count = model.weights[k], model.matrix, model.node_count
    low, high = math.inf, -math.inf
    clear(weights)
    for i in range(count):
        weights[i] = value = model.outputs[model.order[i], k]
        if abs(value) < math.inf:
            low, high = min(low, value), max(high, value)
    model.means[k] = mean = 0.5 * low + 0.5 * high if low <= high else 0.0
    model.spreads[k] = high - low if low < high else 1.0
    for i in range(count):
        z = (weights[i] - mean) / upper[i, i] if abs(weights[i]) < math.inf else 0.0
        for j in range(i + 1, count):
            weights[j] -= z * upper[i, j]
        weights[i] = z
    solve_upper(upper, count, weights)


@inline
def predict(model: Surrogate, x: Floats, outputs: Floats) -> float:
    """Returns the distance to the nearest node."""
    square = _evaluate_basis(model, x, model.basis)
    for k in range(model.output_count):
        outputs[k] = model.means[k] + dot(model.weights[k], model.basis[: model.node_count])
    return math.sqrt(square)
