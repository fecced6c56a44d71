"""The argument `objectives`."""

import numbers
from collections.abc import Mapping
from typing import Any

import numpy as np

from ... import _checks
from ..outputs import Outputs

MOST_OBJECTIVES = 6
_SIGNS = {"min": 1.0, "max": -1.0}


def parse_objectives(given: Any) -> Outputs:
    """A count, or each one's direction by its name."""
    if isinstance(given, Mapping):
        _require_count(len(given))
    elif isinstance(given, numbers.Integral) and not isinstance(given, bool):
        _require_count(int(given))
        given = {f"f{k}": "min" for k in range(given)}
    else:
        raise TypeError(
            'objectives must be a count, or a dict such as {"mass": "min", "stiffness": "max"}; '
            f"got {_checks.brief(given)}"
        )
    names = tuple(_checks.name("objectives", name) for name in given)
    signs = [_SIGNS[_checks.choice(f"objectives[{n!r}]", given[n], _SIGNS)] for n in names]
    return Outputs(sign=signs[0], shape=(len(names),), scale=np.array(signs), names=names)


def _require_count(count: int) -> None:
    if not 2 <= count <= MOST_OBJECTIVES:
        advice = "; for one, use minimize or maximize" if count == 1 else ""
        raise ValueError(f"objectives must be 2 to {MOST_OBJECTIVES}, got {count}{advice}")
