"""One generation of DE (Algorithm 1), assembled from the method's operators."""

from .rows import offer
from .selection import list_winners, replace_parents
from .state import State
from .support.jit import kernel
from .support.pointers import perform


@kernel
def propose(s: State) -> bool:
    """All the trials at once, or with immediate updating one at a time."""
    operators, size, step = s.operators, s.population.size, s.progress.step
    first, last = (step, step + 1) if s.settings.immediate else (step * size, size)
    if first >= size:
        return False
    if first == 0:
        perform(operators.draw_parameters, s)
        perform(operators.choose_parents, s)
        perform(operators.draw_crossover, s)
    perform(operators.build_trials, s, first, last)
    return offer(s.batch, first, last)


@kernel
def accept(s: State, first: int, last: int) -> None:
    list_winners(s, first, last)
    if s.operators.learn:
        perform(s.operators.learn, s)
    replace_parents(s)
