"""When the search on plateaus takes over from the other stages."""

from ...bounds import clip
from ...engine.ranking import find_best
from ...engine.state import State
from ...engine.variables import has_continuous_variable
from ...support.jit import helper, inline
from ...support.pointers import Operator
from ...support.structs import Part, Setting, struct
from ..state import AutoState

_CHANGE = 2e-4  # of a value: at least 20 units of its sixth digit, and less than a score's step
_NARROWEST, _WIDEST = 1e-4, 2e-3


@struct
class PlateauSearch(Part):
    observe: Setting[Operator]  # which only a recipe with this search has


@inline
def is_plateaus_turn(s: State, auto: AutoState) -> bool:
    """Without a real variable, any objective moves in steps."""
    return s.tally.spent < auto.steps_until and (auto.is_stepped or not has_continuous_variable(s))


@helper
def plateau_width(s: State, value: float) -> float:
    """The share of the way across the box in which a value that is only rounded would change."""
    population, half = s.population, s.population.size // 2 + 1
    find_best(population, population.size, half)
    spread = abs(population.value[population.order[half - 1]] - value)
    return clip(_CHANGE * abs(value) / spread, _NARROWEST, _WIDEST) if spread > 0.0 else _WIDEST
