"""Which column of a table of known points holds what, and which option a cell names."""

import contextlib
import math
import re
from collections.abc import Sequence
from typing import Any

from .._checks import brief, listed
from .._search.space import Space
from .._search.variables import label
from . import columns, text
from .rows import TableError
from .tables import find, folded

_NAMED = re.compile("constraint_|system_attrs_constraints:")  # ours, and Optuna's
_READ_AS_MISSING = {  # by pandas.read_csv
    *("", "None", "NA", "N/A", "n/a", "<NA>", "NULL", "null", "NaN", "nan", "-NaN", "-nan"),
    *("#NA", "#N/A", "#N/A N/A", "1.#IND", "-1.#IND", "1.#QNAN", "-1.#QNAN"),
}


def wanted_names(space: Space, objectives: Sequence[str], is_log: bool) -> list[list[str]]:
    """The names that each variable's column may have, the likeliest first, and then the values'."""
    in_log = columns.of_variables(space.labels)
    values = columns.of_objectives(objectives, in_log)
    if is_log:
        return [[name] for name in (*in_log, *(values or ["value"]))]
    wanted = []
    for name, own in zip(space.labels, in_log, strict=True):
        prefixed = [own if own != name else f"param.{name}", f"params_{name}", f"Param {name}"]
        names = [one for one in prefixed if one not in space.labels]
        wanted.append([*names[1:], own] if name == "value" else [*names, name])
    for k, (name, own) in enumerate(zip(objectives, values, strict=True)):
        wanted.append([f"values_{name}", f"values_{k}", own])  # Optuna's, and ours
    return wanted if objectives else [*wanted, ["value"]]


class KnownColumns:
    """A log's own columns have exactly their names: any other is a variable's or an info's."""

    def __init__(
        self, header: Sequence[str], space: Space, objectives: Sequence[str], is_log: bool
    ) -> None:
        self.header = header
        wanted = wanted_names(space, objectives, is_log)
        found = [find(header, *names) for names in wanted]
        if found[-1] is None and not objectives:
            found[-1] = _renamed_value(header)
        for names, k in zip(wanted, found, strict=True):
            if k is None or self._is_anothers(k, names, found, is_log):
                advice = _advice(header, found) if names == ["value"] else ""
                raise TableError(f"it has no column {names[-1]!r}{advice}")
        places = [k for k in found if k is not None]
        self.variables, self.values = places[: space.dim], places[space.dim :]
        free = ["" if k in found else name for k, name in enumerate(header)]
        self.violation = find(free, "violation")
        statuses = (find(free, name) for name in (["status"] if is_log else ["status", "state"]))
        self.statuses = [k for k in statuses if k is not None]
        numbered = _numbered_constraints(free, is_log)
        self.named = [k for k, name in enumerate(free) if _NAMED.match(name) and k not in numbered]
        self.constraints = [*numbered, *self.named]
        self.remarks: set[int] = set()
        """Positions in `constraints` of named ones that have turned out to hold text."""
        self.listed = find(free, "system_attrs_constraints")
        """Optuna's column with a list of constraints in each cell."""
        every = [*found, *self.constraints, self.violation, self.listed, *self.statuses]
        self.used = [k for k in every if k is not None]
        self.others = [
            name
            for name in free
            if name.startswith("params_")
            or (is_log and name and "." not in name and not columns.is_reserved(name))
        ]
        """Optuna's further variables, or a log's further variables or info."""

    @property
    def constraint_names(self) -> list[str]:
        return [_NAMED.sub("", self.header[k], count=1) for k in self.named]

    def _is_anothers(self, k: int, names: list[str], found: list[Any], is_log: bool) -> bool:
        """Whether a column whose name is only similar is needed for something else."""
        if self.header[k] in names:
            return False
        return found.count(k) > 1 or (is_log and columns.is_reserved(self.header[k]))


def _renamed_value(header: Sequence[str]) -> int | None:
    """Optuna adds a metric's name, if the study has given it one."""
    found = [k for k, name in enumerate(header) if name.startswith("value_")]
    return found[0] if len(found) == 1 and "datetime_start" in header else None


def _advice(header: Sequence[str], found: Sequence[int | None]) -> str:
    others = [brief(name) for k, name in enumerate(header) if name and k not in found]
    advice = "; rename the column of the objective's values to 'value'"
    return f"{advice} (beside the variables there are {listed(others)})" if others else advice


def _numbered_constraints(header: Sequence[str], is_log: bool) -> list[int]:
    """In the order of their numbers, which may start anywhere."""
    found: dict[int, int] = {}
    for k, name in enumerate(header):
        plain = name if is_log else folded(name).replace(" ", "_")
        match = re.fullmatch(r"constraint_(\d{1,9})", plain)
        if match and found.setdefault(int(match[1]), k) != k:
            raise TableError(f"its header has 2 columns named {plain!r}")
    return [found[number] for number in sorted(found)]


class OptionIndex:
    """A cell's index among a choice's options, or NaN if it names none of them."""

    def __init__(self, name: str, options: Sequence[Any]) -> None:
        self._name, self._labels = name, [*map(label, options)]
        self._indices = {one: k for k, one in enumerate(self._labels)}
        self._parsed: dict[str, float] = {}

    def of_text(self, cell: str) -> float:
        """From as exact a match as there is."""
        spellings = (text.unguarded(cell), cell)
        for written in spellings:
            if written in self._indices:
                return self._indices[written]
        for form in (folded, _as_number):
            for written in spellings:
                if same := [one for one in self._labels if form(one) == form(written)]:
                    return self._only(same, cell, "write it exactly as the option is")
        return math.nan if cell else self.of_parsed(math.nan)  # pandas writes None as nothing

    def of_trimmed(self, cell: str) -> float:
        """Of a cell that has lost any spaces at its start."""
        same = [one for one in self._labels if one.lstrip(" ") == cell]
        advice = "spaces at the start of a cell count only in a log or a DataFrame"
        return self._only(same, cell, advice) if same else self.of_text(cell)

    def of_object(self, cell: Any) -> float:
        return self.of_text(label(cell))

    def of_parsed(self, cell: Any) -> float:
        """Of a data frame's cell, which may have been text: "NA" is now NaN, and "01" is 1."""
        written = label(cell)
        if isinstance(cell, str) or not (isinstance(cell, int | float) or written == "<NA>"):
            return self.of_text(written)
        if written not in self._parsed:
            same = [one for one in self._labels if _is_parsed_as(one, written)]
            advice = "pass the file's path, or read it with dtype=str and keep_default_na=False"
            self._parsed[written] = self._only(same, written, advice) if same else math.nan
        return self._parsed[written]

    def _only(self, labels: list[str], cell: str, advice: str) -> float:
        if len(labels) > 1:
            options = listed([*map(repr, labels)])
            raise TableError(f"{cell!r} for {self._name!r} fits the options {options}; {advice}")
        return self._indices[labels[0]]


def _is_parsed_as(option: str, written: str) -> bool:
    if written in ("nan", "<NA>"):
        return option in _READ_AS_MISSING
    return folded(option) == folded(written) or _as_number(option) == _as_number(written)


def _as_number(cell: str) -> float:
    with contextlib.suppress(ValueError):
        return text.number(cell.replace(",", "."))
    return math.nan
