"""What a fit reports."""

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ... import _checks
from ..._text import html_table
from ...kernels.support.structs import Floats
from ..result import _REASONS, Result, Status
from . import report

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_CONFIDENT = _REASONS[Status.CONVERGED].rstrip(".")


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Fit(Result):
    """A `Result` whose `fun` is the weighted sum of squares. Print it for a report.

    Parameters without errors
    -------------------------
    A parameter on a bound has no error, and the others' errors let it vary. Integers, steps and
    choices have none, and are held at their values. There are no errors at all, and the report says
    why, if:

    - a constraint is active or nearly so, or is an equality;
    - the model is noisy, or fails or jumps next to the best point;
    - the best point is more than two standard errors from a minimum, or is a known one with a wrong
      value;
    - there are no more data than parameters, unless `absolute_sigma` is set;
    - the budget is below 4 × (D + 1) for D parameters, or `max_time`, the callback or an exception
      has ended the run. A checkpoint then lets it finish.

    How the errors are measured
    ---------------------------
    They are the usual linear ones, s² (JᵀJ)⁻¹, and on a log scale those of the logarithm times the
    value. An error that is not small beside its value is only a rough guide.

    After the search, one evaluation next to the best point shows whether the model is smooth,
    rounded or noisy. Each column of J then takes three points, which also show its error, and its
    step is adapted until that stops falling. A smooth model needs 3D + 1 evaluations, and one that
    prints 4 digits about 10 per parameter. They are counted and logged in the phase "uncertainty".
    Under `max_evals` the search leaves them an eighth of it, at least 3D + 4 and at most 9D + 3.
    Below 20 per parameter it leaves D + 1, which serves only a smooth model.

    Parameters count as undetermined if their scaled columns are dependent within three times their
    errors, or within 3e-7. So rounded output can hide a weak effect, and then the other errors may
    be too small; the report warns of this. For a line through times such as 1.7e9 ± 100, subtract
    the mean time first.
    """

    stderr: Floats
    """Of each of `x`: inf if undetermined, NaN without an estimate, 0 if its bounds are equal."""
    covariance: Floats
    """Its diagonal is `stderr` squared. The rest is NaN wherever one of those is not finite."""
    residuals: NDArray[Any]
    """(model - data) / sigma at `x`, in the data's shape, with NaN for a missing point."""
    undetermined: list[str]
    """The names of the parameters that the data do not fix; without names, "x0", "x1" and so on.

    They have no effect, others can make up for them, or their error exceeds their whole range. The
    others' errors allow for them.
    """
    alternatives: Floats
    """A row for each other minimum that "auto" has found to fit as well, the best first.

    They lie within the joint 95% confidence level of the sum of squares. Points along one flat
    valley count as one. An empty list proves nothing, least of all after a small budget.
    """
    _findings: report.Findings
    _curves: dict[str, NDArray[Any]]  # data, model and sigma, as far as there are any

    @property
    def correlation(self) -> Floats:
        """NaN where a parameter has no standard error, or is fixed by its bounds."""
        with np.errstate(invalid="ignore", divide="ignore"):
            return (self.covariance / self.stderr / self.stderr[:, None]).clip(-1, 1)

    @property
    def message(self) -> str:
        message = super().message
        if report.is_in_doubt(self):
            message = message.replace(_CONFIDENT, "The search has stopped gaining")
        elif self._findings.on_bound:
            message = message.replace(_CONFIDENT, f"{_CONFIDENT} within these bounds")
        return " ".join(filter(None, (message, report.why_no_errors(self))))

    def plot(self, x: ArrayLike | None = None) -> "Figure":
        """The data and the model above the residuals, against `x` or else the points' numbers.

        `x` has the shape of the data, or runs along one of their axes: then each row is a curve.
        """
        from ..._plots.fit import fit_figure

        if np.isnan(self.residuals).all():
            raise ValueError(f"there are no residuals to plot. {self.message}")
        along, axis = _abscissae(x, self.residuals.shape)

        def by_curve(array: NDArray[Any]) -> NDArray[Any]:
            return np.moveaxis(array, axis, -1).reshape(-1, array.shape[axis])

        tables = {"residuals": self.residuals, **self._curves}
        tables = {name: by_curve(array) for name, array in tables.items()}
        return fit_figure(by_curve(along), tables, self._findings.has_sigma)

    def _repr_html_(self) -> str:
        notes = [("", note) for note in report.remarks(self)]
        return html_table([(report.heading(self),), *report.table(self), *notes])

    def __repr__(self) -> str:
        return report.text(self)


def _abscissae(x: ArrayLike | None, shape: tuple[int, ...]) -> tuple[NDArray[Any], int]:
    """One for each datum, and the axis along which the curves run."""
    along = np.arange(max(shape)) if x is None else np.asarray(x)
    if along.size == math.prod(shape) and along.shape in (shape, (along.size,)):
        return along.reshape(shape), int(np.argmax(shape))
    axes = [axis for axis, length in enumerate(shape) if along.shape == (length,)]
    if not axes:
        raise ValueError(
            f"x must have the data's shape {shape}, or the length of one of their axes; got "
            f"{_checks.describe(along)}"
        )
    upright = [-1 if axis == axes[-1] else 1 for axis in range(len(shape))]
    return np.broadcast_to(along.reshape(upright), shape), axes[-1]
