"""SciPy's `curve_fit`, as a global fit within bounds."""

import dataclasses
import inspect
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.optimize import Bounds, OptimizeWarning

from .. import _checks, methods
from .._run.fit import fit
from .._search.fits import report
from .._search.fits.result import Fit
from ..kernels.support.structs import Floats

_LOCAL_METHODS = (None, "lm", "trf", "dogbox")
# These tune SciPy's local solvers, and have no part in the answer.
_IGNORED = """ftol xtol gtol x_scale f_scale diff_step tr_solver tr_options jac_sparsity verbose
    epsfcn factor diag col_deriv"""
_OURS = "max_evals seed workers max_time progress checkpoint log constraints integrality"


@dataclasses.dataclass(frozen=True)
class _Model:
    """`f(x, *params)` as a function of the parameters. It pickles whenever `f` does."""

    f: Callable[..., Any]
    shape: tuple[int, ...]

    def __call__(self, params: Floats, xdata: Any) -> Any:
        with np.errstate(all="ignore"):  # a global search visits corners where models overflow
            predicted = self.f(xdata, *params)
        return np.full(self.shape, predicted) if np.ndim(predicted) == 0 else predicted


def curve_fit(
    f: Callable[..., Any],
    xdata: Any,
    ydata: ArrayLike,
    p0: ArrayLike | None = None,
    sigma: ArrayLike | None = None,
    absolute_sigma: bool = False,
    check_finite: bool | None = None,
    bounds: Any = (-np.inf, np.inf),
    method: Any = None,
    jac: Any = None,
    *,
    full_output: bool = False,
    nan_policy: str | None = None,
    **kwargs: Any,
) -> tuple[Any, ...]:
    """Fit `f(xdata, *params)` to `ydata`, with the arguments of `scipy.optimize.curve_fit`.

    It returns `popt, pcov`, and raises `RuntimeError` only if no point is finite and feasible.
    `pcov` has inf in the rows and columns of parameters that are undetermined, on a bound, or
    without an estimate (see `Fit`). Degrees of freedom do not count undetermined directions. An
    `OptimizeWarning` gives the reason for any inf, and also reports rival minima and a `sigma` that
    is too small. These arguments differ from those of SciPy 1.17:

    Parameters
    ----------
    f
        It is called more often, all over the bounds, with NumPy's floating-point warnings off. NaN
        or inf only rules a point out. It must return the shape of `ydata`, or one number. It is
        called from Python even if it is `@njit`.
    ydata
        It may be complex, or have several axes. With `check_finite=False`, NaN is a missing point.
    p0
        It is not needed, and is only the first point tried. The answer may be a better minimum far
        from it.
    sigma
        It must be above 0 and finite, and a matrix must be symmetric.
    bounds
        They must be finite. Equal ones fix a parameter.
    method
        "lm", "trf" and "dogbox" all mean "auto". Our own methods are accepted.
    jac
        It is ignored, as are `maxfev`, `max_nfev`, and the local solvers' tolerances and settings.
        A `callback`, or a `loss` other than "linear", is an error.
    full_output
        `infodict` has "nfev", which counts every call, "fvec", and "fit", the `Fit`. `mesg` is
        ours, and `ier` is 1.
    kwargs
        `seed` (0 by default, so that a call repeats), `max_evals`, `workers`, `max_time`,
        `progress`, `checkpoint`, `log`, `constraints` and `integrality` are as in `fit`.
    """
    box, options = _box(_checks.function("f", f), p0, bounds), _options(kwargs)
    if isinstance(xdata, list | tuple | np.ndarray):
        xdata = np.asarray(xdata, complex if np.iscomplexobj(xdata) else float)
    ydata = np.asarray(ydata, complex if np.iscomplexobj(ydata) else float)
    if check_finite or (check_finite is None and nan_policy is None):
        _require_finite(xdata, ydata)
    xdata, ydata, sigma = _apply_nan_policy(nan_policy, xdata, ydata, sigma)
    result = fit(
        _Model(f, ydata.shape),
        box,
        data=ydata,
        sigma=sigma,
        absolute_sigma=absolute_sigma,
        args=(xdata,),
        method="auto" if method in _LOCAL_METHODS else methods.get(method),
        x0=None if p0 is None else np.atleast_1d(p0),
        **options,
    )
    if not result.success:
        raise RuntimeError(f"Optimal parameters not found: {result.message}")
    answer = result.x, _covariance(result)
    if not full_output:
        return answer
    info = {"nfev": result.nfev, "fvec": result.residuals, "fit": result}
    return *answer, info, result.message, 1


def _box(f: Callable[..., Any], p0: Any, bounds: Any) -> Floats:
    ends = (bounds.lb, bounds.ub) if isinstance(bounds, Bounds) else bounds
    if not isinstance(ends, Sequence | np.ndarray) or len(ends) != 2:
        raise ValueError(f"bounds must be (lower, upper), got {_checks.brief(bounds)}")
    low, high = (_checks.floats("bounds", end) for end in ends)
    if not (np.isfinite(low).all() and np.isfinite(high).all()):
        raise ValueError(
            "bounds must be finite, as the search covers all that lies between them: pass "
            f"bounds=(lower, upper); got {_checks.brief(bounds)}"
        )
    sizes = {end.size for end in (low, high)} - {1}
    count = np.size(p0) if p0 is not None else max(sizes, default=0) or _parameter_count(f)
    if sizes - {count} or max(low.ndim, high.ndim) > 1:
        raise ValueError(
            f"bounds must be (lower, upper), each one number or {count} of them; got "
            f"{_checks.brief(bounds)}"
        )
    return np.column_stack([np.broadcast_to(end, count) for end in (low, high)])


def _parameter_count(f: Callable[..., Any]) -> int:
    kinds = [one.kind for one in inspect.signature(f).parameters.values()]
    count = sum(kind <= inspect.Parameter.POSITIONAL_OR_KEYWORD for kind in kinds) - 1
    if count < 1:
        raise ValueError("Unable to determine number of fit parameters: give a bound for each")
    return count


def _options(kwargs: dict[str, Any]) -> dict[str, Any]:
    """SciPy's limits on calls are for a local search, and would cut a global one short."""
    if (loss := kwargs.pop("loss", "linear")) != "linear":
        raise ValueError(f"loss must be 'linear', got {_checks.brief(loss)}")
    options = {"seed": 0} | {name: kwargs.pop(name) for name in _OURS.split() if name in kwargs}
    for name in kwargs:
        if name not in (*_IGNORED.split(), "maxfev", "max_nfev"):
            raise TypeError(f"curve_fit() got an unexpected keyword argument {name!r}")
    return options


def _require_finite(xdata: Any, ydata: NDArray[Any]) -> None:
    for name, array in (("xdata", xdata), ("ydata", ydata)):
        if isinstance(array, np.ndarray) and not np.isfinite(array).all():
            raise ValueError(
                f"{name} must not contain infs or NaNs; nan_policy='omit' leaves out NaNs"
            )


def _apply_nan_policy(policy: Any, xdata: Any, ydata: NDArray[Any], sigma: Any) -> tuple[Any, ...]:
    """The model never sees an omitted point."""
    if policy is None:
        return xdata, ydata, sigma
    _checks.choice("nan_policy", policy, ("raise", "omit"))
    x_has_nan = np.isnan(np.asarray(xdata))
    if not (x_has_nan.any() or np.isnan(ydata).any()):
        return xdata, ydata, sigma
    if policy == "raise":
        raise ValueError("The input contains nan values")
    kept = ~(x_has_nan.reshape(-1, x_has_nan.shape[-1]).any(axis=0) | np.isnan(ydata))
    if np.size(sigma) > 1:
        sigma = np.asarray(sigma)[np.ix_(*[kept] * np.ndim(sigma))]
    return np.asarray(xdata)[..., kept], ydata[kept], sigma


def _covariance(result: Fit) -> Floats:
    """As in SciPy, what cannot be estimated is inf. Only a `Fit` could show the reasons."""
    covariance = np.where(np.isnan(result.covariance), np.inf, result.covariance)
    doubts = report.doubts(result)
    if np.isinf(covariance).any():
        doubts.insert(0, "Covariance of the parameters could not be estimated.")
    if doubts:
        _checks.warn(" ".join(doubts), OptimizeWarning)
    return covariance
