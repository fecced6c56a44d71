"""What any method's recipe gains when it fits a model."""

import math

from ...kernels.fits import uncertainty
from ...kernels.fits.state import NODES, UNMEASURED, Uncertainty
from ...kernels.support.lanes import padded
from ...kernels.variants import convergence
from ..recipes import MEASURE_SPREAD, Recipe, Stage, Task
from ..space import Space

UNCERTAINTY = Stage("uncertainty", uncertainty.propose, uncertainty.accept, "uncertainty")
_SPREAD = 1e-8  # of the members' values, relative to their mean, at which a fit ends by itself


def reserve(budget: int, space: Space) -> int:
    """What the search must leave of the budget: for one point a variable, or up to three rounds."""
    dim = int(space.continuous().sum())
    if dim == 0 or budget < 4 * (dim + 1):
        return 0
    one_round = NODES * dim + 1
    if budget < 20 * dim:
        return dim + 1
    return min(max(budget // 8, one_round + NODES), 3 * one_round)


def add_closing_stage(recipe: Recipe, task: Task) -> None:
    recipe.opening.append(UNCERTAINTY)
    recipe.set(Uncertainty, flaw=UNMEASURED, stderr=math.nan)
    recipe.sizes["factor_width"] = padded(task.dim + 1)
    recipe.largest_batch = max(recipe.largest_batch, NODES * task.dim)
    if task.open_ended and not recipe.ends_by_itself:
        recipe.cycle.append(MEASURE_SPREAD)
        recipe.set(convergence.Spread, tol=_SPREAD, deviation=math.nan)
