"""An external program as an objective: its words, its templates, and what is read afterwards."""

import hashlib
import numbers
import os
import re
import shutil
import sys
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

from .. import _checks
from .._search.outputs import Outputs
from .._search.space import Space
from .._search.variables import label
from . import template_checks
from .readers import FolderReader, Reader
from .streams import STDOUT
from .template_tree import TemplateTree, named_path
from .templates import MOST_BYTES, fill, names_in
from .workplace import CommandError, Workplace

_SCRIPT = re.compile(r"(?i)[^-].*\.(py|r|jl|m|sh|bash|ps1|pl|rb|js|lua|tcl|jar)")
_OPTION = re.compile(r"([\w-]+=)(.+)")
_CMD_SYNTAX = re.compile(r'["%!^&|<>\r\n]')
_LONG_AGO = 10**18  # nanoseconds since 1970


class Command:
    """The program, and a script among its arguments, are found from the present directory."""

    reader: Reader | FolderReader = Reader()

    def __init__(self, words: Any, templates: Any, output: Any, read: Any, at: Any) -> None:
        if not isinstance(words, list | tuple) or not words:
            raise TypeError(
                'a Simulation takes a function, or a command as a list such as ["./solver", '
                f'"{{rate}}"]; got {_checks.brief(words)}'
            )
        self.templates = TemplateTree(templates)
        self._output = STDOUT if output is None else _inside("output", output)
        if callable(read):
            if output is not None or at is not None:
                raise TypeError("read is a function of the folder, so it takes no output or at")
            self.reader = FolderReader(read)
        else:
            self.reader = Reader(read, at)
        self._words = [self._in_copy(_word(k, word)) for k, word in enumerate(words)]
        self.__name__ = Path(self._words[0]).name
        self._programs = {}  # their paths, by position
        for k, word in enumerate(self._words):
            if not self._is_template(k) and (found := _program(word, is_first=k == 0)):
                self._programs[k] = found

    def __setstate__(self, state: dict[str, Any]) -> None:
        if "_templates" in state:  # from a release in which they were only files
            self.templates = TemplateTree([])
            self.templates.files = state.pop("_templates")
        vars(self).update(state)

    def _in_copy(self, word: str) -> str:
        """A path into a template's folder means the copy, lest the program work on the original."""
        if (option := _OPTION.fullmatch(word)) and os.path.isabs(option[2]):
            return option[1] + self._in_copy(option[2])
        is_path = os.path.dirname(word) or _SCRIPT.fullmatch(word)
        if is_path and word not in self.templates:
            path = os.path.expanduser(word)
            is_there = os.path.exists(path if not os.path.isabs(path) else os.path.dirname(path))
            if is_there and (copy := self.templates.copy_of(path)):
                return os.path.join(os.curdir, copy)
        return word

    def _is_template(self, k: int) -> bool:
        """A case folder may well bear the name of the program that runs it."""
        word = self._words[k]
        return word in self.templates and not (k == 0 and self.templates.has_folder(word))

    def require_fit(self, space: Space, outputs: Outputs) -> None:
        self._require_use_of(space.labels)
        self.reader.require_fit(outputs)
        if _is_batch_file(self._programs.get(0, self._words[0])):
            _require_inert(self._words[1:])
            for j, options in space.options.items():
                if space.labels[j] in names_in("\n".join(self._words)):
                    _require_inert(map(label, options))

    def doubts(self, space: Space) -> list[str]:
        """About the places where variables are filled in."""
        found = [
            f"in the command, {doubt}"
            for doubt in template_checks.doubts(self._text(), space, has_columns=False)
        ]
        for template in self.templates.files:
            doubts = template_checks.doubts(template.text, space, has_columns=True)
            found += [f"in the template {template.name!r}, {doubt}" for doubt in doubts]
        return found

    def _text(self) -> str:
        """What is filled in, but for the templates."""
        words = [word for k, word in enumerate(self._words) if k not in self._programs]
        return "\n".join([*words, self._output])

    def _require_use_of(self, names: Sequence[str]) -> None:
        used = names_in(self._text()) | self.templates.used(names)
        if unused := [f"{{{name}}}" for name in names if name not in used]:
            others = sorted(f"{{{name}}}" for name in used - {*names} if name.isidentifier())
            raise ValueError(
                f"neither the command nor a template has {_checks.listed(unused)}, so the program "
                "would never see its value"
                + (f"; they have {_checks.listed(others)}" if others else "")
            )

    def content(self) -> dict[str, Any]:
        """What its values depend on, wherever its files lie."""
        words = [Path(self._programs.get(k, "")).name or word for k, word in enumerate(self._words)]
        parts: dict[str, Any] = {"the command": (words, self._output)}
        parts |= {f"the template {one.name}": one.identity() for one in self.templates.files}
        if read := self.reader.content():
            parts["read"] = read
        for path in map(Path, self._programs.values()):
            if os.access(path, os.R_OK) and path.stat().st_size <= MOST_BYTES:
                parts[f"the program {path.name}"] = hashlib.sha256(path.read_bytes()).digest()
        return parts

    def run(self, place: Workplace, x: Any, outputs: Outputs | None) -> Any:
        """What an objective may return. `outputs` is None outside a run."""
        params = x if isinstance(x, Mapping) else {f"x{j}": value for j, value in enumerate(x)}
        params = {k: _checks.native(v) for k, v in params.items()}
        self.templates.write(place.folder, params)
        output = place.folder / (name := fill(self._output, params))
        if is_template := name in self.templates and output.is_file():
            os.utime(output, ns=(_LONG_AGO, _LONG_AGO))
        try:
            place.execute(self._filled_words(params, place.folder))
            if is_template and output.exists() and output.stat().st_mtime_ns == _LONG_AGO:
                raise CommandError(f"left the template {name!r} as it was")
            return self.reader(place, name, outputs)
        except CommandError as error:
            ending = place.ending(error)
            error.args = (f"{self.__name__} {error} (folder {place.folder}){self._hint()}{ending}",)
            raise

    def _filled_words(self, params: Mapping[str, Any], folder: Path) -> list[str]:
        words = [self._programs.get(k) or fill(w, params) for k, w in enumerate(self._words)]
        if sys.platform == "win32" and self._is_template(0):  # or it would run the original
            words[0] = str(folder / words[0])
        if _is_batch_file(words[0]):
            _require_inert(words[1:])
        return words

    def _hint(self) -> str:
        for k, word in enumerate(self._words):
            is_local = not os.path.isabs(word) and os.path.isfile(word) and word != self._output
            if is_local and k not in self._programs and word not in self.templates:
                return f"; {word!r} is not there: give its full path, or make it a template"
        return ""


def _word(k: int, word: Any) -> str:
    if not isinstance(word, str | os.PathLike | numbers.Real) or "\0" in str(word):
        raise TypeError(
            f"word {k} of a command must be text or a number, got {_checks.brief(word)}"
        )
    return str(os.fspath(word) if isinstance(word, os.PathLike) else word)


def _inside(name: str, given: Any) -> str:
    if (path := named_path(name, given)).anchor or ".." in path.parts:
        raise ValueError(f"{name} must be a file inside the command's folder, got {str(path)!r}")
    return str(path)


def _program(word: str, is_first: bool) -> str | None:
    """Links stay unresolved: a virtual environment's Python is one."""
    path = os.path.abspath(os.path.expanduser(word))
    if not is_first:
        return path if _SCRIPT.fullmatch(word) and os.path.isfile(path) else None
    if found := shutil.which(path if os.path.dirname(word) else word):
        return os.path.abspath(found)
    if names_in(word):
        return None
    hint = "; give each argument as a word of its own" if " " in word else ""
    if os.path.isfile(path):
        hint = f"; write ./{word}" if os.access(path, os.X_OK) else "; it is not executable"
    raise FileNotFoundError(f"the command's program {word!r} cannot be run{hint or ': not found'}")


def _is_batch_file(program: str) -> bool:
    return sys.platform == "win32" and program.rstrip(". ").lower().endswith((".bat", ".cmd"))


def _require_inert(arguments: Iterable[str]) -> None:
    """No quoting is safe, since a batch file parses its arguments again wherever it uses them."""
    for argument in arguments:
        if found := _CMD_SYNTAX.search(argument):
            raise ValueError(
                f"a .bat or .cmd file is run by cmd.exe, which would interpret the {found[0]!r} in "
                f"the argument {_checks.brief(argument)}; pass that text in a template"
            )
