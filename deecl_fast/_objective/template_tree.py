"""All that `templates` puts into an attempt's folder: files, and folders with their trees."""

import os
import sys
from collections.abc import Collection, Mapping, Sequence
from pathlib import Path
from typing import Any

from .. import _checks
from .templates import MOST_BYTES, StreamedTemplate, Template

_SMALL = 2**20  # bytes of a file within a folder that is held in memory, if it has any {name}
_MOST_ENTRIES = 100_000


class TemplateTree:
    """Its names are relative to the attempt's folder."""

    def __init__(self, given: Any) -> None:
        paths = [given] if isinstance(given, str | os.PathLike) else given
        if not isinstance(paths, list | tuple):
            raise TypeError(f"templates must be a list of paths, got {_checks.brief(given)}")
        self.files: list[Template | StreamedTemplate] = []
        self._folders: dict[str, int] = {}  # their modes, each after its parent
        self._links: dict[str, str] = {}  # their targets, which lie within the copy
        self._originals: dict[str, Path] = {}  # of the folders given
        named = [named_path("templates", path) for path in paths]
        names = [os.path.basename(os.path.abspath(path)) for path in named]
        if len({*names}) < len(names):
            raise ValueError(f"templates share one folder, so their names must differ; got {names}")
        for path, name in zip(named, names, strict=True):
            self._add_given(path, name)

    def _add_given(self, path: Path, name: str) -> None:
        if path.is_dir() and name:
            self._originals[name] = path.resolve()
            self._add_folder(path, name, [])
        elif path.is_file():
            status = path.stat()
            kind = Template if status.st_size <= MOST_BYTES else StreamedTemplate
            self.files.append(kind(path, name, status.st_mode & 0o777 | 0o600))
        else:
            raise FileNotFoundError(
                f"templates must be files or folders, but there is none at {str(path)!r}"
            )

    def _add_folder(self, path: Path, name: str, parents: Sequence[Path]) -> None:
        real = path.resolve()
        if any(parent.is_relative_to(real) for parent in parents):
            raise ValueError(f"in templates, {str(path)!r} leads to a folder that holds it")
        self._folders[name] = path.stat().st_mode & 0o777 | 0o700
        for entry in sorted(path.iterdir()):
            if len(self.files) + len(self._folders) > _MOST_ENTRIES:
                raise ValueError(f"templates hold over {_MOST_ENTRIES:,} files, at {str(path)!r}")
            self._add_entry(entry, os.path.join(name, entry.name), [*parents, real])

    def _add_entry(self, path: Path, name: str, parents: Sequence[Path]) -> None:
        """A link that leads out of the templates is copied as what it leads to."""
        if path.is_symlink() and sys.platform != "win32" and (target := self.copy_of(path)):
            self._links[name] = os.path.relpath(target, os.path.dirname(name))
        elif path.is_dir():
            self._add_folder(path, name, parents)
        elif path.is_file():
            self.files.append(_file_in_folder(path, name))
        else:
            flaw = "a link that leads nowhere" if path.is_symlink() else "neither file nor folder"
            raise ValueError(f"in templates, {str(path)!r} is {flaw}")

    def copy_of(self, path: str | Path) -> str | None:
        """The name of its copy, if it lies in one of the folders given."""
        real = Path(os.path.realpath(path))
        for name, original in self._originals.items():
            if real.is_relative_to(original):
                return str(name / real.relative_to(original))
        return None

    def __contains__(self, word: str) -> bool:
        name = os.path.normpath(word)
        is_in_folder = name.partition(os.sep)[0] in self._folders
        return is_in_folder or any(file.name == name for file in self.files)

    def has_folder(self, word: str) -> bool:
        return os.path.normpath(word) in self._folders

    def used(self, names: Collection[str]) -> set[str]:
        return set().union(*(file.used(names) for file in self.files))

    def write(self, folder: Path, params: Mapping[str, Any]) -> None:
        for name, mode in self._folders.items():
            (folder / name).mkdir()
            (folder / name).chmod(mode)
        for file in self.files:
            file.write(folder, params)
        for name, target in self._links.items():
            (folder / name).symlink_to(target)


def named_path(name: str, path: Any) -> Path:
    """A link keeps its own name."""
    _checks.path(name, path)
    return Path(path).expanduser()


def _file_in_folder(path: Path, name: str) -> Template | StreamedTemplate:
    status = path.stat()
    mode = status.st_mode & 0o777
    if status.st_size <= _SMALL and (held := Template(path, name, mode)).names:
        return held
    return StreamedTemplate(path, name, mode, is_plain=status.st_size <= _SMALL)
