"""When the descents run, and which of the two.

They open the life of each population, within a share of the budget. Where they stand in for SQP
they also close it: the population is planned to end early, and they have the rest for as long as
they gain. Each turn goes to the one that has lately gained more for an evaluation.
"""

import math

from ...engine.rows import best_row, copy_row
from ...engine.state import State
from ...engine.variables import is_continuous
from ...support.jit import helper, inline, kernel
from ...support.structs import Floats, Part, Struct, array, struct
from ...variants.shrinking import Epoch
from ...variants.success_history import SuccessHistory
from .. import restarts
from ..sqp.starts import is_too_noisy
from ..state import ROUNDOFF, AutoState
from .scope import needs_limited_memory

LBFGS, COORDINATES = range(2)
_OPENING, _OPENING_BESIDE_SQP = 0.075, 0.25  # of the budget, at most
_CLOSING = 0.75  # of what is left as the population starts, at most ...
_CLOSING_LENGTH = 10.0  # ... and over the evaluations in which the descents have gained so far
_PATIENCE = 100.0  # evaluations per variable without a gain
_LEAST_SHARE = 0.1  # of the descents' evaluations, for the one that gains less
_GAIN_MEMORY = 0.3  # the weight of earlier turns beside the latest


@struct
class Turns(Part):
    stored_as = "Turns"

    total: int  # evaluations of the descents in the whole run
    gainful: int  # those of them that led up to a gain
    # The present spell, which is an opening or a closing:
    spell: int  # 1 for the first
    population_start: int
    is_closing: bool
    variables: int  # that the descents can move
    idle: int  # evaluations since the last gain
    spent: Floats = array(2)  # by each descent
    rates: Floats = array(2)  # its recent gain for an evaluation


@struct
class Origin(Struct):
    """The point that a descent's turn starts from, and what the turn has cost."""

    spell: int
    x: Floats = array(1, "width")
    is_feasible: bool
    score: float  # its value if so, else its violation
    spent: int


@helper
def set_origin(s: State, origin: Origin) -> None:
    """To the best point."""
    population, best = s.population, best_row(s.population)
    copy_row(population.x, best, origin.x, 0)
    origin.is_feasible = population.violation[best] == 0.0
    origin.score = population.value[best] if origin.is_feasible else population.violation[best]


@inline
def score_of(s: State, origin: Origin, row: int) -> float:
    """That of the batch's point, in the origin's terms. It is inf if the point tells nothing."""
    violation = s.batch.violation[row]
    if not origin.is_feasible:
        return violation
    return s.batch.value[row] if violation == 0.0 else math.inf


@helper
def is_due(s: State, descent: int, turns: Turns, epoch: Epoch, auto: AutoState) -> bool:
    if not turns.spell or turns.population_start != epoch.start:
        _begin_spell(s, turns, epoch, False)
    best = best_row(s.population)
    score = s.population.violation[best] or s.population.value[best]
    is_beside_sqp = not needs_limited_memory(s, auto)
    share = _OPENING_BESIDE_SQP if is_beside_sqp else _OPENING
    has_budget = turns.is_closing or turns.total < share * auto.epoch_end
    if not (has_budget and abs(score) < math.inf and _is_gaining(s, turns, auto)):
        return False
    if is_beside_sqp:
        return descent == COORDINATES and not s.batch.constraint_count
    return descent == (COORDINATES if is_too_noisy(s, auto.noise) else _choose(turns))


@helper
def _begin_spell(s: State, turns: Turns, epoch: Epoch, is_closing: bool) -> None:
    turns.spell += 1
    turns.population_start, turns.is_closing = epoch.start, is_closing
    turns.variables = turns.idle = 0
    for j in range(s.box.dim):
        turns.variables += 1 if is_continuous(s, j) else 0
    for descent in (LBFGS, COORDINATES):
        turns.spent[descent] = turns.rates[descent] = 0.0


@inline
def _is_gaining(s: State, turns: Turns, auto: AutoState) -> bool:
    """The longer they have gained, the longer they may go without."""
    gainful = turns.spent[LBFGS] + turns.spent[COORDINATES] - turns.idle
    return turns.idle < max(_PATIENCE * turns.variables, gainful) and not _is_luck(s, auto)


@inline
def _is_luck(s: State, auto: AutoState) -> bool:
    """Whether the best point owes too much to noise for a descent to start from it."""
    return auto.is_stochastic and is_too_noisy(s, auto.noise)


@inline
def _choose(turns: Turns) -> int:
    least = _LEAST_SHARE * (turns.spent[LBFGS] + turns.spent[COORDINATES])
    for descent in (LBFGS, COORDINATES):
        if turns.spent[descent] <= least:
            return descent
    return LBFGS if turns.rates[LBFGS] > turns.rates[COORDINATES] else COORDINATES


@helper
def end_turn(descent: int, turns: Turns, origin: Origin, gain: float) -> None:
    spent, origin.spent = max(origin.spent, 1), 0
    rate = gain / spent if gain < math.inf else 0.0
    turns.rates[descent] = rate + _GAIN_MEMORY * (turns.rates[descent] - rate)
    turns.spent[descent] += spent
    turns.total += spent
    turns.idle += spent
    if gain > ROUNDOFF * abs(origin.score):
        turns.gainful += turns.idle
        turns.idle = 0


@inline
def _horizon(s: State, turns: Turns, epoch: Epoch, auto: AutoState) -> int:
    """The budget spent at which the population is to have ended."""
    if _is_luck(s, auto) or not needs_limited_memory(s, auto):
        return auto.epoch_end
    length = min(_CLOSING * (auto.epoch_end - epoch.start), _CLOSING_LENGTH * turns.gainful)
    return auto.epoch_end - int(length)


@kernel
def propose_restart(
    s: State, epoch: Epoch, auto: AutoState, memory: SuccessHistory, turns: Turns
) -> bool:
    """Once the descents are closing, the next population waits until they no longer gain."""
    horizon, spent = _horizon(s, turns, epoch, auto), s.tally.spent
    if turns.population_start != epoch.start:
        _begin_spell(s, turns, epoch, False)
    is_planned = horizon < auto.epoch_end and not turns.is_closing
    if is_planned and (spent >= horizon or restarts.has_collapsed(s)):
        _begin_spell(s, turns, epoch, True)
    is_closing = turns.is_closing and spent < auto.epoch_end
    is_waiting = is_closing and _is_gaining(s, turns, auto)
    is_offered = not is_waiting and restarts.restart_if_due(s, epoch, auto, memory, is_closing)
    epoch.horizon = _horizon(s, turns, epoch, auto)
    return is_offered
