"""Every point of a short run, in the unit cube. A choice's coordinate is its option's number."""

import math
from typing import Any

import numpy as np

from ...bounds import between, clip, whole_number
from ...engine.ranking import better
from ...engine.state import State
from ...engine.variables import coordinate_of, is_ordered, share_of
from ...support.jit import helper, inline
from ...support.structs import Bytes, Floats, Part, Setting, array, struct


@struct
class Trials(Part):
    stored_as = "Trials"

    count: int
    points: Floats = array("trials", "dim")
    value: Floats = array("trials")
    violation: Floats = array("trials")
    is_pending: Bytes = array("trials")  # its value is yet to come
    point: Setting[Floats] = array("dim")  # working space

    @classmethod
    def upgrade(cls, version: int | None, fields: dict[str, Any]) -> dict[str, Any] | None:
        """A run that was stored without them knows none."""
        lists = dict.fromkeys(("value", "violation", "is_pending"), np.empty(0))
        return {"count": 0, "points": np.empty((0, 0)), **lists} if version is None else None

    def is_valid(self, s: State, rows: int) -> bool:
        dim, points = s.box.dim, self.points[: self.count]
        highest = np.where(s.box.choice[:dim], s.box.high[:dim], 1.0)
        return self.count <= len(self.value) and bool(((points >= 0) & (points <= highest)).all())


@helper
def to_cube(s: State, j: int, x: float) -> float:
    """All coordinates that stand for one integer or option give the same result."""
    box = s.box
    if box.choice[j]:
        return abs(np.rint(x))
    if box.integer[j]:
        whole = whole_number(box, j, x)
        x = math.log(whole) if box.logarithmic[j] else whole
    return clip(share_of(s, j, x), 0.0, 1.0) if is_ordered(s, j) else 0.0


@inline
def from_cube(s: State, j: int, u: float) -> float:
    return coordinate_of(u) if s.box.choice[j] else between(s.box.low[j], s.box.high[j], u)


@helper
def record(s: State, row: int, trials: Trials, is_pending: bool) -> None:
    """The batch's point. A pending one ranks last, as one that failed does."""
    for j in range(s.box.dim):
        trials.point[j] = to_cube(s, j, s.batch.x[row, j])
    i, value, violation = _slot_for(trials), s.batch.value[row], s.batch.violation[row]
    if is_pending or math.isnan(value):
        value = violation = math.inf
    trials.count = max(trials.count, i + 1)
    trials.value[i], trials.violation[i], trials.is_pending[i] = value, violation, is_pending
    for j in range(s.box.dim):
        trials.points[i, j] = trials.point[j]


@inline
def _slot_for(trials: Trials) -> int:
    """That of the same point, or else a free one, or else that of the worst."""
    value, violation, worst = trials.value, trials.violation, 0
    for i in range(trials.count):
        is_same = True
        for j in range(len(trials.point)):
            is_same &= trials.points[i, j] == trials.point[j]
        if is_same:
            return i
        is_worse = better(value[worst], violation[worst], value[i], violation[i])
        if trials.is_pending[worst] or (is_worse and not trials.is_pending[i]):
            worst = i
    return trials.count if trials.count < len(value) else worst
