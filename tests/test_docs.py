"""The examples, and the code in the README and the docs, run as written.

A `text` block is what its page's Python prints.
"""

import os
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
# These install and test the package, which .ci/run does.
SET_UP = re.compile(r'python3 -m venv \.venv|\.venv/bin/(pip install "\.\[\w+\]"|pytest -n auto)')


def blocks(page, language):
    return re.findall(rf"(?ms)^```{language}\n(.*?)^```", page.read_text(encoding="utf-8"))


def pages_with(language):
    return [pytest.param(page, id=page.name) for page in PAGES if blocks(page, language)]


def python(folder, *arguments):
    environment = os.environ | {"PYTHONPATH": str(ROOT), "TMPDIR": str(folder)}
    environment["PATH"] = os.pathsep.join([os.path.dirname(sys.executable), os.environ["PATH"]])
    command = [sys.executable, *arguments]
    done = subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout


@pytest.mark.parametrize("page", pages_with("python"))
def test_python_blocks(page, tmp_path):
    code = "\n".join(blocks(page, "python")).replace("(2000, ", "(400, ")  # fewer data sets
    (tmp_path / "page.py").write_text(code, encoding="utf-8")
    printed = python(tmp_path, "page.py")
    for shown in blocks(page, "text"):
        assert without_count(shown) in without_count(printed)


def without_count(report):
    """The last bit of a sum can change a search's course, so its length differs among machines."""
    return re.sub(r"in [\d,]+ evaluations", "", report)


def commands(page):
    lines = re.split(r" && |\n", "".join(blocks(page, "sh")).replace("\\\n", ""))
    kept = [line.removeprefix(".venv/bin/") for line in lines if not SET_UP.fullmatch(line)]
    return [shlex.split(line) for line in kept if line]


@pytest.mark.parametrize("page", pages_with("sh"))
def test_commands(page, tmp_path):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    tested_later = [words for other in PAGES[PAGES.index(page) + 1 :] for words in commands(other)]
    for program, *arguments in commands(page):
        assert program == "deecl-fast"
        if "ngspice" in arguments and not shutil.which("ngspice"):
            continue
        if [program, *arguments] not in tested_later:
            fewer_runs = ["--runs", "2"] * (arguments[0] == "paper")
            assert python(tmp_path, "-m", "deecl_fast", *arguments, *fewer_runs)


@pytest.mark.parametrize("example", sorted(ROOT.glob("examples/*.py")), ids=lambda path: path.name)
def test_example(example, tmp_path):
    assert python(tmp_path, example)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere_and_no_block_escapes_these_tests(page):
    text = page.read_text(encoding="utf-8")
    assert text.count("```") == 2 * len(blocks(page, "(?:python|sh|text)"))
    assert blocks(page, "python") or not blocks(page, "text")
    for target in re.findall(r"\]\(([^)#]+)", text):
        assert (page.parent / target).exists(), target
