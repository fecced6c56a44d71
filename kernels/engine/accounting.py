"""Every value passes here: it is counted, NaN is ranked last, and the best is kept."""

import math

from ..support.jit import inline, kernel
from ..support.lanes import LANES, all_lanes
from ..support.memory import load
from .ranking import beats
from .rows import best_row, copy_row, place
from .state import FAILED, HISTORY_SIZE, RECALLED, SKIPPED, Batch, State, Tally


@inline
def admit(s: State, batch: Batch, first: int, last: int) -> None:
    """Pass rows first to last - 1. A recalled point comes alone."""
    tally, population, best = s.tally, s.population, best_row(s.population)
    values, violations, status = batch.value, batch.violation, batch.status
    paid = 0 if status[first] == RECALLED else last - first
    # A feasible point at or above this value, as nearly all are, needs nothing but counting.
    record = population.value[best] if population.violation[best] == 0.0 else math.nan
    skipped = failed = 0
    for start in range(first, last, LANES):
        if start + LANES <= last and all_lanes(
            (load(values, start) >= record) & (load(violations, start) == 0.0)
        ):
            continue
        for i in range(start, min(start + LANES, last)):
            if values[i] >= record and violations[i] == 0.0:
                continue
            if math.isnan(values[i]):
                violations[i] = math.inf
            skipped += status[i] == SKIPPED
            failed += status[i] == FAILED
            if math.isnan(population.x[best, 0]) or beats(batch, i, population, best):
                _keep(s, batch, i, tally.spent + min(paid, i - first + 1))
                record = values[i] if violations[i] == 0.0 else record
    tally.spent += paid
    tally.failed += failed
    tally.evaluations[batch.phase] += paid - skipped - failed
    tally.repeats = 0 if paid else tally.repeats + 1


@inline
def _keep(s: State, batch: Batch, i: int, spent: int) -> None:
    """Make row i the best point."""
    tally, value, is_feasible = s.tally, batch.value[i], batch.violation[i] == 0.0
    place(batch, i, s.population, best_row(s.population))
    copy_row(batch.decoded, i, s.population.best_decoded, 0)
    copy_row(batch.outputs, i, s.population.best_outputs, 0)
    if not (is_feasible and tally.mark - value <= s.limits.tol):
        tally.gained_at, tally.mark = spent, value if is_feasible else math.nan
    if is_feasible:
        _note_improvement(tally, spent, value)
        _note_hits(tally, spent, value)


@kernel
def admit_row(s: State, batch: Batch, row: int) -> None:
    """Pass a value that the method does not see: one from the polish, or one ahead of its turn."""
    admit(s, batch, row, row + 1)


@inline
def _note_hits(tally: Tally, spent: int, value: float) -> None:
    while tally.levels_reached < len(tally.levels) and value <= tally.levels[tally.levels_reached]:
        tally.hits[tally.levels_reached] = spent
        tally.levels_reached += 1


@inline
def _note_improvement(tally: Tally, spent: int, value: float) -> None:
    """Add to the history. When it is full, halve its resolution and keep the later entries."""
    history = tally.history
    _append(tally, spent, value)
    while tally.history_size == HISTORY_SIZE:
        tally.history_shift += 1
        tally.history_size = 0
        for entry in range(HISTORY_SIZE):
            _append(tally, int(history[entry, 0]), history[entry, 1])


@inline
def _append(tally: Tally, spent: int, value: float) -> None:
    history, size, shift = tally.history, tally.history_size, tally.history_shift
    if (size > 0 and history[size - 1, 0] == spent) or (
        size > 1 and (int(history[size - 1, 0]) - 1) >> shift == (spent - 1) >> shift
    ):  # known points all come at 0
        size -= 1
    history[size, 0], history[size, 1] = spent, value
    tally.history_size = size + 1
