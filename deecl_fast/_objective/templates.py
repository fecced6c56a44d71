"""Text in which `{name}` stands for a variable. All other braces are the user's own."""

import contextlib
import functools
import hashlib
import os
import re
import shutil
from collections.abc import Collection, Iterator, Mapping
from pathlib import Path
from typing import Any

from .._search.variables import label
from .._storage import text

# ${name} is a shell's, and {name: 1} may be YAML's.
_SPEC = r"(?!\})[<>^]?[-+]?\d*(?:\.\d+)?[deEfFgGs]?| \d*(?:\.\d+)?[deEfFgG]"
FIELD = re.compile(rf"\{{(?<!\$\{{)([^{{}}\r\n]+?)(?::({_SPEC}))?\}}")
MOST_BYTES = 64 * 2**20  # of a file that is held in memory
_CONTROL = re.compile(r"[\x01-\x08\x0e-\x19\x1c-\x1f]")


def names_in(content: str) -> set[str]:
    return {match[1] for match in FIELD.finditer(content)}


def fill(content: str, params: Mapping[str, Any]) -> str:
    def value(match: re.Match[str]) -> str:
        if match[1] not in params:
            return match[0]
        given, spec = params[match[1]], match[2]
        if isinstance(given, str) and spec and spec[-1] in "eEfFgG":  # an option typed as 1e-9
            given = text.number(given)
        return format(given, spec) if spec else label(given)

    return FIELD.sub(value, content)


class Template:
    """A file held in memory, of which all but the filled places stays byte for byte as it is."""

    _is_binary = False

    def __init__(self, path: Path, name: str, mode: int) -> None:
        self.name, self._mode = name, mode
        self._encoding, self.content = _decode(path.read_bytes())
        is_garbled = not self._encoding.startswith("utf") and _CONTROL.search(self.content)
        self._is_binary = bool(is_garbled) or "\0" in self.content

    @functools.cached_property
    def names(self) -> set[str]:
        return names_in(self.text)

    @property
    def text(self) -> str:
        """What is filled in, as far as it is at hand."""
        return "" if self._is_binary else self.content

    def used(self, names: Collection[str]) -> set[str]:
        """Those of these that it has, and perhaps others."""
        return self.names

    def identity(self) -> Any:
        return self.content

    def write(self, folder: Path, params: Mapping[str, Any]) -> None:
        file = folder / self.name
        file.write_bytes(fill(self.content, params if self.names else {}).encode(self._encoding))
        file.chmod(self._mode)


class StreamedTemplate:
    """A file that stays on disk, such as a mesh. It is copied, and filled only if it must be."""

    text = ""

    def __init__(self, path: Path, name: str, mode: int, is_plain: bool = False) -> None:
        """`is_plain`: it is known to have nothing to fill in."""
        self._path, self.name, self._mode, self._is_plain = path.absolute(), name, mode, is_plain
        with path.open("rb") as file:
            self._encoding = text.encoding_of(file.read(64))
        self._used: dict[frozenset[str], set[str]] = {}

    def used(self, names: Collection[str]) -> set[str]:
        """The file is searched once for these names."""
        if (wanted := frozenset(names)) not in self._used:
            self._used[wanted] = set() if self._is_plain else self._search(wanted)
        return self._used[wanted]

    def _search(self, names: frozenset[str]) -> set[str]:
        found = set[str]()
        with contextlib.suppress(UnicodeDecodeError):
            for piece in self._pieces():
                if "\0" in piece:
                    return set()
                found |= names_in(piece) & names
            return found
        return set()

    def identity(self) -> Any:
        with self._path.open("rb") as file:
            return hashlib.file_digest(file, "sha256").digest()

    def write(self, folder: Path, params: Mapping[str, Any]) -> None:
        """Never as a link, through which the program could change the original."""
        file = folder / self.name
        if self.used(params):
            with self._open(file, "w") as copy:
                copy.writelines(fill(piece, params) for piece in self._pieces())
        else:
            shutil.copyfile(self._path, file)
            status = self._path.stat()
            os.utime(file, ns=(status.st_atime_ns, status.st_mtime_ns))  # as `make` would want
        file.chmod(self._mode)

    def _pieces(self) -> Iterator[str]:
        with self._open(self._path, "r") as file:
            yield from text.pieces(file)

    def _open(self, path: Path, mode: str) -> Any:
        return path.open(mode, encoding=self._encoding, errors="surrogateescape", newline="")


def _decode(content: bytes) -> tuple[str, str]:
    for encoding in (text.encoding_of(content), "cp1252"):
        with contextlib.suppress(UnicodeDecodeError):
            return encoding, content.decode(encoding)
    return "latin-1", content.decode("latin-1")
