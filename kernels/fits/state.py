"""The memory of a fit's closing stage. All but its results is in the coordinates of the search."""

from ..engine.state import State
from ..support.jit import inline
from ..support.structs import Bytes, Floats, Indices, Part, Setting, Struct, array, struct

NODES = 3  # points for each column of the Jacobian, where the budget allows it

# The values of `Uncertainty.flaw`: why there are no standard errors.
SOUND, UNMEASURED, NOISY, CONSTRAINED, FAILING, NOT_SMOOTH, NOT_AT_MINIMUM, TOO_FEW_DATA = range(8)
WRONGLY_KNOWN = 8  # the best value came as a known one, and the model gives another
# The values of `Uncertainty.task`: what its next batch is for.
IDLE, PROBING, DIFFERENCING, FINISHED = range(4)


@struct
class Jacobian(Struct):
    """Of the residuals at `centre`. Each column is the best that any step has given so far."""

    centre: Floats = array(1, "width")
    residuals: Floats = array("output_width")
    value: float  # their sum of squares
    noise: float  # how far they moved at a point next to the centre
    mismatch: float  # of their norm with that of a known value
    columns: Floats = array("dim", "output_width")  # a row for each
    errors: Floats = array("dim")  # relative; inf until there is a column
    best_steps: Floats = array("dim")
    flaws: Bytes = array("dim")  # what has kept each from being of use
    steps: Floats = array("dim")  # the next ones; 0 for a column that is settled
    earlier_steps: Floats = array("dim")
    rounds: int
    # The columns of the open batch, and how many points each has there:
    listed: Indices = array("dim")
    count: int
    nodes: int


@struct
class Uncertainty(Part):
    stored_as = "Uncertainty"

    task: int
    budget: int  # of the whole fit
    spends_all: bool  # the budget ended the search, so none of it may be left over
    jacobian: Jacobian
    # How the search stood when it was ended:
    begun_at: int
    gained_at: int
    had_converged: bool
    was_exhausted: bool
    # The results, in the user's units:
    flaw: int
    stderr: Floats = array("dim")  # inf: the data do not fix it. NaN: there is no estimate
    covariance: Floats = array("dim", "width")  # with numbers also where `stderr` has none
    on_bound: Bytes = array("dim")
    rank: int  # of the Jacobian
    resolution: float  # a norm of residuals that is lost in the model's own error
    # Working space:
    norms: Setting[Floats] = array("dim")  # of the columns; 0 for one that is left out
    included: Setting[Bytes] = array("dim")
    cosines: Setting[Floats] = array("dim", "width")  # between the columns
    upper: Setting[Floats] = array("dim", "factor_width")
    vector: Setting[Floats] = array("factor_width")

    def is_valid(self, s: State, rows: int) -> bool:
        jacobian = self.jacobian
        return bool(
            self.task <= FINISHED
            and self.flaw <= WRONGLY_KNOWN
            and (jacobian.flaws <= TOO_FEW_DATA).all()
            and jacobian.count <= s.box.dim
            and jacobian.nodes in (0, 1, NODES)
            and (jacobian.listed < s.box.dim).all()
        )


@inline
def width_of(s: State, j: int) -> float:
    return s.box.high[j] - s.box.low[j]


@inline
def scale_of(s: State, jacobian: Jacobian, j: int) -> float:
    """A guess at the distance over which the variable changes the model altogether."""
    size = 1.0 if s.box.logarithmic[j] else abs(jacobian.centre[0, j])
    return min(max(size, 1e-4 * width_of(s, j)), width_of(s, j))
