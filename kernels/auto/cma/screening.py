"""The surrogate ranks a generation, of which only as much is evaluated as that takes."""

import math

from ...engine.algebra import multiply_upper, solve_lower
from ...engine.ranking import sort
from ...engine.rows import clear
from ...engine.state import State
from ...support.jit import helper, inline, kernel
from ..state import AutoState
from .distribution import Distribution, transform
from .memory import CMAES
from .surrogate import Surrogate, find_minimum, fit, kendall_tau, predict

RADIUS = 3.0  # for the surrogate's minimum, over that of the samples
_TRUSTED = 0.85  # Kendall's tau


@kernel
def screen(s: State, cma: CMAES, surrogate: Surrogate, auto: AutoState) -> None:
    """Queue the most promising samples next, and offer fewer than all that are left."""
    g, done, queue = cma.distribution, cma.done, cma.queue
    if done == 0:
        lead_with_minimum(g, surrogate)
    is_trusted = 0 < done < g.offspring and _is_trusted(g, surrogate, auto)
    if done == g.offspring or not surrogate.terms:
        return
    for k in range(g.offspring):
        i = queue[k]
        cma.predicted[i] = predict(surrogate, g.z[i], g.dim)
        if is_trusted:
            cma.value[i] = cma.predicted[i]
            cma.violation[i] = cma.violation[i] if k < done else 0.0
    sort(queue[done:], g.offspring - done, cma.predicted, cma.predicted)
    least = 1 + surrogate.terms // 200 + g.offspring // 30
    cma.offered = 0 if is_trusted else min(g.offspring - done, max(least, (done + 1) // 2))


@helper
def lead_with_minimum(g: Distribution, surrogate: Surrogate) -> None:
    """Fit the surrogate to a new generation, whose first sample becomes its minimum."""
    refit(g, surrogate)
    if surrogate.terms:
        find_minimum(surrogate, g.dim, RADIUS * math.sqrt(g.dim), g.z[0])
        transform(g, 0)


@helper
def refit(g: Distribution, surrogate: Surrogate) -> float:
    """Returns Kendall's tau."""
    _whiten_points(g, surrogate)
    return fit(surrogate, g.dim)


@inline
def _is_trusted(g: Distribution, surrogate: Surrogate, auto: AutoState) -> bool:
    """One that has foreseen the newest values needs no new fit, unless those are noisy."""
    _whiten_points(g, surrogate)
    may_stand = surrogate.terms > 0 and surrogate.added > 1 and not auto.is_stochastic
    if may_stand and kendall_tau(surrogate, g.dim) >= _TRUSTED:
        return True
    return fit(surrogate, g.dim) >= _TRUSTED


@helper
def _whiten_points(g: Distribution, surrogate: Surrogate) -> None:
    """For so many points, it pays to invert U."""
    inverse = surrogate.inverse
    for k in range(g.dim):
        clear(inverse[k])
        inverse[k, k] = 1.0 / g.sigma
        solve_lower(g.upper, g.dim, inverse[k])
    for i in range(min(surrogate.added, len(surrogate.values))):
        z = surrogate.local[i]
        for k in range(g.dim):
            z[k] = surrogate.points[i, k] - g.mean[k]
        multiply_upper(z, inverse, g.dim, z)
