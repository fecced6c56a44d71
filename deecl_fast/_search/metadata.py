"""What a run remembers beside the engine's state and the cache. A checkpoint stores all of it."""

import hashlib
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from ..kernels.support.structs import Floats
from .cache import PointCache, key_of

GIVE_UP = 10  # failures in a row that end a new run, by default


def polish_key(point: Floats) -> bytes:
    return hashlib.blake2b(point.tobytes(), digest_size=8).digest()


@dataclass
class PolishRecord:
    """A polish's start and values. Its solver has no state to save, so a resume replays it.

    They stay out of the run's cache, where they would change the course of the search.
    """

    occasion: int
    x: Floats
    value: float
    violation: float
    cache: PointCache = field(default_factory=lambda: PointCache(polish_key))


@dataclass
class Metadata:
    fingerprint: dict[str, Any] | None = None  # of the objective
    known: str | None = None  # the digest of the known points
    known_columns: Any = None  # until compared: constraint count, others, constraint names
    constraint_count: int = 0  # the most in an Outcome
    feasible_count: int | None = None  # in one that was feasible
    constraint_names: tuple[str, ...] = ()
    least_violation: tuple[float, list[str]] | None = None  # with the names of those missed
    infos: dict[bytes, Any] = field(default_factory=dict)  # violation, value and info, by key
    log: dict[str, Any] | None = None  # how far it has got
    polish: PolishRecord | None = None
    give_up: int | None = GIVE_UP  # of its `Simulation`
    folders: dict[str, Any] | None = None  # of a command: see `FolderKeeper`
    # Of an Optimizer:
    asked: bool = False  # the whole batch awaits `tell`
    handed: dict[int, float] = field(default_factory=dict)  # when each trial was asked for

    def folder_of(self, point: Floats) -> Path | None:
        entry = self.folders and self.folders["points"].get(key_of(point).hex())
        return Path(entry[0]) if entry else None
