"""L-SHADE's population, which shrinks as the budget is spent (Tanabe and Fukunaga 2014)."""

from ..engine.ranking import keep_best
from ..engine.state import State
from ..support.jit import kernel
from ..support.structs import Part, Setting, struct
from .archive import Archive, archive_room


@struct
class Epoch(Part):
    """The life of one population, from its start or restart."""

    stored_as = "Era"

    horizon: Setting[int]  # the budget that its size is planned for
    final_size: Setting[int]
    start: int  # the budget spent before it
    first_size: int

    def is_valid(self, s: State, rows: int) -> bool:
        return self.start <= s.tally.spent and self.final_size <= self.first_size


@kernel
def shrink(s: State, epoch: Epoch, archive: Archive) -> bool:
    """A stage without points: the size falls linearly, to `final_size` as the budget ends."""
    population = s.population
    used = (s.tally.spent - epoch.start) / max(1, epoch.horizon - epoch.start)
    size = int(epoch.first_size + min(used, 1.0) * (epoch.final_size - epoch.first_size) + 0.5)
    if size < population.size:
        keep_best(population, population.size, size)
        population.archived = min(population.archived, archive_room(s, archive))
    return False
