"""A run's peak allocation, by size and by budget."""

import tracemalloc
from collections.abc import Iterator

import deecl_fast as de

from .timing import Figure

SIZES = [(30, 100, 10**4), (30, 100, 10**7), (30, 10_000, 10**5), (1000, 1000, 10**5)]


def measure() -> Iterator[Figure]:
    for dim, size, evals in SIZES:
        problem, method = de.problems.get("rosenbrock", dim), de.methods.DEECL(pop_size=size)
        de.minimize(problem, method=method, max_evals=1)
        tracemalloc.start()
        de.minimize(problem, method=method, max_evals=evals)
        _, peak = tracemalloc.get_traced_memory()
        tracemalloc.stop()
        case = f"D = {dim:,}, NP = {size:,}, {evals:,} evaluations"
        yield Figure(case, f"{peak / 1e6:.3g} MB, or {peak / (dim * size):.0f} × NP × D bytes")
