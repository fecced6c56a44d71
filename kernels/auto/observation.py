"""What `auto` learns from every point, whichever stage proposed it."""

from ..engine.state import RECALLED, State
from ..support.jit import kernel
from ..support.pointers import perform
from .cma.cmaes import has_noise
from .cma.surrogate import Surrogate, remember
from .noise.memory import Resampling
from .noise.resampling import declare_winner
from .noise.shortlist import note_points
from .plateaus.turns import PlateauSearch, is_plateaus_turn
from .state import ROUNDOFF, AutoState, note_constraints


@kernel
def observe(
    s: State,
    first: int,
    last: int,
    auto: AutoState,
    race: Resampling,
    surrogate: Surrogate,
    plateaus: PlateauSearch,
) -> None:
    """Known points and the first population are also the surrogate's first data."""
    auto.has_known |= s.progress.batches == 0
    if s.batch.status[first] == RECALLED and s.progress.batches:  # it comes alone, and is not news
        return
    if s.batch.constraint_count:
        for row in range(first, last):
            note_constraints(s, row, auto)
    if s.progress.stage < s.program.cycle_start:
        for row in range(first, last):
            remember(s, row, surrogate)
    if s.tally.spent < auto.steps_until and auto.noise.relative == 0.0:  # it may be stepped
        perform(plateaus.observe, s, first, last)
    if auto.is_stochastic or s.batch.constraint_count or not 0.0 < auto.noise.relative < ROUNDOFF:
        note_points(s, first, last, race, auto)
    if s.tally.spent == auto.budget:  # a value since the winner was declared may have been lucky
        declare_winner(s, race)


@kernel
def is_irregular(s: State, auto: AutoState) -> bool:
    """Whether the problem has shown noise, plateaus or constraints, which need more kernels."""
    return has_noise(auto) or is_plateaus_turn(s, auto) or s.batch.constraint_count > 0
