"""`pareto`: a whole run with several objectives."""

from collections.abc import Callable, Mapping
from dataclasses import KW_ONLY, dataclass
from typing import Any, cast

from .. import _checks
from .._search.fronts.front import Front
from .._search.fronts.objectives import parse_objectives
from ..methods import Method
from .minimize import solve
from .options import Options, takes


@dataclass(eq=False, repr=False)
class ParetoOptions(Options):
    """
    objectives
        Two to six: "min" or "max" by each one's name. A count minimizes so many, named f0, f1 and
        so on.
    """

    _: KW_ONLY
    objectives: int | Mapping[str, str]
    method: str | Method = "auto"
    callback: Callable[[Front], Any] | None = None  # type: ignore[assignment]


@takes(ParetoOptions)
def pareto(options: ParetoOptions) -> Front:
    """Find the best trade-offs between the objectives of `fun(x, *args)`, and return a `Front`.

    `fun` returns a number for each objective, or an `Outcome` whose value is such a sequence. A
    vectorized one returns a row for each point, or a tuple of columns.

    A log has a column for each objective in place of `value`. A table of `known` points needs the
    same, or Optuna's `values_0`, `values_1` and so on, and they become part of the front. A
    `callback` gets the front so far. There is no best value, so `target`, `patience`, `tol` and
    `polish` are refused. All else is as in `minimize`.

    The method "deecl" is our extension of the paper, which has one objective. It is DE/rand/1/bin
    with the paper's adaptation and the selection of GDE3: a trial replaces a parent that it
    dominates, and both stay if neither dominates. The population is then cut back, one point at a
    time, by the additive epsilon indicator. The chaotic search steps toward random points of the
    front.

    The method "auto" has a small, growing population of the same kind, and moves single variables
    of points on the front. With a budget of up to 20,000 and up to 60 variables, local searches
    propose up to 1,000 of the points, eight at a time. Each fits radial basis functions to the
    nearest values of all objectives and constraints, and aims at an end of the front or at a gap.
    They take some tenths of a millisecond a point.
    """
    if options.polish is not False:
        given = _checks.brief(options.polish)
        raise ValueError(f"polish is for one objective, so it must be False; got {given}")
    return cast(Front, solve(options, parse_objectives(options.objectives)))
