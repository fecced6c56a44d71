"""The best point with one integer or choice changed: steps that no slope or average suggests."""

import math

import numpy as np

from ..bounds import clip
from ..engine.ranking import better
from ..engine.rows import best_row, copy_row, offer
from ..engine.state import State
from ..engine.variables import coordinate_of
from ..support.jit import helper, inline, kernel
from ..support.structs import Floats, Indices, Part, array, struct
from .findings import Findings, can_afford

_SHARE = 0.2  # of the evaluations, below which they are tried
_INTEGER_TURNS = 4  # that is, 1 and 2 each way


@struct
class Poll(Part):
    stored_as = "Poll"

    spent: int
    stale: int  # rounds since the best point last changed
    value: float  # of that point
    violation: float
    turns: Indices = array("dim")  # the neighbour that each variable tries next
    changed: Indices = array("capacity")  # the variable, for each row of the batch
    wins: int
    merged: Floats = array(1, "width")  # the point with all the changes that won

    def is_valid(self, s: State, rows: int) -> bool:
        return bool((self.changed <= s.box.dim).all())


@kernel
def propose(s: State, poll: Poll, found: Findings) -> bool:
    """A round has one neighbour for each variable. Rounds go on while they gain."""
    population, best = s.population, best_row(s.population)
    value, violation, count = population.value[best], population.violation[best], 0
    if poll.wins > 1:
        poll.wins, poll.changed[0] = 0, s.box.dim
        copy_row(poll.merged, 0, s.batch.x, 0)
        return offer(s.batch, 0, 1)
    is_new = poll.spent == 0 or better(value, violation, poll.value, poll.violation)
    is_due = poll.spent <= _SHARE * s.tally.spent or (is_new and s.progress.step > 0)
    if not (
        s.program.show and is_due and violation < math.inf and can_afford(s, found, s.box.dim + 1)
    ):
        return False
    poll.value, poll.violation, poll.wins = value, violation, 0
    poll.stale = 0 if is_new else poll.stale + 1
    copy_row(population.x, best, poll.merged, 0)
    for j in range(s.box.dim):
        turns = s.box.shown_bounds[1, j] if s.box.choice[j] else _INTEGER_TURNS
        if s.box.integer[j] and poll.stale < turns and count < len(s.batch.value):
            copy_row(population.x, best, s.batch.x, count)
            if _change(s, count, j, poll.turns[j]):
                poll.changed[count], count = j, count + 1
            else:
                _pass_turn(s, poll, j)
    return count > 0 and offer(s.batch, 0, count)


@kernel
def accept(s: State, first: int, last: int, poll: Poll) -> None:
    """An integer's step that wins is doubled."""
    poll.spent += last - first
    for row in range(first, last):
        j = poll.changed[row]
        if j == s.box.dim:
            return
        if better(s.batch.value[row], s.batch.violation[row], poll.value, poll.violation):
            poll.merged[0, j], poll.wins = s.batch.x[row, j], poll.wins + 1
            poll.turns[j] += 2 * (not s.box.choice[j])
        else:
            _pass_turn(s, poll, j)


@inline
def _pass_turn(s: State, poll: Poll, j: int) -> None:
    turn = poll.turns[j] + 1
    poll.turns[j] = turn if s.box.choice[j] or turn < _INTEGER_TURNS else 0


@helper
def count_discrete(s: State) -> int:
    count = 0
    for j in range(s.box.dim if s.program.show else 0):
        count += s.box.integer[j] > 0
    return count


@helper
def change_any(s: State, turn: int) -> bool:
    """Make the batch's first point one of its neighbours. Successive turns go through them all."""
    count = count_discrete(s)
    if count == 0:
        return False
    skip, turn = turn % count, turn // count
    for j in range(s.box.dim):
        if s.box.integer[j] and skip == 0:
            return _change(s, 0, j, turn if s.box.choice[j] else turn % 2)
        skip -= s.box.integer[j] > 0
    return False


@helper
def _change(s: State, row: int, j: int, turn: int) -> bool:
    """Give variable j the neighbouring value whose turn it is. Returns False if there is none."""
    x, low, high = s.batch.x[row], s.box.shown_bounds[0, j], s.box.shown_bounds[1, j]
    old = clip(np.rint(math.exp(x[j]) if s.box.logarithmic[j] else x[j]), low, high)
    if s.box.choice[j]:
        x[j] = coordinate_of((old + 1 + turn % max(high, 1.0)) % (high + 1))
        return high > 0
    new = clip(old + 2.0 ** float(turn // 2) * (-1.0 if turn % 2 else 1.0), low, high)
    x[j] = math.log(new) if s.box.logarithmic[j] else new
    return new != old
