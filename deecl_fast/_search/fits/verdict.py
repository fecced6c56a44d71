"""From the state of a fit's search to its `Fit`."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...kernels.auto.least_squares.minima import Minima
from ...kernels.engine.state import State
from ...kernels.fits import state as kernels
from ...kernels.fits.state import Uncertainty
from ...kernels.support.structs import Floats
from ..assembly import Layout
from ..outputs import Outputs
from ..result import Result
from ..space import Space
from .report import Findings
from .result import Fit

_CONFIDENCE = 0.95
_LOOSE = 0.5  # an error of a logarithm, beyond which a linear estimate says little
_APART = 3.0  # standard errors beyond the confidence region, at which a minimum is another one
_LEAST_GAP, _GAP_WITHOUT_ERROR = 1e-4, 1e-2  # of a variable's scale and range, to that end


def as_fit(result: Result, state: State, layout: Layout, space: Space, outputs: Outputs) -> Fit:
    part, dim = layout.part(state, Uncertainty), space.dim
    is_fixed = space.fixed()
    is_log = np.zeros(dim, bool) if space.logarithmic is None else space.logarithmic
    is_discrete = space.discrete & ~is_fixed
    stderr = np.where(is_fixed, 0.0, part.stderr)
    data_count = 0 if outputs.sized else int(np.count_nonzero(state.reduction.scale))
    is_measured = part.flaw in (kernels.SOUND, kernels.TOO_FEW_DATA)
    rank = part.rank if is_measured else int(space.continuous().sum())
    estimated = rank + int(is_discrete.sum())
    rivals, points = None, np.empty((0, dim))
    if Minima.key() in layout.parts and part.flaw not in (kernels.NOISY, kernels.WRONGLY_KNOWN):
        reach = _reach(result.fun, part, outputs, estimated, data_count - estimated)
        values, points = _alternatives(state, part, layout.part(state, Minima), space, *reach)
        rivals = [*zip(values.tolist(), map(space.values, points), strict=True)]
    findings = Findings(
        labels=space.labels,
        flaw=part.flaw,
        data_count=data_count,
        freedom=data_count - estimated,
        has_sigma=outputs.has_sigma,
        is_absolute=outputs.is_absolute,
        fixed=np.flatnonzero(is_fixed).tolist(),
        discrete=np.flatnonzero(is_discrete).tolist(),
        on_bound=_bounds_touched(state, part) if is_measured else {},
        loose=np.flatnonzero(is_log & (stderr > _LOOSE * result.x) & (stderr < math.inf)).tolist(),
        on_plateau=_on_plateau(part, space, is_log, result.fun / max(data_count, 1)),
        precision=float(part.jacobian.errors.max()),
        rivals=rivals,
    )
    weighted = state.population.best_outputs[0, : outputs.count]
    return Fit(
        **vars(result),
        stderr=stderr,
        covariance=_covariance(part.covariance[:, :dim], stderr),
        residuals=_shaped(weighted, outputs),
        undetermined=[space.labels[j] for j in np.flatnonzero(stderr == math.inf)],
        alternatives=points,
        _findings=findings,
        _curves=_curves(weighted, outputs),
    )


def _covariance(raw: Floats, stderr: Floats) -> Floats:
    has_error = np.isfinite(stderr)
    covariance = np.where(np.outer(has_error, has_error), (raw + raw.T) / 2, math.nan)
    np.fill_diagonal(covariance, stderr**2)
    return covariance


def _bounds_touched(state: State, part: Uncertainty) -> dict[int, str]:
    x, box = state.population.x[-1], state.box
    return {
        j: "lower" if x[j] - box.low[j] < box.high[j] - x[j] else "upper"
        for j in np.flatnonzero(part.on_bound).tolist()
    }


def _on_plateau(part: Uncertainty, space: Space, is_log: Any, variance: float) -> list[int]:
    """Variables without effect, whose linear range hides decades in which they might have one."""
    low, high = space.bounds.T
    suspects = (part.stderr == math.inf) & ~is_log & (low >= 0) & (low < high / 1000)
    return [
        j
        for j in np.flatnonzero(suspects).tolist()
        if np.linalg.norm(part.jacobian.columns[j]) * high[j] <= math.sqrt(variance)
    ]


def _shaped(flat: Any, outputs: Outputs) -> NDArray[Any]:
    """Like the data, with NaN where they are missing."""
    numbers = np.where(outputs.scale == 0, math.nan, np.broadcast_to(flat, outputs.count))
    return numbers.view(complex if outputs.is_complex else float).reshape(outputs.shape)


def _curves(weighted: Floats, outputs: Outputs) -> dict[str, NDArray[Any]]:
    if not np.nan_to_num(outputs.offset).any():  # the model returns residuals
        return {}
    with np.errstate(divide="ignore", invalid="ignore"):
        sigma = 1 / np.asarray(outputs.scale)
        misses = weighted * sigma
    if outputs.whitening is not None:
        from scipy.linalg import solve_triangular

        lower = outputs.whitening + np.diag(outputs.scale == 0)
        misses = solve_triangular(lower, weighted, lower=True, check_finite=False)
    curves = {"data": outputs.offset, "model": outputs.offset + misses}
    if outputs.has_sigma and outputs.whitening is None:
        curves["sigma"] = sigma
    return {name: _shaped(curve, outputs) for name, curve in curves.items()}


def _reach(
    value: float, part: Uncertainty, outputs: Outputs, estimated: int, freedom: int
) -> tuple[float, float]:
    """The joint confidence region: its rise of the sum of squares, and its radius in errors."""
    from scipy import special

    count = max(estimated, 1)
    if outputs.is_absolute or freedom <= 0:
        quantile, variance = special.chdtri(count, 1 - _CONFIDENCE), float(outputs.is_absolute)
    else:
        quantile, variance = count * special.fdtri(count, freedom, _CONFIDENCE), value / freedom
    return max(quantile * variance, part.resolution**2), math.sqrt(quantile)


def _alternatives(
    state: State, part: Uncertainty, minima: Minima, space: Space, rise: float, radius: float
) -> tuple[Floats, Floats]:
    """Their values and points. A variable that the data do not fix cannot tell minima apart."""
    dim, population = space.dim, state.population
    values, x = minima.value[: minima.count], minima.x[: minima.count, :dim]
    best = population.x[-1, :dim]
    errors = part.stderr.copy()
    if space.logarithmic is not None:
        errors[space.logarithmic] /= np.exp(best[space.logarithmic])
    widths = (state.box.high - state.box.low)[:dim]
    scales = np.array([kernels.scale_of(state, part.jacobian, j) for j in range(dim)])
    gaps = np.maximum((radius + _APART) * errors, _LEAST_GAP * scales)
    gaps = np.where(np.isnan(gaps), _GAP_WITHOUT_ERROR * widths, gaps)

    def are_apart(a: Floats, b: Floats) -> bool:
        differ = space.decoded(a) != space.decoded(b)
        return bool(np.where(space.discrete, differ, abs(a - b) > gaps).any())

    kept: list[int] = []
    for k in np.argsort(values, kind="stable").tolist():
        is_as_good = values[k] <= population.value[-1] + rise
        if is_as_good and all(are_apart(x[k], other) for other in (best, *x[kept])):
            kept.append(k)
    return values[kept], space.decoded(x[kept])
