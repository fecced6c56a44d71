"""What the tests of workers and checkpoints share. Other processes import it too."""

import multiprocessing
import os
import signal
import subprocess
import sys
import textwrap
import time
from contextlib import contextmanager
from pathlib import Path

import numba
import numpy as np
import psutil
import pytest

import deecl_fast as de

BOUNDS = [(-5.0, 5.0)] * 4
SMALL = de.methods.DEECL(pop_size=8, chaos_steps=2)
ASYNCHRONOUS = ("deecl", "de", "dewec", "dewpa", "jde", "lshade", "auto")
PATIENCE = 120  # seconds; reached only when a test fails


# For tests that resume a run with an objective that no longer crashes, sleeps or logs.
other_objective = pytest.mark.filterwarnings("ignore:checkpoint .* another objective")


def sphere(x):
    total = 0.0
    for value in x:
        total += value * value
    return total


compiled_sphere = numba.njit(sphere)


def solve(fun=sphere, **options):
    """A small run, which tests compare with the same run made in the plainest way."""
    defaults = {"bounds": BOUNDS, "method": SMALL, "max_evals": 60, "seed": 3}
    return de.minimize(fun, **defaults | options)


def run_script(folder, text, *arguments, **variables):
    """What it prints, as a user's script in that folder."""
    (folder / "script.py").write_text(textwrap.dedent(text))
    environment = os.environ | {"PYTHONPATH": str(Path(de.__file__).parents[1])} | variables
    command = [sys.executable, "script.py", *map(str, arguments)]
    done = subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout.strip()


def read_log(path):
    """In the order of the ids. pandas' quicker parser may round the last digit."""
    import pandas

    exact = {"converters": dict.fromkeys(["value", "x0", "x1", "x2", "x3"], float)}
    rows = pandas.read_csv(path, dtype={"constraint_0": object}, **exact)
    rows = rows.astype({name: float for name in rows if name == "constraint_0"})
    return rows.sort_values("id", ignore_index=True)


def assert_same(result, expected):
    """Apart from what only a log gives."""
    np.testing.assert_equal(*(one.__getstate__() | {"_log": None} for one in (result, expected)))


class Log:
    """Lines that any thread or process can add to."""

    def __init__(self, path):
        self.path = Path(path)
        self.path.touch()

    def add(self, item):
        with self.path.open("a") as file:
            file.write(f"{item}\n")

    def lines(self):
        return self.path.read_text().splitlines()

    def __len__(self):
        return len(self.lines())


def logged_sphere(x, log, seconds=0.0):
    """Logs the values that it returns."""
    time.sleep(seconds)
    log.add(sphere(x))
    return sphere(x)


def is_first(marker):
    """True for one caller among all threads and processes."""
    try:
        Path(marker).touch(exist_ok=False)
    except FileExistsError:
        return False
    return True


def wait_until(condition):
    deadline = time.monotonic() + PATIENCE
    while not condition():
        assert time.monotonic() < deadline, "gave up waiting"
        time.sleep(0.005)


def is_alive(pid):
    try:
        return psutil.Process(int(pid)).status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


def saved_count(path):
    """The evaluations that a kill at this moment would leave."""
    return de.Optimizer.load(path).result().nfev if path.exists() else 0


def points_of_first_batch():
    return de.Optimizer(BOUNDS, method=SMALL, seed=3).ask()


@contextmanager
def in_process(function, *args, **kwargs):
    """Run it in a process of its own, if possible forked from one that has done the imports."""
    if sys.platform == "win32":
        context = multiprocessing.get_context("spawn")
    else:
        context = multiprocessing.get_context("forkserver")
        context.set_forkserver_preload([__name__, "pytest"])
    process = context.Process(target=_as_terminal_job, args=(function, args, kwargs))
    process.start()
    try:
        yield process
    finally:
        process.kill()
        process.join()


def _as_terminal_job(function, args, kwargs):
    if sys.platform != "win32":
        os.setpgid(0, 0)
    signal.signal(signal.SIGINT, signal.default_int_handler)
    function(*args, **kwargs)
