"""JADE's adaptation (Zhang and Sanderson 2009): one slot of success history, which moves slowly."""

from ..engine.state import State
from ..support.jit import kernel
from ..support.structs import Part, Setting, struct
from .archive import Archive, add_to_archive
from .success_history import SuccessHistory


@struct
class Smoothing(Part):
    stored_as = "Smoothing"

    rate: Setting[float]  # c
    wins: int  # in this generation


@kernel
def learn(s: State, memory: SuccessHistory, smoothing: Smoothing, archive: Archive) -> None:
    """Every winner counts the same, and sends its parent to the archive."""
    for n in range(s.scratch.count):
        i = s.scratch.listed[n]
        add_to_archive(s, archive, i)
        memory.f_sum += s.draws.f[i]
        memory.f_squares += s.draws.f[i] ** 2
        memory.cr_sum += s.draws.cr[i]
    smoothing.wins += s.scratch.count


@kernel
def remember(s: State, memory: SuccessHistory, smoothing: Smoothing) -> bool:
    """A stage without points: move toward the winners' Lehmer mean of F and plain mean of CR."""
    if memory.f_sum > 0.0:
        memory.f[0] += smoothing.rate * (memory.f_squares / memory.f_sum - memory.f[0])
        memory.cr[0] += smoothing.rate * (memory.cr_sum / smoothing.wins - memory.cr[0])
    memory.f_sum = memory.f_squares = memory.cr_sum = 0.0
    smoothing.wins = 0
    return False
