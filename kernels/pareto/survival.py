"""Cutting the population back after each generation, one point at a time.

The most infeasible point goes, or else the one with the least `lead` over the rest. That takes
dominated points first and then crowded ones. Unlike sorting by dominance, it still favours progress
where many objectives leave hardly any point dominated. The best in each objective stays.
"""

import math

from ..adaptation import Inherited
from ..engine.rows import copy_row
from ..engine.state import State
from ..support.jit import inline, kernel
from ..support.lanes import LANES
from ..support.structs import Bytes, Floats, Part, Setting, array, struct
from .archive import Archive, has_member
from .dominance import copy_column, extent, find_least, inverse, lead_of_column, set_column
from .selection import Pool


@struct
class Survival(Part):
    growth: Setting[float]  # the population's size over the root of the evaluations so far ...
    most_size: Setting[int]  # ... up to this. It never shrinks.
    is_selective: Setting[bool]  # a newcomer must be on the front
    # Working space, for each point of the pool:
    scaled: Setting[Floats] = array("objectives", "pool")  # NaN unless it is feasible and stays
    leads: Setting[Floats] = array("pool")
    is_dropped: Setting[Bytes] = array("pool")
    point: Setting[Floats] = array("objectives")


@kernel
def cut_back(s: State, survival: Survival, pool: Pool, front: Archive, own: Inherited) -> bool:
    """A stage without points."""
    if survival.is_selective:
        _keep_only_front(s, survival, pool, front)
    size, count = s.population.size, s.population.size + pool.newcomers
    wanted = min(int(survival.growth * math.sqrt(s.tally.spent)), survival.most_size)
    kept = min(max(size, wanted), count)
    for j in range(size):
        pool.violation[j] = s.population.violation[j]
    surplus = _drop_infeasible(survival, pool, count, count - kept)
    if surplus:
        _scale(survival, pool, front, count)
        _drop_least_leads(survival, count, surplus)
    _fill_places(s, survival, pool, own, kept)
    s.population.size, pool.newcomers = kept, 0
    return False


@inline
def _keep_only_front(s: State, survival: Survival, pool: Pool, front: Archive) -> None:
    """While there is none, all stay."""
    size, count, pool.newcomers = s.population.size, pool.newcomers, 0
    for j in range(size, size + count):
        copy_column(pool.values, j, survival.point)
        is_feasible = pool.violation[j] == 0.0
        if not front.count or (is_feasible and has_member(front, survival.point)):
            place = size + pool.newcomers
            copy_row(pool.x, j, pool.x, place)
            set_column(pool.values, place, survival.point)
            pool.violation[place] = pool.violation[j]
            pool.f[place], pool.cr[place] = pool.f[j], pool.cr[j]
            pool.newcomers += 1


@inline
def _drop_infeasible(survival: Survival, pool: Pool, count: int, surplus: int) -> int:
    """Returns how many feasible points must go too."""
    scores = survival.leads
    for j in range(len(scores)):
        scores[j], survival.is_dropped[j] = -pool.violation[j] if j < count else math.nan, False
    while surplus:
        j = find_least(scores, count)
        if not scores[j] < 0.0:
            break
        scores[j], survival.is_dropped[j] = math.nan, True
        surplus -= 1
    return surplus


@inline
def _scale(survival: Survival, pool: Pool, front: Archive, count: int) -> None:
    """By the front's ranges, which no poor point can stretch; or by the pool's, if those are 0."""
    scaled, is_dropped = survival.scaled, survival.is_dropped
    for k in range(len(scaled)):
        row, values, ideal = scaled[k], pool.values[k], front.least[k]
        for j in range(count):
            row[j] = math.nan if is_dropped[j] else values[j] - ideal
        for j in range(count, min(count + LANES, len(row))):
            row[j] = math.nan
        scale = inverse(front.spans[k] or extent(row, count)[1])
        for j in range(count):
            row[j] *= scale


@inline
def _drop_least_leads(survival: Survival, count: int, surplus: int) -> None:
    """Leads only grow as points go, so just the least is measured again, until it stays least."""
    scaled, leads, point = survival.scaled, survival.leads, survival.point
    for j in range(count):
        leads[j] = math.nan if survival.is_dropped[j] else lead_of_column(scaled, j, count, point)
    for k in range(len(scaled)):
        end = _find_end(survival, k, count)
        leads[end] = math.nan if survival.is_dropped[end] else math.inf
    while surplus:
        j = find_least(leads, count)
        latest = lead_of_column(scaled, j, count, point)
        if latest > leads[j]:
            leads[j] = latest
        else:
            scaled[0, j] = leads[j] = math.nan
            survival.is_dropped[j] = True
            surplus -= 1


@inline
def _find_end(survival: Survival, k: int, count: int) -> int:
    """The best in objective k; of several, the one with the greatest lead."""
    row, leads = survival.scaled[k], survival.leads
    end = find_least(row, count)
    for j in range(end + 1, count):
        if row[j] == row[end] and leads[j] > leads[end]:
            end = j
    return end


@inline
def _fill_places(s: State, survival: Survival, pool: Pool, own: Inherited, kept: int) -> None:
    population, is_dropped, spare = s.population, survival.is_dropped, kept
    for member in range(kept):
        j = member
        if is_dropped[member]:
            while is_dropped[spare]:
                spare += 1
            j, spare = spare, spare + 1
        if j >= population.size:
            copy_row(pool.x, j, population.x, member)
            for k in range(len(pool.values)):
                pool.values[k, member] = pool.values[k, j]
            population.value[member] = pool.values[0, j]
            population.violation[member] = pool.violation[j]
            own.f[member], own.cr[member] = pool.f[j], pool.cr[j]
