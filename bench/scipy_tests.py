"""How often SciPy's seed-bound tests pass on other seeds. Run: python -m bench.scipy_tests"""

import contextlib
import functools
import warnings
from collections.abc import Callable
from typing import Any
from unittest import mock

import numpy as np
from scipy import optimize
from scipy.optimize.tests import test__differential_evolution as theirs

import deecl_fast as de

SEED_BOUND = ("test_L1", "test_integrality")
L1_SOLUTION, L1_OPTIMUM = np.array([1.0] * 9 + [3] * 3 + [1]), -15
SOLVERS = {"SciPy": optimize.differential_evolution, "deecl_fast": de.differential_evolution}


def run_test(name: str, solver: Callable[..., Any]) -> None:
    """One of SciPy's tests, from the installed package, on this solver."""
    suite = theirs.TestDifferentialEvolutionSolver()
    with mock.patch.object(theirs, "differential_evolution", solver):
        suite.setup_method()
        try:
            getattr(suite, name)()
        finally:
            suite.teardown_method()


def calls_in(name: str, **answer: Any) -> list[Any]:
    """The calls that a test makes of its solver, for as long as it accepts this answer."""
    solver = mock.Mock(return_value=optimize.OptimizeResult(answer))
    with contextlib.suppress(AssertionError):
        run_test(name, solver)
    return solver.call_args_list


@functools.cache
def l1_calls() -> list[Any]:
    """With a dense matrix, a sparse one, and a mixture of linear and nonlinear constraints."""
    return calls_in("test_L1", x=L1_SOLUTION, fun=L1_OPTIMUM, success=True)


def passes(name: str, solver: Callable[..., Any], seed: int) -> bool:
    rng = np.random.default_rng(seed)
    with warnings.catch_warnings(action="ignore"):
        try:
            run_test(name, lambda *args, **options: solver(*args, **options | {"rng": rng}))
        except AssertionError:
            return False
    return True


if __name__ == "__main__":
    for name in SEED_BOUND:
        for label, solver in SOLVERS.items():
            print(f"{name}, {label}: {sum(passes(name, solver, k) for k in range(100))} of 100")
