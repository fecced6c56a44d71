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
        Two to six: "min" or "max" by each one's name, or a count if all are to be minimized.
    """

    _: KW_ONLY
    objectives: int | Mapping[str, str]
    method: str | Method = "auto"
    callback: Callable[[Front], Any] | None = None  # type: ignore[assignment]


@takes(ParetoOptions)
def pareto(options: ParetoOptions) -> Front:
    """Find the best trade-offs between the objectives that `fun(x, *args)` returns, within bounds.

    `fun` returns a number for each objective, or an `Outcome` whose value is such a sequence. A
    vectorized one returns a row for each point, or a tuple of columns. Known values have a column
    for each objective. The methods are "auto" and "deecl". There is no best value, and so no
    `target`, `patience`, `tol` or `polish`. All else is as in `minimize`.
    """
    if options.polish is not False:
        given = _checks.brief(options.polish)
        raise ValueError(f"polish is for one objective, so it must be False; got {given}")
    return cast(Front, solve(options, parse_objectives(options.objectives)))
