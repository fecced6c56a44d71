"""A program's curve at the user's abscissae: interpolated linearly, and never extrapolated."""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np

from .. import _checks
from ..kernels.support.structs import Floats

# A curve's end may fall short by its rounding in print, but never by much of the curve's span.
_ROUNDING, _MOST_OF_SPAN, _ROUNDOFF = 1e-5, 1e-3, 1e-12


def parse_abscissae(given: Any) -> Floats:
    at = _checks.floats("at", given).ravel()
    if not len(at) or not np.isfinite(at).all():
        raise ValueError(f"at must be one or more finite numbers, got {_checks.brief(given)}")
    return at


def interpolate(chunks: Iterable[Floats], at: Floats) -> tuple[float, ...]:
    """The chunks have rows of (abscissa, value), which may rise or fall."""
    values, ends = np.full(len(at), math.nan), np.empty((0, 2))
    for chunk in chunks:
        rows = np.vstack([ends[1:], chunk])
        ends = np.vstack([ends[:1] if len(ends) else chunk[:1], chunk[-1:]])
        _require_one_way(np.concatenate([ends[:1, 0], rows[:, 0]]))
        x, y = (rows if rows[0, 0] <= rows[-1, 0] else rows[::-1]).T
        inside = (x[0] <= at) & (at <= x[-1])
        values[inside] = np.interp(at[inside], x, y)
    (low, at_low), (high, at_high) = sorted(ends.tolist())
    outside = (at < low - _slack(low, high - low)) | (at > high + _slack(high, high - low))
    if outside.any():
        raise ValueError(
            f"its curve runs from {low:.9g} to {high:.9g}, which does not cover "
            f"{_checks.listed([f'{x:.9g}' for x in at[outside]])}"
        )
    values[at < low], values[at > high] = at_low, at_high
    return tuple(values.tolist())


def _require_one_way(x: Floats) -> None:
    if not np.isfinite(x).all():
        raise ValueError("its curve has an abscissa that is not finite")
    steps = np.sign(np.diff(x))
    if steps.min() < 0 < steps.max():
        turn = x[max(steps.argmin(), steps.argmax())]
        raise ValueError(f"its curve turns back at {turn:.9g}; give the abscissa first")


def _slack(end: float, span: float) -> float:
    return min(_ROUNDING * abs(end), _MOST_OF_SPAN * span) + _ROUNDOFF * span
