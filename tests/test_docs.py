"""The examples, and the code in the README and the docs, run as written.

A `text` block is part of what its page's code prints, in which `...` stands for anything.
"""

import argparse
import itertools
import os
import re
import runpy
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import deecl_fast as de
from deecl_fast._cli import make_parser

ROOT = Path(__file__).resolve().parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
REFERENCE = ROOT / "docs" / "reference"
BLOCK = re.compile(r"(?ms)^```(\w*)\n(.*?)^```")
# These install and test the package, which .ci/run does.
SET_UP = re.compile(r'python3 -m venv \.venv|\.venv/bin/(pip install "\.\[\w+\]"|pytest -n auto)')
# It fails unless the command succeeds and prints something.
LAUNCHER = f"""#!/bin/sh
printed=$({shlex.quote(sys.executable)} -m deecl_fast "$@") && test -n "$printed" &&
    printf '%s\\n' "$printed"
"""


def blocks(page, language):
    return [text for kind, text in BLOCK.findall(read(page)) if kind == language]


def outputs(page, language):
    """Each `text` block, with the block of code before it, if that is in this language."""
    found = BLOCK.findall(read(page))
    pairs = itertools.pairwise(found)
    return {
        code: text for (kind, code), (then, text) in pairs if (kind, then) == (language, "text")
    }


def read(page):
    return page.read_text(encoding="utf-8")


def pages_with(language):
    return [pytest.param(page, id=page.name) for page in PAGES if blocks(page, language)]


@pytest.fixture
def run(tmp_path):
    """Run a command as in a checkout, and return what it prints."""
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    path = os.pathsep.join([str(tmp_path), os.path.dirname(sys.executable), os.environ["PATH"]])
    variables = {"PYTHONPATH": str(ROOT), "TMPDIR": str(tmp_path), "PATH": path}
    environment = os.environ | variables | {"SLURM_CPUS_PER_TASK": "2"}

    def run(*command):
        done = subprocess.run(
            command, cwd=tmp_path, env=environment, capture_output=True, text=True
        )
        assert done.returncode == 0, done.stderr
        return done.stdout

    return run


def assert_shows(printed, shown):
    """The last bit of a sum can change a search's course, so a fit's length differs by machine."""
    printed, shown = (re.sub(r"in [\d,]+ evaluations", "", text) for text in (printed, shown))
    assert re.search("(?ms)^" + ".*".join(map(re.escape, shown.split("..."))), printed), printed


@pytest.mark.parametrize("page", pages_with("python"))
def test_python_blocks(page, run, tmp_path):
    (tmp_path / "page.py").write_text("\n".join(blocks(page, "python")), encoding="utf-8")
    printed = run(sys.executable, "page.py")
    for shown in outputs(page, "python").values():
        assert_shows(printed, shown)


@pytest.mark.skipif(sys.platform == "win32", reason="they are for a POSIX shell")
@pytest.mark.parametrize("page", pages_with("sh"))
def test_commands(page, run, tmp_path):
    launcher = tmp_path / "deecl-fast"
    launcher.write_text(LAUNCHER)
    launcher.chmod(0o755)
    for block in blocks(page, "sh"):
        if "ngspice" in block and not shutil.which("ngspice"):
            continue
        script = SET_UP.sub("true", block).replace(".venv/bin/", "")
        paper = "deecl-fast paper --runs 2" if page.name == "paper.md" else "true"  # once is enough
        printed = run("sh", "-ec", script.replace("deecl-fast paper", paper))
        assert printed
        if shown := outputs(page, "sh").get(block):
            assert_shows(printed, shown)


@pytest.mark.parametrize("example", sorted(ROOT.glob("examples/*.py")), ids=lambda path: path.name)
def test_example(example, run):
    assert run(sys.executable, example)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_no_block_escapes_these_tests(page):
    assert read(page).count("```") == 2 * len(found := BLOCK.findall(read(page)))
    assert {kind for kind, _ in found} <= {"python", "sh", "text", "ini", "bibtex"}
    assert len(blocks(page, "text")) == len(outputs(page, "python") | outputs(page, "sh"))
    assert {*blocks(page, "ini")} <= {*map(read, ROOT.glob("examples/*/*.ini"))}


@pytest.mark.parametrize("page", [*PAGES, *sorted(REFERENCE.glob("*.md"))], ids=lambda p: p.name)
def test_links_lead_somewhere(page):
    """Sphinx checks their anchors."""
    for target in re.findall(r"\]\(([^)#]+)", read(page)):
        assert (page.parent / target).exists(), target


def test_the_reference_is_up_to_date():
    for name, text in runpy.run_path(REFERENCE / "generate.py")["pages"]().items():
        assert read(REFERENCE / name) == text, "run python docs/reference/generate.py"


def test_no_wrapped_sum_in_the_reference_turns_into_a_list():
    for page in REFERENCE.glob("*.md"):
        assert not re.findall(r"(?m)^ *\+ .*", read(page))


def test_the_reference_has_every_public_name():
    text = "".join(map(read, REFERENCE.glob("*.md")))
    names = {*de.__all__} - {"__version__", "methods", "problems"}
    names |= {f"methods.{name}" for name in de.methods.__all__}
    names |= {f"problems.{name}" for name in de.problems.__all__}
    assert names <= {*re.findall(r"(?m)^## `(.*)`", text)}


def test_the_reference_has_every_flag():
    sections = re.split(r"## `deecl-fast (\w+)`", read(REFERENCE / "command-line.md"))
    described = dict(zip(sections[1::2], sections[2::2], strict=True))
    [commands] = [a for a in make_parser()._actions if isinstance(a, argparse._SubParsersAction)]
    for name, command in commands.choices.items():
        flags = {*re.findall(r"--[\w-]+", command.format_usage())}
        assert flags <= {*re.findall(r"`(--[\w-]+)", described[name])}
