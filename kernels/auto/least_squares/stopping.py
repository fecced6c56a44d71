"""When a descent is not worth going on with, and when further ones are unlikely to find better.

A descent from a random start that ends at the best value is a hit, and any that ends above it a
miss. A better minimum that is as easy to reach would have been found before k hits, with
probability 1 - 2^-k. A miss shows that there are several minima, and so calls for more hits.
Where hits are rare, a long run of misses ends the fit. Both counts restart at each better minimum.

A wrong minimum tends to leave structure in the residuals. So the rule asks for more while the best
has some or has a close rival, and for less if only others have some, and all are far behind.
"""

import math

from ...engine.state import State
from ...support.jit import helper, inline
from . import minima as listing
from .memory import CONTRASTING, GIVEN, RANDOM, RESUMED, GaussNewton, size
from .minima import Minima
from .multistart import Multistart, is_doubtful, negligible_share, value_error

_GAIN_MEMORY = 0.5  # the weight of earlier gains beside the latest
_HOPELESS = 0.15  # stencils that gain this share of the gap to the best will not close it
_SLOW = 0.03  # of the sum of squares, in a stencil, after ...
_YOUNG = 3  # ... this many
_OLD, _OLD_IF_RESUMED = 30, 100  # stencils, after which other starts get a turn

_SAME = 5.0  # times a negligible change
_ZERO = 1e-22  # of the squared change of the residuals across the box
_CORRELATED = 2.5  # standard deviations of the autocorrelation of white noise
_LEAST_HITS, _MOST_HITS = 4, 6
_MISSES, _MISSES_PER_VARIABLE = 20, 5
_HITS_IF_STRUCTURED, _MISSES_IF_DOUBTFUL = 3, 5  # factors
_TINY = 0.01  # of a variable's half-width
_FEWER_IF_CLEAR = 5  # a divisor of the misses


@inline
def is_stalled(s: State, descent: GaussNewton, search: Multistart) -> bool:
    """Asked before each stencil. A slow descent may go on while it seems bound for the answer."""
    value = descent.iterate.value
    if descent.age >= (_OLD_IF_RESUMED if descent.origin == RESUMED else _OLD):
        return True
    if descent.age == 0 or descent.stencil_value == math.inf or descent.iterate.violation > 0.0:
        return False
    gain = abs(descent.stencil_value - value)
    if descent.age > 1:
        gain += _GAIN_MEMORY * (descent.recent_gain - gain)
    descent.recent_gain, gap = gain, value - search.best_value
    if descent.origin in (GIVEN, RESUMED):
        return False
    if descent.age > _YOUNG and gain < _SLOW * value < abs(gap):
        return gap > 0.0 or _is_structured(s, descent)
    return gain < _HOPELESS * gap


@inline
def note_end(
    s: State, descent: GaussNewton, search: Multistart, minima: Minima, is_minimum: bool
) -> None:
    value = descent.iterate.value
    if descent.iterate.violation > 0.0:
        search.misses += 1
        search.is_unfinished &= descent.origin != RESUMED
        return
    margin = _tolerance(s, descent, search)
    is_on_plateau = value > margin and _is_on_plateau(s, descent)  # nothing lies below 0
    if is_minimum:
        listing.add(s, descent, minima, 4.0 * margin)
    _count(descent, search, margin, is_on_plateau)
    is_structured = value > margin and _is_structured(s, descent)
    search.shows_structure |= is_structured
    if value < search.best_value or descent.origin == RESUMED:
        search.best_value = min(value, search.best_value)
        search.is_unfinished, search.is_structured = not is_minimum, is_structured
        search.is_cornered = is_on_plateau or _has_tiny_variable(s, descent)


@inline
def _count(descent: GaussNewton, search: Multistart, margin: float, is_on_plateau: bool) -> None:
    """All the points of a plateau have one value, so that it is no sign of a minimum."""
    value, best = descent.iterate.value, search.best_value
    if abs(value - best) > margin:
        search.runner_up = min(search.runner_up, max(value, best))
    if value < best - margin:
        search.hits = search.misses = 0
    elif value > best + margin or is_on_plateau:
        search.misses += 1
    elif descent.origin in (RANDOM, CONTRASTING):
        search.hits += 1


@inline
def is_settled(s: State, search: Multistart) -> bool:
    others = search.starts - search.hits - 1  # than the first, and the hits
    hits = min(_LEAST_HITS + others, _MOST_HITS)
    misses = _MISSES + _MISSES_PER_VARIABLE * s.box.dim
    if search.is_structured:
        hits *= _HITS_IF_STRUCTURED
    if is_doubtful(search):
        misses *= _MISSES_IF_DOUBTFUL
    elif search.shows_structure and search.runner_up < math.inf:
        hits, misses = _LEAST_HITS, misses // _FEWER_IF_CLEAR
    return (search.hits >= hits or search.misses >= misses) and not search.is_unfinished


@inline
def _tolerance(s: State, descent: GaussNewton, search: Multistart) -> float:
    """Sums of squares near the iterate's that differ by less are the same."""
    value, sensitivity = descent.iterate.value, 0.0
    for k in range(descent.count):
        sensitivity += descent.normal[k, k]
    noise = 4.0 * value_error(s, search, value) + search.noise**2
    rounding = _ZERO * sensitivity if sensitivity < math.inf else 0.0
    return _SAME * negligible_share(s) * value + noise + rounding


@inline
def _is_on_plateau(s: State, descent: GaussNewton) -> bool:
    """Whether, by its slope, some variable could cross the box and not be noticed."""
    variance = descent.iterate.value / s.reduction.count
    for k in range(descent.count):
        if not descent.normal[k, k] > variance:
            return True
    return descent.count == 0


@inline
def _has_tiny_variable(s: State, descent: GaussNewton) -> bool:
    for k in range(descent.count):
        j = descent.free[k]
        if not s.box.logarithmic[j] and size(s, j, descent.iterate.x[j]) < _TINY:
            return True
    return False


@helper
def _is_structured(s: State, descent: GaussNewton) -> bool:
    """Whether successive residuals are correlated."""
    residuals, count, total = descent.iterate.responses, s.reduction.count, 0.0
    for i in range(1, count):
        total += residuals[i - 1] * residuals[i]
    return abs(total) > _CORRELATED * descent.iterate.value / math.sqrt(count)
