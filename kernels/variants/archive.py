"""JADE's parents (Zhang and Sanderson 2009): a near-best member, and an archive of beaten ones."""

from ..engine.ranking import find_best
from ..engine.rng import fill_indices, index, open_streams
from ..engine.rows import copy_row
from ..engine.state import State
from ..parents import BEST, R1, R2, TARGET, Parents, skip_taken
from ..support.jit import inline, kernel
from ..support.structs import Part, Setting, struct


@struct
class Archive(Part):
    """Its points lie in the population's matrix, so that they can end a difference vector."""

    rate: Setting[float]  # its size over the population's
    best_share: Setting[float]  # p


@kernel
def choose_near_best(s: State, parents: Parents, archive: Archive) -> None:
    """For current-to-pbest/1: r2 may also be from the archive."""
    drawn, population, size = parents.drawn, s.population, s.population.size
    leaders = find_leaders(s, archive)
    streams = fill_indices(open_streams(s.random), drawn[BEST], size, leaders)
    streams = fill_indices(streams, drawn[R1], size, size - 1)
    fill_indices(streams, drawn[R2], size, size + population.archived - 2)
    for i in range(size):
        drawn[TARGET, i], drawn[BEST, i] = i, population.order[drawn[BEST, i]]
    skip_taken(drawn, size, R2)
    for i in range(size):
        drawn[R2, i] += population.room - size if drawn[R2, i] >= size else 0


@inline
def find_leaders(s: State, archive: Archive) -> int:
    """Put the best share p of the members first in their order. Returns how many those are."""
    size = s.population.size
    leaders = min(size, max(2, int(archive.best_share * size + 0.5)))
    find_best(s.population, size, leaders)
    return leaders


@inline
def archive_room(s: State, archive: Archive) -> int:
    return int(archive.rate * s.population.size + 0.5)


@inline
def add_to_archive(s: State, archive: Archive, member: int) -> None:
    """In a full archive it takes the place of a random entry."""
    population, room = s.population, archive_room(s, archive)
    if room > 0:
        entry = population.archived if population.archived < room else index(s.random, room)
        population.archived = min(population.archived + 1, room)
        copy_row(population.x, member, population.x, population.room + entry)
