"""Which rows of a log belong to a run, as its checkpoint stores it."""

import bisect
import dataclasses
import itertools
import math
from collections.abc import Iterable
from typing import Any, Self

from . import columns
from .columns import Row
from .rows import TableError
from .tables import Table


@dataclasses.dataclass
class Account:
    """Rows are told by their ids, since a log may be sorted or added to between runs."""

    first_id: int = 0  # those below are of the runs that this one builds on
    edges: list[int] = dataclasses.field(default_factory=list)  # where ranges of ids start and stop
    last: str = ""  # the id, status, value and violation of the latest row
    lost: int = 0  # rows that the user has been told are missing

    @classmethod
    def restore(cls, stored: dict[str, Any], table: Table | None, spent: int) -> Self:
        account = cls(stored["first_id"], [*stored.get("edges", ())], stored["last"])
        account.lost = stored.get("lost", 0)
        if "edges" not in stored:
            account._count_off(stored["rows"], table)
            account.lost = min(len(account) - spent, 0)  # so the points without a row are reported
        return account

    def _count_off(self, count: int, table: Table | None) -> None:
        """Earlier releases stored only how many of the log's first rows were theirs."""
        ids: list[int] = []
        if table:
            k = table.header.index("id")
            found = (columns.id_in(row[k]) for _, row in table.rows())
            ids = [id for id in found if id is not None]
        is_in_place = ids[:count][-1:] == [self.last_id]
        is_cut_short = len(ids) < count and self.last_id not in ids
        if count and len(ids) != count and not (is_in_place or is_cut_short):
            raise TableError(
                "its rows have been moved or removed, and a checkpoint of an earlier release "
                "cannot tell which of them came after it"
            )
        self._include(id for id in ids[:count] if id >= self.first_id)

    def stored(self) -> dict[str, Any]:
        return {**vars(self), "edges": [*self.edges], "rows": len(self)}

    def __len__(self) -> int:
        return sum(self.edges[1::2]) - sum(self.edges[::2])

    def __contains__(self, id: Any) -> bool:
        return id is not None and bisect.bisect(self.edges, id) % 2 == 1

    def add(self, ids: Iterable[int], last: Row, value: str) -> None:
        """`value` names the first column of values."""
        self._include(ids)
        self.last = ",".join(str(last[name]) for name in columns.leading([value]))

    def _include(self, ids: Iterable[int]) -> None:
        edges = self.edges
        for id in ids:
            if edges and edges[-1] == id:
                edges[-1] += 1
            elif id not in self:
                k = bisect.bisect(edges, id)
                near = slice(max(k - 1, 0), k + 1)
                edges[near] = sorted({*edges[near]} ^ {id, id + 1})

    @property
    def last_id(self) -> int | None:
        return columns.id_in(self.last.partition(",")[0])

    def is_last_value(self, seen: float) -> bool:
        """A spreadsheet saves only the digits that it shows."""
        value = float(self.last.split(",")[2])
        if not math.isfinite(value):
            return not math.isfinite(seen)
        forms = (f"{value:.{digits}{kind}}" for digits, kind in itertools.product(range(16), "ef"))
        return math.isclose(value, seen, rel_tol=1e-12) or seen in map(float, forms)
