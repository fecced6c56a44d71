"""The local search as a state machine. A stage of the engine: each batch belongs to one state.

    state           its batch               what follows
    START           the starting point      START           the point failed
                                            END             it failed too often
                                            TEST_PLATEAU    it ties, and the budget is small
                                            ESTIMATE_NOISE  the noise level is unknown
                                            DIFFERENTIATE   otherwise
    TEST_PLATEAU    a point further off     END             it ties too: the values move in steps
                                            ESTIMATE_NOISE  otherwise
    ESTIMATE_NOISE  points on a short line  ESTIMATE_NOISE  the line was too short
                                            END             too noisy for finite differences
                                            DIFFERENTIATE   otherwise
    DIFFERENTIATE   a stencil               DIFFERENTIATE   points failed, or crossed a limit
                                            SOLVE_QP        otherwise, after the BFGS update
    SOLVE_QP        none                    END             converged
                                            RECOVER         the step does not descend
                                            SEARCH_LINE     otherwise
    SEARCH_LINE     one trial               SEARCH_LINE     a retry, a correction, another length
                                            SOLVE_QP        a constraint proved to be an equality
                                            RECOVER         no gain beyond the noise
                                            END             the gains are too small to matter
                                            DIFFERENTIATE   otherwise, at the new iterate
    RECOVER         none                    ESTIMATE_NOISE  at the first stall, under noise
                                            END             at the third, or if smooth and gainless
                                            DIFFERENTIATE   otherwise

Each state has a function below, which returns the next. No other file chooses a state. A search
also ends if its next batch could eat into the budget that is reserved for resampling.

What a search finds stays out of the population, which would otherwise converge on it too early.
"""

import math

from ...engine.ranking import better
from ...engine.rows import best_row, clear, offer
from ...engine.state import State
from ...initialization import draw_point
from ...support.jit import helper, inline, kernel
from ...support.structs import Floats
from ..noise import estimation
from ..plateaus.turns import plateau_width
from ..state import ROUNDOFF, AutoState, can_afford, has_blurred_models, is_usable
from . import bfgs, differences, starts, steps
from .line_search import continue_line
from .memory import (
    DIFFERENTIATE,
    END,
    ESTIMATE_NOISE,
    RECOVER,
    SEARCH_LINE,
    SOLVE_QP,
    SQP,
    START,
    TEST_PLATEAU,
    constraint_error,
    expected_error,
    is_restoring,
)
from .stencil import retry_failed

_START_RETRIES = _NARROWINGS = 2  # at most
_NARROWING = 0.3
_NUDGE = 1e-12  # a share of the way across the box
_CONVERGED = 100.0  # times the rounding error: a step that promises less is not worth trying
_HOPELESS = 0.05  # steps that gain this share of the gap to the incumbent will not close it
_GAIN_MEMORY = 0.3  # the weight of earlier gains beside the latest
_SLOW_RESTORATION = 0.1  # a step that removes a smaller share of the violation is a stall
_STALLS, _RESTORATION_STALLS = 2, 5  # at most


@kernel
def propose(s: State, sqp: SQP, auto: AutoState) -> bool:
    is_under_way = s.progress.step > 0
    if is_under_way:
        state = _next_state(s, sqp, auto)
    else:
        state = START if starts.start_if_due(s, sqp, auto) else END
    if state == END or not can_afford(s, auto, max(2 * sqp.columns + 1, estimation.POINTS)):
        if is_under_way:
            best = best_row(s.population)
            auto.refined_value = s.population.value[best]
            auto.refined_violation = s.population.violation[best]
        return False
    sqp.state = state
    return offer(s.batch, 0, _put_points(s, sqp))


@kernel
def accept(s: State, first: int, last: int, sqp: SQP, auto: AutoState) -> None:
    auto.local_spent += last - first
    for row in range(first, last):
        if sqp.state == START:
            _read_outputs(s, row, sqp.iterate[s.box.dim :])
        elif sqp.state == ESTIMATE_NOISE:
            sqp.noise_line.values[row] = _read_value(s, row)
        elif sqp.state == DIFFERENTIATE:
            _read_outputs(s, row, sqp.stencil.outputs[sqp.stencil.pending[row]])
        else:
            _read_outputs(s, row, sqp.trial[s.box.dim :])
        value, violation = s.batch.value[row], s.batch.violation[row]
        is_record = better(value, violation, auto.refined_value, auto.refined_violation)
        if is_record and s.progress.in_flight:  # no other search is to start from it meanwhile
            auto.refined_value, auto.refined_violation = value, violation


@helper
def _put_points(s: State, sqp: SQP) -> int:
    """Fill the present state's batch. Returns the number of rows."""
    if sqp.state == START:
        # A hair away: its value shows if the objective is smooth, and it is never recalled.
        draw_point(s, 0)
        estimation.put_near(s, sqp.iterate, 0, _NUDGE)
        return 1
    if sqp.state == TEST_PLATEAU:
        draw_point(s, 0)
        estimation.put_near(s, sqp.iterate, 0, plateau_width(s, sqp.incumbent))
        return 1
    if sqp.state == ESTIMATE_NOISE:
        return estimation.put_line(s, sqp.noise_line, sqp.iterate)
    if sqp.state == DIFFERENTIATE:
        return differences.put_stencil(s, sqp)
    steps.put_trial(s, sqp)
    return 1


@inline
def _read_value(s: State, row: int) -> float:
    """NaN marks a point that tells nothing."""
    has_constraints = s.batch.constraint_count > 0 and 0.0 < s.batch.violation[row] < math.inf
    return s.batch.value[row] if is_usable(s, row) or has_constraints else math.nan


@helper
def _read_outputs(s: State, row: int, out: Floats) -> None:
    """The value, then the constraints."""
    out[0] = _read_value(s, row)
    for k in range(s.batch.constraint_count):
        level = s.batch.constraints[row, k]  # an Outcome's is unknown if the point was skipped
        out[1 + k] = -math.inf if math.isnan(level) else level


@helper
def _next_state(s: State, sqp: SQP, auto: AutoState) -> int:
    """One that has a batch, or END."""
    if sqp.state == START:
        state = _after_start(s, sqp, auto)
    elif sqp.state == TEST_PLATEAU:
        state = _after_plateau_test(s, sqp, auto)
    elif sqp.state == ESTIMATE_NOISE:
        state = _after_noise_line(s, sqp, auto)
    elif sqp.state == DIFFERENTIATE:
        state = _after_stencil(s, sqp, auto)
    else:
        state = _after_trial(s, sqp, auto)
    if state == SOLVE_QP:
        state = _solve_qp(s, sqp, auto)
    if state == RECOVER:
        state = _recover(s, sqp, auto)
    return state


@helper
def _after_start(s: State, sqp: SQP, auto: AutoState) -> int:
    dim, value = s.box.dim, sqp.iterate[s.box.dim]
    if math.isnan(value) or value == -math.inf:
        sqp.start_retries += 1
        return START if sqp.start_retries <= _START_RETRIES else END
    sqp.rows = dim + 1 + s.batch.constraint_count
    sqp.stalls, sqp.recent_gain = 0, 0.0
    for i in range(dim, sqp.rows):
        sqp.is_equality[i] = False
    bfgs.reset(s, sqp)
    if auto.noise.relative == 0.0 and 0.0 < abs(value - sqp.incumbent) < ROUNDOFF * abs(value):
        auto.noise.relative = 1e-16  # the nudge has shown that the objective is smooth
    sqp.noise.absolute, sqp.noise.relative = auto.noise.absolute, auto.noise.relative
    if sqp.noise.relative == 0.0 and not is_restoring(s, sqp):
        sqp.noise_line.widenings = 0
        may_be_stepped = value == sqp.incumbent and s.tally.spent < auto.steps_until
        return TEST_PLATEAU if may_be_stepped else ESTIMATE_NOISE
    differences.begin(s, sqp, auto, 0.0, is_central=True)
    return DIFFERENTIATE


@helper
def _after_plateau_test(s: State, sqp: SQP, auto: AutoState) -> int:
    auto.is_stepped |= sqp.trial[s.box.dim] == sqp.incumbent
    return END if auto.is_stepped else ESTIMATE_NOISE


@helper
def _after_noise_line(s: State, sqp: SQP, auto: AutoState) -> int:
    if not estimation.read_line(sqp.noise_line, sqp.noise, auto):
        return ESTIMATE_NOISE
    if starts.is_too_noisy(s, sqp.noise):
        return END
    differences.begin(s, sqp, auto, sqp.recent_gain, is_central=True)
    return DIFFERENTIATE


@helper
def _after_stencil(s: State, sqp: SQP, auto: AutoState) -> int:
    stencil = sqp.stencil
    if retry_failed(stencil):
        return DIFFERENTIATE
    may_have_crossed = has_blurred_models(auto) and not sqp.is_reset
    if may_have_crossed and steps.find_crossed_equalities(s, sqp, auto):
        differences.place_stencil(s, sqp, auto)
        return DIFFERENTIATE
    has_gaps = differences.update_jacobian(s, sqp)
    if is_restoring(s, sqp):
        return SOLVE_QP
    if has_gaps and auto.skips_infeasible and stencil.narrowings < _NARROWINGS:
        stencil.narrowings += 1
        stencil.spacing *= _NARROWING
        differences.place_stencil(s, sqp, auto)
        return DIFFERENTIATE
    if stencil.is_central and not sqp.has_active_constraint:
        bfgs.rescale(s, sqp)
    if not sqp.is_reset:
        bfgs.update(sqp)
    sqp.is_reset = False
    return SOLVE_QP


@helper
def _solve_qp(s: State, sqp: SQP, auto: AutoState) -> int:
    descends = steps.solve_qp(s, sqp, auto)
    is_flat = sqp.line.descent_rate < _CONVERGED * expected_error(s, sqp, auto)
    if is_flat and _is_smooth(s, sqp, auto) and steps.violation(s, sqp, sqp.iterate) == 0.0:
        return END
    return SEARCH_LINE if descends else RECOVER


@helper
def _after_trial(s: State, sqp: SQP, auto: AutoState) -> int:
    steps.note_trial(s, sqp, auto)
    if math.isnan(sqp.trial[s.box.dim]):
        if steps.retry_shorter(sqp):
            return SEARCH_LINE
    elif sqp.trial_adjustments == 0 and steps.find_equalities(s, sqp, auto):
        return SOLVE_QP
    elif steps.correct(s, sqp, auto):
        return SEARCH_LINE
    if continue_line(sqp.line):
        steps.aim(sqp)
        return SEARCH_LINE
    return _take_step(s, sqp, auto) if sqp.line.best_length > 0.0 else RECOVER


@helper
def _take_step(s: State, sqp: SQP, auto: AutoState) -> int:
    line, was_restoring = sqp.line, is_restoring(s, sqp)
    gain = line.start_value - line.best_value
    for i in range(sqp.rows):
        sqp.iterate[i] = sqp.best_trial[i]
    if was_restoring:
        if gain < _SLOW_RESTORATION * line.start_value:
            sqp.stalls += 1
        if sqp.stalls > _RESTORATION_STALLS:
            return END
        differences.begin(s, sqp, auto, math.inf, is_central=not is_restoring(s, sqp))
        return DIFFERENTIATE
    sqp.recent_gain = gain + _GAIN_MEMORY * (sqp.recent_gain - gain) if sqp.recent_gain else gain
    if sqp.recent_gain < _HOPELESS * (line.best_value - sqp.incumbent):
        return END
    if sqp.recent_gain <= expected_error(s, sqp, auto):
        return RECOVER
    differences.begin(s, sqp, auto, gain, is_central=False)
    return DIFFERENTIATE


@inline
def _is_smooth(s: State, sqp: SQP, auto: AutoState) -> bool:
    return sqp.noise.relative < ROUNDOFF and constraint_error(s, sqp, auto) == 0.0


@helper
def _recover(s: State, sqp: SQP, auto: AutoState) -> int:
    """First with more exact gradients, then with the first directions, and then no more."""
    sqp.stalls += 1
    clear(sqp.best_step)
    if sqp.stalls > _STALLS or (sqp.recent_gain == 0.0 and _is_smooth(s, sqp, auto)):
        return END
    if sqp.stalls == _STALLS:
        bfgs.reset(s, sqp)
    elif sqp.noise.relative >= ROUNDOFF:
        sqp.noise_line.widenings = 0
        return ESTIMATE_NOISE
    differences.begin(s, sqp, auto, sqp.recent_gain, is_central=True)
    return DIFFERENTIATE
