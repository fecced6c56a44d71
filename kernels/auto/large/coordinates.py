"""A search along single variables: a point on either side, then the minimum of their parabola.

Each variable has two moves. Its step has a length of its own, which shrinks as it converges. Its
jump has a random length, and may reach another minimum. A round tries several moves from the best
point at once, and then all that won together. Moves that have gained more are tried more often.
"""

import math

from ...bounds import clip
from ...engine.rng import uniform
from ...engine.rows import copy_row, offer
from ...engine.state import State
from ...engine.variables import half_width, is_continuous
from ...support.jit import helper, inline, kernel
from ...support.structs import Floats, Indices, Part, array, struct
from ...variants.shrinking import Epoch
from ..state import AutoState, can_afford
from .turns import COORDINATES, Origin, Turns, end_turn, is_due, score_of, set_origin

_MOVES = 16  # in a round, at most
LARGEST_BATCH = 2 * _MOVES
_SIDES, _MINIMA, _MERGED = range(3)  # the batches of a round
_STEP, _JUMP = range(2)
# In half-widths of the box:
_FIRST_STEP, _SHORTEST_STEP = 0.4, 2e-9
_SHORTEST_JUMP, _LONGEST_JUMP = 0.016, 0.8
_AFTER_GAIN, _AFTER_FAILURE = 0.2, 0.4  # the next step over the last, at least
_AFTER_JUMP = 0.1  # the next step over the jump
_GAIN_MEMORY = (0.3, 0.7)  # the weight of a step's and a jump's earlier gains beside the latest


@struct
class CoordinateSearch(Part):
    stored_as = "Coordinates"

    origin: Origin
    turn_gain: float
    steps: Floats = array("dim")
    # For each kind of move and each variable:
    gains: Floats = array(2, "dim")  # a moving average; inf for a step that is yet to be tried
    waits: Floats = array(2, "dim")  # rounds since it was tried
    # The round, with an entry for each of its moves:
    state: int
    count: int
    kinds: Indices = array(_MOVES)
    variables: Indices = array(_MOVES)
    priorities: Floats = array(_MOVES)
    best_x: Floats = array(_MOVES)  # of its variable
    best_scores: Floats = array(_MOVES)
    # For each row of the batch:
    moves: Indices = array(LARGEST_BATCH)
    x: Floats = array(LARGEST_BATCH)
    scores: Floats = array(LARGEST_BATCH)
    merged_score: float

    def is_valid(self, s: State, rows: int) -> bool:
        return bool(
            self.count <= _MOVES
            and rows <= LARGEST_BATCH
            and (self.kinds <= _JUMP).all()
            and (self.variables < s.box.dim).all()
            and (self.moves < _MOVES).all()
        )


@kernel
def propose(
    s: State, search: CoordinateSearch, turns: Turns, epoch: Epoch, auto: AutoState
) -> bool:
    """A turn is as many rounds as cost about one gradient."""
    if not can_afford(s, auto, LARGEST_BATCH):
        return False
    if s.progress.step > 0:
        rows = _continue_round(s, search)
        if rows:
            return offer(s.batch, 0, rows)
        search.turn_gain += _end_round(s, search)
        if search.origin.spent >= turns.variables:
            end_turn(COORDINATES, turns, search.origin, search.turn_gain)
            search.turn_gain = 0.0
    if not is_due(s, COORDINATES, turns, epoch, auto):
        return False
    if search.origin.spell != turns.spell:
        search.origin.spell = turns.spell
        _forget(s, search)
    set_origin(s, search.origin)
    _choose_moves(s, search, min(_MOVES, 1 + turns.variables // 4))
    return search.count > 0 and offer(s.batch, 0, _put_sides(s, search))


@kernel
def accept(s: State, first: int, last: int, search: CoordinateSearch) -> None:
    search.origin.spent += last - first
    for row in range(first, last):
        k, score = search.moves[row], score_of(s, search.origin, row)
        search.scores[row] = score
        if search.state == _MERGED:
            search.merged_score = score
        elif score < search.best_scores[k]:
            search.best_x[k], search.best_scores[k] = search.x[row], score


@helper
def _forget(s: State, search: CoordinateSearch) -> None:
    for j in range(s.box.dim):
        search.steps[j] = _FIRST_STEP
        search.gains[_STEP, j], search.gains[_JUMP, j] = math.inf, 0.0
        search.waits[_STEP, j] = search.waits[_JUMP, j] = 0.0


@helper
def _choose_moves(s: State, search: CoordinateSearch, most: int) -> None:
    """Those with most gain times wait squared. So a move's frequency is the root of its gain."""
    priorities, kinds, variables = search.priorities, search.kinds, search.variables
    least_gain = 1e-14 * abs(search.origin.score) + 1e-300
    search.count = 0
    for kind in (_STEP, _JUMP):
        for j in range(s.box.dim):
            search.waits[kind, j] = wait = search.waits[kind, j] + 1.0
            priority, k = (search.gains[kind, j] + least_gain) * wait * wait, search.count
            if (k < most or priority > priorities[k - 1]) and is_continuous(s, j):
                k, search.count = min(k, most - 1), min(k + 1, most)
                while k > 0 and priority > priorities[k - 1]:
                    priorities[k] = priorities[k - 1]
                    kinds[k], variables[k] = kinds[k - 1], variables[k - 1]
                    k -= 1
                priorities[k], kinds[k], variables[k] = priority, kind, j


@helper
def _put_sides(s: State, search: CoordinateSearch) -> int:
    """On a bound, both points lie on the one side."""
    search.state, search.merged_score = _SIDES, math.inf
    for k in range(search.count):
        j = search.variables[k]
        x, length = search.origin.x[0, j], search.steps[j]
        if search.kinds[k] == _JUMP:
            length = _LONGEST_JUMP * (_SHORTEST_JUMP / _LONGEST_JUMP) ** uniform(s.random)
        length *= half_width(s, j)
        search.best_x[k], search.best_scores[k] = x, search.origin.score
        _put(s, search, 2 * k, k, x + length if x < s.box.high[j] else x - 0.5 * length)
        _put(s, search, 2 * k + 1, k, x - length if x > s.box.low[j] else x + 0.5 * length)
    return 2 * search.count


@helper
def _put(s: State, search: CoordinateSearch, row: int, k: int, x: float) -> None:
    """The origin, with the variable of move k at x."""
    j = search.variables[k]
    copy_row(search.origin.x, 0, s.batch.x, row)
    s.batch.x[row, j] = search.x[row] = clip(x, s.box.low[j], s.box.high[j])
    search.moves[row] = k


@inline
def _continue_round(s: State, search: CoordinateSearch) -> int:
    """Fill its next batch. Returns the number of rows, which is 0 at its end."""
    rows = _put_minima(s, search) if search.state == _SIDES else 0
    if rows:
        search.state = _MINIMA
        return rows
    if search.state != _MERGED and _put_merged(s, search) > 1:
        search.state = _MERGED
        return 1
    return 0


@helper
def _put_minima(s: State, search: CoordinateSearch) -> int:
    rows, origin = 0, search.origin
    for k in range(search.count):
        x = origin.x[0, search.variables[k]]
        a, b = search.x[2 * k] - x, search.x[2 * k + 1] - x
        slope_a = (search.scores[2 * k] - origin.score) / a
        slope_b = (search.scores[2 * k + 1] - origin.score) / b
        curvature = 2.0 * (slope_a - slope_b) / (a - b)
        if 0.0 < curvature < math.inf:
            _put(s, search, rows, k, x + 0.5 * a - slope_a / curvature)
            rows += 1
    return rows


@helper
def _put_merged(s: State, search: CoordinateSearch) -> int:
    """Returns the number of moves that won."""
    wins = 0
    copy_row(search.origin.x, 0, s.batch.x, 0)
    for k in range(search.count):
        if search.best_scores[k] < search.origin.score:
            j = search.variables[k]
            s.batch.x[0, j] = clip(search.best_x[k], s.box.low[j], s.box.high[j])
            wins += 1
    return wins


@helper
def _end_round(s: State, search: CoordinateSearch) -> float:
    """Learn from each move. Returns the round's gain."""
    origin, gains, best = search.origin, search.gains, search.merged_score
    for k in range(search.count):
        kind, j, best = search.kinds[k], search.variables[k], min(best, search.best_scores[k])
        gain = origin.score - search.best_scores[k]
        distance = abs(search.best_x[k] - origin.x[0, j]) / half_width(s, j)
        earlier = gains[kind, j] if gains[kind, j] < math.inf else gain
        gains[kind, j] = gain + _GAIN_MEMORY[kind] * (earlier - gain)
        search.waits[kind, j] = 0.0
        if kind == _STEP:
            least = search.steps[j] * (_AFTER_GAIN if gain > 0.0 else _AFTER_FAILURE)
            search.steps[j] = clip(max(distance, least), _SHORTEST_STEP, _LONGEST_JUMP)
        elif gain > 0.0:
            search.steps[j], gains[_STEP, j] = _AFTER_JUMP * distance, max(gains[_STEP, j], gain)
    return origin.score - best
