"""The front: feasible points that no point ever evaluated dominates.

Above `MOST_POINTS`, two close ones are merged. One of them stays, and keeps a corner: the best of
both in each objective. A new point behind a corner enters only if it dominates a member. So none
enters that a dropped point dominates, as in the epsilon archive of Laumanns et al. (2002), but
with no grid to choose beforehand.
"""

import math

import numpy as np

from ..bounds import clip
from ..engine.rows import copy_row
from ..engine.state import State
from ..support.jit import helper, inline, kernel
from ..support.structs import Floats, Part, Setting, array, struct
from .dominance import compare, extent, find_least, inverse, move_column, set_column, violation_of
from .sieve import COLUMNS, Sieve, find, find_nearest, mark, set_range

MOST_POINTS = 500
_SPARE = MOST_POINTS  # the column of a point that is about to enter
_ENTRY_SHARE = 0.125  # of the members: when as many have entered, the ranges are measured
_DRIFT = 0.1  # the share by which a range may move before the front is scaled anew
_WIDER, _NARROWER = 1.01, 0.96  # so that about one member in five has a neighbour in the radius
_LEAST_RADIUS = 1e-5


@struct
class Archive(Part):
    stored_as = "Front"

    count: int
    x: Floats = array(COLUMNS, "width")
    decoded: Floats = array(COLUMNS, "decoded_width")
    values: Floats = array("objectives", COLUMNS)
    corners: Floats = array("objectives", COLUMNS)
    # The least of each objective and its range, when the front was last scaled:
    least: Floats = array("objectives")
    spans: Floats = array("objectives")
    entries: int  # since the ranges were last measured
    # For thinning, which looks at the members in turn for one with a neighbour this near:
    radius: float
    turn: int
    # Working space:
    has_sieves: Setting[bool]
    value_sieve: Sieve
    corner_sieve: Sieve

    def is_valid(self, s: State, rows: int) -> bool:
        """A column that is not in use must not be found."""
        x, used, unused = self.x[: self.count], slice(self.count), slice(self.count, _SPARE)
        return bool(
            self.count <= MOST_POINTS
            and ((s.box.low <= x) & (x <= s.box.high)).all()
            and np.isfinite(self.values[:, used]).all()
            and np.isnan([self.values[:, unused], self.corners[:, unused]]).all()
        )


@kernel
def submit_row(s: State, row: int, front: Archive) -> None:
    """For a value that has come ahead of its turn."""
    if violation_of(s, row) == 0.0:
        submit(s, row, front)


@helper
def submit(s: State, row: int, front: Archive) -> None:
    """The batch's point, which is feasible and finite."""
    point, values, count = s.batch.outputs[row], front.values, front.count
    if not front.has_sieves:
        _make_sieves(front)
    cover = find(front.corner_sieve, front.corners, count, point)
    if cover < count and not compare(point, values, cover)[0]:
        return
    place = find(front.value_sieve, values, count, point)
    if cover < count and (place == count or not compare(point, values, place)[0]):
        return
    set_column(front.corners, _SPARE, point)
    if place < count:
        _remove_beaten(front, point, place)
    elif count < MOST_POINTS:
        front.count += 1
    else:
        place = _thin(front, point)
    if place != _SPARE:
        _enter(s, row, front, place)


@inline
def _enter(s: State, row: int, front: Archive, place: int) -> None:
    copy_row(s.batch.x, row, front.x, place)
    copy_row(s.batch.decoded, row, front.decoded, place)
    set_column(front.values, place, s.batch.outputs[row])
    move_column(front.corners, _SPARE, place)
    _mark(front, place)
    front.entries += 1
    if _ENTRY_SHARE * front.count < front.entries:
        _rescale(front)


@inline
def _remove_beaten(front: Archive, point: Floats, place: int) -> None:
    """The first leaves its place free for the point, which inherits the corners of all."""
    j = place
    front.values[0, place] = math.nan
    while j < front.count:
        _merge_corner(front, j, _SPARE)
        if j != place:
            front.count = last = front.count - 1
            copy_row(front.x, last, front.x, j)
            copy_row(front.decoded, last, front.decoded, j)
            move_column(front.values, last, j)
            move_column(front.corners, last, j)
            if j < last:
                _mark(front, j)
        j = find(front.value_sieve, front.values, front.count, point)


@inline
def _merge_corner(front: Archive, j: int, heir: int) -> None:
    corners = front.corners
    for k in range(len(corners)):
        corners[k, heir] = min(corners[k, heir], corners[k, j])


@helper
def _mark(front: Archive, j: int) -> None:
    mark(front.value_sieve, front.values, j)
    mark(front.corner_sieve, front.corners, j)


@inline
def has_member(front: Archive, point: Floats) -> bool:
    """For a point that has been submitted, and so dominates no member."""
    if not front.has_sieves:
        _make_sieves(front)
    return find(front.value_sieve, front.values, front.count, point) < front.count


@helper
def _make_sieves(front: Archive) -> None:
    for k in range(len(front.spans)):
        set_range(front.value_sieve, -1.0, k, front.least[k], front.spans[k])
        set_range(front.corner_sieve, 1.0, k, front.least[k], front.spans[k])
    for j in range(front.count):
        _mark(front, j)
    front.has_sieves = True


@inline
def _rescale(front: Archive) -> None:
    """Take up each range that has moved far."""
    front.entries, has_moved = 0, False
    for k in range(len(front.spans)):
        least, span = extent(front.values[k], front.count)
        if abs(least - front.least[k]) + abs(span - front.spans[k]) > _DRIFT * span:
            front.least[k], front.spans[k], has_moved = least, span, True
    if has_moved:
        _make_sieves(front)


@inline
def _thin(front: Archive, point: Floats) -> int:
    """Merge the new point with a near member, or else two members. Returns the place set free."""
    set_column(front.values, _SPARE, point)
    j, radius = _SPARE, clip(front.radius, _LEAST_RADIUS, 1.0)
    while True:
        other = find_nearest(front.value_sieve, front.values, front.count, j, radius)
        if other < front.count:
            break
        j = front.turn = (front.turn + 1) % front.count
        radius *= _WIDER
    front.radius = radius * _NARROWER
    if _lead_over(front, j, other) > _lead_over(front, other, j):
        j, other = other, j
    if _is_end(front, j):
        j, other = other, j
    _merge_corner(front, j, other)
    if other != _SPARE:
        _mark(front, other)
    for k in range(len(front.values)):
        front.values[k, _SPARE] = math.nan
    return j


@helper
def _lead_over(front: Archive, j: int, other: int) -> float:
    values, lead = front.values, 0.0
    for k in range(len(values)):
        lead = max(lead, (values[k, other] - values[k, j]) * inverse(front.spans[k]))
    return lead


@inline
def _is_end(front: Archive, j: int) -> bool:
    """Whether it is the best in some objective."""
    for k in range(len(front.values)):
        is_near_end = front.values[k, j] <= front.least[k] + _DRIFT * front.spans[k]
        if is_near_end and j == find_least(front.values[k], _SPARE + 1):
            return True
    return False
