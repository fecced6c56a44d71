"""A Gauss-Newton descent as a state machine. A stage of the engine: each batch has one state.

    state           its batch               what follows
    SAMPLE          candidates for a start  SAMPLE          the only one has failed
                                            CUT_SHORT       all have failed
                                            DIFFERENTIATE   otherwise
    ESTIMATE_NOISE  points on a short line  ESTIMATE_NOISE  it was too short, or points failed
                                            CONVERGED       it has confirmed the noise there
                                            DIFFERENTIATE   otherwise
    DIFFERENTIATE   a stencil               DIFFERENTIATE   points failed, or were infeasible
                                            CONVERGED       the model promises too little
                                            TRY_STEP        otherwise
    TRY_STEP        one trial               TRY_STEP        a correction, a shorter or a next step
                                            CONVERGED       no step gains, even a short one
                                            CUT_SHORT       the descent has stalled
                                            DIFFERENTIATE   the updated Jacobian serves no longer

ESTIMATE_NOISE comes before the fit's first stencil, and before CONVERGED at a much better minimum.
The stage runs one descent after another, until it is the population's turn.
"""

import math

from ...engine.algebra import assign
from ...engine.ranking import better
from ...engine.rows import clear, offer
from ...engine.state import SKIPPED, State
from ...support.jit import helper, inline, kernel
from .. import neighbours
from ..sqp.stencil import retry_failed
from . import jacobian, noise, starts, steps, stopping
from .memory import (
    CONVERGED,
    CUT_SHORT,
    DIFFERENTIATE,
    ESTIMATE_NOISE,
    RANDOM,
    RESUMED,
    SAMPLE,
    TRY_STEP,
    GaussNewton,
    read_point,
    response_width,
    step_length,
)
from .minima import Minima
from .multistart import Multistart, claim, negligible_share, value_error

_SOLO_EVALUATIONS = 50  # per variable, before the other stages get ...
_OTHERS_SHARE = 0.15  # ... this many for each of the descents'
_FIRST_RADIUS = 0.4
_FIRST_STANDOFF = 0.6  # on a bound a term often vanishes, and with it the way back
_STANDOFF_POWER = 1.15  # after each good step that it has held back
_POOR, _GOOD = 0.2, 0.7  # a step's gain over the predicted one
_AFTER_FAILURE, _AFTER_POOR, _AFTER_GOOD = 0.4, 0.6, 2.0  # the radius over the step's length
_LEAST_RADIUS = 1e-14
_START_RETRIES = 3
_FAILURES, _FAILURES_IF_COARSE = 12, 2  # in a row, at most
_CORRECTIONS_FOR_FEASIBILITY = 5
# Gains, as shares of the sum of squares:
_BRISK = 0.02  # over the number of variables: such a step is followed by one without a stencil
_SETTLING = 0.01  # after a good step with less, the next may land on a bound
_TIGHT = 1e-11  # the least that is pursued at the best minimum
_IF_DAMPED = 0.01  # a factor on the least, as a longer step might gain more
_UNSEEN = 0.1  # of the noise in the sum: the least in any case


@kernel
def propose(s: State, descent: GaussNewton, search: Multistart, minima: Minima) -> bool:
    is_under_way = s.progress.step > 0
    state = _next_state(s, descent, search) if is_under_way else SAMPLE
    if state >= CONVERGED:
        stopping.note_end(s, descent, search, minima, state == CONVERGED)
        if search.is_open_ended and stopping.is_settled(s, search):
            s.progress.converged |= not starts.is_best_new(s, search)
        if _is_others_turn(s, descent, search):
            return False
        state, is_under_way = SAMPLE, False
    if not is_under_way:
        _begin(s, descent, search)
    descent.state = state
    return offer(s.batch, 0, _put_points(s, descent, search))


@kernel
def accept(s: State, first: int, last: int, descent: GaussNewton, search: Multistart) -> None:
    search.spent += last - first
    for row in range(first, last):
        search.skips_infeasible |= s.batch.status[row] == SKIPPED
        if descent.state == ESTIMATE_NOISE:
            noise.note_point(s, row, descent)
            continue
        read_point(s, row, descent.trial, descent.iterate.responses)
        if descent.state == DIFFERENTIATE:
            jacobian.note_stencil_point(s, row, descent)
        elif descent.state == SAMPLE:
            score = starts.score(s, row, descent)
            if better(score, descent.trial.violation, descent.score, descent.iterate.violation):
                descent.score = score
                _move_to_trial(s, descent, search)


@inline
def _is_others_turn(s: State, descent: GaussNewton, search: Multistart) -> bool:
    """Always, if there are variables that a descent cannot move, or it has found no footing."""
    if descent.iterate.violation > 0.0 or descent.count == 0 or neighbours.count_discrete(s):
        return True
    return s.tally.spent - search.spent < _OTHERS_SHARE * (
        search.spent - _SOLO_EVALUATIONS * s.box.dim
    )


@inline
def _begin(s: State, descent: GaussNewton, search: Multistart) -> None:
    jacobian.reset(s, descent)
    descent.origin = starts.choose_origin(s, search)
    descent.score = descent.iterate.value = descent.iterate.violation = math.inf
    clear(descent.iterate.responses[: response_width(s)])
    descent.radius = _FIRST_RADIUS
    descent.standoff = 0.0 if descent.origin == RESUMED else _FIRST_STANDOFF
    descent.age = descent.failures = descent.widenings = descent.line_retries = 0
    descent.is_fresh = False


@inline
def _put_points(s: State, descent: GaussNewton, search: Multistart) -> int:
    """Fill the present state's batch. Returns the number of rows."""
    if descent.state == SAMPLE:
        return starts.put_candidates(s, descent, search)
    if descent.state == ESTIMATE_NOISE:
        return noise.put_line(s, descent)
    if descent.state == DIFFERENTIATE:
        return jacobian.put_stencil(s, descent)
    return steps.put_trial(s, descent)


@inline
def _next_state(s: State, descent: GaussNewton, search: Multistart) -> int:
    if descent.state == SAMPLE:
        return _after_sample(s, descent, search)
    if descent.state == ESTIMATE_NOISE:
        return _after_noise_line(s, descent, search)
    if descent.state == DIFFERENTIATE:
        if retry_failed(descent.stencil):
            return DIFFERENTIATE
        descent.is_fresh, descent.stencil_value = True, descent.iterate.value
        descent.age += 1
        return _aim(s, descent, search)
    trial, iterate = descent.trial, descent.iterate
    if better(trial.value, trial.violation, iterate.value, iterate.violation):
        return _take_step(s, descent, search)
    return _after_failure(s, descent, search)


@inline
def _after_sample(s: State, descent: GaussNewton, search: Multistart) -> int:
    """A point that has had a value before may have failed by chance."""
    if descent.iterate.violation == math.inf:
        descent.failures += 1
        return (
            SAMPLE if descent.origin < RANDOM and descent.failures <= _START_RETRIES else CUT_SHORT
        )
    return _differentiate(s, descent, search) if descent.count else CONVERGED


@inline
def _after_noise_line(s: State, descent: GaussNewton, search: Multistart) -> int:
    if noise.needs_another(s, descent):
        return ESTIMATE_NOISE
    if noise.estimate(s, descent, search) and descent.is_fresh:
        return CONVERGED
    return _differentiate_again(s, descent, search)


@inline
def _differentiate_again(s: State, descent: GaussNewton, search: Multistart) -> int:
    """With another spacing. The failures so far may have been the last one's fault."""
    descent.radius, descent.failures = _FIRST_RADIUS, 0
    jacobian.plan_stencil(s, descent, search)
    return DIFFERENTIATE


@inline
def _is_coarse(s: State, descent: GaussNewton) -> bool:
    return descent.age == 1 and jacobian.starts_coarse(s, descent)


@inline
def _converge(s: State, descent: GaussNewton, search: Multistart) -> int:
    """Unless the stencil was the coarse one, or may have been spaced for the wrong noise."""
    if _is_coarse(s, descent):
        return _differentiate_again(s, descent, search)
    is_in_doubt = _is_best(descent, search) and noise.is_outdated(descent, search)
    return ESTIMATE_NOISE if is_in_doubt else CONVERGED


@inline
def _is_best(descent: GaussNewton, search: Multistart) -> bool:
    return descent.iterate.value < search.best_value or descent.origin == RESUMED


@helper
def _differentiate(s: State, descent: GaussNewton, search: Multistart) -> int:
    if stopping.is_stalled(s, descent, search):
        return CUT_SHORT
    if noise.is_unknown(descent, search):
        return ESTIMATE_NOISE
    jacobian.plan_stencil(s, descent, search)
    return DIFFERENTIATE


@helper
def _aim(s: State, descent: GaussNewton, search: Multistart) -> int:
    """At the next trial, if the model promises enough. Only the best minimum is made exact."""
    value, descent.corrections = descent.iterate.value, 0
    share = _TIGHT if _is_best(descent, search) else negligible_share(s)
    if steps.solve(s, descent, search):
        least = share * value * (_IF_DAMPED if descent.damping else 1.0)
        least = max(least, _UNSEEN * value_error(s, search, value))
        if descent.predicted_gain > least or descent.iterate.violation > 0.0:
            return TRY_STEP
    return _converge(s, descent, search) if descent.is_fresh else _differentiate(s, descent, search)


@inline
def _after_failure(s: State, descent: GaussNewton, search: Multistart) -> int:
    trial, iterate = descent.trial, descent.iterate
    most = _CORRECTIONS_FOR_FEASIBILITY if trial.violation > 0.0 else 1 if descent.is_fresh else 0
    may_correct = trial.violation < math.inf and iterate.violation == 0.0
    if may_correct and descent.corrections < most and steps.correct(s, descent, search):
        descent.corrections += 1
        return TRY_STEP
    if not descent.is_fresh:
        return _differentiate(s, descent, search)
    descent.failures += 1
    descent.radius = _AFTER_FAILURE * min(step_length(descent), descent.free_length)
    is_unclear = may_correct and descent.predicted_gain < value_error(s, search, iterate.value)
    most = _FAILURES_IF_COARSE if _is_coarse(s, descent) else _FAILURES
    if is_unclear or descent.failures > most or descent.radius < _LEAST_RADIUS:
        return _converge(s, descent, search)
    return _aim(s, descent, search)


@inline
def _take_step(s: State, descent: GaussNewton, search: Multistart) -> int:
    """A step towards feasibility counts as good, and is followed by a stencil."""
    was_feasible = descent.iterate.violation == 0.0
    gain = descent.iterate.value - descent.trial.value
    ratio = gain / descent.predicted_gain if was_feasible else 1.0
    _adapt_region(descent, ratio, gain)
    if was_feasible:
        jacobian.update(s, descent)
    _move_to_trial(s, descent, search)
    descent.is_fresh, descent.failures = False, 0
    if was_feasible and ratio > _POOR and gain > _BRISK * descent.iterate.value / descent.count:
        return _aim(s, descent, search)
    return _differentiate(s, descent, search)


@inline
def _adapt_region(descent: GaussNewton, ratio: float, gain: float) -> None:
    """A poor step after an update is the update's fault."""
    length = step_length(descent)
    if ratio > _GOOD:
        descent.radius = max(descent.radius, _AFTER_GOOD * max(descent.free_length, length))
        if length != descent.free_length:
            is_settling = gain < _SETTLING * descent.iterate.value
            descent.standoff = 0.0 if is_settling else descent.standoff**_STANDOFF_POWER
    elif ratio < _POOR and descent.is_fresh:
        descent.radius = _AFTER_POOR * length


@helper
def _move_to_trial(s: State, descent: GaussNewton, search: Multistart) -> None:
    trial, iterate = descent.trial, descent.iterate
    iterate.value, iterate.violation = trial.value, trial.violation
    assign(iterate.x, 1.0, trial.x)
    assign(iterate.responses[: response_width(s)], 1.0, trial.responses)
    claim(search, trial.value, trial.violation)
    search.is_unfinished |= trial.violation == 0.0 and trial.value < search.best_value
