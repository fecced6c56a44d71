"""SciPy's tests of its public function, run from the installed package against ours."""

import inspect

import pytest

import deecl_fast as de

theirs = pytest.importorskip("scipy.optimize.tests.test__differential_evolution")
Suite = theirs.TestDifferentialEvolutionSolver
Suite.__test__ = False

# SciPy itself fails test_L1 on most other seeds; test_agreement.py compares success rates on it.
SEED_BOUND = {"test_L1"}


def uses_only_the_function(method):
    source = inspect.getsource(method)
    private = ("DifferentialEvolutionSolver", "dummy_solver", "_ConstraintWrapper")
    return "differential_evolution" in source.partition(":")[2] and not any(
        name in source for name in private
    )


NAMES = [n for n, m in vars(Suite).items() if n.startswith("test") and uses_only_the_function(m)]


def test_the_selection_finds_them():
    assert len(NAMES) >= 26


@pytest.mark.filterwarnings("default")
@pytest.mark.parametrize("name", sorted(set(NAMES) - SEED_BOUND))
def test_passes_with_our_function(name, monkeypatch):
    monkeypatch.setattr(theirs, "differential_evolution", de.differential_evolution)
    suite = Suite()
    suite.setup_method()
    try:
        getattr(suite, name)()
    finally:
        suite.teardown_method()
