"""Putting measured tables into the docs, between `<!-- name -->` and `<!-- end -->`."""

from collections.abc import Iterable, Sequence
from pathlib import Path

DOCS = Path(__file__).resolve().parents[1] / "docs"


def table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    lines = [header, ["---"] * len(header), *rows]
    return "\n".join(f"| {' | '.join(line)} |" for line in lines)


def publish(page: str, name: str, content: str) -> None:
    print(content, end="\n\n", flush=True)
    path, start, end = DOCS / page, f"<!-- {name} -->\n", "<!-- end -->"
    before, rest = path.read_text(encoding="utf-8").split(start)
    path.write_text(f"{before}{start}\n{content}\n\n{rest[rest.index(end) :]}", encoding="utf-8")
