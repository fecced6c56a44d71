"""Tables as terminal text, Markdown, LaTeX and CSV. Whatever a cell holds stays text in each."""

import csv
import io
import re
import shutil
import textwrap
import unicodedata
from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple

from .._storage.text import guarded
from .._text import one_line, printable

_GAP = "  "
_NARROWEST_PROSE = 60
_ROWS_ON_A_PAGE = 32

_MARKDOWN_ACTIVE = re.compile(r"[\\`*\[\]<>|$&~#@]|:(?=//)|(?<=www)\.|(?<![^\W_])_|_(?![^\W_])")
_GREEK = (
    "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi mathrm{o} pi rho "
    "varsigma sigma tau upsilon phi chi psi omega"
)
_LATEX = str.maketrans(
    {character: f"\\{character}" for character in "&%$#_{}"}
    | {character: f"{{{character}}}" for character in "[]*"}  # `\\` would take them as options
    | {character: f"${character}$" for character in "<>|"}
    | {chr(0x3B1 + k): f"$\\{name}$" for k, name in enumerate(_GREEK.split())}
    | {"\\": r"\textbackslash{}", "^": r"\^{}", "~": r"\~{}", "`": r"\`{}", '"': "''"}
    | {"±": r"$\pm$", "−": "$-$", "≈": r"$\approx$"}
)


class Best(str):
    """A cell that stands out."""


class ReportTable(NamedTuple):
    title: str
    header: list[str]
    rows: list[list[str]]
    footer: Sequence[list[str]] = ()
    notes: Sequence[str] = ()


def as_text(table: ReportTable) -> str:
    """Columns that do not fit the terminal continue in a further block."""
    width = shutil.get_terminal_size((120, 0)).columns
    rows = [
        [_text_cell(cell) for cell in row] for row in (table.header, *table.rows, *table.footer)
    ]
    labels, *columns = (_padded(column, len(table.rows)) for column in zip(*rows, strict=True))
    blocks = [
        "\n".join(_GAP.join(line).rstrip() for line in zip(labels, *block, strict=True))
        for block in _fitting(columns, width - len(labels[1]))
    ]
    has_best = any(isinstance(cell, Best) for row in table.rows for cell in row)
    notes = ["* marks the best of a row.", *table.notes] if has_best else table.notes
    parts = [_wrapped([table.title], width), *blocks, _wrapped(notes, width)]
    return "\n\n".join(filter(None, parts))


def as_markdown(table: ReportTable) -> str:
    def line(row: list[str]) -> str:
        return f"| {' | '.join(_cells(row, _markdown, '**%s**'))} |"

    rule = "|" + "---|" * len(table.header)
    grid = "\n".join([line(table.header), rule, *map(line, [*table.rows, *table.footer])])
    return "\n\n".join([f"**{_markdown(table.title)}**", grid, *map(_markdown, table.notes)])


def as_latex(table: ReportTable) -> str:
    """A table too long for a page continues on further ones."""
    pages, rest = [], table
    while len(rest.rows) > _ROWS_ON_A_PAGE:
        pages.append(ReportTable(rest.title, rest.header, rest.rows[:_ROWS_ON_A_PAGE]))
        rest = table._replace(title=f"{table.title} (continued)", rows=rest.rows[_ROWS_ON_A_PAGE:])
    return "\n\\clearpage\n".join(map(_latex_page, [*pages, rest]))


def _latex_page(table: ReportTable) -> str:
    def lines(rows: Iterable[list[str]]) -> list[str]:
        return [" & ".join(_cells(row, _latex, r"\textbf{%s}")) + r" \\" for row in rows]

    sections = ([table.header], table.rows, table.footer)
    return "\n".join(
        [
            r"% Needs \usepackage{booktabs,graphicx}",
            r"\begin{table}",
            r"\centering",
            rf"\caption{{{_latex(table.title)}}}",
            r"\resizebox{\ifdim\width>\linewidth\linewidth\else\width\fi}{!}{%",
            rf"\begin{{tabular}}{{{'l' * len(table.header)}}}",
            r"\toprule",
            "\n\\midrule\n".join("\n".join(lines(rows)) for rows in sections if rows),
            r"\bottomrule",
            r"\end{tabular}}",
            *(rf"\par\smallskip{{\footnotesize {_latex(note)}\par}}" for note in table.notes),
            r"\end{table}",
        ]
    )


FORMATS: dict[str, Callable[[ReportTable], str]] = {
    "text": as_text,
    "markdown": as_markdown,
    "latex": as_latex,
}


def as_csv(header: list[str], rows: Iterable[Iterable[Any]]) -> str:
    text = io.StringIO()
    csv.writer(text).writerows([header, *(map(_csv_cell, row) for row in rows)])
    return text.getvalue()


def _csv_cell(value: Any) -> Any:
    return guarded(one_line(value)) if isinstance(value, str) else value


def _cells(row: list[str], escape: Callable[[str], str], bold: str) -> list[str]:
    return [bold % escape(cell) if isinstance(cell, Best) else escape(cell) for cell in row]


def _markdown(text: str) -> str:
    return _MARKDOWN_ACTIVE.sub(r"\\\g<0>", one_line(text))


def _latex(text: str) -> str:
    return re.sub("-(?=-)", "-{}", one_line(text).translate(_LATEX))


def _text_cell(cell: str) -> str:
    text = printable(one_line(cell))
    return f"{text} *" if isinstance(cell, Best) else text


def _width(text: str) -> int:
    wide = [character for character in text if unicodedata.east_asian_width(character) in "WF"]
    combining = [character for character in text if unicodedata.combining(character)]
    return len(text) + len(wide) - len(combining)


def _padded(column: Sequence[str], body_size: int) -> list[str]:
    """Cells of one width, with rules after the header and before any footer."""
    width = max(map(_width, column))
    header, *cells = (cell + " " * (width - _width(cell)) for cell in column)
    rule, footer = "-" * width, cells[body_size:]
    return [header, rule, *cells[:body_size], *([rule, *footer] if footer else [])]


def _fitting(columns: list[list[str]], room: int) -> list[list[list[str]]]:
    blocks: list[list[list[str]]] = []
    for column in columns:
        if blocks and sum(len(_GAP + other[1]) for other in [*blocks[-1], column]) <= room:
            blocks[-1].append(column)
        else:
            blocks.append([column])
    return blocks


def _wrapped(paragraphs: Sequence[str], width: int) -> str:
    width = max(width, _NARROWEST_PROSE)
    return "\n".join(textwrap.fill(printable(one_line(text)), width) for text in paragraphs)
