"""JADE's archive: beaten parents, kept as ends of difference vectors."""

from .rng import index
from .rows import copy_row
from .state import State
from .support.jit import inline


@inline
def archive_row(s: State, entry: int) -> int:
    """The archive lies in the population's matrix, after the most members there can be."""
    return s.settings.pop_size + entry


@inline
def archive_room(s: State) -> int:
    return int(s.settings.archive_rate * s.population.size + 0.5)


@inline
def add_to_archive(s: State, member: int) -> None:
    """In a full archive it takes the place of a random entry."""
    era, room = s.era, archive_room(s)
    if room > 0:
        entry = era.archived if era.archived < room else index(s.random, room)
        era.archived = min(era.archived + 1, room)
        copy_row(s.population.x, member, s.population.x, archive_row(s, entry))
