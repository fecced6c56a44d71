"""The flags for a real program's output and folders, and the example that uses ngspice."""

import json
import math
import shutil
from pathlib import Path

import pytest

import deecl_fast as de
from deecl_fast._cli.params import parse_params

EXAMPLES = Path(__file__).parents[2] / "examples/ngspice"
needs_ngspice = pytest.mark.skipif(not shutil.which("ngspice"), reason="needs ngspice")
TABLE = r"printf 't v(a,b) w\n0 0 7\n2 {a} -1\n'"


@needs_ngspice
def test_ngspice_arrives_at_the_chebyshev_filter(run):
    shutil.copy(EXAMPLES / "filter.cir", ".")
    code, out, _ = run(
        "solve --param C1=1e-7:1e-6:log --param L1=0.03:0.3:log --param C2=1e-7:1e-6:log "
        r"--template filter.cir --pattern 'leak\s*=\s*(\S+)\s+excess = (\S+)' --keep best "
        "--x0 C1=2.7e-7 --x0 L1=0.19 --x0 C2=2.7e-7 --folder runs --target -30.7 --max-evals 2000 "
        "--seed 1 --json -- ngspice -b filter.cir"
    )
    found = json.loads(out)
    best_gain = -10 * math.log10(1 + (10**0.05 - 1) * math.cosh(3 * math.acosh(3)) ** 2)
    assert code == 0 and best_gain - 0.001 < found["fun"] <= -30.7
    assert str(found["params"]["L1"]) in Path(found["folder"], "filter.cir").read_text()


@pytest.mark.parametrize(
    ("flags", "value"),
    [
        ("--columns 'v(a,b), w'", 4),
        ("--columns 2", -1),
        ("--columns t,1 --at 0.5", 1),
        (r"--pattern '^2 (\S+)' --give-up never", 4),
    ],
)
def test_flags_that_read(flags, value, run):
    code, out, _ = run(f"solve --param a=4:4 --method de --max-evals 1 --json {flags} -- {TABLE}")
    assert (code, json.loads(out)["fun"], json.loads(out)["folder"]) == (0, value, None)


def test_the_best_folder_is_shown(run):
    _, out, _ = run("solve --param a=4:4 --max-evals 1 --keep best --folder r -- echo {a}")
    assert f"best folder  {Path('r/0').resolve()}\n" in out


@pytest.mark.parametrize(
    ("form", "variable"),
    [
        ("0:3:step=0.1", de.Real(0, 3, step=0.1)),
        ("2:40:int:step=2", de.Integer(2, 40, step=2)),
        ("2 : 40 : Step = 2 : INT", de.Integer(2, 40, step=2)),
        ("15,20.5,25:ordered", de.Choice([15, 20.5, 25], ordered=True)),
        ("1e-9,2.2e-9:ordered", de.Choice(["1e-9", "2.2e-9"], ordered=True)),
        ("-2, -1, 0.5:ordered", de.Choice([-2, -1, 0.5], ordered=True)),
        ("S:M:1e3:ordered", de.Choice(["S", "M", "1e3"], ordered=True)),
        ("a:1,b:step=2", de.Choice(["a:1", "b:step=2"])),
        ("ordered", de.Choice(["ordered"])),
    ],
)
def test_forms_of_param(form, variable):
    assert parse_params([f"v={form}"]) == {"v": variable}


def test_an_option_that_ends_in_ordered_stays_one_with_a_warning():
    with pytest.warns(UserWarning, match="write S:M:L:ordered"):
        assert parse_params(["v=S,L:ordered"]) == {"v": de.Choice(["S", "L:ordered"])}


@pytest.mark.parametrize("form", ["0:3:step=", "0:3:step=1:step=2", "0:3:step=0", "1,,2:ordered"])
def test_wrong_forms(form):
    with pytest.raises(ValueError, match=f"--param v={form}: "):
        parse_params([f"v={form}"])


@pytest.mark.filterwarnings("always")
@pytest.mark.parametrize("flags", ["--columns t --columns w", "--pattern '(t)' --pattern '(-1)'"])
def test_a_second_way_to_read_does_not_replace_the_first_in_silence(flags, run):
    _, out, err = run(f"solve --param a=4:4 --max-evals 1 --json {flags} -- {TABLE}")
    assert json.loads(out)["fun"] == -1
    assert f"warning: only the last {flags.split()[0]} counts" in err


def test_a_command_without_its_dashes_is_explained(run, capfd):
    with pytest.raises(SystemExit):
        run("solve --param a=0:1 python3 model.py")
    assert "goes after --" in capfd.readouterr().err
    with pytest.raises(SystemExit):
        run("paper model.py")
    assert "unrecognized arguments: model.py (see --help)" in capfd.readouterr().err


def test_a_report_on_a_checkpoint_asks_for_the_log(run):
    run("solve f1 --max-evals 10 --checkpoint run.deecl")
    code, _, err = run("report run.deecl")
    assert code == 2 and "is a checkpoint; give the file of the run's --log" in err
