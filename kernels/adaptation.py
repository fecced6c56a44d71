"""Sources of F and CR: shared by a generation, or inherited by each member (section 3.3).

DEECL's rule for trial i, whose member keeps the pair only if the trial wins:

    F  = Cauchy(0.5, 0.3) if rand < tau_F  else F[i]
    CR = U(0, 1)          if rand < tau_CR else CR[i]
"""

import numpy as np

from .engine.rng import next_words, open_streams, try_cauchy, uniform
from .engine.state import Random, State
from .support.jit import inline, kernel
from .support.lanes import LANES, ramp, to_units, where
from .support.memory import list_lanes, load, store
from .support.structs import Floats, Part, Setting, array, struct

F_TAILS = ("jade", "redraw", "raw")  # the values of `CauchyF.tails`, by name
_JADE, _RAW = F_TAILS.index("jade"), F_TAILS.index("raw")


@struct
class Shared(Part):
    f_low: Setting[float]
    f_high: Setting[float]
    cr: Setting[float]


@struct
class Inherited(Part):
    """Each member's F and CR, and the probabilities that its trial gets new ones."""

    stored_as = "Inherited"

    tau_f: Setting[float]
    tau_cr: Setting[float]
    f: Floats = array("padded_capacity")
    cr: Floats = array("padded_capacity")


@struct
class CauchyF(Part):
    location: Setting[float]
    scale: Setting[float]
    tails: Setting[int]


@kernel
def draw_shared(s: State, shared: Shared) -> None:
    """One F for the generation, uniform on [f_low, f_high): a fixed F if they are equal."""
    f, cr = shared.f_low + (shared.f_high - shared.f_low) * uniform(s.random), shared.cr
    scales, rates = s.draws.f, s.draws.cr
    for i in range(s.population.size):
        scales[i], rates[i] = f, cr


@kernel
def draw_cauchy(s: State, own: Inherited, rule: CauchyF) -> None:
    """DEECL's rule: a renewed F is Cauchy."""
    n, count = 0, inherit(s, own)
    while n < count:  # a draw that fails is overwritten, so no branch depends on chance
        s.draws.f[s.scratch.listed[n]], is_valid = try_f(s.random, rule, rule.location)
        n += 1 if is_valid else 0


@inline
def inherit(s: State, own: Inherited) -> int:
    """Give each trial its parent's F and CR, or with probability tau_cr a uniform CR.

    Lists the trials whose F is to be renewed, with probability tau_f, and returns their number.
    """
    size, tau_f, tau_cr = s.population.size, own.tau_f, own.tau_cr
    own_f, own_cr, f, cr, listed = own.f, own.cr, s.draws.f, s.draws.cr, s.scratch.listed
    streams, count = open_streams(s.random), 0
    for i in range(0, size, LANES):
        words, streams = next_words(streams)
        draw_f, draw_cr = to_units(words), to_units(words << np.uint64(32))
        store(f, i, load(own_f, i))
        # Below tau_cr, draw_cr / tau_cr is uniform too.
        store(cr, i, where(draw_cr < tau_cr, draw_cr * (1.0 / tau_cr), load(own_cr, i)))
        count = list_lanes(listed, count, (draw_f < tau_f) & (ramp(float(i)) < size), i)
    return count


@inline
def try_f(random: Random, rule: CauchyF, location: float) -> tuple[float, bool]:
    """Under JADE's rule an F <= 0 is drawn again, and one > 1 becomes 1."""
    cauchy, is_valid = try_cauchy(random)
    f = location + rule.scale * cauchy
    if rule.tails == _RAW:
        return f, is_valid
    return min(f, 1.0), is_valid & (f > 0.0) & ((rule.tails == _JADE) | (f <= 1.0))


@kernel
def keep_winning(s: State, own: Inherited) -> None:
    """A member keeps the F and CR of a trial that wins."""
    own_f, own_cr, f, cr, listed = own.f, own.cr, s.draws.f, s.draws.cr, s.scratch.listed
    for n in range(s.scratch.count):
        i = listed[n]
        own_f[i], own_cr[i] = f[i], cr[i]
