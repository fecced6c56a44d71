"""Selection (section 2.3): a trial replaces its parent unless it is worse.

    x[i] = u[i] if f(u[i]) <= f(x[i]) else x[i]

Under constraints, the violations are compared first.
"""

from .engine.ranking import better
from .engine.rows import compact, copy_row
from .engine.state import State
from .support.jit import inline, kernel
from .support.lanes import LANES
from .support.memory import with_width


@inline
def list_winners(s: State, first: int, last: int, strict: bool) -> None:
    """Listing first keeps the unpredictable outcome of a comparison out of any branch."""
    value, violation = s.batch.value, s.batch.violation
    old_value, old_violation = s.population.value, s.population.violation
    listed, tie_wins = s.scratch.listed, not strict
    for i in range(first, last):
        wins = better(value[i], violation[i], old_value[i], old_violation[i])
        loses = better(old_value[i], old_violation[i], value[i], violation[i])
        listed[i] = wins | (tie_wins & (not loses))  # u < x, or u <= x
    s.scratch.count = compact(listed, first, last)


@inline
def replace_parents(s: State) -> None:
    if s.batch.x.shape[1] == LANES:  # as a constant, which leaves no loop over a row
        _replace(s, LANES)
    else:
        _replace(s, s.batch.x.shape[1])


@inline
def _replace(s: State, width: int) -> None:
    trials, x = with_width(s.batch.x, width), with_width(s.population.x, width)
    value, violation, listed = s.batch.value, s.batch.violation, s.scratch.listed
    old_value, old_violation = s.population.value, s.population.violation
    for n in range(s.scratch.count):
        i = listed[n]
        copy_row(trials, i, x, i)
        old_value[i], old_violation[i] = value[i], violation[i]


@kernel
def keep_better(s: State, i: int) -> None:
    """For a point that is no trial, and so teaches nothing."""
    list_winners(s, i, i + 1, False)
    replace_parents(s)
