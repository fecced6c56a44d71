"""The whole state of a search. Kernels read and write nothing else.

Sizes: `width` is D rounded up to whole lanes, and the padding is always zero. `capacity` is the
most points that a batch can hold. `rows` counts the population's matrix: its members, then room
for an archive or for opposite points, then one row for the best point ever seen. A part
that the method does not use has arrays of size zero.
"""

from .support.structs import Bytes, Counts, Floats, Indices, Struct, array, struct

PHASES = ("initial", "generation", "chaotic", "opposition", "local", "polish")
HISTORY_SIZE = 512

# The rows of `Draws.parents`: the target i, five random others, and the best or a near-best.
TARGET, R1, R2, R3, R4, R5, BEST = range(7)

# The values of `Settings.repair` and `Settings.f_tails`, by name.
REPAIRS = ("redraw", "clip", "midpoint")
F_TAILS = ("jade", "redraw", "raw")


@struct
class Box(Struct):
    """The space searched. An integer variable's range reaches half a unit past its bounds."""

    dim: int
    low: Floats = array("width")
    high: Floats = array("width")
    integer: Bytes = array("width")


@struct
class Settings(Struct):
    """A method's constants. `deecl_fast.methods` explains them."""

    pop_size: int
    immediate: bool
    strict: bool  # a trial must beat its parent, not only match it
    repair: int
    # v = x[a] + F (x[b] - x[c]) + F (x[d] - x[e]): the rows of `Draws.parents` for a to e.
    formula: Indices = array(5)
    differences: int
    random_parents: int
    f: float
    cr: float
    f_low: float
    f_high: float
    f_location: float
    f_scale: float
    f_tails: int
    tau_f: float
    tau_cr: float
    chaos_steps: int
    chaos_per_coordinate: bool
    elite_low: float
    elite_high: float
    shrink_exponent: float
    jump_rate: float
    horizon: int  # the budget that the population's size is planned for
    final_size: int
    best_share: float
    archive_rate: float
    local_share: float
    centred_share: float  # of the budget, at most, for a first era of centred generations


@struct
class Operators(Struct):
    """A method's choice of operators, as addresses of kernels that take the state."""

    # The stages run in order, and from `cycle_start` on they repeat, once a generation.
    propose: Counts = array("stages")
    accept: Counts = array("stages")
    phase: Indices = array("stages")
    cycle_start: int
    draw_parameters: int
    choose_parents: int
    draw_crossover: int
    build_trials: int
    learn: int
    advance: int


@struct
class Limits(Struct):
    """Where the facade wants the search to pause. They never change its course."""

    budget: int
    generations: int
    target: float
    tol: float
    atol: float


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
    deviation: float  # of the members' values, where a stage measures it; NaN otherwise
    magnitude: float  # of their mean


@struct
class Tally(Struct):
    spent: int
    evaluations: Counts = array(len(PHASES))  # `spent` without the infeasible points, by phase
    calls: int  # of a vectorized objective
    history_size: int
    history_shift: int  # the history keeps one entry for each 2 ** shift evaluations
    history: Floats = array(HISTORY_SIZE, 2)


@struct
class Population(Struct):
    size: int
    x: Floats = array("rows", "width")
    value: Floats = array("rows")
    violation: Floats = array("rows")
    order: Indices = array("rows")  # the members' rows, partly sorted
    f: Floats = array("capacity")
    cr: Floats = array("capacity")


@struct
class Batch(Struct):
    """Rows first to last - 1 are the points proposed; those before `taken` are dealt with."""

    first: int
    taken: int
    last: int
    given: int  # rows of the first population that the user supplied
    x: Floats = array("capacity", "width")
    rounded: Floats = array("integer_rows", "width")  # no rows unless a variable is an integer
    value: Floats = array("capacity")
    violation: Floats = array("capacity")
    known: Bytes = array("capacity")  # the value has arrived


@struct
class Draws(Struct):
    """A generation's random choices, all made at its start."""

    f: Floats = array("capacity")
    cr: Floats = array("capacity")
    parents: Indices = array(BEST + 1, "capacity")
    crossed: Bytes = array("capacity", "mask_bytes")  # bit j: coordinate j is the mutant's
    skewed: Bytes = array("capacity")  # the crossover is along the population's own axes


@struct
class Chaos(Struct):
    member: int
    elite: int
    finished: bool
    k: float
    states: Floats = array("width")


@struct
class Era(Struct):
    """The life of one population, from its start or restart."""

    start: int  # the budget spent before it
    first_size: int
    archived: int  # rows of the archive in use
    is_centred: bool
    centre: Floats = array(2, "width")  # and its last move


@struct
class Memory(Struct):
    """Means of F and CR that have succeeded, and this generation's sums towards the next."""

    slot: int
    f: Floats = array("slots")
    cr: Floats = array("slots")
    f_sum: float
    f_squares: float
    cr_sum: float
    cr_squares: float


@struct
class Shape(Struct):
    """The covariance of the better members. Row j holds variable j's part of its diagonal block."""

    updates: int
    stale: int  # trials since the axes were computed
    covariance: Floats = array("axes", "block")
    axes: Floats = array("axes", "block")
    # For plain trials, then for skewed ones:
    tried: Floats = array(2)
    won: Floats = array(2)
    success: Floats = array(2)


@struct
class Line(Struct):
    """A line search along `step`."""

    tries: int
    length: float
    best_length: float
    best_value: float
    step: Floats = array("width")


@struct
class Descent(Struct):
    """A quasi-Newton search at x. The Hessian is taken to be 1 along each of its directions."""

    task: int  # what the latest batch is for
    count: int  # of directions in use
    failures: int
    value: float
    gain: float  # of recent steps
    spacing: float  # of the finite differences
    x: Floats = array("width")
    directions: Floats = array("directions", "width")
    slope: Floats = array("directions")
    old_slope: Floats = array("directions")
    second_probe: Floats = array("directions")  # in units of `spacing`
    # Of all the searches so far:
    spent: int
    record: float
    rival: float  # the best value from before this one


@struct
class Scratch(Struct):
    """Working space whose content does not outlive a call to the engine."""

    count: int  # of the rows listed
    listed: Indices = array("capacity")
    point: Floats = array(2, "width")
    copies: Floats = array("copies", "width")


@struct
class State(Struct):
    box: Box
    settings: Settings
    operators: Operators
    limits: Limits
    random: Random
    progress: Progress
    tally: Tally
    population: Population
    batch: Batch
    draws: Draws
    chaos: Chaos
    era: Era
    memory: Memory
    shape: Shape
    line: Line
    descent: Descent
    scratch: Scratch
