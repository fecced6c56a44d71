"""Local searches from the ends of the front and the edges of its gaps, each on a surrogate.

Each point of a batch is the outcome of one search, which itself costs no evaluation. Within a
trust region, it seeks the best predicted value of one objective, or the greatest predicted `lead`
over the front. That prediction then counts as part of the front, so that the batch's next search
fills another gap.
"""

import math

from ..bounds import clip
from ..engine.ranking import better
from ..engine.rng import index, uniform
from ..engine.rows import best_row, copy_row, offer
from ..engine.state import RECALLED, State
from ..support.jit import helper, inline, kernel
from ..support.structs import Floats, Part, Setting, array, struct
from .archive import Archive
from .dominance import find_least, inverse, lead, lead_of_column, set_column
from .selection import Pool, submit_rows
from .surrogate import Surrogate, fit, predict, remember
from .variables import snapped

BATCH = 8  # points, so that as many workers have work
_END_SHARE = 0.15  # of the searches
_LEAST_REACH, _MOST_REACH = 0.9, 2.1  # of the region, over the distance to the (D + 1)-th node
_STEPS, _STEPS_A_VARIABLE = 50, 15  # of one search
_SINGLE_SHARE, _DIFFERENCE_SHARE = 0.4, 0.2  # of the steps; the rest move all variables
_LEAST_DISTANCE = 0.1  # from any node, over the region's radius
_CAUTION = 0.01  # a margin for each constraint, in its spreads, over the distance from the nodes
_END_WEIGHT, _GAP_WEIGHT = 0.01, 0.08  # of the sum of all objectives, so that none is ignored


@struct
class LocalSearch(Part):
    stored_as = "FrontSearch"

    share: Setting[float]  # of all evaluations
    spent: int
    # The front and the batch's predictions, scaled from 0 to 1:
    table: Setting[Floats] = array("objectives", "believed")
    count: Setting[int]
    # The present search:
    end: Setting[int]  # the objective that it is after, or for a gap their number
    radius: Setting[float]  # of the trust region, in shares of the box
    low: Setting[Floats] = array("dim")
    high: Setting[Floats] = array("dim")
    trial: Setting[Floats] = array(1, "width")
    outputs: Setting[Floats] = array("modelled")  # predicted there


@kernel
def observe(s: State, first: int, last: int, pool: Pool, front: Archive, model: Surrogate) -> None:
    submit_rows(s, first, last, pool, front)
    if s.batch.status[first] != RECALLED or not s.progress.batches:  # else it comes a second time
        for row in range(first, last):
            remember(s, row, model)


@kernel
def propose(s: State, search: LocalSearch, model: Surrogate, front: Archive) -> bool:
    """Batches follow one another until they have their share, or could overfill the pool."""
    is_due = search.spent < search.share * s.tally.spent and model.added > 1
    if not is_due or (s.progress.step + 1) * BATCH > s.population.room:
        return False
    _scale_front(search, front)
    row = 0
    for _ in range(BATCH):
        _choose_start(s, search, front, row)
        if fit(s, model, s.batch.x[row]):
            _place_region(s, search, model, s.batch.x[row])
            _climb(s, search, model, front, row)
            row += 1
    search.spent += BATCH
    return row > 0 and offer(s.batch, 0, row)


@inline
def _scale_front(search: LocalSearch, front: Archive) -> None:
    table, search.count = search.table, front.count
    for k in range(len(table)):
        for j in range(table.shape[1]):
            value = front.values[k, j] if j < front.count else math.nan
            table[k, j] = (value - front.least[k]) * inverse(front.spans[k])


@inline
def _choose_start(s: State, search: LocalSearch, front: Archive, row: int) -> None:
    """An end, or the lonelier of two members. Without a front, the least infeasible point."""
    points, j = s.population.x, best_row(s.population)
    search.end = len(search.table)
    if front.count and uniform(s.random) < _END_SHARE:
        search.end = index(s.random, search.end)
        points, j = front.x, find_least(front.values[search.end], front.count)
    elif front.count:
        a, b = index(s.random, front.count), index(s.random, front.count)
        lead_of_a = lead_of_column(search.table, a, search.count, search.outputs)
        lead_of_b = lead_of_column(search.table, b, search.count, search.outputs)
        points, j = front.x, a if lead_of_a >= lead_of_b else b
    copy_row(points, j, s.batch.x, row)


@inline
def _place_region(s: State, search: LocalSearch, model: Surrogate, centre: Floats) -> None:
    """It shrinks as points gather, but always leaves room for an integer to change."""
    box, neighbour = s.box, model.order[min(s.box.dim + 1, model.node_count - 1)]
    reach = _LEAST_REACH * (_MOST_REACH / _LEAST_REACH) ** uniform(s.random)
    search.radius = reach * math.sqrt(model.squares[neighbour] / box.dim)
    for j in range(box.dim):
        half = math.inf if box.choice[j] else search.radius * (box.high[j] - box.low[j])
        if box.integer[j]:
            half = max(half, math.exp(-centre[j]) if box.logarithmic[j] else 1.0)
        search.low[j] = clip(centre[j] - half, box.low[j], box.high[j])
        search.high[j] = clip(centre[j] + half, box.low[j], box.high[j])


@inline
def _climb(s: State, search: LocalSearch, model: Surrogate, front: Archive, row: int) -> None:
    """A (1+1) evolution strategy from the batch's point, which becomes the best that it finds."""
    cost, violation, sigma = math.inf, math.inf, 0.3
    for _ in range(_STEPS + _STEPS_A_VARIABLE * s.box.dim):
        copy_row(s.batch.x, row, search.trial, 0)
        has_used_sigma = _vary(s, search, model, sigma)
        new_cost, new_violation = _judge(search, model, front, search.trial[0])
        is_better = better(new_cost, new_violation, cost, violation)
        if is_better:
            cost, violation = new_cost, new_violation
            copy_row(search.trial, 0, s.batch.x, row)
        if has_used_sigma:  # the one-fifth rule
            sigma = min(sigma * 1.5, 1.0) if is_better else sigma * 0.9
    _judge(search, model, front, s.batch.x[row])
    set_column(search.table, search.count, search.outputs)
    search.count += 1


@inline
def _vary(s: State, search: LocalSearch, model: Surrogate, sigma: float) -> bool:
    """Move one variable, or along the difference of two nodes, or else all by about `sigma`."""
    trial, low, high, dim = search.trial[0], search.low, search.high, s.box.dim
    kind, share = uniform(s.random), 2.0 * uniform(s.random) - 1.0
    if kind < _SINGLE_SHARE:
        j = index(s.random, dim)
        trial[j] += share * abs(share) * (high[j] - low[j])
    elif kind < _SINGLE_SHARE + _DIFFERENCE_SHARE:
        a, b = index(s.random, model.node_count), index(s.random, model.node_count)
        for j in range(dim):
            trial[j] += share * share * (model.nodes[j, a] - model.nodes[j, b])
    else:
        for j in range(dim):
            trial[j] += sigma * (2.0 * uniform(s.random) - 1.0) * (high[j] - low[j])
    for j in range(dim):
        trial[j] = snapped(s, j, clip(trial[j], low[j], high[j]))
    return kind >= _SINGLE_SHARE + _DIFFERENCE_SHARE


@helper
def _judge(search: LocalSearch, model: Surrogate, front: Archive, x: Floats) -> tuple[float, float]:
    """The predicted cost and violation. Leaves the scaled objectives in `search.outputs`."""
    outputs, m = search.outputs, len(search.table)
    distance = predict(model, x, outputs)
    violation, total = max(_LEAST_DISTANCE * search.radius - distance, 0.0), 0.0
    for k in range(m, model.output_count):
        violation += max(outputs[k] / model.spreads[k] + _CAUTION * distance, 0.0)
    if not front.count:
        return 0.0, violation
    for k in range(m):
        outputs[k] = (outputs[k] - front.least[k]) * inverse(front.spans[k] or model.spreads[k])
        total += outputs[k]
    if search.end < m:
        return _END_WEIGHT * total + outputs[search.end], violation
    return _GAP_WEIGHT * total - lead(outputs, search.table, search.count), violation
