"""`deecl-fast solve`."""

import json
import subprocess
import sys
from pathlib import Path

import pytest

import deecl_fast as de
from deecl_fast._cli import main

from ..support import other_objective

MODEL = """
import os
import deecl_fast as de

def loss(x):
    return float(((x + 2) ** 2).sum())

def chatty(x):
    print("from Python")
    os.write(1, b"from a library\\n")
    return loss(x)

def raising(error, calls=iter(range(10**6))):
    def objective(x):
        if next(calls) == 150:
            raise error
        return loss(x)
    return objective

fragile, interrupted = raising(ArithmeticError("diverged")), raising(KeyboardInterrupt())
problem = de.problems.Problem(loss, [(-3, 0)] * 3, name="bowl")
undefined = lambda x: float("nan")
constant = 3
"""
BOX = "--bounds -5 5 --dim 2 --max-evals 300 --seed 1"


@pytest.fixture(autouse=True)
def project(tmp_path, monkeypatch):
    """A working directory with the user's files."""
    (tmp_path / "model.py").write_text(MODEL)
    (tmp_path / "broken.py").write_text("import absent_dependency")
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pytest.fixture
def solve(capfd):
    """Gives the exit code, stdout, and stderr without the notice of compilation."""

    def run(line):
        try:
            code = main(["solve", *line.split()])
        except SystemExit as stop:
            code = stop.code
        out, err = capfd.readouterr()
        return code, out, [line for line in err.splitlines() if "compiling kernels" not in line]

    return run


@pytest.fixture
def report(solve):
    def run(line):
        code, out, _ = solve(f"{line} --json")
        assert code == 0
        return json.loads(out) | {"seconds": None}

    return run


def test_report_for_people(solve):
    code, out, err = solve("f1 --dim 3 --max-evals 2e3 --seed 5")
    best = de.minimize(de.problems.get("f1", 3), max_evals=2000, seed=5).fun
    assert (code, err) == (0, [])
    for part in ("sphere, D = 3", "deecl, seed 5", f"{best:.10g}", "2,000"):
        assert part in out


@pytest.mark.parametrize("method", de.methods.names())
def test_json_holds_the_result_of_minimize(method, report):
    found = report(f"sphere --dim 3 --method {method.upper()} --max-evals 500 --seed 5")
    result = de.minimize(de.problems.get("f1", 3), method=method, max_evals=500, seed=5)
    assert (found["fun"], found["x"], found["nfev"]) == (result.fun, result.x.tolist(), 500)
    assert (found["method"], found["status"], found["success"]) == (method, "max_evals", True)


def test_defaults_and_the_seed_that_repeats_a_run(report):
    found = report("f1")
    assert (found["dim"], found["method"], found["nfev"]) == (30, "deecl", 150_000)
    assert report(f"f1 --seed {found['seed']}") == found


@pytest.mark.parametrize(
    ("flag", "status"), [("--target 1e4", "target"), ("--max-time 0", "max_time")]
)
def test_early_stops(flag, status, report):
    assert report(f"f1 {flag}")["status"] == status


@pytest.mark.parametrize("source", ["model.py", "./model.py", "model"])
def test_function_with_negative_bounds(source, report):
    found = report(f"{source}:loss --bounds -1e1 -.5 --bounds -1.5 -1 --max-evals 5000 --seed 1")
    assert found["x"] == pytest.approx([-2, -1.5], abs=1e-2)


def test_problem_object_brings_its_bounds(report):
    found = report("model.py:problem --max-evals 100")
    assert (found["problem"], found["dim"]) == ("bowl", 3)


def test_built_in_with_other_bounds(report):
    assert report("f1 --bounds 1 1 --bounds 2 2 --max-evals 10")["fun"] == 5


def test_threads_give_the_same_result(report):
    assert report(f"f1 {BOX} --workers 2") == report(f"f1 {BOX} --workers -1")
    assert report(f"f1 {BOX} --workers 2") == report(f"f1 {BOX}")


def test_python_m_with_processes_a_shadowed_file_and_an_objective_that_prints(project, report):
    (project / "random.py").write_text(MODEL)
    line = f"solve {project / 'random.py'}:chatty {BOX} --workers 2 --json"
    run = subprocess.run(
        [sys.executable, "-m", "deecl_fast", *line.split()],
        cwd=Path(de.__file__).parents[1],
        capture_output=True,
        text=True,
    )
    assert run.returncode == 0, run.stderr
    assert json.loads(run.stdout)["x"] == report(f"model.py:chatty {BOX}")["x"]
    assert run.stderr.count("from a library") == 300


@other_objective
@pytest.mark.parametrize(
    ("name", "exit_code", "message"),
    [("fragile", 1, "ArithmeticError: diverged"), ("interrupted", 130, "interrupted")],
)
def test_failed_run_shows_its_best_and_resumes(name, exit_code, message, solve, report):
    code, out, err = solve(f"model.py:{name} {BOX} --checkpoint run --json")
    assert (code, len(err), json.loads(out)["nfev"]) == (exit_code, 1, 150)
    assert message in err[0]
    assert report(f"model.py:loss {BOX} --checkpoint run") == report(f"model.py:loss {BOX}")


def test_run_without_a_finite_value_fails_with_valid_json(solve):
    code, out, _ = solve(f"model.py:undefined {BOX} --json")
    found = json.loads(out, parse_constant=pytest.fail)
    assert (code, found["fun"], found["success"]) == (1, None, False)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("", "PROBLEM"),
        ("f14", "'f14'"),
        ("f1 --method best", "'best'"),
        ("f1 --dim 0", "dim must be at least 1, got 0"),
        ("f1 --dim 1e15", "GiB"),
        ("f1 --max-evals 2.5", "whole number, got 2.5"),
        ("f1 --max-evals many", "'many'"),
        ("f1 --seed -1", "seed must not be negative, got -1"),
        ("f1 --max-time -1", "max_time"),
        ("f1 --workers 0", "workers must be -1 or from 1"),
        ("f1 --max 5", "unrecognized"),
        ("f1 --checkpoint model.py", "not a deecl_fast checkpoint"),
        ("f1 --checkpoint absent/run", "checkpoint cannot be written"),
        ("model.py", "expected file.py:function"),
        ("model.py:loss", "needs bounds"),
        ("model.py:loss --bounds 1", "--bounds"),
        ("model.py:loss --bounds 1 -1", "reversed"),
        ("model.py:loss --bounds -inf 1", "must be finite"),
        ("model.py:loss --bounds 0 1 --bounds 0 1 --dim 3", "2 times, but there are 3"),
        ("model.py:loss --bounds 0 1 --shift", "for built-in problems"),
        ("model.py:problem --dim 2", "has 3 variables"),
        ("model.py:absent --bounds 0 1", "no function 'absent'"),
        ("model.py:constant --bounds 0 1", "not a function"),
        ("absent.py:loss --bounds 0 1", "no Python file at 'absent.py'"),
        ("absent:loss --bounds 0 1", "no module named 'absent'"),
        ("broken:loss --bounds 0 1", "'absent_dependency'"),
    ],
)
def test_a_mistake_gets_one_line(line, message, solve):
    code, out, err = solve(line)
    assert (code, out, len(err)) == (2, "", 1)
    assert message in err[0]
