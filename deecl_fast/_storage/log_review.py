"""What an existing log holds, and its rewriting. No value leaves it unless a copy exists."""

import contextlib
import dataclasses
import math
from collections.abc import Collection, Iterator, Sequence
from pathlib import Path
from typing import Self

from . import columns, log_file
from .log_account import Account
from .tables import Table, folded, is_blank

_EXPENSIVE = 5.0  # seconds of evaluations, whose removal the user is told of


@dataclasses.dataclass
class Review:
    table: Table | None
    account: Account
    waiting: Collection[int]  # ids whose rows are yet to be written, whatever the file says
    next_id: int = 0
    has_values: bool = False
    is_foreign: bool = False  # the run's latest row has another value here
    surplus: int = 0  # rows that the run does not know
    missing: int = 0  # rows of the run

    @classmethod
    def of(cls, table: Table | None, account: Account, waiting: Collection[int]) -> Self:
        self, found = cls(table, account, waiting), set(waiting)
        if table:
            at_id, at_status, at_value = map(
                table.header.index, ("id", "status", _first_value(table))
            )
            last_id, last_values = account.last_id, []
            for line, row in table.rows():
                self.has_values = self.has_values or _has_value(row[at_status], row[at_value])
                if (id := columns.id_in(row[at_id])) is None:
                    continue
                self.next_id = max(self.next_id, id + 1)
                if self._is_surplus(id):
                    self.surplus += 1
                elif id >= account.first_id:
                    found.add(id)
                if id == last_id and id not in waiting:
                    value = table.number(row[at_value], line, at_value)
                    last_values.append(math.nan if value is None else value)
            self.is_foreign = bool(last_values) and not any(map(account.is_last_value, last_values))
        self.missing = len(account) - len(found)
        return self

    def _is_surplus(self, id: int | None) -> bool:
        if id is None or id < self.account.first_id:
            return False
        return id in self.waiting or id not in self.account

    @property
    def is_ready(self) -> bool:
        """Whether rows can be appended to it as it is."""
        table = self.table
        return table is not None and table.is_tidy and _is_our_csv(table) and not self.surplus

    def rewrite(self, path: Path, header: Sequence[str], variables: Collection[str]) -> str:
        """As we write a log, without the surplus rows. Returns what the user should be told.

        `header` is the table's, perhaps with more columns. `variables` are those of numbers.
        """
        messages: list[str] = []
        if not (table := self.table):
            log_file.write(path, header)
            return ""

        def rows() -> Iterator[list[str]]:
            added = [k for k, name in enumerate(header) if name not in table.header]
            removed, at_id = [], table.header.index("id")
            for row in _in_our_notation(table, variables):
                if self._is_surplus(columns.id_in(row[at_id])):
                    removed.append(row)
                    continue
                for k in added:
                    row.insert(k, "")
                yield row
            messages.append(_preserve(path, table, removed))

        log_file.write(path, header, rows())
        return messages[0]


def _first_value(table: Table) -> str:
    return columns.values_in(table.header)[0]


def _is_our_csv(table: Table) -> bool:
    return table.is_log and table.dialect.delimiter == "," and table.encoding == "utf-8"


def _has_value(status: str, value: str) -> bool:
    is_number = not is_blank(value) and folded(value) not in ("nan", "inf", "-inf")
    return is_number or folded(status) not in ("failed", "infeasible")


def _in_our_notation(table: Table, variables: Collection[str]) -> Iterator[list[str]]:
    """The rows, with decimal points."""
    names = {*variables, *columns.NUMBERS, *columns.values_in(table.header)}
    numeric = [
        k for k, name in enumerate(table.header) if name in names or columns.is_constraint(name)
    ]
    is_ours = _is_our_csv(table)
    for line, row in table.rows():
        for k in () if is_ours else numeric:
            if (number := table.number(row[k], line, k)) is not None and not row[k].isdigit():
                row[k] = repr(number)
        yield row
    table.require_one_decimal_mark()


def _preserve(path: Path, table: Table, removed: list[list[str]]) -> str:
    """Save what a rewrite is about to lose."""
    status, value, seconds = map(table.header.index, ("status", _first_value(table), "seconds"))
    paid = [row for row in removed if _has_value(row[status], row[value])]
    if sum(_seconds(row[seconds]) for row in paid) > _EXPENSIVE:
        return f"is cut back to its checkpoint; {str(log_file.copy(path))!r} is a copy"
    if table.has_remarks or not _is_our_csv(table):
        return f"is rewritten as a plain CSV; {str(log_file.copy(path))!r} is a copy"
    if table.unfinished or paid or any(row[status] != "failed" for row in removed):
        log_file.set_aside(path, table.header, removed, table.unfinished)
    return ""


def _seconds(cell: str) -> float:
    """A row without its duration was typed, and may have cost any time."""
    with contextlib.suppress(ValueError):
        return max(0.0, float(cell))
    return math.inf
