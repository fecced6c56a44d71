"""An external program as an objective: a fresh folder, no shell, and the last line of output."""

import functools
import hashlib
import math
import numbers
import os
import re
import shutil
import sys
import threading
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

from .. import _checks
from .._search.evaluation import Evaluation
from .._search.space import Space
from .._search.variables import label
from .._signals import uninterrupted
from .._workers.processes import how_it_ended
from .._workers.supervisor import Supervisor
from . import template_checks
from .folders import Folder
from .output import ends_in_table, parse_line, tail
from .streams import STDERR, STDOUT, Streams
from .templates import MOST_BYTES, Template, fill, names_in

_QUOTED = 1000  # characters of output in an error
_SCRIPT = re.compile(r"(?i)[^-].*\.(py|r|jl|m|sh|bash|ps1|pl|rb|js|lua|tcl|jar)")
_CMD_SYNTAX = re.compile(r'["%!^&|<>\r\n]')


class CommandError(RuntimeError):
    code: int | None = None


class Workplace:
    """What one attempt runs with. `variables` are added to the environment."""

    def __init__(
        self, supervisor: Supervisor, timeout: float, variables: Mapping[str, str]
    ) -> None:
        self.supervisor, self.timeout, self.variables = supervisor, timeout, variables
        self.streams, self._folder = Streams(), Folder()

    @functools.cached_property
    def folder(self) -> Path:
        """Made on first use, so that a full disk fails an attempt and does not end the run."""
        return self._folder.create()

    def keep(self) -> None:
        """The folder, with the program's output in it."""
        self._folder.is_kept = True
        self.streams.save(self.folder)

    def close(self) -> None:
        self.streams.close()
        self._folder.close()


class Command:
    """The program, and a script among its arguments, are found from the present directory."""

    def __init__(self, words: Any, templates: Any, output: Any) -> None:
        if not isinstance(words, list | tuple) or not words:
            raise TypeError(
                'a Simulation takes a function, or a command as a list such as ["./solver", '
                f'"{{rate}}"]; got {_checks.brief(words)}'
            )
        paths = [templates] if isinstance(templates, str | os.PathLike) else templates
        if not isinstance(paths, list | tuple):
            raise TypeError(f"templates must be a list of paths, got {_checks.brief(templates)}")
        self._templates = [Template(_as_named("templates", path)) for path in paths]
        own = [template.name for template in self._templates]
        if len({*own}) < len(own):
            raise ValueError(f"templates share one folder, so their names must differ; got {own}")
        self._output = STDOUT if output is None else _inside("output", output)
        self._words = [_word(k, word) for k, word in enumerate(words)]
        self.__name__ = Path(self._words[0]).name
        self._programs = {}  # their paths, by position
        for k, word in enumerate(self._words):
            if os.path.normpath(word) not in own and (found := _program(word, is_first=k == 0)):
                self._programs[k] = found

    def require_fit(self, space: Space) -> None:
        self._require_use_of(space.labels)
        if _is_batch_file(self._programs.get(0, self._words[0])):
            in_words = set().union(*map(names_in, self._words))
            _require_inert(self._words[1:])
            for j, options in space.options.items():
                if space.labels[j] in in_words:
                    _require_inert(map(label, options))

    def doubts(self, space: Space) -> list[str]:
        """About the places where variables are filled in."""
        found = [
            f"in the command, {doubt}"
            for doubt in template_checks.doubts("\n".join(self._texts()), space, has_columns=False)
        ]
        for template in self._templates:
            doubts = template_checks.doubts(template.content, space, has_columns=True)
            found += [f"in the template {template.name!r}, {doubt}" for doubt in doubts]
        return found

    def _texts(self) -> list[str]:
        """What is filled in, but for the templates."""
        words = [word for k, word in enumerate(self._words) if k not in self._programs]
        return [*words, self._output]

    def _require_use_of(self, names: Sequence[str]) -> None:
        sources = [*self._texts(), *(template.content for template in self._templates)]
        used = set().union(*map(names_in, sources))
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
        parts |= {f"the template {one.name}": one.content for one in self._templates}
        for path in map(Path, self._programs.values()):
            if os.access(path, os.R_OK) and path.stat().st_size <= MOST_BYTES:
                parts[f"the program {path.name}"] = hashlib.sha256(path.read_bytes()).digest()
        return parts

    def run(self, place: Workplace, x: Any) -> Evaluation:
        params = x if isinstance(x, Mapping) else {f"x{j}": value for j, value in enumerate(x)}
        params = {k: _checks.native(v) for k, v in params.items()}
        for template in self._templates:
            template.write(place.folder, params)
        name = fill(self._output, params)
        output = place.folder / name
        before = output.read_bytes() if output.exists() else None
        try:
            _execute(self._filled_words(params, place.folder), place)
            if before is not None and _holds(output, before):
                raise CommandError(f"left the template {output.name!r} as it was")
            return self._read(_last_lines(place, name))
        except CommandError as error:
            ending = _ending(place.streams, with_stdout=bool(error.code))
            error.args = (f"{self.__name__} {error} (folder {place.folder}){self._hint()}{ending}",)
            raise

    def _filled_words(self, params: Mapping[str, Any], folder: Path) -> list[str]:
        words = [self._programs.get(k) or fill(w, params) for k, w in enumerate(self._words)]
        is_template = os.path.normpath(words[0]) in (one.name for one in self._templates)
        if sys.platform == "win32" and is_template:  # or it would run the one in our directory
            words[0] = str(folder / words[0])
        if _is_batch_file(words[0]):
            _require_inert(words[1:])
        return words

    def _read(self, lines: list[str]) -> Evaluation:
        try:
            outputs = tuple(parse_line(lines[-1].strip()))
        except ValueError as error:
            last = _checks.brief(lines[-1])
            raise CommandError(f"ended its output with {last}, {error}") from None
        warning = (
            f"the output of {self.__name__} looks like a table. The first number of its last row "
            "is taken as the value, and the others as constraints. If that is a time or a step, "
            "print the value on a last line of its own; if it is right, print a line of text "
            "before that row"
        )
        return Evaluation(outputs, warning=warning if ends_in_table(lines) else "")

    def _hint(self) -> str:
        own = {template.name for template in self._templates}
        for k, word in enumerate(self._words):
            is_local = not os.path.isabs(word) and os.path.isfile(word) and word != self._output
            if is_local and k not in self._programs and os.path.normpath(word) not in own:
                return f"; {word!r} is not there: give its full path, or make it a template"
        return ""


def _word(k: int, word: Any) -> str:
    if not isinstance(word, str | os.PathLike | numbers.Real) or "\0" in str(word):
        raise TypeError(
            f"word {k} of a command must be text or a number, got {_checks.brief(word)}"
        )
    return str(os.fspath(word) if isinstance(word, os.PathLike) else word)


def _as_named(name: str, path: Any) -> Path:
    """A link keeps its own name."""
    _checks.path(name, path)
    return Path(path).expanduser()


def _inside(name: str, given: Any) -> str:
    if (path := _as_named(name, given)).anchor or ".." in path.parts:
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
    hint = "; give each argument as a word of its own" * (" " in word)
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


def _execute(words: list[str], place: Workplace) -> None:
    supervisor, timeout = place.supervisor, place.timeout
    environment = {**os.environ, **place.variables, "PWD": str(place.folder)}
    try:
        with uninterrupted:
            options = place.streams.options()
            process = supervisor.start(words, cwd=place.folder, env=environment, **options)
    except OSError as error:
        raise CommandError(f"could not be started: {error}") from None
    is_late = threading.Event()

    def end_it() -> None:
        is_late.set()
        supervisor.end(process.pid, is_running=True)

    alarm = threading.Timer(timeout, end_it)
    with process:
        try:
            if timeout < math.inf:  # `wait` with a time-out would poll, and come up to 50 ms late
                alarm.start()
            place.streams.follow(process)
        finally:
            alarm.cancel()
            supervisor.end(process.pid, is_running=process.returncode is None)
    if process.returncode and is_late.is_set():
        raise CommandError(f"was ended at its timeout of {timeout:g} s")
    if process.returncode:
        failure = CommandError(how_it_ended(process.returncode))
        failure.code = process.returncode
        raise failure


def _holds(file: Path, content: bytes) -> bool:
    return file.is_file() and file.stat().st_size == len(content) and file.read_bytes() == content


def _last_lines(place: Workplace, output: str) -> list[str]:
    if output in place.streams.files:
        end = tail(place.streams.files[output])
    elif (place.folder / output).is_file():
        with (place.folder / output).open("rb") as file:
            end = tail(file)
    else:
        raise CommandError(f"wrote no file {output!r}")
    if not end:
        raise CommandError("printed nothing" if output == STDOUT else f"left {output!r} empty")
    return end.splitlines()


def _ending(streams: Streams, with_stdout: bool) -> str:
    if stderr := tail(streams.files[STDERR]):
        return f"; its stderr ends: {stderr[-_QUOTED:]}"
    if with_stdout and (stdout := tail(streams.files[STDOUT])):
        return f"; its output ends: {stdout[-_QUOTED:]}"
    return ""
