"""Where the searches for many variables take over from the others."""

from ...engine.state import State
from ...support.jit import inline
from ..state import AutoState

_MANY = 20  # variables
ALWAYS_DENSE = 100  # variables, up to which the local search is SQP whatever the budget
MOST_DENSE = 2000  # SQP's memory is 100 MB there
_DENSE_STEPS = 2  # for each variable: an epoch with fewer gradients cannot teach a dense model
_LONG, _VERY_LONG = 5000, 30_000  # evaluations per variable


@inline
def is_long(dim: int, length: int) -> bool:
    """Whether a large population has time to follow a funnel in many variables."""
    return dim >= _MANY and length // dim >= _LONG


@inline
def is_large(dim: int, budget: int) -> bool:
    """Whether a run has this folder's population and coordinate search."""
    return dim > ALWAYS_DENSE or is_long(dim, budget)


@inline
def needs_limited_memory(s: State, auto: AutoState) -> bool:
    """Whether L-BFGS stands in for SQP, which alone can follow a constraint."""
    dim = s.box.dim
    is_short = dim > ALWAYS_DENSE and auto.epoch_length < _DENSE_STEPS * dim * dim
    return dim > MOST_DENSE or (is_short and not s.batch.constraint_count)


@inline
def is_left_to_population(dim: int, length: int) -> bool:
    """Whether an epoch has room for it to follow a funnel, but not for CMA-ES to do so as well."""
    return is_long(dim, length) and length < _VERY_LONG * dim
