"""The core of a search's state: what every method needs. Its own `Part`s lie behind it.

Sizes: `width` is D rounded up to whole lanes, and the padding is always zero. `capacity` is the
most points that a batch can hold, and `padded_capacity` rounds that up to whole sixteens. `rows`
counts the population's matrix: room for its members, then for an archive or other spare points,
then one row for the best point ever seen.
"""

from ..support.pointers import MOST_PARTS, Operator
from ..support.structs import Bytes, Counts, Floats, Indices, Struct, array, struct

HISTORY_SIZE = 512
MOST_PHASES = 16
NO_LIMIT = 2**62  # a count that no run reaches, and to which another can be added
SINGLE_CONSTRAINTS = 256  # that a method sees one by one; the last stands for all further ones

# The values of `Batch.status`. A point that is skipped is infeasible, and has the value inf. One
# that failed has NaN. One that is recalled has a value from before, and uses no budget.
MISSING, EVALUATED, SKIPPED, FAILED, RECALLED = range(5)


@struct
class Box(Struct):
    """The space searched, in the coordinates of `variables.py`."""

    dim: int
    repair: int  # the rule that brings a point back into it
    low: Floats = array("width")
    high: Floats = array("width")
    integer: Bytes = array("width")  # it is rounded: an integer, a step or a choice
    choice: Bytes = array("width")  # among options that have no order
    logarithmic: Bytes = array("width")
    decoded_bounds: Floats = array(2, "decoded_width")  # of a stepped variable, in steps
    grid: Floats = array(3, "decoded_width")  # whole k stands for (grid[0] + k grid[1]) / grid[2]


@struct
class Reduction(Struct):
    """For an objective that returns a vector: see `outputs.py`."""

    count: int
    are_residuals: bool
    is_absolute: bool  # the residuals are in units of their true standard deviations
    shape: Counts = array("output_axes")
    offset: Floats = array("output_width")
    scale: Floats = array("output_width")
    whitening: Floats = array("correlated", "output_width")  # lower triangular, for correlated data


@struct
class Program(Struct):
    """The stages run in order, and from `cycle_start` on they repeat, once a generation."""

    propose: Counts = array("stages")  # 0 while it is deferred
    accept: Counts = array("stages")
    phase: Indices = array("stages")
    cycle_start: int
    advance: Operator
    decode: Operator  # fills `Batch.decoded`, if any variable needs it
    observe: Operator  # sees the values of every stage, and known points, as `accept` would
    needs_deferred: Operator  # whether the run has come to need the kernels that it lacks so far
    bindings: Counts = array("operators", 1 + MOST_PARTS)  # what each `Operator` points to


@struct
class Limits(Struct):
    """Where the facade wants the search to pause. They never change its course."""

    budget: int
    generations: int
    target: float
    patience: int
    tol: float
    repeats: int


@struct
class Random(Struct):
    key: int
    counter: int


@struct
class Progress(Struct):
    stage: int
    step: int  # batches that this stage has finished
    batches: int
    generations: int
    in_flight: int  # trials of an asynchronous search
    converged: bool  # a stage says so, and the search pauses
    # After a checkpoint with an outdated part:
    closing: bool  # the stage ends with this batch
    only_counted: bool  # and does not see its values


@struct
class Tally(Struct):
    spent: int
    evaluations: Counts = array(MOST_PHASES)  # the points that gave a value, by phase
    failed: int
    repeats: int  # points recalled since the last new one
    gained_at: int  # what had been spent when the best last gained more than `tol`, ...
    mark: float  # ... and its value then
    calls: int  # of a vectorized objective
    history_size: int
    history_shift: int  # the history keeps one entry for each 2 ** shift evaluations
    history: Floats = array(HISTORY_SIZE, 2)
    # For a study: falling values, and what had been spent when each was first reached.
    levels: Floats = array("levels")
    hits: Floats = array("levels")
    levels_reached: int


@struct
class Population(Struct):
    size: int
    room: int  # for members; the archive starts at this row
    archived: int
    x: Floats = array("rows", "width")
    value: Floats = array("rows")
    violation: Floats = array("rows")
    order: Indices = array("rows")  # the members' rows, partly sorted
    best_decoded: Floats = array(1, "decoded_width")
    best_outputs: Floats = array(1, "output_width")


@struct
class Batch(Struct):
    """Rows first to last - 1 are the points proposed; those before `taken` are dealt with."""

    first: int
    taken: int
    last: int
    phase: int
    x: Floats = array("capacity", "width")
    decoded: Floats = array("capacity", "decoded_width")  # x in the user's units, if they differ
    value: Floats = array("capacity")
    violation: Floats = array("capacity")
    status: Bytes = array("capacity")
    outputs: Floats = array("capacity", "output_width")  # NaN where they are unknown
    # For a method that asks for them. Each is met at or below 0, and unknown if the point failed.
    constraints: Floats = array("capacity", "constraint_room")
    constraint_count: int


@struct
class Draws(Struct):
    """The F and CR of each of a generation's trials."""

    f: Floats = array("padded_capacity")
    cr: Floats = array("padded_capacity")


@struct
class Scratch(Struct):
    """Working space whose content does not outlive a call to the engine."""

    count: int  # of the rows listed
    listed: Indices = array("padded_capacity")
    point: Floats = array(2, "width")
    copies: Floats = array("copies", "width")


@struct
class State(Struct):
    box: Box
    reduction: Reduction
    program: Program
    limits: Limits
    random: Random
    progress: Progress
    tally: Tally
    population: Population
    batch: Batch
    draws: Draws
    scratch: Scratch
