"""A log's columns."""

import re
from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import Any, TypeAlias

from .._search.outcome import MOST_INFO_NAMES
from ..kernels.engine.state import EVALUATED, FAILED, SKIPPED

LEADING = ["id", "status", "value", "violation"]
TRAILING = ["phase", "started", "seconds", "attempts", "error"]
ASKED = "asked"  # in an asynchronous run, the trials handed out before this value came
DIRECTION = "value.direction"  # "max", in a run that maximizes; or a word for each objective
NUMBERS = ("value", "violation", "started", "seconds")
STATUSES = {EVALUATED: "ok", FAILED: "failed", SKIPPED: "infeasible"}

_ID = re.compile(r"\s*'?(\d{1,30})([.,]0*)?\s*")

Row: TypeAlias = dict[str, Any]
"""Cells by the name of their column."""


def is_log(header: Sequence[str]) -> bool:
    """Also one that has lost its ids or times on the way through a data frame."""
    has_rest = all(name in header for name in ("status", "violation", "phase", "attempts"))
    return has_rest and bool(values_in(header))


def values_in(header: Sequence[str]) -> list[str]:
    """The column `value`, or those of several objectives, which stand in its place."""
    if "value" in header:
        return ["value"]
    if not {"status", "violation", DIRECTION} <= {*header}:
        return []
    return [*header[header.index("status") + 1 : header.index("violation")]]


def leading(values: Sequence[str]) -> list[str]:
    return ["id", "status", *values, "violation"]


def of_objectives(names: Sequence[str], variables: Sequence[str]) -> list[str]:
    taken = [*variables]
    for name in names:
        taken.append(_unused(name, "objective", taken))
    return taken[len(variables) :]


def is_constraint(name: str) -> bool:
    return name.startswith("constraint_")


def is_reserved(name: str) -> bool:
    return name in LEADING or name in TRAILING or name in (ASKED, DIRECTION) or is_constraint(name)


def of_variables(names: Sequence[str]) -> list[str]:
    return [_unused(name, "param", names) if is_reserved(name) else name for name in names]


def of_info(name: str, taken: Collection[str]) -> str:
    return _unused(" ".join(name.split()), "info", taken)


def variables_among(columns: Mapping[str, Any]) -> dict[str, Any]:
    """And info, by the user's names."""
    values = values_in([*columns])
    names = (name for name in columns if not (is_reserved(name) or name in values))
    return {_as_given(name): columns[name] for name in names}


def _as_given(column: str) -> str:
    name = column.removeprefix("param.")
    return name if is_reserved(name) else column


def _unused(name: str, prefix: str, taken: Collection[str]) -> str:
    while not name or is_reserved(name) or name in taken:
        name = f"{prefix}.{name}"
    return name


def widened(header: Sequence[str], names: Iterable[str], variables: Collection[str]) -> list[str]:
    """With these columns too: constraints behind the variables, and then info."""
    wider, names = list(header), list(names)
    infos = [name for name in (*header, *names) if not is_reserved(name)]
    if names and len({*infos} - {*variables, *values_in(header)}) > MOST_INFO_NAMES:
        raise ValueError(f"the info of all Outcomes may use {MOST_INFO_NAMES} names in a log")
    for name in names:
        if name in (ASKED, DIRECTION):
            wider.append(name)
        elif is_constraint(name):
            last = max(k for k, one in enumerate(wider) if one in variables or is_constraint(one))
            wider.insert(last + 1, name)
        else:
            wider.insert(wider.index("phase"), name)
    return wider


def id_in(cell: str) -> int | None:
    """None for a row that someone has added without a number."""
    match = _ID.fullmatch(cell)
    return int(match[1]) if match else None
