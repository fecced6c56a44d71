"""Points whose values a run already has, and so does not pay for again."""

import hashlib
import math
from array import array
from collections.abc import Callable

import numpy as np

from ..kernels.engine.state import RECALLED
from ..kernels.support.structs import Floats
from .evaluation import Evaluation


def key_of(point: Floats) -> bytes:
    return hashlib.blake2b((point + 0.0).tobytes(), digest_size=16).digest()


class PointCache:
    """It holds digests and packed numbers, which makes room for millions of points."""

    def __init__(self, key: Callable[[Floats], bytes] = key_of, objectives: int = 0) -> None:
        self.key, self._objectives = key, objectives
        self.rows: dict[bytes, bytes] = {}
        """By the point's key: its value, violation, any objectives, and constraints, as float64."""
        self.keeps_new_points = False
        """Otherwise it has only those that the run was given."""

    @property
    def is_used(self) -> bool:
        return self.keeps_new_points or bool(self.rows)

    @property
    def has_finite_value(self) -> bool:
        return any(math.isfinite(array("d", row)[0]) for row in self.rows.values())

    def add(self, key: bytes, evaluation: Evaluation) -> None:
        count, vector = self._objectives, evaluation.vector
        objectives = [math.nan] * count if vector is None else vector[:count].tolist()
        numbers = (evaluation.value, evaluation.violation, *objectives, *evaluation.constraints)
        self.rows[key] = array("d", numbers).tobytes()

    def recall(self, key: bytes) -> Evaluation | None:
        return None if (row := self.rows.get(key)) is None else self.unpack(row)

    def unpack(self, row: bytes) -> Evaluation:
        value, violation, *rest = array("d", row)
        vector = np.array(rest[: self._objectives]) if self._objectives else None
        return Evaluation((), RECALLED, value, violation, tuple(rest[self._objectives :]), vector)
