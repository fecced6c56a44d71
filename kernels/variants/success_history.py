"""F and CR drawn around the means of recent successes (SHADE: Tanabe and Fukunaga 2013, 2014)."""

import math

from ..adaptation import CauchyF, try_f
from ..bounds import clip
from ..engine.ranking import beats
from ..engine.rng import fill_indices, open_streams, try_normal
from ..engine.state import State
from ..support.jit import inline, kernel
from ..support.structs import Floats, Part, array, struct
from .archive import Archive, add_to_archive

_TERMINAL = -1.0  # a slot whose successes all had CR = 0 gives 0 from then on
_CR_SCALE = 0.1


@struct
class SuccessHistory(Part):
    """Means of F and CR that have succeeded, and this generation's sums towards the next."""

    stored_as = "Successes"

    slot: int
    f: Floats = array("slots")
    cr: Floats = array("slots")
    f_sum: float
    f_squares: float
    cr_sum: float
    cr_squares: float

    def is_valid(self, s: State, rows: int) -> bool:
        """F is drawn until it is positive, which takes for ever around a very negative mean."""
        scales = (*self.f, *s.draws.f, self.f_sum, self.f_squares)
        return self.slot < len(self.f) and all(f >= 0.0 for f in scales)


@inline
def forget(memory: SuccessHistory) -> None:
    memory.slot = 0
    for slot in range(len(memory.f)):
        memory.f[slot] = memory.cr[slot] = 0.5


@kernel
def draw(s: State, memory: SuccessHistory, rule: CauchyF) -> None:
    """A draw that fails is overwritten, so no branch depends on chance."""
    size, slots, f, cr = s.population.size, s.scratch.listed, s.draws.f, s.draws.cr
    fill_indices(open_streams(s.random), slots, size, len(memory.f))
    i = 0
    while i < size:
        mean, (deviation, is_valid) = memory.cr[slots[i]], try_normal(s.random)
        cr[i] = 0.0 if mean == _TERMINAL else clip(mean + _CR_SCALE * deviation, 0.0, 1.0)
        i += 1 if is_valid else 0
    i = 0
    while i < size:
        f[i], is_valid = try_f(s.random, rule, memory.f[slots[i]])
        i += 1 if is_valid else 0


@kernel
def learn(s: State, memory: SuccessHistory, archive: Archive) -> None:
    """A trial that beats its parent counts by its gain, and sends the parent to the archive."""
    for n in range(s.scratch.count):
        i = s.scratch.listed[n]
        if beats(s.batch, i, s.population, i):
            add_to_archive(s, archive, i)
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
def remember(s: State, memory: SuccessHistory) -> bool:
    """A stage without points: the generation's weighted Lehmer means fill the next slot."""
    slot = memory.slot
    if memory.f_squares > 0.0 and memory.f_sum + memory.cr_sum < math.inf:
        is_terminal = memory.cr[slot] == _TERMINAL or memory.cr_sum == 0.0
        memory.f[slot] = memory.f_squares / memory.f_sum
        memory.cr[slot] = _TERMINAL if is_terminal else memory.cr_squares / memory.cr_sum
        memory.slot = (slot + 1) % len(memory.f)
    memory.f_sum = memory.f_squares = memory.cr_sum = memory.cr_squares = 0.0
    return False
