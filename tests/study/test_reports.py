"""Tables, files and figures say what the runs say, and labels stay text in all of them."""

import csv
import io
import json
import re
import shutil
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import deecl_fast as de
from deecl_fast._study import report

from .helpers import centre, sphere, study_of

AWKWARD = ["=1+1", "_a $\\frac$ 5%", "[x](y)|<b>*&#~^{", "two\nlines\x1b[0m", " @x;-2 μ±"]


@pytest.fixture(scope="module")
def study():
    return study_of(
        {
            "a": {"p": [1, 2, 6], "q": [0, 0, 0], "r": [5, 5, 5]},
            "b": {"p": [100, 101, 102], "q": [0, 0, 0], "r": [1e-200] * 3},
        }
    )


@pytest.fixture(scope="module")
def awkward(tmp_path_factory):
    """The directory of a report whose labels and error message are all markup."""

    def failing(*_):
        raise ValueError("\\end{table} | \udc80\n# title")

    folder = tmp_path_factory.mktemp("report")
    methods = dict.fromkeys(AWKWARD, centre) | {"../failing": failing}
    with pytest.warns(RuntimeWarning):
        study = de.run_study({AWKWARD[2]: sphere()}, methods, runs=2, out=folder)
    study.report(folder)
    return folder


def read_csv(path):
    with path.open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


def test_markdown(study):
    assert study.table("markdown").splitlines()[2:8] == [
        "| problem | a | b |",
        "|---|---|---|",
        "| p | **3.00e+00 ± 2.6e+00** | 1.01e+02 ± 1.0e+00 + |",
        "| q | **0 ± 0** | **0 ± 0 ≈** |",
        "| r | 5.00e+00 ± 0 | **1.00e-200 ± 0 −** |",
        "| + / − / ≈ |  | 1 / 1 / 1 |",
    ]


def test_the_rank_sum_table_shows_medians(study):
    table = study.table("latex", reference="b", test="ranksum")
    assert r"p & \textbf{2.00e+00 $\approx$} & 1.01e+02 \\" in table


@pytest.mark.parametrize(("columns", "blocks"), [(200, 1), (40, 2)])
def test_text_fits_the_terminal(study, columns, blocks, monkeypatch):
    monkeypatch.setenv("COLUMNS", str(columns))
    rows = [line for line in str(study).splitlines() if line.startswith("p  ")]
    assert len(rows) == blocks
    assert max(map(len, rows)) <= columns
    assert "3.00e+00 ± 2.6e+00 *" in rows[0]
    assert "1.01e+02 ± 1.0e+00 +" in rows[-1]


def test_unequal_and_missing_runs_are_shown(tmp_path):
    de.run_study({"p": sphere()}, {"a": centre}, runs=3, out=tmp_path)
    de.run_study({"p": sphere(), "q": sphere()}, {"b": centre}, runs=2, out=tmp_path)
    table = de.Study.load(tmp_path).table("markdown")
    assert "| q | no runs | **0 ± 0 (2 runs) ?** |" in table


@pytest.mark.parametrize("bad", [{"format": "html"}, {"reference": "c"}, {"test": "z"}])
def test_bad_options(study, bad):
    ((name, value),) = bad.items()
    with pytest.raises(ValueError, match=f"{name} must be one of .*; got '{value}'"):
        study.table(**bad)


def test_without_matplotlib_the_tables_are_written_at_full_precision(study, tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    for module in [name for name in sys.modules if re.match(r"deecl_fast.*(_plots|figures)", name)]:
        monkeypatch.delitem(sys.modules, module)
    monkeypatch.delattr("deecl_fast._study.figures", raising=False)
    with pytest.warns(UserWarning, match="only the tables .* `plot` extra"):
        study.report(tmp_path)
    with pytest.raises(ImportError, match="`plot` extra"):
        study.plot_ranks()
    runs, summary = read_csv(tmp_path / "runs.csv"), read_csv(tmp_path / "summary.csv")
    assert [float(row["error"]) for row in runs] == [run.error for run in study.runs]
    assert [json.loads(row["x"]) for row in runs] == [run.x.tolist() for run in study.runs]
    assert float(summary[0]["std"]) == 7**0.5
    verdicts = [row["verdict"] for row in read_csv(tmp_path / "comparisons.csv")]
    assert verdicts == ["better", "similar", "worse"]


def test_the_files_of_a_report(awkward):
    assert {path.name for path in awkward.iterdir()} == {
        *("study.sqlite", "runs.csv", "summary.csv", "comparisons.csv", "report.md", "report.tex"),
        *("convergence.png", "convergence.pdf", "ranks.png", "ranks.pdf"),
        *("ecdf.png", "ecdf.pdf", "ert.csv"),
    }


def test_csv_holds_no_formula(awkward):
    labels = [row["method"] for row in read_csv(awkward / "summary.csv")]
    assert labels[:5] == ["'=1+1", *AWKWARD[1:3], "two lines [0m", "' @x;'-2 μ±"]


def test_markdown_holds_no_markup(awkward):
    text = (awkward / "report.md").read_text(encoding="utf-8")
    header = re.split(r"(?<!\\)\|", text.splitlines()[2])[1:-1]
    assert header[2:4] == [r" \_a \$\\frac\$ 5% ", r" \[x\](y)\|\<b\>\*\&\#\~^{ "]
    assert r"| ValueError: \\end{table} \| \\udc80 \# title |" in text


def test_text_holds_no_control_codes(awkward):
    assert "two lines [0m" in de.Study.load(awkward).table()


def test_latex_holds_no_commands(awkward):
    text = (awkward / "report.tex").read_text(encoding="utf-8")
    assert r"\_a \$\textbackslash{}frac\$ 5\%" in text
    assert text.count(r"\end{table}") == text.count(r"\begin{table}")


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs TeX")
def test_latex_compiles(awkward, tmp_path):
    shutil.copy(awkward / "report.tex", tmp_path)
    (tmp_path / "main.tex").write_text(
        r"\documentclass{article}\usepackage{booktabs,graphicx}"
        r"\begin{document}\input{report}\end{document}"
    )
    command = ["pdflatex", "-halt-on-error", "-interaction=nonstopmode", "main"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout


def test_figures_show_labels_as_they_are(awkward):
    study = de.Study.load(awkward)
    convergence, ranks = study.plot_convergence(), study.select(methods=AWKWARD[:3]).plot_ranks()
    assert [text.get_text() for text in convergence.legends[0].get_texts()][:3] == AWKWARD[:3]
    assert "../failing" in convergence.axes[0].texts[0].get_text()
    assert all(map(str.__contains__, [t.get_text() for t in ranks.axes[0].texts], AWKWARD[:3]))
    ranks.savefig(io.BytesIO(), format="svg")  # fails if a label is read as mathematics


def test_curves_show_the_median_with_zero_on_a_line_of_its_own():
    errors = {"a": {"p": [1e-200, 1e-100, 1]}, "b": {"p": [0, 0, 1e-250]}}
    (axes,) = study_of(errors).plot_convergence().axes
    ticks = dict(
        zip([t.get_text() for t in axes.get_yticklabels()], axes.get_yticks(), strict=True)
    )
    a, b = (line.get_ydata()[-1] for line in axes.lines[:2])
    assert a == -100 == ticks["1e−100"]
    assert b == ticks["0"] < -250
    assert "dotted line" in axes.figure.legends[0].get_title().get_text().replace("\n", " ")


def test_curves_follow_the_history():
    study = de.run_study(sphere(), "de", runs=1, max_evals=2000)
    spent, exponents = study.plot_convergence().axes[0].lines[0].get_data()
    history = study.runs[0].history
    wanted = [history[history[:, 0] <= budget, 1].min() for budget in spent]
    np.testing.assert_allclose(10**exponents, wanted)


def test_negative_values_get_a_linear_axis():
    (axes,) = study_of({"a": {"p": [-3, -2, 5]}}, optimum=None).plot_convergence().axes
    assert (axes.get_ylabel(), axes.lines[0].get_ydata()[-1]) == ("median value", -2)


def test_the_diagram_joins_the_methods_within_the_critical_difference():
    study = study_of(
        {m: {f"p{k}": [e] for k in range(14)} for e, m in zip([4, 3, 2, 1], "abcd", strict=True)}
    )
    # Demšar (2006) has 1.25 for four methods on 14 problems.
    assert study.ranking().critical_difference == pytest.approx(1.25, abs=0.005)
    (axes,) = study.plot_ranks().axes
    labels = [text.get_text().split() for text in axes.texts]
    assert labels == [["d", "1.00"], ["c", "2.00"], ["3.00", "b"], ["4.00", "a"]]
    assert [list(bar.get_xdata()) for bar in axes.lines[4:]] == [[1, 2], [2, 3], [3, 4]]


def test_a_long_report_is_paged_and_a_shorter_one_leaves_no_stale_page(tmp_path, monkeypatch):
    drawn = []

    def save(figure, *_, format, **__):
        drawn.extend(axes.get_title() for axes in figure.axes if format == "png")

    monkeypatch.setattr("matplotlib.figure.Figure.savefig", save)
    study = study_of({"a": {f"p{k}": [k] for k in range(33)}}, optimum=None)
    study.report(tmp_path)
    assert drawn[:33] == list(study.problems) and len(list(tmp_path.glob("conv*.png"))) == 3
    latex = study.table("latex")
    assert latex.count(r"\begin{table}") == 2 and latex.count("p32 &") == 1
    study.select("p0").report(tmp_path)
    assert sorted(p.name for p in tmp_path.glob("conv*")) == ["convergence.pdf", "convergence.png"]


def test_two_reports_may_write_the_same_file_at_once(tmp_path):
    contents = [bytes([k]) * 10_000 for k in range(40)]
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(lambda content: report._write(tmp_path / "file", content), contents))
    assert [path.read_bytes() in contents for path in tmp_path.iterdir()] == [True]
