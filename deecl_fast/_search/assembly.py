"""From a recipe to a blank state. Only the kernels that it names are compiled."""

import contextlib
import dataclasses
import functools
import itertools
import math
from collections.abc import Container
from typing import NamedTuple, TypeVar

import numpy as np

from .. import _checks, _memory
from ..kernels.bounds import REPAIRS
from ..kernels.engine import engine, variables
from ..kernels.engine.state import SINGLE_CONSTRAINTS, State
from ..kernels.generation import Generation
from ..kernels.initialization import Start
from ..kernels.parents import Parents
from ..kernels.support.lanes import LANES, padded
from ..kernels.support.structs import Counts, Part
from ..kernels.variants import convergence
from ..methods import Method, get, names
from .compilation import Kernel, compiled, declared
from .fits.recipe import add_closing_stage
from .fronts.recipe import front_recipe
from .parallel_compilation import compile_ahead
from .recipes import MEASURE_SPREAD, Recipe, Stage, Task, recipe_for

_WORKING_COPIES = 2  # the state, and about as much again for a result or a checkpoint
_REPEATS = 2000  # recalled points in a row, after which new ones are taken to have dried up
_TEMPLATE_BYTES = 2**20
_COPIED_AT_ONCE = 512  # coordinates, for a compiled objective: a small part of the L1 cache

_P = TypeVar("_P", bound=Part)


class Room(NamedTuple):
    """The rows that a stored run needs, which may be more than its recipe now plans."""

    members: int = 0
    batch: int = 0


class Blueprint(NamedTuple):
    """All that decides a state's layout and program."""

    method: Method
    task: Task
    decoded: bool  # the user's units differ from the coordinates of the search
    measure_spread: bool
    room: Room
    levels: int = 0  # values whose first hits are timed
    output_sizes: tuple[tuple[str, int], ...] = ()  # see `Outputs.sizes`
    defers: bool = False  # see `Recipe.deferred`


class Binding(NamedTuple):
    kernel: Kernel
    parts: tuple[tuple[str, type[Part]], ...]


def bind(kernel: Kernel, stage: Stage | None = None) -> Binding:
    """The kernel with the parts that it declares, by name."""
    own = {stage.own: f" of {stage.name}"} if stage else {}
    kinds = [kind for kind in declared(kernel) if issubclass(kind, Part)]
    return Binding(kernel, tuple((kind.key() + own.get(kind, ""), kind) for kind in kinds))


@functools.lru_cache(maxsize=32)
def layout_for(blueprint: Blueprint) -> "Layout":
    return Layout(blueprint)


class Layout:
    """A recipe's stages and phases, and where its parts lie behind the core of the state."""

    def __init__(self, blueprint: Blueprint) -> None:
        self.recipe = recipe = _recipe(blueprint)
        self.stages = [*recipe.opening, *recipe.cycle]
        self.phases = (*dict.fromkeys(stage.phase for stage in self.stages), "polish")
        self._hooks = {
            "advance": engine.advance,
            "observe": recipe.observe,
            "decode": variables.decode if blueprint.decoded else None,
            "needs_deferred": recipe.needs_deferred if blueprint.defers else None,
        }
        self.deferred = recipe.deferred if blueprint.defers else set()
        self._whole_program: tuple[Counts, Counts] | None = None
        self._bindings = _bindings(recipe, *self._hooks.values())
        self._room = max(recipe.size, recipe.room, blueprint.room.members)
        self.sizes = sizes = self._core_sizes(blueprint) | recipe.sizes
        kinds = {name: kind for binding in self._bindings for name, kind in binding.parts}
        lengths = [State.nbytes(sizes), *(kind.nbytes(sizes) for kind in kinds.values())]
        *starts, self.nbytes = itertools.accumulate(lengths)
        self.parts = dict(zip(kinds, zip(kinds.values(), starts, strict=True), strict=True))
        """Each one's class and offset, by the name that a checkpoint gives it."""
        self._blueprint = blueprint

    def part(self, state: State, kind: type[_P]) -> _P:
        return state.neighbour(kind, self.parts[kind.key()][1])

    def blank_state(self) -> State:
        """Copying a small state takes a few microseconds, and assembling it a few hundred."""
        if self.nbytes <= _TEMPLATE_BYTES:
            return self._template.copy()
        if not _memory.fits(needed := _WORKING_COPIES * self.nbytes):
            subject, remedy = _blame(self._blueprint)
            _memory.require(subject, needed, remedy)
        return self._assemble()

    @functools.cached_property
    def _template(self) -> State:
        return self._assemble()

    def _core_sizes(self, blueprint: Blueprint) -> dict[str, int]:
        dim = blueprint.task.dim
        capacity = max(self._room, self.recipe.largest_batch, blueprint.room.batch)
        return {
            "dim": dim,
            "width": padded(dim),
            "blocks": padded(dim) // LANES,
            "capacity": capacity,
            "padded_capacity": capacity + -capacity % (2 * LANES),
            "copies": max(1, _COPIED_AT_ONCE // padded(dim)),
            "decoded_width": padded(dim) if blueprint.decoded else 0,
            **dict(blueprint.output_sizes),
            "constraint_room": SINGLE_CONSTRAINTS if self.recipe.reads_constraints else 0,
            "rows": self._room + math.ceil(self.recipe.spare_share * self._room) + 1,
            "levels": blueprint.levels,
            "stages": len(self.stages),
            "operators": len(self._bindings),
        }

    def _assemble(self) -> State:
        state = State.allocate(self.sizes, room=self.nbytes - State.nbytes(self.sizes))
        box, population, limits = state.box, state.population, state.limits
        box.dim, box.repair = self.sizes["dim"], REPAIRS.index(self.recipe.repair)
        limits.generations = _checks.MAX_COUNT
        limits.repeats = max(_REPEATS, 10 * self._room)
        population.x[-1, : box.dim] = population.value[-1] = math.nan
        population.best_outputs[:, : self._blueprint.task.outputs] = math.nan
        population.best_decoded[:] = state.batch.decoded[:] = state.tally.mark = math.nan
        population.room, population.order[:] = self._room, np.arange(len(population.order))
        operators = self._link(state, self.deferred)
        for title in self.parts:
            self._set_up(state, title, operators)
        return state

    def reset(self, state: State, title: str) -> None:
        """Put a part back as the recipe starts it."""
        kind, offset = self.parts[title]
        state.neighbour(kind, offset).erase(self.sizes)
        self._set_up(state, title, self._link(state))

    def link_deferred(self, state: State) -> None:
        program = state.program
        if self._whole_program is None:
            self._link(state)
            self._whole_program = program.bindings.copy(), program.propose.copy()
        program.bindings[:], program.propose[:] = self._whole_program
        program.needs_deferred = 0

    def _set_up(self, state: State, title: str, operators: dict[Binding, int]) -> None:
        kind, offset = self.parts[title]
        part = state.neighbour(kind, offset)
        part.lay_out(self.sizes)
        for name, value in self.recipe.values[kind].items():
            part.assign(name, operators[bind(value)] if callable(value) else value)

    def _link(self, state: State, left_out: Container[Kernel] = ()) -> dict[Binding, int]:
        """Write the program. Returns each kernel's `Operator`."""
        program, operators = state.program, {}
        compile_ahead(one.kernel for one in self._bindings if one.kernel not in left_out)
        for binding, row in zip(self._bindings, program.bindings, strict=True):
            offsets = [self.parts[name][1] for name, _ in binding.parts]
            address = 0 if binding.kernel in left_out else compiled(binding.kernel).address
            row[: 1 + len(offsets)] = address, *offsets
            operators[binding] = row.ctypes.data - state.address
        for k, stage in enumerate(self.stages):
            is_linked = stage.propose not in left_out
            program.propose[k] = operators[bind(stage.propose, stage)] if is_linked else 0
            program.accept[k] = operators[bind(stage.accept, stage)] if stage.accept else 0
            program.phase[k] = self.phases.index(stage.phase)
        for name, hook in self._hooks.items():
            setattr(program, name, operators[bind(hook)] if hook else 0)
        program.cycle_start = len(self.recipe.opening)
        return operators


def _recipe(blueprint: Blueprint) -> Recipe:
    choose = front_recipe if blueprint.task.objectives else recipe_for
    recipe, given = choose(blueprint.method, blueprint.task), blueprint.task.given
    if given > recipe.size:
        raise ValueError(f"x0 has {given} points, but the population has only {recipe.size}")
    if recipe.size <= (parents := recipe.values[Parents]["random_count"]):
        raise ValueError(f"pop_size must be at least {parents + 1}, got {recipe.size}")
    recipe.set(Start, size=recipe.size, given=given)
    if blueprint.task.asynchronous:
        if not recipe.streams:
            able = [name for name in names() if recipe_for(get(name), blueprint.task).streams]
            raise ValueError(
                f"method {blueprint.method.name!r} works in whole generations, so asynchronous "
                f"must be False; {_checks.listed(able, len(able))} can be asynchronous"
            )
        recipe.set(Generation, immediate=True)
    if blueprint.task.has_residuals:
        add_closing_stage(recipe, blueprint.task)
    if blueprint.measure_spread:
        recipe.cycle.append(MEASURE_SPREAD)
        recipe.set(convergence.Spread, deviation=math.nan)
    return recipe


def _bindings(recipe: Recipe, *hooks: Kernel | None) -> list[Binding]:
    stages = (*recipe.opening, *recipe.cycle)
    named = [*hooks, *(value for values in recipe.values.values() for value in values.values())]
    bound = [bind(kernel, stage) for stage in stages for kernel in stage.kernels]
    return list(dict.fromkeys([*map(bind, filter(callable, named)), *bound]))


def _blame(blueprint: Blueprint) -> tuple[str, str]:
    """The setting whose default would save most memory, or else the variables; and a remedy."""
    method, variables = blueprint.method, f"{blueprint.task.dim:,} variables"
    layout, needs = Layout(blueprint), {}
    for field in dataclasses.fields(method):
        with contextlib.suppress(TypeError, ValueError):  # it has no default, or that conflicts
            plain = dataclasses.replace(method, **{field.name: field.default})
            needs[field.name] = Layout(blueprint._replace(method=plain)).nbytes
    if needs and needs[name := min(needs, key=needs.__getitem__)] < layout.nbytes:
        return f"{name}={getattr(method, name):,} with {variables}", ""
    remedy = "; give the method a smaller pop_size" if hasattr(method, "pop_size") else ""
    return f"{method.name} with {variables} and a population of {layout.recipe.size:,}", remedy
