"""The candidates for the answer: what their repeats show, and their retreat from a constraint."""

import math

from ...bounds import clip
from ...engine.rows import copy_row
from ...engine.state import RECALLED, State
from ...support.jit import helper, inline
from ..state import AutoState
from .constraints import add_repeat, count_levels
from .memory import CANDIDATES, Resampling

# In standard deviations of a constraint's noise ...
_PLAUSIBLE = 5.0  # outside it: so far, a point may have been taken for feasible
_TOLERATED = 2.5  # outside it, where no candidate is safe
_AIM = 0.5  # inside it, for a retreat
# ... and in standard errors of its mean:
_SAFE = 1.5
_AIM_BEYOND = 2.0


@helper
def forget(s: State, race: Resampling, k: int) -> None:
    race.means[k] = race.violations[k] = math.inf
    race.counts[k] = race.squares[k] = 0.0
    for c in range(count_levels(s.batch)):
        race.constraint_means[k, c] = race.constraint_counts[k, c] = 0.0


@helper
def count_repeat(s: State, row: int, race: Resampling, auto: AutoState, k: int) -> None:
    """A failure says nothing. A point that is skipped still shows its constraints."""
    batch, value = s.batch, s.batch.value[row]
    is_stale = batch.status[row] == RECALLED and race.violations[k] < math.inf
    if is_stale or not batch.violation[row] < math.inf:
        return
    means = race.constraint_means[k]
    add_repeat(batch, row, means, race.constraint_counts[k], race, auto)
    race.violations[k] = 0.0
    for c in range(count_levels(batch)):
        race.violations[k] += max(means[c], 0.0)
    if abs(value) < math.inf:
        race.counts[k] = count = race.counts[k] + 1.0
        before = value if count == 1.0 else race.means[k]
        race.means[k] = before + (value - before) / count
        race.squares[k] += (value - before) * (value - race.means[k])
        copy_row(batch.decoded, row, race.decoded, k)


@helper
def cautious_value(race: Resampling, k: int) -> float:
    """The mean plus its standard error, as a candidate with more noise is more often lucky."""
    squares = degrees = 0.0
    for other in range(CANDIDATES):
        squares += race.squares[other]
        degrees += max(race.counts[other] - 1.0, 0.0)
    pooled = squares / max(degrees, 1.0)  # it counts as one more deviation
    error = math.sqrt(race.squares[k] + pooled) / max(race.counts[k], 1.0)
    return race.means[k] + error if error < math.inf else race.means[k]


@helper
def is_safe(s: State, race: Resampling, auto: AutoState, k: int) -> bool:
    """Whether it is feasible beyond doubt. A constraint that is cut off at 0 shows no margin."""
    for c in range(count_levels(s.batch)):
        mean = race.constraint_means[k, c]
        if mean != 0.0 and mean > -_SAFE * _standard_error(race, auto, k, c):
            return False
    return race.counts[k] > 0.0


@helper
def clear_violation(s: State, race: Resampling, auto: AutoState, k: int) -> float:
    """The part of its violation that noise cannot explain."""
    return _excess(s, race, auto, k, _TOLERATED)


@helper
def plan_retreat(s: State, race: Resampling, auto: AutoState, k: int) -> tuple[int, float, float]:
    """The safe candidate towards which k loses least, the share of the way, and the value there.

    The first is -1 if there is none, and k itself if that is safe.
    """
    value = cautious_value(race, k)
    if is_safe(s, race, auto, k):
        return k, 0.0, value
    plan, least = (-1, 0.0, value), math.inf
    if _excess(s, race, auto, k, _PLAUSIBLE) > 0.0:
        return plan
    if not race.counts[k]:  # it has always been skipped
        value = race.leader_values[0]
    for other in range(CANDIDATES):
        if is_safe(s, race, auto, other):
            share = _share_of_the_way(s, race, auto, k, other)
            expected = value + share * (cautious_value(race, other) - value)
            if expected < least:
                plan, least = (other, share, expected), expected
    return plan


@helper
def retreat(s: State, race: Resampling, auto: AutoState, k: int) -> None:
    """If it is not safe, and another is. Its integers and choices are those of the nearer end."""
    goal, share, _ = plan_retreat(s, race, auto, k)
    if goal < 0 or goal == k:
        return
    for j in range(s.box.dim):
        here, there = race.points[k, j], race.points[goal, j]
        if s.box.integer[j]:
            race.points[k, j] = here if share < 0.5 else there
        else:
            race.points[k, j] = clip(here + share * (there - here), s.box.low[j], s.box.high[j])
    forget(s, race, k)


@inline
def _share_of_the_way(s: State, race: Resampling, auto: AutoState, k: int, goal: int) -> float:
    """From k to where it would be safe, if the constraints are linear."""
    share = 0.0
    for c in range(count_levels(s.batch)):
        here, there = race.constraint_means[k, c], race.constraint_means[goal, c]
        error = _standard_error(race, auto, k, c)
        if here != 0.0 and here > -_SAFE * error:
            aim = -_AIM * auto.constraint_noise[c] - _AIM_BEYOND * error
            share = max(share, (here - aim) / (here - there) if there < aim else 1.0)
    return share


@inline
def _standard_error(race: Resampling, auto: AutoState, k: int, c: int) -> float:
    return auto.constraint_noise[c] / math.sqrt(max(race.constraint_counts[k, c], 1.0))


@helper
def _excess(s: State, race: Resampling, auto: AutoState, k: int, tolerance: float) -> float:
    total = 0.0 if race.violations[k] < math.inf else math.inf  # it has always failed
    for c in range(count_levels(s.batch)):
        total += max(race.constraint_means[k, c] - tolerance * auto.constraint_noise[c], 0.0)
    return total
