"""What all the descents of a fit share: the model's noise, and how earlier descents have ended."""

import math

from ...engine.ranking import better
from ...engine.state import State
from ...support.jit import inline
from ...support.structs import Part, Setting, struct

_NEGLIGIBLE = 1e-3  # of the sum of squares, or else ...
_VARIANCES = 0.02  # ... of one residual's share of it, if that is less
_CLEAR_LEAD = 2.0  # the runner-up over the best


@struct
class Multistart(Part):
    stored_as = "Multistart"

    is_open_ended: Setting[bool]  # the run ends when `stopping.py` says so
    has_x0: Setting[bool]
    starts: int
    spent: int
    skips_infeasible: bool  # such points get no residuals
    # The length of the error in a vector of residuals. It is 0 for a smooth model.
    noise: float
    noise_value: float  # the sum of squares where that was estimated; 0 before
    # The best point that the descents have dealt with:
    claimed_value: float
    claimed_violation: float
    # The lowest end of a descent, and those since which have, or have not, matched it:
    best_value: float
    hits: int
    misses: int
    is_unfinished: bool  # it was cut short, or a descent is below it
    is_structured: bool  # its residuals do not look like noise
    is_cornered: bool  # a variable has no effect there, or is tiny beside its range
    # The other ends:
    runner_up: float
    shows_structure: bool  # in any of them, so the data are in an order that can show it


@inline
def value_error(s: State, search: Multistart, value: float) -> float:
    """What the model's noise does to a sum of squares of this size."""
    return 2.0 * search.noise * math.sqrt(value / s.reduction.count)


@inline
def claim(search: Multistart, value: float, violation: float) -> None:
    if better(value, violation, search.claimed_value, search.claimed_violation):
        search.claimed_value, search.claimed_violation = value, violation


@inline
def is_doubtful(search: Multistart) -> bool:
    """Whether the best may well be one wrong minimum among many."""
    return search.is_structured or search.runner_up < _CLEAR_LEAD * search.best_value


@inline
def negligible_share(s: State) -> float:
    """Of a sum of squares: a change by less than this has no statistical meaning."""
    return min(_NEGLIGIBLE, _VARIANCES / s.reduction.count)
