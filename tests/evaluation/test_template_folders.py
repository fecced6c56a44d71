"""A case folder as a template."""

import os
import pickle
import tempfile
import tracemalloc
from pathlib import Path

import pytest

import deecl_fast as de

from ..support import solve


@pytest.fixture(autouse=True)
def case(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    Path("work/case/system/empty").mkdir(parents=True)
    Path("work/case/system/input").write_text("{a}\n")
    return Path("work/case")


def contents(folder):
    files = (path for path in folder.rglob("*") if path.is_file())
    return {str(path.relative_to(folder)): path.read_bytes() for path in files}


def attempt(words, templates, a=3):
    de.Simulation(words, templates=templates, keep="all", folder="runs")({"a": a})
    return Path("runs/trial")


def test_its_tree_and_modes_are_copied_and_only_text_is_filled(case):
    binaries = {"field": b"FoamFile\n" * 20 + b"{a}\0\xff", "image": b"\x89\x01\x02{a}"}
    for name, content in (binaries | {"Allrun": b"#!/bin/sh\ncat case/system/input"}).items():
        (case / name).write_bytes(content)
    modes = {"Allrun": 0o750, "field": 0o444, "system/input": 0o440, "system/empty": 0o711}
    for name, mode in modes.items():
        (case / name).chmod(mode)
    copy = attempt(["./case/Allrun"], ["work/case/"]) / "case"
    assert contents(copy) == contents(case) | {"system/input": b"3\n"}
    assert {name: (copy / name).stat().st_mode & 0o777 for name in modes} == modes


def test_a_large_mesh_is_not_held_and_may_have_a_variable(case):
    mesh = b"1000{0}\n" + b"(0.125 0.25 \xb0 0.5)\r\n" * 1_500_000
    (case / "points").write_bytes(mesh)
    (case / "field").write_bytes(mesh + b"inlet {b:.1f};")
    solve(lambda p: 0, bounds={"a": (0, 1)}, max_evals=1)  # loads the kernels
    tracemalloc.start()
    simulation = de.Simulation(["cat", "case/system/input"], templates=case, keep="best")
    result = solve(simulation, bounds={"a": (0, 1), "b": (2, 2)}, max_evals=2)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < len(mesh) / 2 and len(pickle.dumps(simulation)) < 10_000
    copy = contents(result.folder / "case")
    assert copy["points"] == mesh and copy["field"] == mesh + b"inlet 2.0;"


def test_a_program_cannot_change_the_originals(case):
    Path("work/mesh").mkdir()
    for name in ("work/mesh/points", "work/table", "work/case/plain"):
        Path(name).write_text("original")
    links = {
        "mesh": "../mesh",
        "table": Path("work/table").absolute(),
        "relative": "plain",
        "absolute": (case / "plain").absolute(),
        "roundabout": "../case/plain",
        "result": "not-yet",
    }
    for name, target in links.items():
        (case / name).symlink_to(target)
    (case / "run.sh").write_text(
        'echo x >> "${1#--case=}/plain"; cd "${0%/*}"; for f in mesh/points table relative '
        "absolute roundabout result; do echo x >> $f; done; echo 1"
    )
    before = contents(Path("work"))
    copy = attempt(["sh", "work/case/run.sh", f"--case={case.absolute()}"], [case]) / "case"
    assert contents(Path("work")) == before
    assert (copy / "plain").read_text() == "original" + "x\n" * 4
    assert (copy / "mesh/points").read_text() == "originalx\n" and (copy / "not-yet").exists()


def test_removing_an_attempt_follows_no_link(case):
    script = f"ln -s {case.absolute()} link; mkdir -p d/e; touch d/e/f; chmod 500 d/e; echo {{a}}"
    assert de.Simulation(["sh", "-c", script], folder="runs")({"a": 1}) == 1
    assert not os.listdir("runs") and (case / "system/input").exists()


def test_an_old_result_in_the_case_is_not_taken_for_a_new_one(case):
    (case / "out").write_text("1\n")
    options = {"templates": [case], "output": "case/out"}
    assert de.Simulation(["sh", "-c", "echo 1 > case/out"], **options)({"a": 1}) == 1
    with pytest.raises(RuntimeError, match="left the template 'case/out' as it was"):
        de.Simulation(["true"], **options)({"a": 1})


def test_a_resume_notices_a_changed_mesh(case):
    def run(mesh):
        (case / "points").write_text(mesh)
        simulation = de.Simulation(["cat", "case/system/input"], templates=[case])
        solve(simulation, bounds={"a": (0, 1)}, max_evals=2, checkpoint="run")

    run("coarse"), run("coarse")
    with pytest.warns(UserWarning, match="case/points has changed"):
        run("fine")


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda path: path.symlink_to("../gone"), "leads nowhere"),
        (lambda path: path.symlink_to(".."), "leads to a folder that holds it"),
        (lambda path: os.mkfifo(path), "neither file nor folder"),
        (Path.mkdir, "folder must lie outside the templates"),
    ],
)
def test_mistakes(make, message, case):
    make(case / "odd")
    with pytest.raises(ValueError, match=message):
        de.Simulation(["true"], templates=[case], folder=case / "runs")
