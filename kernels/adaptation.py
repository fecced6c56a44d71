"""Sources of F and CR: fixed, dithered, or inherited by each member (section 3.3)."""

import numpy as np

from .rng import cauchy, reserve, to_two_units, uniform, word_at
from .rows import compact
from .state import F_TAILS, State
from .support.jit import inline, kernel

_JADE, _RAW = F_TAILS.index("jade"), F_TAILS.index("raw")


@kernel
def draw_shared(s: State) -> None:
    """One F for the generation, uniform on [f_low, f_high): a fixed F if they are equal."""
    f, cr = _uniform_f(s), s.settings.cr
    scales, rates = s.draws.f, s.draws.cr
    for i in range(s.population.size):
        scales[i], rates[i] = f, cr


@kernel
def draw_cauchy(s: State) -> None:
    """DEECL's rule: a renewed F is Cauchy."""
    for n in range(_inherit(s)):
        s.draws.f[s.scratch.listed[n]] = cauchy_f(s, s.settings.f_location)


@kernel
def draw_uniform(s: State) -> None:
    """jDE's rule (Brest et al. 2006): a renewed F is uniform."""
    for n in range(_inherit(s)):
        s.draws.f[s.scratch.listed[n]] = _uniform_f(s)


@inline
def _inherit(s: State) -> int:
    """Give each trial its parent's F and CR, or with probability tau_cr a uniform CR.

    Lists the trials whose F is to be renewed, with probability tau_f, and returns their number.
    """
    size, tau_f, tau_cr = s.population.size, s.settings.tau_f, s.settings.tau_cr
    own_f, own_cr, f, cr = s.population.f, s.population.cr, s.draws.f, s.draws.cr
    listed = s.scratch.listed
    first, stretch = reserve(s.random, size), 1.0 / tau_cr
    for i in range(size):
        draw_f, draw_cr = to_two_units(word_at(first + np.uint64(i)))
        inherited = own_cr[i]
        # Below tau_cr, draw_cr / tau_cr is uniform too.
        f[i], cr[i] = own_f[i], draw_cr * stretch if draw_cr < tau_cr else inherited
        listed[i] = draw_f < tau_f
    return compact(listed, 0, size)


@inline
def cauchy_f(s: State, location: float) -> float:
    """A Cauchy F. Under JADE's rule one <= 0 is drawn again, and one > 1 becomes 1."""
    tails = s.settings.f_tails
    while True:
        f = location + s.settings.f_scale * cauchy(s.random)
        if tails == _RAW:
            return f
        if f > 0.0 and (tails == _JADE or f <= 1.0):
            return min(f, 1.0)


@inline
def _uniform_f(s: State) -> float:
    return s.settings.f_low + (s.settings.f_high - s.settings.f_low) * uniform(s.random)


@kernel
def keep_winning(s: State) -> None:
    """A member keeps the F and CR of a trial that wins."""
    own_f, own_cr, f, cr = s.population.f, s.population.cr, s.draws.f, s.draws.cr
    listed = s.scratch.listed
    for n in range(s.scratch.count):
        i = listed[n]
        own_f[i], own_cr[i] = f[i], cr[i]
