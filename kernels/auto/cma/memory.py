"""What CMA-ES remembers of its runs, and of the present generation."""

import numpy as np

from ...engine.state import State
from ...engine.variables import count_ordered
from ...support.pointers import Operator
from ...support.structs import Floats, Indices, Part, Setting, array, struct
from .. import upgrades
from .distribution import Distribution


@struct
class CMAES(Part):
    stored_as = "Sampler"
    version = 3
    upgrade = staticmethod(upgrades.cmaes)

    screen: Setting[Operator]  # a kernel of its own, so that the two compile side by side
    is_running: bool
    uses_surrogate: bool
    runs: int
    spent: int
    until: int  # the budget spent at which this run must end
    stale: int  # generations since this run improved its best value or its median
    best: float
    best_violation: float
    median: float  # the least of any generation
    level: float  # the latest median
    # The earlier run that ended at the lowest level:
    best_level: float
    best_centre: Floats = array(1, "width")
    rechecks: int  # rounds of them in this generation; in a stream, copies that are still due
    repeats: int  # of samples in this run ...
    upsets: int  # ... and those that fell on the other side of the median
    # This generation's samples are evaluated in the order of `queue`:
    queue: Indices = array("offspring")
    done: int  # before the present batch
    offered: int
    value: Floats = array("offspring")
    violation: Floats = array("offspring")
    predicted: Floats = array("offspring")  # by the surrogate
    free: Indices = array("cma_dim")  # the variables that it samples
    centre: Floats = array(1, "width")  # the mean, as a point of the box
    distribution: Distribution

    def is_valid(self, s: State, rows: int) -> bool:
        g, room = self.distribution, len(self.queue)
        is_sized = g.dim == count_ordered(s) and max(2, self.done + rows) <= g.offspring
        return bool(
            self.done + self.offered <= g.offspring <= room
            and self.done + rows <= room
            and g.dim <= len(self.free)
            and (is_sized or not self.is_running)
            and (self.free < s.box.dim).all()
            and (np.maximum(self.queue, g.order) < room).all()
        )
