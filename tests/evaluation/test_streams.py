"""A command's value is what a pipe would show."""

import re
import shutil
import subprocess
import sys
import tracemalloc
from pathlib import Path

import pytest

import deecl_fast as de
from deecl_fast._objective.output import ends_in_table

from ..support import is_alive, solve, wait_until


def bash(script):
    return de.Simulation(["bash", "-c", script])


@pytest.mark.parametrize(
    "script",
    [
        "echo 12345678 > /dev/stdout; echo 2",
        "echo 12345678 >> /dev/stdout; echo 2",
        "echo 12345678; echo 2 > /dev/stdout",
        "echo 2; echo 12345678 > /dev/stderr",
        "echo 12345678 | tee /dev/stdout /dev/stderr; printf 2",
        "exec > >(sleep 0.1; tee log); echo 2",
        "echo 1; (sleep 0.1; echo 2) &",
        "echo 2; exec >&-; seq 100000 >&2",
        "touch mesh.txt; rm -f *; echo 2",
        'echo 2; rm -r "$PWD"',
    ],
)
def test_the_last_line_through_a_pipe(script, tmp_path):
    (folder := tmp_path / "folder").mkdir()
    piped = subprocess.run(["bash", "-c", script], cwd=folder, capture_output=True, check=True)
    assert bash(script)({}) == float(piped.stdout.split()[-1]) == 2


@pytest.mark.parametrize("child", ["sleep 600", "yes >&2"])
def test_a_child_that_keeps_the_pipe_open_is_ended(child, log):
    assert bash(f"{child} & echo $! > {log.path}; echo 2")({}) == 2
    wait_until(lambda: not is_alive(log.lines()[0]))


def test_huge_output_takes_little_memory():
    code = "for _ in range(1000): print('x' * 100_000)\nprint(2)"
    simulation = de.Simulation([sys.executable, "-S", "-c", code])
    bash("echo 1")({})  # the imports
    tracemalloc.start()
    try:
        assert simulation({}) == 2
        assert tracemalloc.get_traced_memory()[1] < 10e6
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize("tidying", ["rm -f *", 'rm -r "$PWD"'])
def test_a_failures_folder_holds_all_its_output(tidying):
    script = f"seq 100000; echo a >&2; echo b > /dev/stderr; {tidying}; exit 3"
    with pytest.raises(RuntimeError, match=r"status 3 .* stderr ends: a\nb") as caught:
        bash(script)({})
    folder = Path(re.search(r"folder (.*?)\)", str(caught.value))[1])
    assert (folder / "deecl-stdout.txt").read_text().split() == [*map(str, range(1, 100_001))]
    assert (folder / "deecl-stderr.txt").read_text() == "a\nb\n"
    shutil.rmtree(folder)


@pytest.mark.parametrize(
    ("output", "is_table"),
    [
        ("# t y|0.1 5|0.2 3|0.3 4", True),
        ("t,y,z|0,5,1|1,3,1||2,4,1", True),
        ("0 5|0.333 3|0.667 4|1.000 4", True),
        ("0 5|0.3 3|0.6 4|0.9 1|1.0 2", True),
        ("0 5|1e-9 3|3e-9 4|7e-9 1|9e-9 2", True),
        ("1 5|10 3|100 4|1000 2", True),
        ("7.5 10|3.25 20|4.5 30", True),
        ("1 0.5|2 0.3|3 0.2|0.2", False),
        ("1|2|3|4", False),
        ("step 1|step 2|step 3|4 -1", False),
        ("1 0.5|2 0.3|3 0.2|result:|4 -1", False),
        ("1 0.5|2 0.3|3 0.2|3.25 -1", False),
        ("1 0.5|2 0.3|3 0.2|57 -1", False),
        ("1 0.5|2 0.3|5 0.2|7.25 -1", False),
        ("1 0.5 9|2 0.3 9|3 0.2 9|4 -1", False),
        ("9.5 0.5|4.25 0.3|4.125 -0.2", False),
        ("1.5 0.5|1.75 0.3|1.875 0.2|1.9 -0.2", False),
        ("2.5 -1|2.5 -1|2.5 -1", False),
    ],
)
def test_a_table_is_told_from_progress_lines(output, is_table):
    assert ends_in_table(output.split("|")) == is_table


def test_trying_out_a_program_that_prints_a_table():
    with pytest.warns(UserWarning, match="output of bash looks like a table"):
        assert bash("for t in 1 2 3; do echo $t 0.5; done")({}) == de.Outcome(3, (0.5,))


@pytest.mark.parametrize(
    ("kind", "asynchronous"), [(1, False), (2, True), ("processes", True), ("eager_map", False)]
)
def test_a_run_warns_of_a_table_once(kind, asynchronous, request, capfd):
    workers = kind if isinstance(kind, int) else request.getfixturevalue(kind)
    simulation = bash("for t in 1 2 3; do echo $t {x0}; done")
    with pytest.warns(UserWarning) as caught:
        solve(simulation, bounds=[(0, 1)], max_evals=4, workers=workers, asynchronous=asynchronous)
    assert ["looks like a table" in str(warning.message) for warning in caught] == [True]
    assert not capfd.readouterr().err


def test_progress_lines_before_the_value_give_no_warning():
    simulation = bash("for k in 1 2 3; do echo $k 0.5; done; echo {x0} -1")
    assert solve(simulation, bounds=[(0, 9)], max_evals=20).nfev == 20
