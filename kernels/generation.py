"""One generation of DE (Algorithm 1), assembled from the method's operators.

    for each member i:
        draw F and CR                                       adaptation.py
        draw r1, r2 and r3                                  parents.py
        v = x[r1] + F (x[r2] - x[r3])                       mutation.py
        u = v crossed with x[i], and brought into the box   crossover.py, bounds.py
        x[i] = u if f(u) <= f(x[i])                         selection.py

Each step is done for all members before the next. The caller evaluates f between `propose` and
`accept`.
"""

from .engine.rows import offer
from .engine.state import State
from .selection import list_winners, replace_parents
from .support.jit import kernel
from .support.pointers import Operator, perform
from .support.structs import Part, Setting, struct


@struct
class Generation(Part):
    immediate: Setting[bool]
    strict: Setting[bool]  # a trial must beat its parent, not only match it
    draw_parameters: Setting[Operator]
    choose_parents: Setting[Operator]
    draw_crossover: Setting[Operator]
    build_trials: Setting[Operator]
    learn: Setting[Operator]  # from the winners listed, while their parents are still there


@kernel
def propose(s: State, generation: Generation) -> bool:
    """All the trials at once, or with immediate updating one at a time."""
    size, step = s.population.size, s.progress.step
    if step >= (size if generation.immediate else 1):
        return False
    first, last = (step, step + 1) if generation.immediate else (0, size)
    if first == 0:
        perform(generation.draw_parameters, s)
        perform(generation.choose_parents, s)
        perform(generation.draw_crossover, s)
    perform(generation.build_trials, s, first, last)
    return offer(s.batch, first, last)


@kernel
def accept(s: State, first: int, last: int, generation: Generation) -> None:
    list_winners(s, first, last, generation.strict)
    if generation.learn:
        perform(generation.learn, s)
    replace_parents(s)
