"""What an evaluation gives beyond a number."""

import hashlib
import json
import math
import struct
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from .. import _checks
from ..kernels.engine.state import Batch

MOST_CONSTRAINTS = 1000
MOST_INFO_NAMES, MOST_INFO_BYTES = 200, 100_000


@dataclass(frozen=True)
class Outcome:
    """An objective's value, with what else the same call has computed.

    Each of `constraints` is met at or below 0. `info` goes to the log, and the best point's to the
    result; it is kept as JSON would hold it, with arrays as lists and other objects as text.
    """

    value: Any
    constraints: Sequence[Any] = ()
    info: Mapping[str, Any] | None = None


@dataclass(slots=True)
class Report:
    """All that is known of one attempt at a point."""

    value: float
    constraints: tuple[float, ...] | None = None  # None: it says nothing about them
    info: dict[str, Any] | None = None
    started: float = math.nan  # seconds since 1970
    seconds: float = math.nan
    error: str = ""  # why it failed
    failure: Any = None  # holds the exception
    violation: float = 0.0  # beside that of `constraints`
    warning: str = ""  # for the user, from whichever process made the attempt

    @property
    def total_violation(self) -> float:
        excesses = (math.inf if math.isnan(g) else max(g, 0.0) for g in self.constraints or ())
        return sum(excesses, self.violation)


Answer: TypeAlias = float | Report


class Entry(NamedTuple):
    """A settled point, as the engine takes it."""

    status: int
    value: float
    violation: float
    constraints: tuple[float, ...]

    def write(self, batch: Batch, row: int) -> None:
        batch.value[row], batch.violation[row] = self.value, self.violation
        if (room := batch.constraints).size:
            cells, given = room[row], self.constraints
            if len(given) > len(cells):
                given = (*given[: len(cells) - 1], max(given[len(cells) - 1 :]))
            cells[: len(given)], cells[len(given) :] = given, math.nan
            batch.constraint_count = max(batch.constraint_count, len(given))
        batch.status[row] = self.status


@dataclass
class Notes:
    """What a run remembers of single points, which the engine does not. Keys are their digests."""

    known: str | None = None  # the digest of the known points
    known_columns: Any = None  # their number of constraints and other names, until compared
    constraint_count: int = 0  # the most in an Outcome
    feasible_count: int | None = None  # in one that was feasible
    values: dict[bytes, bytes] = field(default_factory=dict)  # value, violation and constraints
    infos: dict[bytes, Any] = field(default_factory=dict)  # violation, value and info
    log: dict[str, Any] | None = None  # how far it has got
    handed: dict[int, float] = field(default_factory=dict)  # when each open trial was asked for

    @property
    def has_known_value(self) -> bool:
        """Whether the run has known points, and a finite value among those that it recalls."""
        values = (struct.unpack_from("d", packed)[0] for packed in self.values.values())
        return bool(self.known) and any(map(math.isfinite, values))


def key_of(point: Any) -> bytes:
    return hashlib.blake2b((point + 0.0).tobytes(), digest_size=16).digest()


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
