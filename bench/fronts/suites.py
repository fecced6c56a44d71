"""The problems. Those that are `held_out` played no part in choosing the methods' constants."""

import itertools
from collections.abc import Callable
from typing import Any, NamedTuple

import genoxide.problems as published
import ioh
import numpy as np
from genoxide.problems import multi_engineering as designs

# Those that COCO's bi-objective suite pairs: two from each of BBOB's five groups.
_PAIRED = (1, 2, 6, 8, 13, 14, 15, 17, 20, 21)


class Problem(NamedTuple):
    name: str
    bounds: Any
    objectives: int
    values: Callable[[Any], Any]  # a row of objectives for each row of points
    optima: Any  # points of the true front, as far as any are known
    constraints: Callable[[Any], Any] | None = None  # a row for each point, met at or below 0


def suites(held_out: bool) -> dict[str, list[Problem]]:
    pairs, instance = [*itertools.combinations(_PAIRED, 2)], 11 if held_out else 1
    pairs = pairs[2::4] if held_out else pairs[::4]
    return {
        "BBOB pairs, D = 5": [_pair(pair, instance, 5) for pair in pairs],
        "BBOB pairs, D = 10": [_pair(pair, instance, 10) for pair in pairs],
        "engineering designs": [*map(_published, _designs(held_out))],
        "shapes of fronts": [*map(_published, _shapes(held_out))],
    }


def _designs(held_out: bool) -> list[Any]:
    if held_out:
        names = "DiscBrake FourBarTruss MarineDesign VehicleCrashworthiness WaterResourcePlanning"
    else:
        names = "TwoBarTruss WeldedBeam SpeedReducer CarSideImpact RocketInjector"
    return [getattr(designs, name)() for name in names.split()]


def _shapes(held_out: bool) -> list[Any]:
    """Each list has concave, disconnected, degenerate and constrained fronts."""
    p = published
    if held_out:
        return [p.Zdt6(), p.Wfg2(2, 2, 6), p.Wfg3(3, 2, 6), p.Dtlz6(3, 8), p.Tnk(), p.Wfg7(4, 3, 6)]
    return [
        *(p.Zdt2(10), p.Zdt3(10), p.Zdt4(5), p.Kursawe(), p.Osy()),
        *(p.Dtlz5(3, 8), p.Dtlz7(3, 8), p.Wfg4(2, 2, 6), p.Dtlz2(5, 9)),
    ]


def _pair(functions: tuple[int, int], instance: int, dim: int) -> Problem:
    pair = [ioh.get_problem(f, instance + k, dim) for k, f in enumerate(functions)]

    def values(x: Any) -> Any:
        return np.column_stack([function(x.tolist()) for function in pair])

    name = "bbob f{} f{} i{} d{}".format(*functions, instance, dim)
    optima = values(np.array([function.optimum.x for function in pair]))
    return Problem(name, np.tile([-5.0, 5.0], (dim, 1)), 2, values, optima)


def _published(source: Any) -> Problem:
    count, is_constrained = len(source.objectives), source.constraint_count > 0

    def values(x: Any) -> Any:
        return source.evaluate(x)[0] if is_constrained else source.evaluate(x)

    def constraints(x: Any) -> Any:
        return np.array([source.constraints(point) for point in x])

    optima = source.optimal_front(2000)
    return Problem(
        f"{source.name} m{count} d{source.dimensions}",
        np.broadcast_to(source.genome.bounds, (source.dimensions, 2)).copy(),
        count,
        values,
        np.empty((0, count)) if optima is None else optima,
        constraints if is_constrained else None,
    )
