"""An asynchronous search: the same stages, with no value waiting for another.

The stages play four parts. The generation is a stream of single trials, each of which meets the
present holder of its slot. A new population is placed at once, without values, and its points then
come in like trials. Any other stage with points is a chain, which waits for its own batch alone.
Those without points run after each population's worth of values, when idle chains may start too.

No clock is read: the state follows from the seed and the order of asks and tells.
"""

import collections
import dataclasses
import functools
import math
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from ..kernels import selection
from ..kernels.engine import engine
from ..kernels.engine.state import FAILED, MISSING, RECALLED, State
from ..kernels.support.structs import Floats
from .assembly import Layout
from .batches import points_of
from .cache import PointCache
from .compilation import compiled
from .evaluation import Columns, Evaluation
from .scheduler import Scheduler
from .stopping import StopRules

_OVERDUE = Evaluation(status=FAILED, violation=math.inf)
_GIVEN_UP = Evaluation(status=RECALLED, violation=math.inf)  # its twin is still out
# A chain gives up on its values after this many rounds, in each of which all workers deliver ...
_PATIENCE = 10.0
_STRAGGLING = 3.0  # ... or this many times as long as half of its batch took


@dataclass(slots=True, eq=False)
class Proposal:
    """Where a point came from, and so where its value goes."""

    stage: int
    row: int
    x: Floats
    point: Floats  # in the user's units
    draws: list[float] = field(default_factory=list)  # a trial's F and CR, to learn from if it wins
    is_awaited: bool = True  # otherwise its value is only counted
    evaluation: Evaluation | None = None  # a chain's, until the rest of its batch is in


@dataclass(slots=True)
class Chain:
    step: int
    proposals: list[Proposal]
    since: float = math.inf  # the arrivals before its last point was handed out
    patience: float = math.inf  # in arrivals


class AsynchronousScheduler(Scheduler):
    pending: dict[int, Proposal]

    def __init__(self, state: State, layout: Layout, cache: PointCache, stop: StopRules) -> None:
        self._state, self._layout, self._cache, self._stop = state, layout, cache, stop
        self._batch, self._progress, self._dim = state.batch, state.progress, state.box.dim
        self._x, self._points = state.batch.x[:, : self._dim], points_of(state)
        self._columns = Columns(state.batch, state.reduction.count)
        self._f, self._cr = state.draws.f, state.draws.cr
        *self._side_streams, self._generation = map(layout.stages.index, layout.recipe.streams)
        self._count, self._propose, self._accept = (
            functools.partial(compiled(kernel).entry_point, state)
            for kernel in (engine.pass_row, engine.propose_stage, engine.accept_stage)
        )
        self._last_opening = state.program.cycle_start - 1
        self.pending = {}
        self.queue: collections.deque[Proposal] = collections.deque()
        self.chains: dict[int, Chain] = {}  # by stage
        self.asked = self.arrivals = 0
        self.credit = 0  # values towards the end of this generation
        self.most_pending = 0  # which stands for the number of workers
        self.slot = 0  # the member whose trial is next

    def advance(self) -> int:
        if not self._progress.batches:
            self.start(0)
        is_waiting = bool(self.pending) and not self._stop.is_on_target
        return int(is_waiting or self._stop.allows_trial(len(self.pending)))

    @property
    def is_paused(self) -> bool:
        return self._progress.generations >= self._state.limits.generations

    def ask(self) -> Sequence[int]:
        """One at a time."""
        if not self._progress.batches:
            self.start(0)
        while self._stop.allows_trial(len(self.pending)) and (self.queue or not self._is_closing):
            proposal = self.queue.popleft() if self._is_closing else self._next()
            if (chain := self._chain_of(proposal)) and proposal is chain.proposals[-1]:
                chain.since = self.arrivals
            if self._cache.is_used and (recalled := self._recall(proposal.point)):
                self._receive(proposal, recalled)
                continue
            self.pending[id := self.take_id()] = proposal
            self.most_pending = max(self.most_pending, len(self.pending))
            return [id]
        return []

    def point(self, id: int) -> Floats:
        return self.pending[id].point

    def points(self, ids: Sequence[int]) -> Floats:
        return np.array([self.pending[id].point for id in ids])

    def phase(self, id: int) -> str:
        return self._layout.stages[self.pending[id].stage].phase

    def tell(self, evaluation: Evaluation) -> None:
        self.arrivals += 1
        proposal = self.pending.pop(evaluation.id)
        if self._cache.keeps_new_points:
            self._pending_keys.discard(self._cache.key(proposal.point))
        self._receive(proposal, evaluation)

    def take_id(self) -> int:
        self.asked += 1
        return self.asked - 1

    def proposals(self) -> list[Proposal]:
        """The pending ones, then the queued, then the other members of chains."""
        chained = [proposal for chain in self.chains.values() for proposal in chain.proposals]
        return [*dict.fromkeys([*self.pending.values(), *self.queue, *chained])]

    def take_over(self) -> None:
        """From a search by batches. Of its batch, the values count and a new population stays."""
        batch, stage = self._batch, self._progress.stage
        proposals = self._proposals(stage, batch.taken, batch.last)
        evaluations = [self._columns.read(proposal.row) for proposal in proposals]
        statuses = bytes(one.status for one in evaluations).rstrip(bytes([MISSING]))
        self.asked = self._state.tally.spent + len(statuses) - statuses.count(RECALLED)
        is_population = self._is_population(stage) and not self._progress.only_counted
        if is_population and proposals:
            self._place_population(proposals)
        missing = []
        for proposal, evaluation in zip(proposals, evaluations, strict=True):
            if evaluation.status != MISSING:
                proposal.is_awaited = is_population
                self._receive(proposal, evaluation)
            elif is_population:
                missing.append(proposal)
        self.queue += missing
        self._progress.closing = self._progress.only_counted = False
        self._close_batch()

    def abandon_stages(self) -> None:
        """Before a fit's closing stage. The values that are still out will only be counted."""
        for chain in self.chains.values():
            self._deliver(chain.proposals)
        for proposal in self.proposals():
            proposal.is_awaited = False
        self.chains.clear()
        self.queue.clear()

    @property
    def _is_closing(self) -> bool:
        """A fit's closing stage is the only chain outside the cycle, and it runs alone."""
        return self._last_opening in self.chains

    def _recall(self, point: Floats) -> Evaluation | None:
        cache, key = self._cache, self._cache.key(point)
        if (recalled := cache.recall(key)) or not cache.keeps_new_points:
            return recalled
        if key in self._pending_keys:
            return _GIVEN_UP
        self._pending_keys.add(key)
        return None

    @functools.cached_property
    def _pending_keys(self) -> set[bytes]:
        return {self._cache.key(proposal.point) for proposal in self.pending.values()}

    def _next(self) -> Proposal:
        for stage, chain in [*self.chains.items()]:
            if self.arrivals - chain.since > min(chain.patience, _PATIENCE * self.most_pending):
                self._continue_chain(stage)
        if self.credit >= (size := self._state.population.size):
            self.credit = min(self.credit - size, size)
            self._end_generation()
            if self.slot and self._state.population.size != size:
                self._offer(self._generation, 0)  # only to draw parents that are still members
        for stage in self._side_streams:
            if not self.queue:
                self.queue += self._offer(stage, 0)
        return self.queue.popleft() if self.queue else self._next_trial()

    def _next_trial(self) -> Proposal:
        """Each sweep over the slots draws its parents and parameters anew."""
        while not (proposals := self._offer(self._generation, self.slot)):
            self.slot = 0
        self.slot += 1
        [proposal] = proposals
        proposal.draws = [float(self._f[proposal.row]), float(self._cr[proposal.row])]
        return proposal

    def _end_generation(self) -> None:
        """Of several stages with one kernel, one may start: a copy only if workers are to spare."""
        self._progress.generations += 1
        has_spare_workers = self.most_pending >= (len(self.chains) + 1) * (self._dim + 1)
        streams, tried = (*self._side_streams, self._generation), set()
        for k in range(self._state.program.cycle_start, len(self._layout.stages)):
            stage = self._layout.stages[k]
            is_idle = k not in streams and k not in self.chains and stage.propose not in tried
            if is_idle and (has_spare_workers or not stage.own):
                tried.add(stage.propose)
                self.start(k)

    def start(self, stage: int, step: int = 0) -> None:
        proposals = self._offer(stage, step)
        if proposals and self._is_population(stage):
            self._place_population(proposals)
        elif proposals:
            self.chains[stage] = Chain(step, proposals)
        self.queue += proposals

    def _place_population(self, proposals: list[Proposal]) -> None:
        """Trials from an earlier population must not lead this one back to where that ended."""
        for earlier in (*self.pending.values(), *self.queue):
            earlier.is_awaited &= earlier.stage in (*self.chains, *self._side_streams)
        self._deliver(proposals)
        self.slot = 0

    def _receive(self, proposal: Proposal, evaluation: Evaluation) -> None:
        self.credit += 1
        self._progress.stage = proposal.stage
        self._batch.phase = self._layout.phases.index(self._layout.stages[proposal.stage].phase)
        self._write(0, proposal, evaluation)
        self._count()
        if math.isnan(evaluation.value):  # as the engine ranks it
            evaluation = dataclasses.replace(evaluation, violation=math.inf)
        proposal.evaluation = evaluation
        if chain := self._chain_of(proposal):
            self._note_arrival(chain, proposal.stage)
        elif proposal.is_awaited and proposal.stage in self._side_streams:
            self._deliver([proposal])
        elif proposal.is_awaited:
            self._select(proposal, evaluation)

    def _note_arrival(self, chain: Chain, stage: int) -> None:
        missing = sum(proposal.evaluation is None for proposal in chain.proposals)
        is_half_in = 2 * missing <= len(chain.proposals) and chain.since < math.inf
        if not missing:
            self._continue_chain(stage)
        elif is_half_in and chain.patience == math.inf:
            chain.patience = max(_STRAGGLING * (self.arrivals - chain.since), self.most_pending)

    def _select(self, proposal: Proposal, evaluation: Evaluation) -> None:
        """Against the slot's holder. Its draws may be those of a trial that is yet to be built."""
        row = proposal.row % self._state.population.size
        self._write(row, proposal, evaluation)
        self._progress.stage = self._generation
        if not proposal.draws:
            self._keep_better(row)
            return
        present = self._f[row], self._cr[row]
        self._f[row], self._cr[row] = proposal.draws
        self._accept(row, row + 1)
        self._f[row], self._cr[row] = present

    def _keep_better(self, row: int) -> None:
        """For a point that is no trial. Among several objectives, the first stage judges it."""
        if self._state.reduction.count and not self._state.reduction.are_residuals:
            self._progress.stage = 0
            self._accept(row, row + 1)
        else:
            compiled(selection.keep_better).entry_point(self._state, row)

    def _continue_chain(self, stage: int) -> None:
        chain = self.chains.pop(stage)
        self._deliver(chain.proposals)
        for proposal in chain.proposals:
            proposal.is_awaited = False
        self.start(stage, chain.step + 1)

    def _deliver(self, proposals: list[Proposal]) -> None:
        """Give a stage its batch, in which a point that is still out has failed."""
        for proposal in proposals:
            self._write(proposal.row, proposal, proposal.evaluation or _OVERDUE)
        batch, self._progress.stage = self._batch, proposals[0].stage
        batch.first, batch.last = proposals[0].row, proposals[-1].row + 1
        self._accept(batch.first, batch.last)
        self._close_batch()

    def _chain_of(self, proposal: Proposal) -> Chain | None:
        return self.chains.get(proposal.stage) if proposal.is_awaited else None

    def _is_population(self, stage: int) -> bool:
        return self._layout.stages[stage].is_population

    def _offer(self, stage: int, step: int) -> list[Proposal]:
        progress, batch = self._progress, self._batch
        progress.stage, progress.step, progress.in_flight = stage, step, len(self.pending)
        proposals = self._proposals(stage, batch.first, batch.last) if self._propose() else []
        self._close_batch()
        return proposals

    def _close_batch(self) -> None:
        self._batch.first = self._batch.taken = self._batch.last = 0

    def _proposals(self, stage: int, first: int, last: int) -> list[Proposal]:
        x, points = self._x, self._points
        return [Proposal(stage, k, x[k].copy(), points[k].copy()) for k in range(first, last)]

    def _write(self, row: int, proposal: Proposal, evaluation: Evaluation) -> None:
        self._x[row], self._points[row] = proposal.x, proposal.point
        self._columns.write(row, evaluation)
