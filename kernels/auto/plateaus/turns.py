"""When the search on plateaus takes over from the other stages."""

from ...engine.state import State
from ...support.jit import helper, inline
from ...support.pointers import Operator
from ...support.structs import Part, Setting, struct
from ..state import AutoState


@struct
class PlateauSearch(Part):
    observe: Setting[Operator]  # which only a recipe with this search has


@inline
def is_plateaus_turn(s: State, auto: AutoState) -> bool:
    """Without a real variable, any objective moves in steps."""
    return s.tally.spent < auto.steps_until and (auto.is_stepped or not has_real_variable(s))


@helper
def has_real_variable(s: State) -> bool:
    has_one = False
    for j in range(s.box.dim):
        has_one |= s.box.low[j] < s.box.high[j] and not s.box.integer[j]
    return has_one
