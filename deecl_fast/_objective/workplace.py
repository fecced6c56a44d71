"""One attempt of an external program: its folder, its process and its output."""

import contextlib
import functools
import math
import os
import threading
from collections.abc import Iterator, Mapping
from pathlib import Path

from .._signals import uninterrupted
from .._workers.processes import how_it_ended
from .._workers.supervisor import Supervisor
from .folders import Folder
from .output import Output
from .streams import STDERR, STDOUT, Streams

_QUOTED = 1000  # characters of output in an error


class CommandError(RuntimeError):
    """`quoted` names the output whose end may explain it, and `code` is the exit status."""

    def __init__(self, message: str, quoted: str | None = None, code: int | None = None) -> None:
        super().__init__(message)
        self.quoted, self.code = quoted, code


class Workplace:
    """`variables` are added to the environment."""

    def __init__(
        self, supervisor: Supervisor, timeout: float, variables: Mapping[str, str], folder: Folder
    ) -> None:
        self.supervisor, self._timeout, self._folder = supervisor, timeout, folder
        self._variables = {**variables, "DEECL_ID": str(folder.tag.id)}
        self.streams = Streams()

    @functools.cached_property
    def folder(self) -> Path:
        """Made on first use, so that a full disk fails an attempt and does not end the run."""
        return self._folder.create()

    def execute(self, words: list[str]) -> None:
        self.program = os.path.basename(words[0])
        environment = {**os.environ, **self._variables, "PWD": str(self.folder)}
        try:
            with uninterrupted:
                options = self.streams.options()
                process = self.supervisor.start(words, cwd=self.folder, env=environment, **options)
        except OSError as error:
            raise CommandError(f"could not be started: {error}") from None
        is_late = threading.Event()

        def end_it() -> None:
            is_late.set()
            self.supervisor.end(process.pid, is_running=True)

        alarm = threading.Timer(self._timeout, end_it)
        with process:
            try:
                if self._timeout < math.inf:  # a timed `wait` would poll, and be up to 50 ms late
                    alarm.start()
                self.streams.follow(process)
            finally:
                alarm.cancel()
                self.supervisor.end(process.pid, is_running=process.returncode is None)
        if process.returncode and is_late.is_set():
            raise CommandError(f"was ended at its timeout of {self._timeout:g} s")
        if process.returncode:
            raise CommandError(how_it_ended(process.returncode), STDOUT, process.returncode)

    @contextlib.contextmanager
    def output(self, name: str) -> Iterator[Output]:
        if name in self.streams.files:
            yield Output(self.streams.files[name], "its output")
        elif (self.folder / name).is_file():
            with (self.folder / name).open("rb") as file:
                yield Output(file, repr(name))
        else:
            raise CommandError(f"wrote no file {name!r}")

    def ending(self, error: CommandError) -> str:
        """The ends of the output and of stderr. After a bad exit, stderr alone will do."""
        ends = {"its stderr": Output(self.streams.files[STDERR], "").tail()}
        if (name := error.quoted) and not (error.code and ends["its stderr"]):
            with contextlib.suppress(CommandError, OSError), self.output(name) as output:
                ends = {output.name: output.tail(), **ends}
        return "".join(f"; {title} ends: {end[-_QUOTED:]}" for title, end in ends.items() if end)

    def keep(self, state: str) -> None:
        """The folder, with the program's output in it."""
        self.streams.save(self.folder)
        self._folder.keep(state)

    def close(self) -> None:
        self.streams.close()
        self._folder.close()
