"""From the Jacobian J to the covariance s^2 (J^T J)^-1, and to what the data leave open.

Columns are scaled to length 1, so units do not matter. They count as independent only by more
than their own errors. The inverse is taken over a largest independent set: that is a generalized
inverse, which gives the right variance to every variable that has no part in a dependence.
"""

import math

from ..engine.algebra import dot, factor, solve_lower, solve_upper
from ..engine.rows import best_row, clear
from ..engine.state import State
from ..engine.variables import is_continuous
from ..support.jit import helper, inline
from .differences import PRECISE
from .state import NOT_AT_MINIMUM, SOUND, TOO_FEW_DATA, Uncertainty, scale_of, width_of

_SAFETY = 3.0  # times a column's estimated error
_TOUCHING, _NEAR = 0.01, 0.25  # standard errors from a bound
_FAR = 2.0  # standard errors from the minimum


@helper
def conclude(s: State, u: Uncertainty) -> None:
    """Every continuous variable has its column."""
    _compare_columns(s, u)
    _choose_independent(s, u)
    _invert(s, u)
    _mark_dependent(s, u)
    variance = residual_variance(s, u.rank)
    _scale_errors(s, u, variance)
    u.flaw = SOUND if s.reduction.is_absolute or freedom(s, u.rank) > 0 else TOO_FEW_DATA
    if u.flaw == SOUND and _is_far_from_minimum(s, u):
        u.flaw, u.stderr[:] = NOT_AT_MINIMUM, math.nan
    else:
        _report(s, u, variance)


@helper
def freedom(s: State, rank: int) -> int:
    """The data less the continuous variables that they fix, and less the discrete ones."""
    count = -rank
    for scale in s.reduction.scale:
        if scale != 0.0:
            count += 1
    for j in range(s.box.dim):
        if s.box.integer[j] and s.box.decoded_bounds[0, j] < s.box.decoded_bounds[1, j]:
            count -= 1
    return count


@helper
def residual_variance(s: State, rank: int) -> float:
    """s^2. With too few data it is only a guide."""
    value = s.population.value[best_row(s.population)]
    return 1.0 if s.reduction.is_absolute else value / max(freedom(s, rank), 1)


@inline
def _compare_columns(s: State, u: Uncertainty) -> None:
    """A variable whose whole range moves the residuals by less than s is left out."""
    jacobian, columns = u.jacobian, u.jacobian.columns
    variance, least_effect, u.resolution = residual_variance(s, 0), math.inf, 0.0
    for j in range(s.box.dim):
        norm = math.sqrt(dot(columns[j], columns[j]))
        u.norms[j] = norm if (norm * width_of(s, j)) ** 2 > variance else 0.0
        if u.norms[j]:
            blur = _SAFETY * jacobian.errors[j] * jacobian.best_steps[j]
            u.resolution = max(u.resolution, norm * blur)
            least_effect = min(least_effect, norm * scale_of(s, jacobian, j))
        for k in range(j + 1):
            lengths = u.norms[j] * u.norms[k]
            cosine = dot(columns[j], columns[k]) / lengths if lengths else 0.0
            u.cosines[j, k] = u.cosines[k, j] = cosine
    if least_effect < math.inf:
        u.resolution = max(u.resolution, PRECISE * least_effect)


@inline
def _tolerance(u: Uncertainty, j: int) -> float:
    return _SAFETY * max(u.jacobian.errors[j], PRECISE)


@helper
def _factor_included(s: State, u: Uncertainty, margin: float) -> bool:
    """Cholesky's factor of their cosines, less `margin` squared tolerances on the diagonal."""
    for j in range(s.box.dim):
        clear(u.upper[j])
        u.upper[j, j] = 1.0
        if u.included[j]:
            u.upper[j, j] -= margin * _tolerance(u, j) ** 2
            for k in range(j + 1, s.box.dim):
                u.upper[j, k] = u.cosines[j, k] * u.included[k]
    return factor(u.upper, s.box.dim)


@inline
def _choose_independent(s: State, u: Uncertainty) -> None:
    """All columns if that will do, and otherwise each that adds to those before it."""
    for j in range(s.box.dim):
        u.included[j] = u.norms[j] > 0.0
    if not _factor_included(s, u, 1.0):
        u.included[:] = False
        for j in range(s.box.dim):
            u.included[j] = u.norms[j] > 0.0
            u.included[j] = u.included[j] and _factor_included(s, u, 1.0)
    u.rank = 0
    for j in range(s.box.dim):
        if u.included[j]:
            u.rank += 1


@inline
def _invert(s: State, u: Uncertainty) -> None:
    """Until `_report`, the covariance is that of the scaled columns, for s = 1."""
    dim = s.box.dim
    _factor_included(s, u, 0.0)
    for j in range(dim):
        clear(u.vector)
        u.vector[j] = u.included[j]
        solve_lower(u.upper, dim, u.vector)
        solve_upper(u.upper, dim, u.vector)
        for k in range(dim):
            u.covariance[j, k] = u.vector[k]


@inline
def _mark_dependent(s: State, u: Uncertainty) -> None:
    """Each column that is not included, and those included ones of which it is a combination."""
    dim, weights = s.box.dim, u.vector
    u.stderr[:] = 0.0
    for k in range(dim):
        if u.included[k] or not is_continuous(s, k):
            continue
        u.stderr[k], blur = math.inf, _tolerance(u, k) ** 2
        for j in range(dim):
            weights[j] = dot(u.covariance[j], u.cosines[k])
            if u.included[j]:
                blur += (weights[j] * _tolerance(u, j)) ** 2
        for j in range(dim):  # the columns' errors alone give a smaller weight
            if weights[j] ** 2 > blur / 4 * u.covariance[j, j]:
                u.stderr[j] = math.inf


@inline
def _scale_errors(s: State, u: Uncertainty, variance: float) -> None:
    """An error above the variable's whole range fixes nothing."""
    for j in range(s.box.dim):
        if u.included[j] and u.stderr[j] == 0.0:
            error = math.sqrt(variance * u.covariance[j, j]) / u.norms[j]
            u.stderr[j] = error if error <= width_of(s, j) else math.inf
            u.on_bound[j] = u.stderr[j] < math.inf and _is_on_bound(s, u, j)


@inline
def _is_on_bound(s: State, u: Uncertainty, j: int) -> bool:
    """Rounded output leaves a search just short of a bound, with the slope leading across it."""
    jacobian, low, high = u.jacobian, s.box.low[j], s.box.high[j]
    x = s.population.x[best_row(s.population), j]
    gap = min(x - low, high - x)
    if gap <= max(_TOUCHING * u.stderr[j], 1e-12 * scale_of(s, jacobian, j)):
        return True
    goal = jacobian.centre[0, j] - dot(jacobian.columns[j], jacobian.residuals) / u.norms[j] ** 2
    return gap <= _NEAR * u.stderr[j] and not low <= goal <= high


@inline
def _is_far_from_minimum(s: State, u: Uncertainty) -> bool:
    """By what a Gauss-Newton step would gain, in the variables that are fixed and can move."""
    jacobian, value = u.jacobian, u.jacobian.value
    clear(u.vector)
    for j in range(s.box.dim):
        u.included[j] = u.included[j] and u.stderr[j] < math.inf and not u.on_bound[j]
        if u.included[j]:
            u.vector[j] = dot(jacobian.columns[j], jacobian.residuals) / u.norms[j]
    _factor_included(s, u, 0.0)
    solve_lower(u.upper, s.box.dim, u.vector)
    scatter = value / max(freedom(s, u.rank), 2 * _FAR**2)
    variance = max(scatter, 1.0) if s.reduction.is_absolute else scatter
    return dot(u.vector, u.vector) > max(_FAR**2 * variance, u.resolution**2)


@inline
def _report(s: State, u: Uncertainty, variance: float) -> None:
    """In the user's units: on a log scale, dx = x d(log x)."""
    box, units = s.box, u.vector
    for j in range(box.dim):
        size = s.population.best_decoded[0, j] if box.logarithmic[j] else 1.0
        units[j] = math.sqrt(variance) * size / u.norms[j] if u.norms[j] else 0.0
        u.stderr[j] *= size
        has_none = u.on_bound[j] or box.integer[j] or u.flaw != SOUND
        if has_none and u.stderr[j] < math.inf and box.low[j] < box.high[j]:
            u.stderr[j] = math.nan
    for j in range(box.dim):
        for k in range(box.dim):
            u.covariance[j, k] *= units[j] * units[k]
