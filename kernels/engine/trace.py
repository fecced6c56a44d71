"""The compiled loops' share of a log: a row of numbers for each point."""

from ..support.jit import inline
from ..support.structs import Floats, Struct, array, struct
from .state import SKIPPED, State

# The columns. From `POINT` on come the variables, and then the outputs if those are objectives.
ID, STATUS, VALUE, VIOLATION, PHASE, STARTED, SECONDS, ATTEMPTS, POINT = range(9)


@struct
class Trace(Struct):
    """Each point has its row by its id, so that several threads can write at once."""

    first_id: int
    is_timed: bool  # otherwise the serial loop spares itself the clock
    epoch: float  # seconds since 1970 when the clock showed 0
    rows: Floats = array("points", "columns")


@inline
def note(trace: Trace, s: State, i: int, status: int, start: int, end: int) -> None:
    """Row i of the batch has been dealt with between these readings of the clock."""
    batch, dim = s.batch, s.box.dim
    id = s.tally.spent + i - batch.taken
    row = trace.rows[id - trace.first_id]
    row[ID], row[STATUS], row[PHASE] = id, status, batch.phase
    row[VALUE], row[VIOLATION] = batch.value[i], batch.violation[i]
    row[STARTED], row[SECONDS] = trace.epoch + 1e-9 * start, 1e-9 * (end - start)
    row[ATTEMPTS] = 0 if status == SKIPPED else 1
    points = batch.decoded if s.program.decode else batch.x
    for j in range(dim):
        row[POINT + j] = points[i, j]
    for k in range(len(row) - POINT - dim):
        row[POINT + dim + k] = batch.outputs[i, k]
