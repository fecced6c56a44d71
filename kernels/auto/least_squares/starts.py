"""Where a descent starts: at the most promising of a batch of candidates.

    origin          its candidates
    GIVEN           the user's `x0`
    BEST            the best point, if another stage has found it
    RESUMED         the best point, if its descent was cut short
    RANDOM          random points, of which the lowest is taken
    CONTRASTING     random points, of which it takes the one that best explains the best's residuals
    PARTLY_RANDOM   the best point with a few adjacent variables redrawn, judged in the same way
    NEIGHBOUR       the best point with one integer or choice changed

Adjacent variables tend to describe one term of a model, such as a peak. Where the best point
suggests that the bounds are far too wide, half of the random batches lean towards 0.
"""

import math

from ...bounds import clip
from ...engine.algebra import dot
from ...engine.ranking import better
from ...engine.rng import index, uniform
from ...engine.rows import best_row, copy_row
from ...engine.state import State
from ...initialization import draw_point
from ...support.jit import inline
from .. import neighbours
from ..noise.estimation import put_near
from .memory import BEST, CONTRASTING, GIVEN, NEIGHBOUR, PARTLY_RANDOM, RANDOM, RESUMED, GaussNewton
from .multistart import Multistart, claim, is_doubtful, negligible_share

_NUDGE = 1e-12  # a share of the way across the box
_RESUMPTION = 4  # one start in so many may take up an unfinished descent
_NEAR_BEST = 0.6  # of the starts, once descents have ended in different minima
_CONTRASTING = 0.5  # of the others
_MOST_REDRAWN = 3
_DEEPEST = math.log(1e-12)


@inline
def is_best_new(s: State, search: Multistart) -> bool:
    """Whether another stage, or a known point, has done clearly better than the descents."""
    population, best = s.population, best_row(s.population)
    bar = search.claimed_value * (1.0 - negligible_share(s))
    return better(population.value[best], population.violation[best], bar, search.claimed_violation)


@inline
def choose_origin(s: State, search: Multistart) -> int:
    population, best = s.population, best_row(s.population)
    search.starts += 1
    if search.has_x0 and search.starts == 1:
        return GIVEN
    if is_best_new(s, search):
        claim(search, population.value[best], population.violation[best])
        search.hits = search.misses = 0
        return BEST
    if search.is_unfinished and search.starts % _RESUMPTION == 0:
        return RESUMED
    if population.violation[best] > 0.0 or search.misses == 0:
        return RANDOM
    if uniform(s.random) < _NEAR_BEST:
        return NEIGHBOUR if neighbours.count_discrete(s) and index(s.random, 2) else PARTLY_RANDOM
    return CONTRASTING if is_doubtful(search) and uniform(s.random) < _CONTRASTING else RANDOM


@inline
def put_candidates(s: State, descent: GaussNewton, search: Multistart) -> int:
    """Returns their number, which grows as descents miss."""
    population, origin, best = s.population, descent.origin, best_row(s.population)
    if origin == NEIGHBOUR:
        copy_row(population.x, best, s.batch.x, 0)
        neighbours.change_any(s, index(s.random, 2**16))
        return 1
    count = min(s.box.dim + search.misses, len(s.batch.value)) if origin >= RANDOM else 1
    for row in range(count):
        draw_point(s, row)
    if origin >= RANDOM and search.is_cornered and search.misses and index(s.random, 2):
        _shrink(s, count)
    if origin < RANDOM:  # a hair away, as a point that is recalled has no residuals
        put_near(s, population.x[0 if origin == GIVEN else best], 0, _NUDGE)
    elif origin == PARTLY_RANDOM:
        first, redrawn = index(s.random, s.box.dim), 1 + index(s.random, _MOST_REDRAWN)
        for k in range(redrawn, s.box.dim):
            j = (first + k) % s.box.dim
            for row in range(count):
                s.batch.x[row, j] = population.x[best, j]
    return count


@inline
def _shrink(s: State, count: int) -> None:
    """Bring about half of the candidates' coordinates closer to 0, by orders of magnitude."""
    for j in range(s.box.dim):
        if not (s.box.logarithmic[j] or s.box.choice[j]):
            nearest = clip(0.0, s.box.low[j], s.box.high[j])
            for row in range(count):
                depth = max(0.0, 2.0 * uniform(s.random) - 1.0) ** 2
                x = nearest + (s.batch.x[row, j] - nearest) * math.exp(_DEEPEST * depth)
                s.batch.x[row, j] = clip(x, s.box.low[j], s.box.high[j])


@inline
def score(s: State, row: int, descent: GaussNewton) -> float:
    """Of the candidate that has been read into the trial. Lower is better.

    The lowest sum of squares favours a term that has vanished over one that is nearly right. So
    some are judged by the least sum on the line from the best point's residuals through theirs.
    """
    value, best = descent.trial.value, s.population.best_outputs[0]
    if value == math.inf or descent.origin not in (CONTRASTING, PARTLY_RANDOM):
        return value
    least, product = dot(best, best), dot(best, s.batch.outputs[row])
    gain = (product - least) ** 2 / (value - 2.0 * product + least)
    return least - gain if 0.0 <= gain < math.inf and value > least else value
