"""Workers and commands start in odd surroundings, and end with the run, on every system."""

import os
import subprocess
import sys
from concurrent.futures import BrokenExecutor

import pytest

import deecl_fast as de

from ..support import (
    PATIENCE,
    assert_same,
    in_process,
    is_alive,
    run_script,
    solve,
    sphere,
    wait_until,
)

# Each process marks the folder with its id. The sleeper's parent is gone by then, so that no walk
# down the tree of processes finds it.
FAMILY = f"""
import os, subprocess, sys, time
role, folder = sys.argv[1:3]
def start(role):
    return subprocess.Popen([sys.executable, "-S", __file__, role, folder], stdout=subprocess.PIPE)
def mark():
    open(os.path.join(folder, str(os.getpid())), "w").close()
if role == "sleeper":
    mark()
    print(flush=True)
    time.sleep({10 * PATIENCE})
elif role == "parent":
    start("sleeper").stdout.readline()
else:
    start("parent").wait()
    mark()
    time.sleep({10 * PATIENCE} if role == "hangs" else 0)
    print(sys.argv[3])
"""


@pytest.fixture
def family(tmp_path):
    """The command for a role, and the ids of the processes so far."""
    script, folder = tmp_path / "family.py", tmp_path / "ids"
    script.write_text(FAMILY)
    folder.mkdir()
    return (
        lambda role: [sys.executable, "-S", str(script), role, str(folder), "{x0}"],
        lambda: os.listdir(folder),
    )


def run_program(x, command):
    return float(subprocess.check_output(command))


def solve_by(kind, command):
    if kind == "commands":
        return solve(de.Simulation(command), bounds=[(0, 1)], workers=2, max_evals=2)
    return solve(run_program, args=(command,), workers=2, max_evals=2)


@pytest.mark.parametrize("kind", ["commands", "workers"])
def test_a_killed_run_leaves_no_descendant(kind, family):
    command, ids = family
    solve(de.Simulation(sphere))  # compiles, so that the run only has to load the kernels
    with in_process(solve_by, kind, command("hangs")) as run:
        wait_until(lambda: len(ids()) == 4 or not run.is_alive())
        assert [*map(is_alive, ids())] == [True] * 4
    wait_until(lambda: not any(map(is_alive, ids())))


def test_what_an_attempt_leaves_running_ends_before_the_run_does(family):
    command, ids = family
    seen = []

    def callback(_):
        wait_until(lambda: not any(map(is_alive, ids())))
        seen.extend(ids())
        return True

    method = de.methods.DEECL(pop_size=4, chaos_steps=1)
    solve(de.Simulation(command("ends")), bounds=[(0, 1)], method=method, callback=callback)
    assert seen


def test_a_command_that_is_ended_gives_no_value():
    code = f"import time; print(1, flush=True); time.sleep({PATIENCE})"
    with pytest.raises(RuntimeError, match="ended at its timeout"):
        de.Simulation([sys.executable, "-S", "-c", code], timeout=0.5)([0.0])


def test_workers_need_no_standard_streams(monkeypatch):
    def objective(x):
        sys.stdout = sys.stderr = None
        return sphere(x)

    expected = solve()
    monkeypatch.setattr(sys, "stdout", None)
    monkeypatch.setattr(sys, "stderr", None)
    assert_same(solve(objective, workers=2), expected)
    assert (sys.stdout, sys.stderr) == (None, None)


def test_files_in_the_working_folder_do_not_replace_pythons_modules(tmp_path):
    """And a script that the objective runs still finds the module beside it."""
    (work := tmp_path / "work").mkdir()
    for name in ("signal", "random", "pickle", "loky"):
        (work / f"{name}.py").write_text("open('imported', 'w'); raise SystemExit(1)")
    (tmp_path / "beside.py").write_text("print(7)")
    (tmp_path / "model.py").write_text("import beside")
    script = """
        import os, subprocess, sys
        import deecl_fast as de

        def objective(x):
            return float(subprocess.check_output([sys.executable, "../model.py"]))

        os.chdir("work")
        print(de.minimize(objective, [(0, 1)], max_evals=2, workers=2).fun, objective(0))
    """
    assert run_script(tmp_path, script) == "7.0 7.0"
    assert not (work / "imported").exists()


def joins_mpi(x):
    """As MPICH does, which finds that the launcher's descriptor is not open in a worker."""
    if "PMI_FD" in os.environ:
        os._exit(15)
    return sphere(x)


def test_a_worker_of_a_lone_mpi_rank_is_a_job_of_its_own(monkeypatch):
    for name, value in {"PMI_FD": "9", "PMI_RANK": "0", "PMI_SIZE": "1"}.items():
        monkeypatch.setenv(name, value)
    assert_same(solve(de.Simulation(joins_mpi, timeout=PATIENCE)), solve())
    monkeypatch.setenv("PMI_SIZE", "2")
    with pytest.raises(BrokenExecutor, match=r"status 15; a worker cannot join the MPI job"):
        solve(joins_mpi, workers=2)
