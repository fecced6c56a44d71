"""A log's columns, and a point as a row of its cells."""

import json
import math
import re
from collections.abc import Collection, Iterable, Sequence
from typing import Any, TypeAlias

from .._search.evaluation import Evaluation
from .._search.outputs import Outputs
from .._search.space import Space
from .._search.variables import label
from ..kernels.engine.state import EVALUATED, FAILED, SKIPPED
from . import text

LEADING = ["id", "status", "value", "violation"]
TRAILING = ["phase", "started", "seconds", "attempts", "error"]
ASKED = "asked"  # in an asynchronous run, the trials handed out before this value came
STATUSES = {EVALUATED: "ok", FAILED: "failed", SKIPPED: "infeasible"}

_ID = re.compile(r"\s*'?(\d{1,30})([.,]0*)?\s*")

Row: TypeAlias = dict[str, Any]
"""Cells by the name of their column."""


def is_log(header: Collection[str]) -> bool:
    """Also one that has lost its ids or times on the way through a data frame."""
    return all(name in header for name in ("status", "value", "violation", "phase", "attempts"))


def is_constraint(name: str) -> bool:
    return name.startswith("constraint_")


def is_reserved(name: str) -> bool:
    return name in LEADING or name in TRAILING or name == ASKED or is_constraint(name)


def of_variables(names: Sequence[str]) -> list[str]:
    return [_unused(name, "param", names) if is_reserved(name) else name for name in names]


def _unused(name: str, prefix: str, taken: Collection[str]) -> str:
    while not name or is_reserved(name) or name in taken:
        name = f"{prefix}.{name}"
    return name


def widened(header: Sequence[str], names: Iterable[str], variables: Collection[str]) -> list[str]:
    """With these columns too: constraints behind the variables, and then info."""
    wider = list(header)
    for name in names:
        if name == ASKED:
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


class RowMaker:
    def __init__(self, space: Space, outputs: Outputs) -> None:
        self._space, self._outputs = space, outputs
        self.variables = of_variables(space.labels)
        self.numeric = [name for j, name in enumerate(self.variables) if j not in space.options]

    def row(self, evaluation: Evaluation) -> Row:
        row: Row = {
            "id": evaluation.id,
            "status": STATUSES[evaluation.status],
            "value": self._outputs.sign * evaluation.value,
            "violation": math.nan if evaluation.status == FAILED else evaluation.violation,
            "phase": evaluation.phase,
            "started": round(evaluation.started, 6),
            "seconds": round(evaluation.seconds, 9),
            "attempts": evaluation.attempts,
            "error": text.guarded(evaluation.error) if evaluation.error else "",
        }
        values = self._space.values(evaluation.point)
        for j in self._space.options:
            values[j] = _cell(values[j] if type(values[j]) in (int, float) else label(values[j]))
        row.update(zip(self.variables, values, strict=True))
        for k, constraint in enumerate(self._outputs.constraints_of(evaluation)):
            row[f"constraint_{k}"] = constraint
        for name, value in (evaluation.info or {}).items():
            row[_unused(" ".join(name.split()), "info", row)] = _cell(value)
        return row


def _cell(value: Any) -> Any:
    if isinstance(value, list | dict):
        value = json.dumps(value)
    return text.guarded(value) if isinstance(value, str) else value
