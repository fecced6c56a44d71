"""From the user's bounds to a space, and from their points to rows inside it."""

import contextlib
import math
import numbers
from collections.abc import Mapping, Sized
from typing import Any, TypeGuard

import numpy as np

from .. import _checks
from ..kernels.support.structs import Floats
from .space import Flags, Space
from .variables import Choice, Grid, Integer, Real, label


def parse_space(bounds: Any, integrality: Any = None) -> Space:
    if isinstance(bounds, Mapping):
        space = _of_variables(list(bounds.values()), _names(bounds))
    elif isinstance(bounds, list | tuple) and {*map(type, bounds)} & {Real, Integer, Choice}:
        space = _of_variables(list(bounds), None)
    else:
        space = Space(parse_bounds(bounds), None)
    return space if integrality is None else with_integers(space, integrality)


def with_integers(space: Space, integrality: Any) -> Space:
    flags = _flags(integrality, space.dim) | (False if space.integer is None else space.integer)
    flags[list(space.options)] = True
    space = space._replace(integer=flags if flags.any() else None)
    for j, grid in space.grids.items():
        if flags[j] and grid.divisor != 1:
            raise ValueError(f"{_place(space, j)} has steps that are not whole, for integrality")
    low, high = space.tight_bounds().T
    if empty := np.flatnonzero(low > high).tolist():
        raise ValueError(f"{_place(space, empty[0])} holds no integer for integrality")
    return space


def _names(bounds: Mapping[Any, Any]) -> tuple[str, ...]:
    return tuple(_checks.name("bounds", name) for name in bounds)


def _of_variables(given: list[Any], names: tuple[str, ...] | None) -> Space:
    if not given:
        raise _shape_error(given)
    variables = [_variable(names[j] if names else j, one) for j, one in enumerate(given)]
    options = {j: tuple(v.options) for j, v in enumerate(variables) if isinstance(v, Choice)}
    ordered = tuple(j for j, v in enumerate(variables) if isinstance(v, Choice) and v.ordered)
    grids = {j: Grid.of(v) for j, v in enumerate(variables) if _has_steps(v)}
    pairs = np.array([_range(v) for v in variables], np.float64)
    pairs[list(grids), 1] = [grid.last for grid in grids.values()]
    whole = np.array([not isinstance(v, Real) for v in variables])
    logs = np.array([getattr(v, "log", False) for v in variables])
    integer, logarithmic = (flags if flags.any() else None for flags in (whole, logs))
    return Space(pairs, integer, logarithmic, names, options, ordered, grids)


def _has_steps(variable: Real | Integer | Choice) -> TypeGuard[Real | Integer]:
    if isinstance(variable, Integer):
        return variable.step > 1
    return isinstance(variable, Real) and variable.step is not None


def _range(variable: Real | Integer | Choice) -> tuple[float, float]:
    if isinstance(variable, Choice):
        return 0, len(tuple(variable.options)) - 1
    return variable.low, variable.high


def _variable(key: str | int, given: Any) -> Real | Integer | Choice:
    if isinstance(given, Choice) and isinstance(key, int):
        raise TypeError(f"bounds[{key}] is a Choice, which needs a dict of named bounds")
    if isinstance(given, Real | Integer | Choice):
        return given
    with contextlib.suppress(TypeError, ValueError, LookupError):
        if len(given) == 2:
            return Real(*given[:])  # the slice refuses a set or a dict
    raise ValueError(
        f"bounds[{key!r}] must be a finite (low, high) pair with low <= high, or a Real, "
        f"Integer or Choice; got {_checks.brief(given)}"
    )


def parse_bounds(bounds: Any) -> Floats:
    if hasattr(bounds, "lb") and hasattr(bounds, "ub"):
        bounds = np.column_stack(np.broadcast_arrays(bounds.lb, bounds.ub))
    elif not isinstance(bounds, Sized) and hasattr(bounds, "__next__"):
        bounds = list(bounds)
    try:
        pairs = _checks.floats("bounds", bounds)
    except ValueError:
        raise _shape_error(bounds) from None
    if pairs.ndim != 2 or pairs.shape[1] != 2 or not pairs.size:
        raise _shape_error(bounds)
    if not all(-math.inf < low <= high < math.inf for low, high in pairs.tolist()):
        if (is_unbounded := ~np.isfinite(pairs).all(axis=1)).any():
            j = np.argmax(is_unbounded)
            raise ValueError(f"bounds[{j}] must be finite, got {_pair(pairs, j)}")
        j = np.argmax(pairs[:, 0] > pairs[:, 1])
        raise ValueError(f"bounds[{j}] is reversed: low exceeds high in {_pair(pairs, j)}")
    return pairs


def parse_start(space: Space, x0: Any) -> Floats:
    """One point or several, as rows."""
    points = parse_points(space, "x0", x0)
    if not (is_allowed := space.contains(points)).all():
        raise _start_error(space, points, np.argwhere(~is_allowed)[0].tolist())
    return np.atleast_2d(points)


def _start_error(space: Space, points: Floats, at: list[int]) -> ValueError:
    """For the value at this index, which its variable cannot take."""
    j, value = at[-1], points[*at]
    name = f"x0{at[:-1] or ''}[{space.names[j]!r}]" if space.names else f"x0{at}"
    if not space.bounds[j, 0] <= value <= space.bounds[j, 1]:
        return ValueError(f"{name} = {value} is outside {_place(space, j)}")
    if grid := space.grids.get(j):
        return ValueError(f"{name} = {value} is not on a step of {grid.step} in {_place(space, j)}")
    return ValueError(f"{name} = {value} must be a whole number")


def parse_points(space: Space, name: str, given: Any) -> Floats:
    """One point or rows of them. With named variables a point may be a dict."""
    if space.names and isinstance(given, Mapping):
        given = _from_params(space, name, given)
    elif space.names and isinstance(given, list | tuple):
        given = [
            _from_params(space, f"{name}[{k}]", one) if isinstance(one, Mapping) else one
            for k, one in enumerate(given)
        ]
    points = _checks.floats(name, given)
    if points.ndim > 2 or not points.size or np.atleast_1d(points).shape[-1] != space.dim:
        raise ValueError(
            f"{name} must be a point of {space.dim} values, or rows of such points; "
            f"got shape {points.shape}"
        )
    return space.snapped(np.atleast_1d(points))


def _from_params(space: Space, name: str, params: Mapping[Any, Any]) -> list[Any]:
    if odd := params.keys() ^ space.labels:
        first = next(variable for variable in (*params, *space.labels) if variable in odd)
        flaw = "has the unknown variable" if first in params else "lacks the variable"
        raise ValueError(f"{name} {flaw} {first!r}")
    values = [params[variable] for variable in space.labels]
    for j, options in space.options.items():
        given = _checks.native(values[j])
        same = [k for k, one in enumerate(options) if label(one) == label(given)]
        same = same or [k for k, one in enumerate(options) if (one == given) is True]
        if not same:
            raise ValueError(
                f"{name}[{space.labels[j]!r}] must be one of {_checks.brief(list(options))}, "
                f"got {_checks.brief(given)}"
            )
        values[j] = same[0]
    return values


def _flags(integrality: Any, dim: int) -> Flags:
    flags = _checks.floats("integrality", integrality)
    if flags.shape not in ((), (1,), (dim,)) or not np.isin(flags, (0, 1)).all():
        raise ValueError(
            f"integrality must be True or False for each of the {dim} variables, "
            f"got {_checks.brief(integrality)}"
        )
    return np.broadcast_to(flags, dim).astype(bool)


def _shape_error(bounds: Any) -> ValueError:
    with contextlib.suppress(ValueError):
        if (shape := np.shape(bounds))[:1] == (2,) and len(shape) == 2 and shape[1] not in (0, 2):
            return ValueError(
                f"bounds must hold a (low, high) pair for each variable, got shape {shape}; "
                "if these are all the lows and all the highs, transpose them: np.transpose(bounds)"
            )
    if isinstance(bounds, list | tuple) or np.ndim(bounds):
        for j, pair in enumerate(bounds):
            is_pair = isinstance(pair, list | tuple | np.ndarray) and len(pair) == 2
            if not (is_pair and all(isinstance(v, numbers.Real) for v in pair)):
                return ValueError(
                    f"bounds[{j}] must be a (low, high) pair of numbers, got {_checks.brief(pair)}"
                )
    return ValueError(
        f"bounds must hold a (low, high) pair for each variable, got {_checks.brief(bounds)}"
    )


def _pair(bounds: Floats, j: Any) -> tuple[float, ...]:
    return tuple(bounds[j].tolist())


def _place(space: Space, j: Any) -> str:
    return f"bounds[{space.names[j] if space.names else int(j)!r}] = {_pair(space.bounds, j)}"
