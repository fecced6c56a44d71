"""The stop rules. The engine obeys them, and the facade calls them to say why a run has ended."""

from ..support.jit import inline
from .rows import best_row
from .state import State


@inline
def patience_left(s: State) -> int:
    return s.limits.patience - (s.tally.spent - s.tally.gained_at)


@inline
def is_exhausted(s: State) -> bool:
    """Whether the search only repeats points that it knows."""
    return s.tally.repeats >= s.limits.repeats


@inline
def is_on_target(s: State) -> bool:
    population, best = s.population, best_row(s.population)
    return population.value[best] <= s.limits.target and population.violation[best] == 0.0


@inline
def allowance(s: State) -> int:
    """The budget that the limits leave."""
    left = min(s.limits.budget - s.tally.spent, patience_left(s))
    return 0 if is_exhausted(s) else left


@inline
def is_paused(s: State) -> bool:
    """Only between batches, where every way of evaluating can stop at the same count."""
    if s.batch.taken > s.batch.first:
        return False
    if is_on_target(s):
        return True
    progress = s.progress
    cycling = progress.stage >= s.program.cycle_start
    return progress.converged or (cycling and progress.generations >= s.limits.generations)
