"""`solve --objectives`, and `report` on its log."""

import json
import shlex
import sys

import pytest

PROGRAM = "import sys; u = float(sys.argv[1]); print(u, u * u, u - 0.8)"
COMMAND = (
    f"--param u=0:1 --max-evals 14 --seed 1 -- {shlex.quote(sys.executable)} -S model.py {{u}}"
)


def test_a_commands_numbers_are_its_objectives_and_then_its_constraints(run, tmp_path):
    (tmp_path / "model.py").write_text(PROGRAM)
    flags = "--objectives mass=min,stiffness=max --log run.csv --checkpoint run.deecl"
    status, out, _ = run(f"solve {flags} --json {COMMAND}")
    found = json.loads(out)
    assert status == 0 and found["objectives"] == {"mass": "min", "stiffness": "max"}
    assert found["fun"] == [[p["u"], p["u"] * p["u"]] for p in found["params"]]
    assert 5 < len(found["x"]) < 14 and max(found["x"]) <= [0.8]
    heading = f"front        {len(found['x'])} points"
    assert heading in run(f"solve {flags} {COMMAND}")[1]
    status, out, _ = run("report run.csv")
    assert heading in out and f"stiffness (max) from {found['fun'][-1][1]:.6g}, at id" in out
    assert status == 0 and (tmp_path / "run.png").stat().st_size > 5000


def test_an_empty_front_is_no_success(run, tmp_path):
    (tmp_path / "model.py").write_text("def f(x): return x[0], float('nan')")
    status, out, _ = run(
        "solve model.py:f --bounds 0 1 --dim 2 --objectives 2 --max-evals 20 --log run.csv"
    )
    assert status == 1 and "The front is empty" in out
    assert "front        empty" in run("report run.csv")[1]


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--objectives mass,cost", "different names"),
        ("--objectives a=min,a=max", "different names"),
        ("--objectives a=min,b=low", "min, max"),
        ("--objectives 2 --maximize", "not allowed with"),
        ("--objectives 2 --keep best", "several objectives"),
    ],
)
def test_bad_flags(run, capfd, flags, message):
    try:
        status, _, error = run(f"solve {flags} {COMMAND}")
    except SystemExit as refusal:  # by argparse
        status, error = refusal.code, capfd.readouterr().err
    assert status == 2 and message in error
