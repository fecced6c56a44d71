"""Putting measured tables into the docs, between `<!-- name -->` and `<!-- end -->`."""

import re
from collections.abc import Iterable, Sequence
from pathlib import Path

DOCS = Path(__file__).resolve().parents[1] / "docs"


def table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    lines = [header, ["---"] * len(header), *rows]
    return "\n".join(f"| {' | '.join(line)} |" for line in lines)


def publish(page: str, name: str, content: str) -> None:
    print(content, end="\n\n", flush=True)
    path, place = DOCS / page, rf"(?s)(?<=<!-- {name} -->\n).*?(?=<!-- end -->)"
    text, count = re.subn(place, lambda _: f"\n{content}\n\n", path.read_text(encoding="utf-8"))
    if count != 1:
        raise LookupError(f"{page} must have one place for {name!r}, but has {count}")
    path.write_text(text, encoding="utf-8")
