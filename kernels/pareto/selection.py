"""Selection by dominance, after GDE3 (Kukkonen and Lampinen 2005).

    u dominates x[i]:   x[i] = u
    x[i] dominates u:   u is dropped
    neither:            u joins the population as a newcomer

Under constraints, the violations are compared first. `survival.py` cuts the population back.
"""

from ..adaptation import Inherited
from ..engine.rows import copy_row, place
from ..engine.state import State
from ..generation import Generation
from ..support.jit import helper, inline, kernel
from ..support.structs import Floats, Part, array, struct
from .archive import Archive, submit
from .dominance import compare, set_column, violation_of


@struct
class Pool(Part):
    """The members and then the newcomers. Of a member, it holds only the objectives."""

    stored_as = "Pool"

    newcomers: int
    values: Floats = array("objectives", "pool")
    x: Floats = array("pool", "width")
    violation: Floats = array("pool")
    f: Floats = array("pool")
    cr: Floats = array("pool")

    def is_valid(self, s: State, rows: int) -> bool:
        end = s.population.size + self.newcomers
        x = self.x[s.population.size : end]
        is_inside = ((s.box.low <= x) & (x <= s.box.high)).all()
        return bool(end <= len(self.f) and is_inside and (self.violation >= 0).all())


@kernel
def observe(s: State, first: int, last: int, pool: Pool, front: Archive) -> None:
    submit_rows(s, first, last, pool, front)


@helper
def submit_rows(s: State, first: int, last: int, pool: Pool, front: Archive) -> None:
    """Every point goes to the front. Most trials are no better than their parent, and stop here."""
    population = s.population
    for i in range(first, last):
        if violation_of(s, i) == 0.0:
            has_parent = i < population.size and population.violation[i] == 0.0
            if not has_parent or compare(s.batch.outputs[i], pool.values, i)[0]:
                submit(s, i, front)


@kernel
def accept_initial(s: State, first: int, last: int, pool: Pool, own: Inherited) -> None:
    """In an asynchronous search a point comes twice: without its values, and then with them."""
    for i in range(first, last):
        if i < s.population.size:
            compete(s, i, i, pool, own, own.f[i], own.cr[i], False)
        else:
            _replace(s, i, i, pool)
            s.population.size = i + 1


@kernel
def accept(
    s: State, first: int, last: int, generation: Generation, pool: Pool, own: Inherited
) -> None:
    for i in range(first, last):
        compete(s, i, i, pool, own, s.draws.f[i], s.draws.cr[i], generation.strict)


@kernel
def accept_newcomers(s: State, first: int, last: int, pool: Pool, own: Inherited) -> None:
    """For points that have no parent. Each takes some member's F and CR."""
    for row in range(first, last):
        i = row % s.population.size
        _add_newcomer(s, row, pool, own.f[i], own.cr[i])


@helper
def compete(
    s: State, row: int, member: int, pool: Pool, own: Inherited, f: float, cr: float, strict: bool
) -> bool:
    """Returns whether the batch's point is better. If it stays, it keeps this F and CR."""
    violation, old_violation = violation_of(s, row), s.population.violation[member]
    is_better, is_worse = violation < old_violation, violation > old_violation
    if violation == 0.0 and old_violation == 0.0:
        is_better, is_worse = compare(s.batch.outputs[row], pool.values, member)
    if is_worse:
        if is_better:
            _add_newcomer(s, row, pool, f, cr)
        return False
    if is_better or not strict:
        _replace(s, row, member, pool)
        own.f[member], own.cr[member] = f, cr
    return is_better


@inline
def _replace(s: State, row: int, member: int, pool: Pool) -> None:
    place(s.batch, row, s.population, member)
    s.population.violation[member] = violation_of(s, row)
    set_column(pool.values, member, s.batch.outputs[row])


@inline
def _add_newcomer(s: State, row: int, pool: Pool, f: float, cr: float) -> None:
    """There is room for all, unless an asynchronous search takes very many values at once."""
    j = s.population.size + pool.newcomers
    if j < len(pool.f):
        copy_row(s.batch.x, row, pool.x, j)
        set_column(pool.values, j, s.batch.outputs[row])
        pool.violation[j], pool.f[j], pool.cr[j] = violation_of(s, row), f, cr
        pool.newcomers += 1
