"""What an objective may return beyond a number."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from .. import _checks

MOST_CONSTRAINTS = 1000
MOST_INFO_NAMES, MOST_INFO_BYTES = 200, 100_000


@dataclass(frozen=True)
class Outcome:
    """An objective's value, with what else the same call has computed.

    The call counts in `nfev`, whether the point is feasible or not. A plain number counts as
    feasible, but an outcome with fewer constraints than others is an error, or in a `Simulation` a
    failure. A vectorized objective returns a list of outcomes, or one whose constraints are a list
    or dict of columns, or a matrix with a row for each point.
    """

    value: Any
    """A number, or what a fit or several objectives need in its place."""
    constraints: Sequence[Any] | Mapping[str, Any] = ()
    """Up to 1,000 numbers, each met at or below 0. The violation is the sum of the excesses.

    The names in a dict appear in the log, and in the message of a run that cannot meet them.
    """
    info: Mapping[str, Any] | None = None
    """Up to 200 names and 100,000 characters, for the log and the best point's `result.info`.

    It is kept as JSON would hold it, with arrays as lists and other objects as text.
    """


def constraint_name(name: Any) -> str:
    return _checks.name("an Outcome's constraints", name)


def plain_info(info: Any) -> dict[str, Any] | None:
    if info is None:
        return None
    if not isinstance(info, Mapping) or len(info) > MOST_INFO_NAMES:
        raise TypeError(
            f"an Outcome's info must be a dict of at most {MOST_INFO_NAMES} names, "
            f"got {_checks.brief(info)}"
        )
    text = json.dumps({str(name): value for name, value in info.items()}, default=_plain)
    if len(text) > MOST_INFO_BYTES:
        raise ValueError(
            f"an Outcome's info may hold {MOST_INFO_BYTES:,} characters, got {len(text):,}; "
            "save large results to a file, and put its name there"
        )
    return json.loads(text) or None


def _plain(value: Any) -> Any:
    if isinstance(value, np.longdouble):
        return float(value)
    return value.tolist() if hasattr(value, "tolist") else str(value)
