"""`solve -- COMMAND`, and `report` on its log."""

import json
import os
import pty
import subprocess
import sys
import termios
from pathlib import Path

import pandas as pd
import pytest

import deecl_fast as de

PARAMS = "--param rate=1e-9:1e-3:log --param layers=1:8:int --param 'solver=direct,$c_g^$'"
AWK = """awk 'BEGIN { if (ARGV[2] == 8) exit 3
    print (log(ARGV[1]) + 12)^2 + (ARGV[3] == "direct"), 3 - ARGV[2] }'"""
COMMAND = f"-- {AWK} {{rate}} {{layers}} {{solver}}"


def test_a_command_is_solved_by_auto_and_its_log_reported(run):
    flags = f"solve {PARAMS} --seed 1 --max-evals 200 --timeout 60 --log run.csv --checkpoint run"
    code, out, _ = run(f"{flags} --workers 2 --json {COMMAND}")
    found, rows = json.loads(out), pd.read_csv("run.csv")
    assert (code, found["method"], found["params"]["solver"]) == (0, "auto", "$c_g^$")
    assert found["fun"] < 1e-3 and found["params"]["layers"] >= 3
    assert found["nfailed"] == (rows.layers == 8).sum() == 200 - found["nfev"]
    assert f"rate = {found['params']['rate']}\n" in run(f"{flags} {COMMAND}")[1]

    with open("run.csv", "a") as file:
        file.write("200,ok,-1.0,0.0,1e-")
    code, out, _ = run("report run.csv")
    assert code == 0 and f"{found['nfailed']} × awk exited with status 3" in out
    assert f"best value   {found['fun']:.10g}" in out and "solver = $c_g^$" in out
    assert Path("run.png").read_bytes().startswith(b"\x89PNG")
    code, out, _ = run(f"solve {PARAMS} --known run.csv --patience 5 --tol 1 --json {COMMAND}")
    assert json.loads(out)["status"] == "patience" and json.loads(out)["fun"] <= found["fun"]


@pytest.mark.parametrize("values", [[], [float("nan")], [1e308, -1e308, float("inf"), 0]])
def test_odd_logs_are_reported(values, run):
    optimizer = de.Optimizer([(0, 1)], log="run.csv")
    for value in values:
        optimizer.tell_one(optimizer.ask_one(), value)
    code, _, _ = run("report run.csv --out pictures")
    assert code == 0 and Path("pictures/run.png").exists() == bool(values)


def test_a_function_takes_named_parameters_and_may_fail(run):
    Path("fragile.py").write_text("def cost(p): return 1 / (p['n'] - 2)")
    code, _, err = run("solve fragile.py:cost --param n=1:3:int")
    assert code == 1 and "Raised at {'n': 2}" in err
    code, out, _ = run("solve fragile.py:cost --param n=1:3:int --cache")
    assert code == 0 and "n = 1\n" in out and "1 of 3 points failed" in out


def test_progress_is_shown_on_a_terminal(tmp_path):
    ours, theirs = pty.openpty()
    termios.tcsetwinsize(theirs, (24, 100))
    command = [sys.executable, "-m", "deecl_fast", "solve", "--param", "a=0:1", "--method", "de"]
    environment = os.environ | {"PYTHONPATH": str(Path(de.__file__).parents[1])}
    subprocess.run(
        [*command, "--max-evals", "9", "--", "echo", "{a}"],
        stderr=theirs,
        env=environment,
        check=True,
    )
    assert b"9/9" in os.read(ours, 10_000)
    os.close(ours), os.close(theirs)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("solve", "needs either"),
        ("solve -- echo {a}", "needs a --param"),
        ("solve --param a=0:1 --dim 2 -- echo {a}", "takes the place"),
        ("solve --param a -- echo {a}", "--param a: expected NAME=LOW:HIGH"),
        ("solve --param a=0:1:lin -- echo {a}", "expected"),
        ("solve --param a=0,5:1,5 -- echo {a}", "expected"),
        ("solve --param a=0-5 -- echo {a}", "LOW:HIGH"),
        ("solve --param a=0:1:log -- echo {a}", "low > 0"),
        ("solve --param a=0:1 --param a=0:2 -- echo {a}", "twice"),
        ("solve --param a=0:1 -- echo {b}", "has {a}"),
        ("solve --param a=0:1 -- false {a}", "first 10 points all failed"),
        ("solve sphere --timeout 1", "built in"),
        ("report gone.csv", "gone.csv"),
    ],
)
def test_mistakes(line, message, run):
    code, _, err = run(line)
    assert code and message in err.splitlines()[-1]
