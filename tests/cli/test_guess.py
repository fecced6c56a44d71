"""`solve --x0` and `--maximize`."""

import json
import sys

import pytest

from deecl_fast._cli import main

PARAMS = ["--param", "u=0:9", "--param", "r=1:100:log", "--param", "kind=a,b,2", "--max-evals", "1"]
COMMAND = ["--", sys.executable, "-Sc", "print({u})", "{r}", "{kind}"]


@pytest.mark.parametrize(
    "flags, expected",
    [
        (["--x0", "u=4", "--x0", "r=2e1", "--x0", "kind=2"], {"u": 4, "r": 20, "kind": 2}),
        (["--x0", "kind=a, u=4"], {"u": 4, "r": pytest.approx(10), "kind": "a"}),
        (["--x0", "4,20,b"], {"u": 4, "r": 20, "kind": "b"}),
    ],
)
def test_the_guess_comes_first(flags, expected, capsys):
    assert main(["solve", "--json", "--method", "de", *PARAMS, *flags, *COMMAND]) == 0
    assert json.loads(capsys.readouterr().out)["params"] == expected


@pytest.mark.parametrize(
    "guess, words",
    [
        ("v=1", "'v' is none of u, r and kind"),
        ("u=1,u=2", "given twice"),
        ("u=1,5", "'1,5' is not a number"),
        ("kind=c", "the options are"),
        ("1,2", "a value for each of"),
        ("u=10", "is outside"),
    ],
)
def test_a_bad_guess_is_refused(guess, words, capsys):
    assert main(["solve", *PARAMS, "--x0", guess, *COMMAND]) == 2
    assert words in capsys.readouterr().err


def test_a_maximum_is_reported_as_one_from_the_run_and_from_its_log(tmp_path, capsys):
    flags = [
        "--dim",
        "2",
        "--x0",
        "-100,100",
        "--max-evals",
        "50",
        "--log",
        str(tmp_path / "a.csv"),
    ]
    for words in (["solve", "sphere", "--maximize", *flags], ["report", flags[-1]]):
        assert main(words) == 0
        assert "best value   20000" in capsys.readouterr().out
