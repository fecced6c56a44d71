"""The engine: a state machine that proposes points and accepts their values.

It never calls an objective. A caller writes values into the batch, in any order, marks them known
and calls `advance`. Values are taken strictly in the order proposed, and batches are proposed
whole whatever the limits, so neither the way of evaluating nor a pause can change the search.

A method is a list of stages. A stage's `propose(s)` offers a batch, or returns False when the
stage is over; its `accept(s, first, last)` takes any leading part of what is left of that batch.
"""

from .bounds import round_integers
from .convergence import has_converged
from .gate import admit
from .rows import best_row
from .state import State
from .support.jit import inline, kernel
from .support.pointers import ask, perform
from .support.structs import Bytes


@kernel
def advance(s: State) -> int:
    """Take the values that have arrived. Returns how many rows from `batch.taken` on are due."""
    batch, known = s.batch, s.batch.known
    while True:
        if batch.taken == batch.last:
            _propose(s)
        first = batch.taken
        end = min(batch.last, first + s.limits.budget - s.tally.spent)
        ready = _first_missing(known, first, end)
        if ready == first:
            return 0 if _is_paused(s) else max(0, end - first)
        _accept(s, first, ready)


@inline
def _first_missing(known: Bytes, first: int, end: int) -> int:
    if first >= end or not known[first]:
        return first
    present = 1
    for i in range(first, end):  # this loop vectorizes, and as a rule it is the only one
        present &= known[i]
    if present:
        return end
    while known[first]:
        first += 1
    return first


@inline
def _propose(s: State) -> None:
    progress, operators, batch = s.progress, s.operators, s.batch
    while not ask(operators.propose[progress.stage], s):
        progress.step = 0
        progress.stage += 1
        if progress.stage == len(operators.propose):
            progress.stage = operators.cycle_start
            progress.generations += 1
    progress.batches += 1
    known, violation = batch.known, batch.violation
    for i in range(batch.first, batch.last):
        known[i], violation[i] = False, 0.0
    if len(batch.rounded):
        round_integers(s.box, batch)


@inline
def _accept(s: State, first: int, last: int) -> None:
    stage = s.progress.stage
    admit(s, s.batch, first, last, s.operators.phase[stage])
    perform(s.operators.accept[stage], s, first, last)
    s.batch.taken = last
    s.progress.step += last == s.batch.last


@inline
def _is_paused(s: State) -> bool:
    """Only between batches, where every way of evaluating can stop at the same count."""
    if s.batch.taken > s.batch.first or s.tally.spent == 0:
        return False
    progress, best = s.progress, best_row(s.population)
    if s.population.value[best] <= s.limits.target and s.population.violation[best] == 0.0:
        return True
    cycling = progress.stage >= s.operators.cycle_start
    return has_converged(s) or (cycling and progress.generations >= s.limits.generations)
