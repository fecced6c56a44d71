"""F and CR drawn around the means of recent successes (SHADE: Tanabe and Fukunaga 2013, 2014)."""

import math

from .adaptation import cauchy_f
from .archive import add_to_archive
from .bounds import clip
from .ranking import beats
from .rng import index, normal
from .state import Memory, State
from .support.jit import inline, kernel

_TERMINAL = -1.0  # a slot whose successes all had CR = 0 gives 0 from then on
_CR_SCALE = 0.1


@inline
def forget(memory: Memory) -> None:
    memory.slot = 0
    for slot in range(len(memory.f)):
        memory.f[slot] = memory.cr[slot] = 0.5


@kernel
def draw(s: State) -> None:
    memory = s.memory
    for i in range(s.population.size):
        slot = index(s.random, len(memory.f))
        cr = clip(memory.cr[slot] + _CR_SCALE * normal(s.random), 0.0, 1.0)
        s.draws.cr[i] = 0.0 if memory.cr[slot] == _TERMINAL else cr
        s.draws.f[i] = cauchy_f(s, memory.f[slot])


@kernel
def learn(s: State) -> None:
    """A trial that beats its parent counts by its gain, and sends the parent to the archive."""
    memory = s.memory
    for n in range(s.scratch.count):
        i = s.scratch.listed[n]
        if beats(s.batch, i, s.population, i):
            add_to_archive(s, i)
            gain, f, cr = _gain(s, i), s.draws.f[i], s.draws.cr[i]
            memory.f_sum += gain * f
            memory.f_squares += gain * f * f
            memory.cr_sum += gain * cr
            memory.cr_squares += gain * cr * cr


@inline
def _gain(s: State, i: int) -> float:
    """In violation if that has changed, else in value. Beating inf or NaN shows nothing."""
    relief = s.population.violation[i] - s.batch.violation[i]
    gain = relief if relief != 0.0 else s.population.value[i] - s.batch.value[i]
    return gain if gain < math.inf else 0.0


@kernel
def remember(s: State) -> bool:
    """A stage without points: the generation's weighted Lehmer means fill the next slot."""
    memory, slot = s.memory, s.memory.slot
    if memory.f_squares > 0.0 and memory.f_sum + memory.cr_sum < math.inf:
        is_terminal = memory.cr[slot] == _TERMINAL or memory.cr_sum == 0.0
        memory.f[slot] = memory.f_squares / memory.f_sum
        memory.cr[slot] = _TERMINAL if is_terminal else memory.cr_squares / memory.cr_sum
        memory.slot = (slot + 1) % len(memory.f)
    memory.f_sum = memory.f_squares = memory.cr_sum = memory.cr_squares = 0.0
    return False
