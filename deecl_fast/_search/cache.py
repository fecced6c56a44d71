"""Points whose values a run already has, and so does not pay for again."""

import hashlib
import math
from array import array
from collections.abc import Callable

from ..kernels.engine.state import RECALLED
from ..kernels.support.structs import Floats
from .evaluation import Evaluation


def key_of(point: Floats) -> bytes:
    return hashlib.blake2b((point + 0.0).tobytes(), digest_size=16).digest()


class PointCache:
    """It holds digests and packed numbers, which makes room for millions of points."""

    def __init__(self, key: Callable[[Floats], bytes] = key_of) -> None:
        self.key = key
        self.rows: dict[bytes, bytes] = {}
        """By the point's key: its value, violation and constraints, as float64."""
        self.keeps_new_points = False
        """Otherwise it has only those that the run was given."""

    @property
    def is_used(self) -> bool:
        return self.keeps_new_points or bool(self.rows)

    @property
    def has_finite_value(self) -> bool:
        return any(math.isfinite(array("d", row)[0]) for row in self.rows.values())

    def add(self, key: bytes, evaluation: Evaluation) -> None:
        numbers = (evaluation.value, evaluation.violation, *evaluation.constraints)
        self.rows[key] = array("d", numbers).tobytes()

    def recall(self, key: bytes) -> Evaluation | None:
        if (row := self.rows.get(key)) is None:
            return None
        value, violation, *constraints = array("d", row)
        return Evaluation((), RECALLED, value, violation, tuple(constraints))
