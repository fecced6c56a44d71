"""What the tests for noise, the shortlist and the final race remember."""

from ...engine.state import SINGLE_CONSTRAINTS, State
from ...support.structs import Floats, Indices, Part, Setting, array, struct
from .. import upgrades

LEADERS, CANDIDATES = 8, 4
DEPTHS = (2.0, 4.0, 8.0)  # inside every noisy constraint, in standard deviations of its noise


@struct
class Resampling(Part):
    stored_as = "Jury"
    version = 3
    upgrade = staticmethod(upgrades.resampling)

    # The latest test for noise:
    tested_at: int  # the budget spent
    tested_value: float  # the first value of the point that it repeats; NaN if that was infeasible
    tested_point: Floats = array(1, "width")
    tested_means: Floats = array(SINGLE_CONSTRAINTS)  # of the constraints
    tested_counts: Floats = array(SINGLE_CONSTRAINTS)
    # Of the constraints' repeats since it began, about their means:
    scatter: Floats = array(SINGLE_CONSTRAINTS)  # sums of squares
    degrees: Floats = array(SINGLE_CONSTRAINTS)  # of freedom

    # The points with the lowest values that may be feasible, in order:
    leader_count: int
    leaders: Floats = array(LEADERS, "width")
    leader_values: Floats = array(LEADERS)
    # The best point at each of the `DEPTHS`:
    inner_count: int
    inner_points: Floats = array(len(DEPTHS), "width")
    inner_values: Floats = array(len(DEPTHS))
    inner_constraints: Floats = array(len(DEPTHS), SINGLE_CONSTRAINTS)

    # The candidates. The first `alive` in `order` take turns in the batch.
    alive: int
    winner: int
    order: Indices = array(CANDIDATES)
    points: Floats = array(CANDIDATES, "width")
    decoded: Floats = array(CANDIDATES, "decoded_width")
    means: Floats = array(CANDIDATES)
    squares: Floats = array(CANDIDATES)  # of the values' deviations from their mean
    counts: Floats = array(CANDIDATES)
    violations: Floats = array(CANDIDATES)  # of the constraints' means
    constraint_means: Floats = array(CANDIDATES, SINGLE_CONSTRAINTS)
    constraint_counts: Floats = array(CANDIDATES, SINGLE_CONSTRAINTS)

    # Working space:
    levels: Setting[Floats] = array(SINGLE_CONSTRAINTS)  # of one point's constraints
    ranks: Setting[Floats] = array(CANDIDATES)  # with the next, the keys for `order`
    scores: Setting[Floats] = array(CANDIDATES)

    def is_valid(self, s: State, rows: int) -> bool:
        return bool(
            self.leader_count <= LEADERS
            and self.inner_count <= len(DEPTHS)
            and self.alive <= CANDIDATES
            and self.winner < CANDIDATES
            and (self.order < CANDIDATES).all()
        )
