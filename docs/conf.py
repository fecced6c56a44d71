"""The manual as a site. Its pages are plain Markdown, so Sphinx's directives are added here."""

import re
from pathlib import Path
from typing import Any

project = html_title = "deecl_fast"
extensions = ["myst_parser"]
myst_heading_anchors = 3
html_theme = "furo"
html_theme_options = {"light_css_variables": {"code-font-size": "72%"}}  # for 100 columns
html_show_copyright = False
smartquotes = False  # quoted words are mostly strings to type

README = Path(__file__).parents[1] / "README.md"


def setup(app: Any) -> None:
    app.connect("source-read", _complete_index)


def _complete_index(app: Any, page: str, source: list[str]) -> None:
    """The README is the first page. The pages that an index lists in its table lie below it."""
    if page == "index":
        source[0] = README.read_text(encoding="utf-8").replace("](docs/", "](")
    if page in ("index", "reference/index"):
        listed = re.findall(r"(?m)^\| \[.*?\]\((.*?)\.md\)", source[0])
        source[0] += "\n".join(["", "```{toctree}", ":hidden:", *listed, "```"])
