"""Users' text, made safe for a label, a terminal or a notebook."""

import html
import locale
import sys
from collections.abc import Iterable, Sequence

_PLAIN_SIGNS = {"±": "~", "−": "-", "≈": "="}


def one_line(text: str) -> str:
    """Without line breaks, and without the control codes that a terminal would obey."""
    return "".join(character if character.isprintable() else " " for character in text)


def printable(text: str, escapes: str = "backslashreplace") -> str:
    """Escapes what standard output cannot encode, such as a pipe on Windows.

    Our own signs also give way to plain ones where `open` would by default refuse them.
    """
    output = getattr(sys.stdout, "encoding", None) or "utf-8"
    encodings = (output, locale.getpreferredencoding(do_setlocale=False))
    for sign, plain in _PLAIN_SIGNS.items():
        if not all(sign.encode(encoding, "ignore") for encoding in encodings):
            text = text.replace(sign, plain)
    return text.encode(output, escapes).decode(output)


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def html_table(rows: Iterable[Sequence[str]]) -> str:
    """Each row is a heading and its cells. The last of them fills the width."""
    rows = list(rows)
    width, lines = max(map(len, rows)), []
    for row in rows:
        tags = ["th", *["td"] * (len(row) - 1)]
        spans = [*[1] * (len(row) - 1), width - len(row) + 1]
        lines.append(f"<tr>{''.join(map(_html_cell, tags, spans, row))}</tr>")
    return f"<table>{''.join(lines)}</table>"


def _html_cell(tag: str, span: int, content: str) -> str:
    """MathJax leaves code alone, and would take other text between dollar signs for a formula."""
    shown = (
        f"<code>{html.escape(content)}</code>" if {"$", "\\"} & {*content} else html.escape(content)
    )
    return f'<{tag} colspan="{span}" style="text-align: left">{shown}</{tag}>'
