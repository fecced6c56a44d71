"""Text in which `{name}` stands for a variable. All other braces are the user's own."""

import contextlib
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from .._search.variables import label
from .._storage import text

MOST_BYTES = 64 * 2**20
# ${name} is a shell's, and {name: 1} may be YAML's.
_SPEC = r"(?!\})[<>^]?[-+]?\d*(?:\.\d+)?[deEfFgGs]?| \d*(?:\.\d+)?[deEfFgG]"
FIELD = re.compile(rf"(?<!\$)\{{([^{{}}\r\n]+?)(?::({_SPEC}))?\}}")


def names_in(content: str) -> set[str]:
    return {match[1] for match in FIELD.finditer(content)}


def fill(content: str, params: Mapping[str, Any]) -> str:
    def value(match: re.Match[str]) -> str:
        if match[1] not in params:
            return match[0]
        return format(params[match[1]], match[2]) if match[2] else label(params[match[1]])

    return FIELD.sub(value, content)


class Template:
    """A file, of which all but the filled places stays byte for byte as it is."""

    def __init__(self, path: Path) -> None:
        if not path.is_file():
            raise FileNotFoundError(f"templates must be files, but there is none at {str(path)!r}")
        if (status := path.stat()).st_size > MOST_BYTES:
            raise ValueError(
                f"template {str(path)!r} has over {MOST_BYTES >> 20} MiB; give the command the "
                "full path of a file that needs no filling"
            )
        self.name, self._mode = path.name, status.st_mode & 0o777 | 0o600
        self._encoding, self.content = _decode(path.read_bytes())

    def write(self, folder: Path, params: Mapping[str, Any]) -> None:
        file = folder / self.name
        file.write_bytes(fill(self.content, params).encode(self._encoding))
        file.chmod(self._mode)


def _decode(content: bytes) -> tuple[str, str]:
    for encoding in (text.encoding_of(content), "cp1252"):
        with contextlib.suppress(UnicodeDecodeError):
            return encoding, content.decode(encoding)
    return "latin-1", content.decode("latin-1")
