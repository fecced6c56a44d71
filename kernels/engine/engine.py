"""The engine: a state machine that proposes points and accepts their values.

It never calls an objective. A caller writes values into the batch, in any order, sets their status
and calls `advance`. Values are taken strictly in the order proposed, and batches are proposed
whole whatever the limits, so neither the way of evaluating nor a pause can change the search.

A method is a list of stages. A stage's `propose(s, *parts)` offers a batch, or returns False when
the stage is over; its `accept(s, first, last, *parts)` takes any leading part of what is left of
that batch.

Kernels that few runs need may be deferred, to spare their compilation. Once they are needed, the
engine stops with no batch in hand, and goes on when the facade has linked them.
"""

from ..support.jit import inline, kernel
from ..support.pointers import ask, perform
from ..support.structs import Bytes
from .accounting import admit
from .state import MISSING, RECALLED, State
from .stopping import allowance, is_paused


@kernel
def advance(s: State) -> int:
    """Take the values that have arrived. Returns how many rows from `batch.taken` on are due."""
    batch, status = s.batch, s.batch.status
    while True:
        if batch.taken == batch.last and not _propose(s):
            return 0
        first = batch.taken
        end = min(batch.last, first + allowance(s))
        ready = (
            first + 1 if first < end and status[first] == RECALLED else _paid(status, first, end)
        )
        if ready == first:
            return 0 if is_paused(s) else max(0, end - first)
        _accept(s, first, ready)


@kernel
def pass_row(s: State) -> None:
    """Count row 0, and let the method observe it: a known point, or a value that comes alone."""
    _pass(s, 0, 1)


@kernel
def propose_stage(s: State) -> bool:
    """For an asynchronous search, which sets the stage and step itself. So does the next."""
    is_offered = ask(s.program.propose[s.progress.stage], s)
    if is_offered:
        _open_batch(s)
    return is_offered


@kernel
def accept_stage(s: State, first: int, last: int) -> None:
    perform(s.program.accept[s.progress.stage], s, first, last)


@inline
def _paid(status: Bytes, first: int, end: int) -> int:
    """The end of the leading rows that have used budget."""
    if first >= end or status[first] == MISSING:
        return first
    every = True
    for i in range(first, end):  # this loop vectorizes, and as a rule it is the only one
        every &= (status[i] != MISSING) & (status[i] != RECALLED)
    if every:
        return end
    while status[first] != MISSING and status[first] != RECALLED:
        first += 1
    return first


@inline
def _propose(s: State) -> bool:
    """Returns False if deferred kernels must be linked first."""
    progress, program = s.progress, s.program
    while not (program.needs_deferred and ask(program.needs_deferred, s)):
        propose = program.propose[progress.stage]
        if propose and not progress.closing and ask(propose, s):
            _open_batch(s)
            return True
        progress.closing = progress.only_counted = False
        progress.step = 0
        progress.stage += 1
        if progress.stage == len(program.propose):
            progress.stage = program.cycle_start
            progress.generations += 1
    return False


@inline
def _open_batch(s: State) -> None:
    progress, program, batch = s.progress, s.program, s.batch
    progress.batches += 1
    batch.phase = program.phase[progress.stage]
    status, violation = batch.status, batch.violation
    for i in range(batch.first, batch.last):
        status[i], violation[i] = MISSING, 0.0
    if program.decode:
        perform(program.decode, s)


@inline
def _pass(s: State, first: int, last: int) -> None:
    admit(s, s.batch, first, last)
    if s.program.observe:
        perform(s.program.observe, s, first, last)


@inline
def _accept(s: State, first: int, last: int) -> None:
    _pass(s, first, last)
    if not s.progress.only_counted:
        perform(s.program.accept[s.progress.stage], s, first, last)
    s.batch.taken = last
    s.progress.step += 1 if last == s.batch.last else 0
