"""The best point with one integer or choice changed: steps that no slope or average suggests."""

import math

from ..bounds import clip, whole_number
from ..engine.ranking import better
from ..engine.rows import best_row, copy_row, offer
from ..engine.state import State
from ..engine.variables import coordinate_of
from ..support.jit import helper, inline, kernel
from ..support.structs import Floats, Indices, Part, array, struct
from .plateaus.turns import is_plateaus_turn
from .state import AutoState, can_afford

_SHARE = 0.2  # of the evaluations, below which they are tried
_INTEGER_TURNS = 4  # that is, 1 and 2 each way


@struct
class Neighbourhood(Part):
    stored_as = "Poll"

    spent: int
    stale: int  # rounds since the best point last changed
    value: float  # of that point
    violation: float
    turns: Indices = array("dim")  # the neighbour that each variable tries next
    changed: Indices = array("capacity")  # the variable for each row of the batch; D for `merged`
    wins: int
    merged: Floats = array(1, "width")  # the point with all the changes that won

    def is_valid(self, s: State, rows: int) -> bool:
        return bool((self.changed <= s.box.dim).all())


@kernel
def propose(s: State, moves: Neighbourhood, auto: AutoState) -> bool:
    """A round has one neighbour for each variable. Rounds go on while they gain."""
    population, best = s.population, best_row(s.population)
    value, violation, count = population.value[best], population.violation[best], 0
    if moves.wins > 1:
        moves.wins, moves.changed[0] = 0, s.box.dim
        copy_row(moves.merged, 0, s.batch.x, 0)
        return offer(s.batch, 0, 1)
    is_new = moves.spent == 0 or better(value, violation, moves.value, moves.violation)
    is_due = moves.spent <= _SHARE * s.tally.spent or (is_new and s.progress.step > 0)
    if is_plateaus_turn(s, auto) or not (
        s.program.decode and is_due and violation < math.inf and can_afford(s, auto, s.box.dim + 1)
    ):
        return False
    moves.value, moves.violation, moves.wins = value, violation, 0
    moves.stale = 0 if is_new else moves.stale + 1
    copy_row(population.x, best, moves.merged, 0)
    for j in range(s.box.dim):
        turns = s.box.decoded_bounds[1, j] if s.box.choice[j] else _INTEGER_TURNS
        if s.box.integer[j] and moves.stale < turns and count < len(s.batch.value):
            copy_row(population.x, best, s.batch.x, count)
            if _change(s, count, j, moves.turns[j]):
                moves.changed[count] = j
                count += 1
            else:
                _pass_turn(s, moves, j)
    return count > 0 and offer(s.batch, 0, count)


@kernel
def accept(s: State, first: int, last: int, moves: Neighbourhood) -> None:
    """An integer's step that wins is doubled."""
    moves.spent += last - first
    for row in range(first, last):
        j = moves.changed[row]
        if j == s.box.dim:
            return
        if better(s.batch.value[row], s.batch.violation[row], moves.value, moves.violation):
            moves.merged[0, j] = s.batch.x[row, j]
            moves.wins += 1
            if not s.box.choice[j]:
                moves.turns[j] += 2
        else:
            _pass_turn(s, moves, j)


@inline
def _pass_turn(s: State, moves: Neighbourhood, j: int) -> None:
    turn = moves.turns[j] + 1
    moves.turns[j] = turn if s.box.choice[j] or turn < _INTEGER_TURNS else 0


@helper
def count_discrete(s: State) -> int:
    count = 0
    if s.program.decode:  # otherwise all variables are plain reals
        for j in range(s.box.dim):
            if s.box.integer[j]:
                count += 1
    return count


@helper
def change_any(s: State, turn: int) -> bool:
    """Make the batch's first point one of its neighbours. Successive turns go through them all."""
    count = count_discrete(s)
    if count == 0:
        return False
    skip, turn = turn % count, turn // count
    for j in range(s.box.dim):
        if s.box.integer[j]:
            if skip == 0:
                return _change(s, 0, j, turn if s.box.choice[j] else turn % 2)
            skip -= 1
    return False


@helper
def _change(s: State, row: int, j: int, turn: int) -> bool:
    """Give variable j the neighbouring value whose turn it is. Returns False if there is none."""
    x, low, high = s.batch.x[row], s.box.decoded_bounds[0, j], s.box.decoded_bounds[1, j]
    old = whole_number(s.box, j, x[j])
    if s.box.choice[j]:
        x[j] = coordinate_of((old + 1 + turn % max(high, 1.0)) % (high + 1))
        return high > 0
    new = clip(old + 2.0 ** float(turn // 2) * (-1.0 if turn % 2 else 1.0), low, high)
    x[j] = math.log(new) if s.box.logarithmic[j] else new
    return new != old
