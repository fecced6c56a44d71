"""A fit's data and their errors, checked and turned into the weights of its residuals."""

import dataclasses
import functools
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ... import _checks
from ...kernels.support.structs import Floats
from ..outputs import Outputs


def parse_data(data: Any, sigma: Any, absolute_sigma: Any) -> Outputs:
    """Without data, the residuals' number is left open until the model's first answer."""
    is_absolute = _checks.flag("absolute_sigma", absolute_sigma)
    errors = None if sigma is None else _checks.floats("sigma", _unmasked(sigma))
    if data is None:
        if errors is not None and errors.ndim < 2:
            require_positive(errors, errors.shape)
        sized = functools.partial(parse_data, sigma=errors, absolute_sigma=is_absolute)
        return Outputs(shape=(1,), are_residuals=True, is_absolute=is_absolute, sized=sized)
    values = _values(data)
    if values.dtype.kind == "c" and values.real.any() and not np.nan_to_num(values.imag).any():
        _checks.warn(
            "data are complex, so their imaginary parts count as measurements, but all are 0; "
            "pass data.real, or the errors may be too small"
        )
    if errors is None:
        outputs = Outputs.residuals(values)
    elif values.size > 1 and errors.shape == (values.size, values.size):
        outputs = dataclasses.replace(
            Outputs.residuals(values), whitening=_whitening(values, errors)
        )
    else:
        outputs = Outputs.residuals(values, _weights(values, errors))
    return dataclasses.replace(outputs, is_absolute=is_absolute, has_sigma=errors is not None)


def with_masks(given: Any) -> Any:
    """`np.asarray` would drop those of a list of masked arrays."""
    has_masks = isinstance(given, list | tuple) and any(map(np.ma.isMaskedArray, given))
    return np.ma.array(given) if has_masks else given


def _unmasked(given: Any) -> Any:
    given = with_masks(given)
    return (given * 1.0).filled(np.nan) if isinstance(given, np.ma.MaskedArray) else given


def _values(data: Any) -> NDArray[Any]:
    """A new array of floats or complex numbers."""
    try:
        is_complex = np.iscomplexobj(data := _unmasked(data))
    except ValueError:  # its rows differ in length, as the next step says
        is_complex = False
    values: Any = (
        np.array(data, np.complex128, order="C") if is_complex else _checks.floats("data", data)
    )
    values = np.atleast_1d(values)
    if np.isnan(values).all():
        raise ValueError(f"data must hold a number that is not NaN, got {_checks.brief(data)}")
    if (is_infinite := np.isinf(values)).any():
        raise ValueError(
            f"data must be finite, or NaN where a point is missing; got "
            f"{_first('data', values, is_infinite)}"
        )
    return values


def _weights(values: NDArray[Any], errors: Floats) -> Floats:
    try:
        spread = np.broadcast_to(errors, values.shape)
    except ValueError:
        raise ValueError(
            f"sigma must be one number, fit the data's shape {values.shape}, or be a covariance "
            f"matrix of shape {(values.size,) * 2}; got the shape {errors.shape}"
        ) from None
    spread = np.where(np.isnan(values), 1.0, spread)
    require_positive(spread, errors.shape)
    return 1 / spread


def is_deviation(errors: Floats) -> NDArray[np.bool_]:
    """The least normal float is the least whose inverse is finite."""
    return (errors >= np.finfo(float).tiny) & (errors < np.inf)


def require_positive(errors: Floats, given_shape: tuple[int, ...]) -> None:
    if (is_bad := ~is_deviation(errors)).any():
        is_whole = errors.ndim > 0 and given_shape == errors.shape
        found = _first("sigma", errors, is_bad) if is_whole else errors[is_bad][0]
        raise ValueError(f"sigma must be above 0 and finite, got {found}")


def _whitening(values: NDArray[Any], covariance: Floats) -> NDArray[Any]:
    """The inverse of Cholesky's factor, with zeros for missing data.

    The real and imaginary parts of complex data each have this covariance.
    """
    from scipy import linalg

    present = np.flatnonzero(~np.isnan(values))
    matrix = covariance[block := np.ix_(present, present)]
    if not np.isfinite(matrix).all() or abs(matrix - matrix.T).max() > 1e-8 * abs(matrix).max():
        raise ValueError("sigma is a covariance matrix, so it must be finite and symmetric")
    try:
        lower = linalg.cholesky(matrix, lower=True)
    except linalg.LinAlgError:
        raise ValueError("sigma is a covariance matrix, so it must be positive definite") from None
    whitening = np.zeros_like(covariance)
    whitening[block] = linalg.solve_triangular(lower, np.eye(len(lower)), lower=True)
    return np.kron(whitening, np.eye(2)) if np.iscomplexobj(values) else whitening


def _first(name: str, array: NDArray[Any], where: NDArray[np.bool_]) -> str:
    index = np.argwhere(where)[0].tolist()
    return f"{name}{index} = {array[tuple(index)]}"
