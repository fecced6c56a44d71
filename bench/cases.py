"""The speed cases: who runs what."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

from scipy import optimize

import deecl_fast as de

from . import contenders, objectives, plain_variants, reference
from .timing import Runner

OURS = "deecl_fast"
NATIVE = ("genoxide rand1", "pygmo de", "pygmo sade")
PAPER_EVALS = 150_000


class Case(NamedTuple):
    title: str
    runners: Callable[[], dict[str, Runner]]
    rivals: list[tuple[str, ...]]  # we are set against the fastest of each group


def _box(dim: int) -> contenders.Bounds:
    return [(-30.0, 30.0)] * dim


def _with_reference(dim: int) -> dict[str, Runner]:
    return _rosenbrock(objectives.rosenbrock, dim, 100, PAPER_EVALS) | {
        "NumPy reference": contenders.numpy_reference(_box(dim), PAPER_EVALS),
    }


def _rosenbrock(fun: Any, dim: int, size: int, evals: int) -> dict[str, Runner]:
    method = de.methods.DEECL(pop_size=size)
    ours = contenders.ours(fun, _box(dim), evals, method=method)
    return {OURS: ours, **contenders.native_peers("rosenbrock", dim, size, evals)}


def _shape(dim: int, size: int, evals: int = PAPER_EVALS) -> Case:
    title = f"@njit Rosenbrock, D = {dim:,}, NP = {size:,}"
    return Case(title, lambda: _rosenbrock(objectives.rosenbrock, dim, size, evals), [NATIVE])


def _built_in(name: str) -> Case:
    def runners() -> dict[str, Runner]:
        ours = contenders.ours(de.problems.get(name), None, PAPER_EVALS)
        return {OURS: ours, **contenders.native_peers(name, 30, 100, PAPER_EVALS)}

    return Case(f"built-in {name.title()}", runners, [NATIVE])


def _python() -> dict[str, Runner]:
    fun, evals = objectives.sphere, 50_000
    return {
        OURS: contenders.ours(fun, _box(30), evals),
        "bare loop": contenders.bare_loop(fun, 30, evals),
        **contenders.python_peers(fun, _box(30), evals),
    }


def _vectorized() -> dict[str, Runner]:
    def by_columns(x: Any) -> Any:
        return reference.rosenbrock(x.T)

    return {
        "SciPy": contenders.scipy_rand1(by_columns, _box(30), 20_000, vectorized=True),
        OURS: contenders.ours(reference.rosenbrock, _box(30), PAPER_EVALS, vectorized=True),
        "NumPy reference": contenders.numpy_reference(_box(30), PAPER_EVALS),
    }


def _auto() -> dict[str, Runner]:
    return {
        OURS: contenders.ours(objectives.rosenbrock, _box(30), PAPER_EVALS, method="auto"),
        "genoxide SHADE": contenders.genoxide_native("rosenbrock", 30, PAPER_EVALS),
    }


def _jade() -> dict[str, Runner]:
    rules = {"strategy": {"p": 0.05, "archive": 1.0}, "control": {"c": 0.1}, "restarts": "never"}
    return {
        OURS: contenders.ours(objectives.rosenbrock, _box(30), PAPER_EVALS, method="jade"),
        "genoxide JADE": contenders.genoxide_native("rosenbrock", 30, PAPER_EVALS, **rules),
    }


def _variant(name: str) -> Case:
    """No compiled library that we know has these."""

    def runners() -> dict[str, Runner]:
        plain = partial(plain_variants.least, getattr(plain_variants, name))
        return {
            OURS: contenders.ours(objectives.rosenbrock, _box(30), PAPER_EVALS, method=name),
            "NumPy reference": contenders.numpy_reference(_box(30), 15_000, plain),
        }

    return Case(f"{name}, @njit Rosenbrock", runners, [("NumPy reference",)])


def _auto_large() -> dict[str, Runner]:
    rastrigin = de.problems.get("rastrigin", 1000)
    return {
        OURS: contenders.ours(rastrigin, None, 100_000, method="auto"),
        "genoxide SHADE": contenders.genoxide_native("rastrigin", 1000, 20_000),
    }


def _drop_in(kind: str, fun: Any, dim: int) -> Case:
    def runners() -> dict[str, Runner]:
        solvers = {OURS: de.differential_evolution, "SciPy": optimize.differential_evolution}
        return {
            name: contenders.scipy_defaults(solver, fun, _box(dim), generations=100)
            for name, solver in solvers.items()
        }

    return Case(f"SciPy's defaults, {kind}, D = {dim}", runners, [("SciPy",)])


ROSENBROCK = [  # for each instruction set
    Case(
        f"@njit Rosenbrock, D = {dim}",
        partial(_with_reference, dim),
        [NATIVE, ("NumPy reference",)],
    )
    for dim in (2, 10, 30)
]
CASES = [
    *ROSENBROCK,
    Case(
        "@njit Rosenbrock without fastmath",
        lambda: _rosenbrock(objectives.strict_rosenbrock, 30, 100, PAPER_EVALS),
        [NATIVE],
    ),
    Case(
        "@njit Rosenbrock with array temporaries",
        lambda: _rosenbrock(objectives.array_rosenbrock, 30, 100, PAPER_EVALS),
        [NATIVE],
    ),
    *map(_built_in, ("rastrigin", "ackley", "griewank")),
    _shape(100, 100),
    _shape(1000, 100, 30_000),
    *(_shape(30, size) for size in (20, 1000, 10_000)),
    Case(
        "cheap Python objective",
        _python,
        [("bare loop",), ("genoxide rand1", "pygmo de", "SciPy")],
    ),
    Case("vectorized NumPy Rosenbrock", _vectorized, [("NumPy reference",), ("SciPy",)]),
    Case("jade, @njit Rosenbrock", _jade, [("genoxide JADE",)]),
    *map(_variant, ("sade", "epsde", "code", "gode")),
    Case("auto, @njit Rosenbrock", _auto, [("genoxide SHADE",)]),
    Case("auto, built-in Rastrigin, D = 1,000", _auto_large, [("genoxide SHADE",)]),
    *(_drop_in("@njit Rosenbrock", objectives.rosenbrock, dim) for dim in (10, 30)),
    *(_drop_in("cheap Python objective", objectives.sphere, dim) for dim in (10, 30)),
]
