"""An external program as the objective."""

import os
import re
import signal
import sys
import tempfile
from pathlib import Path

import pandas as pd
import pytest

import deecl_fast as de
from deecl_fast._objective.output import parse_line

from ..support import PATIENCE, assert_same, in_process, is_alive, solve, wait_until

SPACE = {"a": de.Integer(-9, 9), "b": de.Integer(-9, 9)}


@pytest.fixture(autouse=True)
def folders(tmp_path, monkeypatch):
    (tmp_path / "scratch").mkdir()
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "scratch"))
    return lambda: [*(tmp_path / "scratch").glob("deecl-*")]


def shell(script, *words, **options):
    return de.Simulation(["sh", "-c", script, "sh", *words], **options)


@pytest.mark.parametrize("kind", ["threads", "processes", "eager_map", 3])
def test_a_program_with_fixed_file_names_on_several_workers(kind, request, folders):
    Path("input.txt").write_text("A={a}\n")
    Path("solver").write_text(
        "#!/bin/sh\n. ./input.txt; test ! -e out && echo step 1 > out && sleep 0.01\n"
        "echo $((A * A + $1 * $1)) $((2 - A)) >> out"
    )
    Path("solver").chmod(0o755)
    simulation = de.Simulation(["./solver", "{b}"], templates=["input.txt"], output="out")
    result = solve(
        simulation, bounds=SPACE, workers=3 if kind == 3 else request.getfixturevalue(kind)
    )
    plain = solve(lambda p: de.Outcome(p["a"] ** 2 + p["b"] ** 2, [2 - p["a"]]), bounds=SPACE)
    assert_same(result, plain)
    assert not folders()


def test_values_stay_single_arguments_and_a_script_is_found(log):
    Path("echo.sh").write_text(f'printf "%s\\n" "$#" "$1" "$2" >> {log.path}; echo 0')
    text = "a b; $(touch oops) 'x' {r} \\1"
    simulation = de.Simulation(["sh", "echo.sh", "--s={s}", "{r}"])
    solve(simulation, bounds={"s": de.Choice([text]), "r": (0.1 + 0.2,) * 2}, max_evals=1)
    assert log.lines() == ["2", f"--s={text}", "0.30000000000000004"]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
def test_a_template_keeps_its_encoding_line_ends_and_braces(encoding, tmp_path):
    text = '°C {"k": {a}, b: {b: 1}} {other} ${a} {{a}} {} {a:>3}{µ: .1f} {µ:9.2e}|\r\n{µ}\r'
    filled = '°C {"k": 3, b: {b: 1}} {other} ${a} {3} {}   3 0.5  5.00e-01|\r\n0.5\r'
    Path("in.txt").write_bytes(text.encode(encoding))
    simulation = shell(f"cp in.txt {tmp_path}/seen; echo 1", templates=["in.txt"])
    assert simulation({"a": 3, "b": 4, "µ": 0.5}) == 1
    assert Path("seen").read_bytes() == filled.encode(encoding)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
@pytest.mark.parametrize(
    "text",
    ["1.5D-03 -2", "é 1\r\n" * 50_000 + "5%\r \x1b[1m0.0015\t-2\x1b[0m \r\n\r\n"],
    ids=["bare", "chatty"],
)
def test_output_in_any_encoding(encoding, text, tmp_path):
    Path("out").write_bytes(text.encode(encoding))
    assert de.Simulation(["cat", tmp_path / "out"])({}) == de.Outcome(0.0015, (-2,))


@pytest.mark.parametrize(
    ("line", "numbers"),
    [
        ("1.5,2.5,-3", [1.5, 2.5, -3]),
        ("1.5, 2", [1.5, 2]),
        ("1, 5", [1, 5]),
        ("3,-1", [3, -1]),
        ("1,2,3", [1, 2, 3]),
        ("1,5;-2,25", [1.5, -2.25]),
        ("1,5E-3 2", [0.0015, 2]),
        ("0.15-102 −2. Infinity", [0.15e-102, -2, float("inf")]),
        ("1,5", "one number or two"),
        ("1,234.5", "thousands"),
        (",-0.25", "numbers alone"),
        ("1;;2", "numbers alone"),
        ("1.234,5 -0,25", "numbers alone"),
        ("1\xa0234,5", "numbers alone"),
        ("cost = 3", "numbers alone"),
        ("********", "numbers alone"),
        ("1_0", "numbers alone"),
        ("2026-12-21", "numbers alone"),
    ],
)
def test_the_last_line(line, numbers):
    if isinstance(numbers, list):
        assert parse_line(line) == numbers
    else:
        with pytest.raises(ValueError, match=numbers):
            parse_line(line)


def test_each_failure_has_its_cause_and_keeps_its_folder(folders, log):
    script = f"""echo "=trouble at $1" >&2; case $1 in
        1) exit 3;; 2) kill -9 $$;; 3) echo done;; 4) ;; 5) echo 1;;
        6) sleep 600 & echo $! >> {log.path}; wait;;
        *) timeout 600 sleep 600 & sleep 0.1; echo $! >> {log.path}; echo 1 -1;; esac"""
    options = {"x0": [[k] for k in range(7)], "max_evals": 7, "log": "run.csv"}
    result = solve(shell(script, "{x0}", timeout=1), bounds=[de.Integer(0, 6)], **options)
    errors = pd.read_csv("run.csv").error
    causes = [
        "status 3",
        "signal 9",
        "'done'",
        "printed nothing",
        "0 constraints",
        "timeout of 1 s",
    ]
    assert result.nfailed == 6 and all(cause in errors[k] for k, cause in enumerate(causes, 1))
    assert errors[1].endswith("=trouble at 1") and len(folders()) == 5
    assert Path(re.search(r"folder (.*?)\)", errors[6])[1]) in folders()
    wait_until(lambda: len(log) == 2 and not any(map(is_alive, log.lines())))


def _hanging_run(path, count):
    solve(
        shell(f"timeout 600 sleep 600 & sleep 0.1; echo $! >> {path}; wait", "{a}", "{b}"),
        bounds=SPACE,
        workers=count,
    )


@pytest.mark.parametrize("count", [1, 2])
@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM, signal.SIGKILL])
def test_no_orphan_is_left(number, count, log):
    with in_process(_hanging_run, log.path, count) as process:
        wait_until(lambda: len(log) == count)
        os.kill(process.pid, number)
        process.join(PATIENCE)
        wait_until(lambda: not any(map(is_alive, log.lines())))
        assert process.exitcode


def test_a_resume_notices_a_changed_template():
    for text in ("{a} {b}", "{a} {b}"):
        Path("in").write_text(text)
        solve(de.Simulation(["cat", "in"], templates=["in"]), bounds=SPACE, checkpoint="run")
    Path("in").write_text("{b} {a}")
    with pytest.warns(UserWarning, match="the template in has changed"):
        solve(de.Simulation(["cat", "in"], templates=["in"]), bounds=SPACE, checkpoint="run")


def test_a_file_that_the_fresh_folder_lacks_is_pointed_out():
    Path("data").write_text("1")
    with pytest.raises(RuntimeError, match="'data' is not there: give its full path"):
        solve(de.Simulation(["cat", "data", "{a}{b}"]), bounds=SPACE)


@pytest.mark.parametrize(
    ("mistake", "message"),
    [
        (lambda: de.Simulation("./solver {a}"), "as a list"),
        (lambda: de.Simulation(["./nothing"]), "'./nothing' cannot be run"),
        (lambda: de.Simulation(["echo {a"]), "a word of its own"),
        (lambda: de.Simulation(["echo", None]), "word 1 .* None"),
        (lambda: de.Simulation(["echo"], templates=["gone"]), "none at 'gone'"),
        (lambda: de.Simulation(["echo"], output="../out"), "inside"),
        (lambda: solve(shell("", "{a}", "{bb}"), bounds=SPACE), "has {b}, .* they have {bb}"),
        (lambda: solve(shell("", "{a}{b}"), bounds=SPACE, args=(1,)), "args must be empty"),
    ],
)
def test_mistakes(mistake, message):
    with pytest.raises((TypeError, ValueError, FileNotFoundError), match=message):
        mistake()


@pytest.mark.parametrize(("count", "threads"), [(1, 100), (2, 4)])
def test_a_command_knows_its_folder_and_its_share_of_the_cores(count, threads, monkeypatch):
    monkeypatch.setattr("loky.cpu_count", lambda: 8)
    monkeypatch.setenv("OMP_NUM_THREADS", "100")
    code = "import os; e = os.environ; assert os.path.samefile(e['PWD'], '.'); "
    words = [sys.executable, "-S", "-c", code + "print(e['OMP_NUM_THREADS'])", "{a}{b}"]
    assert solve(de.Simulation(words), bounds=SPACE, workers=count, max_evals=2).fun == threads


def _many_at_once():
    import resource

    resource.setrlimit(resource.RLIMIT_NOFILE, (64, resource.getrlimit(resource.RLIMIT_NOFILE)[1]))
    options = {"method": de.methods.DE(pop_size=40), "max_evals": 40, "workers": 40}
    assert solve(shell("sleep 1; echo {a}", "{b}"), bounds=SPACE, **options).nfev == 40


def test_many_workers_do_not_run_out_of_files():
    with in_process(_many_at_once) as process:
        process.join(PATIENCE)
        assert process.exitcode == 0


@pytest.mark.skipif(sys.platform != "win32", reason="needs cmd.exe")
def test_a_batch_file_gets_no_text_that_cmd_would_interpret():
    Path("solver.bat").write_text("@echo %~1\n")
    simulation = de.Simulation(["./solver.bat", "{s}"])
    assert simulation({"s": "2 -1"}) == de.Outcome(2, (-1,))
    for text in ("1&echo 2", "%PATH%", 'a"b', "1\n2"):
        with pytest.raises(ValueError, match=r"run by cmd\.exe"):
            simulation({"s": text})
        with pytest.raises(ValueError, match=r"run by cmd\.exe") as caught:
            solve(simulation, bounds={"s": de.Choice(["1", text])})
        assert not hasattr(caught.value, "deecl_result")


@pytest.mark.skipif(sys.platform != "win32", reason="needs cmd.exe")
def test_a_batch_file_as_a_template():
    Path("solver.bat").write_text("@echo {a}\n")
    assert de.Simulation(["./solver.bat"], templates=["solver.bat"])({"a": 3}) == 3
