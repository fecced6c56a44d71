"""The loop around the engine for a compiled objective. It runs without the GIL."""

import math
from typing import Any

from ..support.jit import gateway
from ..support.pointers import Function, call, count, may_overwrite
from ..support.structs import Floats
from ..support.threads import clock
from .constraints import Rules, copy_margins, violation
from .outputs import forget, value_of
from .rows import copy_rows
from .state import EVALUATED, MISSING, SKIPPED, Reduction, State
from .trace import Trace, note


@gateway
def run(
    s: State,
    quota: int,
    call_quota: int,
    objective: Function,
    args: tuple[Any, ...],
    rules: Rules | None,
    reduction: Reduction | float,
    trace: Trace | None,
) -> int:
    """Deal with at most `quota` points and `call_quota` feasible ones. Returns the calls made.

    If the objective raises, the values before it are in the batch.
    """
    calls = now = 0
    batch, dim, copies = s.batch, s.box.dim, s.scratch.copies
    points = batch.decoded if s.program.decode else batch.x
    values, status = batch.value, batch.status
    while True:
        due = min(count(s.program.advance, s), quota)
        if due == 0:
            return calls
        quota -= due
        first, end = batch.taken, batch.taken + due
        if trace is not None:
            now = clock()
        while first < end:
            size = end - first
            if may_overwrite(objective):
                size = min(size, len(copies))
                copy_rows(points, first, copies, 0, size)
            for k in range(size):
                i, excess = first + k, 0.0
                x = copies[k, :dim] if may_overwrite(objective) else points[i, :dim]
                if status[i] != MISSING:
                    continue
                if rules is not None:
                    excess = violation(rules, x)
                    copy_margins(rules, batch, i)
                if excess > 0.0:
                    values[i], batch.violation[i], status[i] = math.inf, excess, SKIPPED
                    forget(s.reduction, batch.outputs, i)
                else:
                    values[i] = value_of(call(objective, x, args), reduction, batch.outputs, i)
                    status[i] = EVALUATED
                    calls += 1
                if trace is not None:
                    start, now = now, clock() if trace.is_timed else now
                    note(trace, s, i, status[i], start, now)
                if calls == call_quota:
                    return calls
            first += size


@gateway
def evaluate(objective: Function, x: Floats, args: tuple[Any, ...]) -> Any:
    """One evaluation without the GIL, for a worker thread."""
    return call(objective, x, args)
