"""`keep`, `folder`, `DEECL_ID` and `give_up`."""

import os
import shutil
import signal
import tempfile
from pathlib import Path

import pytest

import deecl_fast as de
from deecl_fast._objective import folders

from ..support import PATIENCE, assert_same, in_process, read_log, solve

SPACE = {"a": (-5, 5), "b": de.Integer(-3, 3)}
FEW = {"bounds": SPACE, "max_evals": 10}
RECORD = 'echo "$DEECL_ID {a} {b}" > point; '
SPHERE = "awk 'BEGIN { printf \"%.17g\", ({a})^2 + ({b})^2 }'"


@pytest.fixture(autouse=True)
def scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))


def simulation(script=SPHERE, **options):
    options = {"keep": "best", "folder": "runs"} | options
    return de.Simulation(["sh", "-c", RECORD + script], **options)


def run(script=SPHERE, keep="best", **options):
    return solve(simulation(script, keep=keep), **{"bounds": SPACE, "max_evals": 20} | options)


def point_in(folder):
    id, a, b = (folder / "point").read_text().split()
    assert folder.name.partition("-")[0] == id
    return int(id), {"a": float(a), "b": int(b)}


def assert_is_best(result, others=(), log="run.csv"):
    id, params = point_in(result.folder)
    row = read_log(log).set_index("id").loc[id]
    assert params == result.params == pytest.approx({"a": row.a, "b": row.b})
    assert {*os.listdir("runs")} == {result.folder.name, *others}
    return float((result.folder / "deecl-stdout.txt").read_text().split()[0])


@pytest.mark.parametrize("kind", ["threads", "processes", "lazy_map", "eager_map", 1, 3])
def test_only_the_best_stays_with_any_workers(kind, request):
    workers = kind if isinstance(kind, int) else request.getfixturevalue(kind)
    result = run(workers=workers, log="run.csv")
    assert assert_is_best(result) == result.fun and str(result.folder) in repr(result)


@pytest.mark.parametrize(
    ("script", "options"),
    [
        (SPHERE, {"asynchronous": True, "workers": 3}),
        (SPHERE, {"polish": True}),
        (SPHERE, {"polish": True, "asynchronous": True}),
        ("sleep 0.0$((DEECL_ID % 3 == 0)); echo 1", {"workers": 3}),
        ("echo {a} $((1 - {b}))", {}),
    ],
    ids=["asynchronous", "polish", "asynchronous polish", "ties", "constraints"],
)
@pytest.mark.filterwarnings("ignore:the command gave the same value")
def test_the_best_of_any_run(script, options):
    result = run(script, log="run.csv", **options)
    assert assert_is_best(result) == result.fun


def test_a_function_reads_the_folder_in_another_process(processes):
    def read(folder):
        return point_in(folder)[1]["a"]

    result = solve(simulation("", read=read), bounds=SPACE, max_evals=8, workers=processes)
    assert point_in(result.folder)[1]["a"] == result.fun


def test_the_highest_stays_under_maximize():
    result = de.maximize(simulation(), SPACE, max_evals=20, log="run.csv")
    assert assert_is_best(result) == result.fun == read_log("run.csv").value.max()


def test_under_noise_it_is_the_declared_point_and_not_the_luckiest():
    noisy = "awk -v i=$DEECL_ID 'BEGIN { print ({a})^2 + ({b})^2 + sin(i * i) }'"
    result = run(noisy, method="auto", max_evals=120, log="run.csv")
    assert_is_best(result)
    assert result.fun > read_log("run.csv").value.min()


def test_former_bests_go_as_the_run_proceeds():
    def look(result):
        assert [*Path("runs").resolve().iterdir()] == [result.folder]

    assert run(callback=look, checkpoint="run", max_evals=35).nit > 1


def test_all_bear_the_ids_of_a_log_that_is_extended():
    for _ in range(2):
        result = run(keep="all", max_evals=10, log="run.csv", known="run.csv", seed=None)
    rows = read_log("run.csv")
    assert point_in(result.folder)[1] == result.params and len(os.listdir("runs")) == 20
    for row in rows.itertuples():
        assert point_in(Path("runs", str(row.id)))[1] == pytest.approx({"a": row.a, "b": row.b})


def test_failed_attempts_stay_beside_the_best():
    script = f"test -e ../$DEECL_ID-2 -o $DEECL_ID -gt 1 || exit 1; {SPHERE}"
    options = {"x0": [[1, 1], [0, 0]], "max_evals": 5, "log": "run.csv"}
    result = solve(simulation(script, retries=1), bounds=SPACE, **options)
    assert assert_is_best(result, others=["0", "1"]) == 0 and result.folder.name == "1-2"


def test_an_attempt_that_lacks_its_constraints_stays_as_a_failure():
    result = run("echo {a} $(test $DEECL_ID = 3 || echo -1)", log="run.csv", checkpoint="run")
    assert_is_best(result, others=["3"])


def test_by_default_no_folder_is_named_and_the_id_is_given():
    result = solve(de.Simulation(["sh", "-c", "echo -$DEECL_ID # {a}{b} {id}"]), **FEW)
    assert (result.fun, result.folder, os.listdir()) == (-9, None, [])
    assert "folder" not in repr(result)


def test_what_is_the_users_or_another_runs_is_left_alone():
    first = run()
    for name in ("0", "1", "notes"):
        Path("runs", name).mkdir()
    Path("runs/2").write_text("mine")
    Path("runs/.0.in-use").touch(), folders._lock_file(Path("runs/0")).touch()
    second = run(log="run.csv")
    assert second.folder.name == f"{first.folder.name}-2"
    assert_is_best(second, others=["0", "1", "2", "notes", first.folder.name])


def test_a_known_best_has_the_folder_of_its_own_run():
    first = run(x0=[0, 0], log="run.csv")
    assert run(known="run.csv").folder == first.folder
    assert run(known=([[0, 1]], [-1.0])).folder is None
    assert os.listdir("runs") == ["0"]


def test_a_checkpoints_copy_leaves_the_originals_folder():
    first = run(max_evals=8, checkpoint="run")
    shutil.copy("run", "copy")
    second = run(max_evals=30, checkpoint="copy")
    assert second.fun < first.fun and first.folder.is_dir()
    assert run(max_evals=8, checkpoint="run").folder == first.folder
    assert not run(max_evals=30, checkpoint="run").folder.samefile(second.folder)
    assert not first.folder.exists()


def test_a_moved_run_finds_its_folder_and_a_deleted_one_is_not_named():
    Path("old").mkdir()
    name = solve(simulation(folder="old/runs"), **FEW, checkpoint="old/run").folder.name
    os.rename("old", "new")
    moved = simulation(folder="new/runs")
    assert solve(moved, **FEW, checkpoint="new/run").folder.samefile(f"new/runs/{name}")
    shutil.rmtree("new/runs")
    assert solve(moved, **FEW, checkpoint="new/run").folder is None


def killed_run(home, keep, moment, options):
    """It is killed by the program at an id, or else as soon as it has removed a former best."""
    os.chdir(home)
    os.environ["FATAL"], remove, bests = str(moment), folders.remove, set()

    def remove_and_die(folder):
        remove(folder)
        if folder in bests:
            os.kill(os.getpid(), signal.SIGKILL)

    if moment == "removal":
        folders.remove = remove_and_die
    run(FATAL, keep, callback=lambda result: bests.add(result.folder), **options)


FATAL = f'test $DEECL_ID = "$FATAL" && kill -9 $PPID; {SPHERE}'


@pytest.mark.parametrize(
    ("keep", "moments", "options"),
    [
        ("best", ["removal", 45], {}),
        ("best", ["removal", 45], {"asynchronous": True, "workers": 3}),
        ("all", [12], {"workers": 3}),
    ],
)
def test_kills(keep, moments, options, tmp_path):
    options |= {"checkpoint": "run", "log": "run.csv", "max_evals": 50}
    for moment in moments:
        with in_process(killed_run, tmp_path, keep, moment, options) as process:
            process.join(PATIENCE)
            assert process.exitcode == -signal.SIGKILL
        saved = de.Optimizer.load("run").result()
        assert not saved.nfev or point_in(saved.folder)[1] == saved.params
    result = run(FATAL, keep, **options)
    assert assert_is_best(result, map(str, range(50 * (keep == "all")))) == result.fun


def test_give_up():
    def failing_until(id, **options):
        script = f"test $DEECL_ID -ge {id} && echo {{a}}"
        return solve(simulation(script, **options), bounds=SPACE, max_evals=16, checkpoint="run")

    with pytest.raises(RuntimeError, match="first 3 points all failed"):
        failing_until(12, give_up=3)
    result = failing_until(12, give_up=13)
    assert (result.nfailed, result.nfev) == (12, 4)
    os.remove("run")
    assert failing_until(16, give_up=None).nfailed == 16


def test_a_run_that_has_not_given_up_resumes_after_many_failures(log):
    def fails(x):
        log.add(x)
        raise KeyboardInterrupt if len(log) == 13 else ValueError

    patient = de.Simulation(fails, give_up=None)
    with pytest.raises(KeyboardInterrupt):
        solve(patient, checkpoint="run")
    assert_same(solve(patient, checkpoint="run"), solve(patient))
    assert len(log) == 1 + 2 * 60


@pytest.mark.parametrize(
    ("mistake", "message"),
    [
        (lambda: simulation(keep=True), "keep must be one of failed, best, all"),
        (lambda: simulation(give_up=0), "give_up must be at least 1"),
        (lambda: de.Simulation(abs, keep="best"), "or a command"),
        (lambda: solve(simulation(folder=__file__), bounds=SPACE), "folder cannot hold"),
    ],
)
def test_mistakes(mistake, message):
    with pytest.raises((TypeError, ValueError, OSError), match=message):
        mistake()
