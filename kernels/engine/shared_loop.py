"""The compiled loop on several threads. The leader runs the engine, and all evaluate."""

import math
from typing import Any

from ..support.jit import gateway, inline
from ..support.pointers import Function, call, count
from ..support.structs import Floats, Struct, array, struct
from ..support.threads import clock, peek, swap
from .constraints import Rules, copy_margins, violation
from .outputs import forget, value_of
from .rows import copy_row
from .state import EVALUATED, MISSING, SKIPPED, Batch, Reduction, State
from .team import LEADER, Team, claim, post, report, rouse, wait
from .trace import Trace, note


@struct
class ThreadState(Struct):
    """What one thread keeps to itself. It outlasts an exception, and so tells which row raised."""

    thread: int
    first: int  # rows from here up to `row` have their values, but not yet their status
    row: int
    claimed: int  # rows not yet reported
    points: int  # that it has dealt with, ...
    busy: int  # ... and the nanoseconds that they took
    point: Floats = array(1, "width")


@gateway
def take_part(
    s: State,
    team: Team,
    own: ThreadState,
    objective: Function,
    args: Any,
    rules: Rules | None,
    reduction: Reduction | float,
    trace: Trace | None,
) -> None:
    """The leader returns at a pause or at `team.until`; the others when they are dismissed.

    Each thread needs its own `rules`. After an exception it must come back, to hand in its rows.
    """
    batch, x = s.batch, own.point[0, : s.box.dim]
    points = batch.decoded if s.program.decode else batch.x
    while True:
        _settle(batch, own)
        first, last = _next_rows(s, team, own)
        if first == last:
            return
        own.first = own.row = first
        now = clock()
        while own.row < last and now < peek(team.deadline, 0):
            for i in range(own.row, min(last, own.row + team.grain)):
                if batch.status[i] == MISSING:
                    copy_row(points, i, own.point, 0)  # the objective may overwrite its argument
                    excess, start = 0.0, 0 if trace is None else clock()
                    if rules is not None:
                        excess = batch.violation[i] = violation(rules, x)
                        copy_margins(rules, batch, i)
                    if excess > 0.0:
                        batch.value[i] = math.inf
                        forget(s.reduction, batch.outputs, i)
                    else:
                        returned = call(objective, x, args)
                        batch.value[i] = value_of(returned, reduction, batch.outputs, i)
                    if trace is not None:
                        note(trace, s, i, _status(batch, i), start, clock())
                    own.points += 1
                own.row = i + 1
                if rules is not None and batch.violation[i] == 0.0:
                    break  # skipped points are quick, so the grain says little about a call
            now = _note_time(team, own, now)


@inline
def _next_rows(s: State, team: Team, own: ThreadState) -> tuple[int, int]:
    """Empty when this thread is to return."""
    while True:
        first, last = _claim(team, own)
        if first < last:
            return first, last
        wait(team, own.thread)
        if own.thread == LEADER:
            is_over = clock() >= min(team.until, peek(team.deadline, 0))
            due = 0 if is_over else count(s.program.advance, s)
            if due <= team.grain or team.active == 1:
                return s.batch.taken, s.batch.taken + due
            post(team, s.batch.taken, s.batch.taken + due)
        elif peek(team.dismissed, 0):
            return 0, 0
        rouse(team, own.thread)


@inline
def _claim(team: Team, own: ThreadState) -> tuple[int, int]:
    """Once no rows are left, report all that this thread has had."""
    first, last = claim(team)
    own.claimed += last - first
    if first == last:
        report(team, own.claimed)
        own.claimed = 0
    return first, last


@inline
def _note_time(team: Team, own: ThreadState, before: int) -> int:
    now = clock()
    own.busy += now - before
    if now - before >= team.slow:
        team.met_slow = True
        swap(team.deadline, 0, 0)
    return now


@inline
def _settle(batch: Batch, own: ThreadState) -> None:
    """All at once: 64 rows' statuses share a cache line, for which threads would compete."""
    for i in range(own.first, own.row):
        if batch.status[i] == MISSING:
            batch.status[i] = _status(batch, i)
    own.first = own.row


@inline
def _status(batch: Batch, i: int) -> int:
    return SKIPPED if batch.violation[i] > 0.0 else EVALUATED
