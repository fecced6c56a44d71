"""A Gaussian process on the ranks of the trials, with the covariance

    k(a, b) = 1 / sqrt(1 + sum over variables j of  relevance[j] min(1, (a[j] - b[j]) ** 2))

Any two options of a choice are thus as far apart as the ends of a range. The relevances and the
nugget, which takes up the steps, climb their posterior by a few random changes at each fit. The
prior mean is worse than any trial, which keeps a search away from the corners of the box.
"""

import math
from typing import Any

import numpy as np

from ...engine.algebra import dot, factor, solve_lower
from ...engine.ranking import sort
from ...engine.rng import index, normal
from ...engine.rows import clear
from ...engine.state import State
from ...support.jit import helper
from ...support.lanes import LANES, fma, splat, sqrt, where
from ...support.memory import load, store
from ...support.structs import Floats, Indices, Part, Setting, array, struct
from .trials import Trials

_RANK_POWER, _PRIOR_MEAN = 1.3, 1.13  # on ranks from 0 to 1
# The median of each log-normal prior, and the deviation of its logarithm:
_RELEVANCE, _RELEVANCE_SPREAD = 24.0, 1.5  # of all variables together
_NUGGET, _NUGGET_SPREAD = 3e-3, 2.0
_LEAST_NUGGET = 1e-8
_CHANGES = 4


@struct
class Process(Part):
    stored_as = "Process"

    parameters: Floats = array("gp_parameters")  # relevances, then nugget; a priori standard normal
    # The present model. Its nodes are the trials: the best first, and the pending ones last.
    count: Setting[int]
    valued: Setting[int]  # those that are not pending
    order: Setting[Indices] = array("trials")
    nodes: Setting[Floats] = array("dim", "trial_width")
    ranks: Setting[Floats] = array("trial_width")  # less the prior mean
    relevance: Setting[Floats] = array("dim")
    upper: Setting[Floats] = array("trials", "trial_width")  # U, for the nodes' covariance U^T U
    whitened: Setting[Floats] = array("trial_width")  # the solution of U^T z = ranks
    variance: Setting[float]
    basis: Setting[Floats] = array("trial_width")  # working space

    @classmethod
    def upgrade(cls, version: int | None, fields: dict[str, Any]) -> dict[str, Any] | None:
        """A run that was stored without it starts from the prior."""
        return {"parameters": np.empty(0)} if version is None else None


@helper
def fit(s: State, trials: Trials, gp: Process) -> bool:
    """Returns whether there is a model."""
    _set_nodes(trials, gp)
    if not gp.valued:
        return False
    _set_ranks(trials, gp)
    best = posterior = _condition(trials, gp)
    for _ in range(_CHANGES):
        k = index(s.random, len(gp.parameters))
        before = gp.parameters[k]
        gp.parameters[k] += normal(s.random)
        posterior = _condition(trials, gp)
        if posterior > best:
            best = posterior
        else:
            gp.parameters[k] = before
    if posterior < best:
        _condition(trials, gp)
    return best > -math.inf


@helper
def predict(gp: Process, point: Floats) -> tuple[float, float]:
    """The mean and the standard deviation."""
    basis = gp.basis[: gp.count]
    _find_covariances(gp, point, basis)
    solve_lower(gp.upper, gp.count, basis)
    for i in range(gp.count, gp.count + LANES):
        gp.basis[i] = 0.0
    unexplained = max(1.0 - dot(basis, basis), _LEAST_NUGGET)
    return dot(basis, gp.whitened), math.sqrt(gp.variance * unexplained)


@helper
def _set_nodes(trials: Trials, gp: Process) -> None:
    gp.count, gp.valued, last = trials.count, 0, trials.count
    for i in range(gp.count):
        if trials.is_pending[i]:
            last -= 1
            gp.order[last] = i
        else:
            gp.order[gp.valued] = i
            gp.valued += 1
    sort(gp.order, gp.valued, trials.violation, trials.value)
    for j in range(len(gp.nodes)):
        for i in range(gp.count):
            gp.nodes[j, i] = trials.points[gp.order[i], j]


@helper
def _set_ranks(trials: Trials, gp: Process) -> None:
    """Ties share their mean rank."""
    value, violation, first, n = trials.value, trials.violation, 0, gp.valued
    for end in range(1, n + 1):
        a, b = gp.order[first], gp.order[min(end, n - 1)]
        if end == n or value[a] != value[b] or violation[a] != violation[b]:
            for i in range(first, end):
                gp.ranks[i] = (0.5 * (first + end) / n) ** _RANK_POWER - _PRIOR_MEAN
            first = end


@helper
def _condition(trials: Trials, gp: Process) -> float:
    """On the ranks. Returns the logarithm of the parameters' posterior density, less a constant.

    A pending trial is believed to have the rank that the others predict.
    """
    if not _factor_covariance(trials, gp):
        return -math.inf
    clear(gp.whitened)
    for i in range(gp.valued):
        gp.whitened[i] = gp.ranks[i]
    solve_lower(gp.upper, gp.valued, gp.whitened[: gp.valued])
    for i in range(gp.valued, gp.valued + LANES):
        gp.whitened[i] = 0.0
    gp.variance = dot(gp.whitened, gp.whitened) / gp.valued
    posterior = -0.5 * gp.valued * math.log(gp.variance)
    for i in range(gp.valued):
        posterior -= math.log(gp.upper[i, i])
    for parameter in gp.parameters:
        posterior -= 0.5 * parameter * parameter
    return posterior


@helper
def _factor_covariance(trials: Trials, gp: Process) -> bool:
    dim = len(gp.relevance)
    for j in range(dim):
        gp.relevance[j] = _RELEVANCE / dim * math.exp(_RELEVANCE_SPREAD * gp.parameters[j])
    nugget = _LEAST_NUGGET + _NUGGET * math.exp(_NUGGET_SPREAD * gp.parameters[dim])
    for i in range(gp.count):
        _find_covariances(gp, trials.points[gp.order[i]], gp.upper[i])
        gp.upper[i, i] += nugget
    return factor(gp.upper, gp.count)


@helper
def _find_covariances(gp: Process, point: Floats, out: Floats) -> None:
    """Between the point and each node."""
    for i in range(0, gp.count, LANES):
        total = splat(1.0)
        for j in range(len(gp.nodes)):
            step = load(gp.nodes, (j, i)) - point[j]
            square = step * step
            total = fma(where(square < 1.0, square, 1.0), gp.relevance[j], total)
        store(out, i, 1.0 / sqrt(total))
