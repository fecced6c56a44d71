"""What a run with several objectives reports."""

from dataclasses import dataclass, field, fields
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from ... import _checks
from ..._text import html_table, one_line
from ...kernels.engine.state import State
from ...kernels.pareto.archive import Archive
from ...kernels.pareto.selection import Pool
from ...kernels.support.structs import Floats
from ..assembly import Layout
from ..outputs import Outputs
from ..result import Result
from ..space import Space
from ..variables import label

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_SHOWN_POINTS, _SHOWN_VARIABLES = 10, 8
_NOT_FINITE = "No feasible point had finite values of all objectives."


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Front(Result):
    """A `Result` with the feasible points of finite value that no evaluated point dominates.

    They are the rows of `x`, in rising order of the first objective. There are at most 500: beyond
    that the front is thinned evenly, and keeps the best point in each objective. A log still has
    them all. If there are none, `message` says why. `history` follows the first objective alone.
    """

    fun: Floats  # type: ignore[assignment]
    """A row for each point and a column for each objective, as the function returned them."""
    params: list[dict[str, Any]] | None = None  # type: ignore[assignment]
    """Each row of `x` by name, if the bounds were a dict."""
    objectives: dict[str, str] = field(default_factory=dict)
    """The direction of each, "min" or "max", by its name."""
    _why_empty: str = ""

    def hypervolume(self, reference: ArrayLike) -> float:
        """The volume between the front and a reference, which has a poor value of each objective.

        Only points that are better than it in every objective count.
        """
        import moocore

        point, count = _checks.floats("reference", reference), len(self.objectives)
        if point.shape != (count,) or not np.isfinite(point).all():
            raise ValueError(
                f"reference must be {count} finite numbers, one for each objective; "
                f"got {_checks.brief(reference)}"
            )
        is_maximized = [direction == "max" for direction in self.objectives.values()]
        return moocore.hypervolume(self.fun, ref=point, maximise=is_maximized)

    def plot(self) -> "Figure":
        """Each objective against each other. With a log, the other points lie behind the front."""
        if not len(self.fun):
            raise ValueError(f"there is nothing to plot. {self._flaw()}")
        from ..._plots.front import front_figure

        others = self._logged.feasible_values if self._log else self.fun[:0]
        return front_figure(self.objectives, self.fun, others)

    @property
    def _lacks_value(self) -> bool:
        return not len(self.fun)

    def _flaw(self) -> str:
        return "" if len(self.fun) else f"The front is empty. {self._why_empty}"

    def _table(self) -> list[list[str]]:
        """A heading, and rows from all along the front."""
        if not (count := len(self.fun)):
            return []
        table = []
        for row in np.linspace(0, count - 1, min(count, _SHOWN_POINTS)).round().astype(int):
            unnamed = {f"x{j}": value for j, value in enumerate(self.x[row].tolist())}
            point = [*(self.params[row] if self.params else unnamed).items()]
            if len(point) > _SHOWN_VARIABLES:
                point[_SHOWN_VARIABLES:] = [("...", "...")]
            values = [*self.fun[row].tolist(), *(value for _, value in point)]
            table.append([str(row), *map(_cell, values)])
        return [["row", *self.objectives, *(name for name, _ in point)], *table]

    def _lines(self) -> list[str]:
        table = self._table()
        widths = [max(map(len, column)) for column in zip(*table, strict=True)]
        return ["  ".join(map(str.rjust, row, widths)) for row in table]

    def __repr__(self) -> str:
        heading = (
            f"Front of {len(self.fun)} points: nfev={self.nfev}, nit={self.nit}, "
            f"success={self.success}, seed={self.seed}"
        )
        return "\n".join([heading, *self._lines(), self.message])

    def _repr_html_(self) -> str:
        rows = [["points", str(len(self.fun))], *self._table()]
        rows += [["evaluations", f"{self.nfev:,}"], ["seed", str(self.seed)]]
        return html_table([*rows, ["success" if self.success else "no success", self.message]])


def _cell(value: Any) -> str:
    return f"{value:.6g}" if isinstance(value, float) else one_line(label(value))[:30]


def as_front(result: Result, state: State, layout: Layout, space: Space, outputs: Outputs) -> Front:
    """`result` is that of the first objective."""
    archive, members = layout.part(state, Archive), layout.part(state, Pool).values
    fun = archive.values[:, : archive.count].T * outputs.scale
    order = np.lexsort(fun.T[::-1])
    x = (archive.x if space.is_plain else archive.decoded)[order, : space.dim]
    has_values = result.nfev and not result.violation
    own: dict[str, Any] = {
        "x": x,
        "fun": fun[order],
        "params": [*map(space.params, x)] if space.names else None,
        "objectives": outputs.directions,
        "population_fun": members[:, : state.population.size].T * outputs.scale,
        "info": None,
        "folder": None,
        "_why_empty": _NOT_FINITE if has_values else result._flaw(),
    }
    return Front(**{one.name: getattr(result, one.name) for one in fields(result)} | own)
