"""The checkpoint of `fit_many`: its question, and the rows of the fits that are finished."""

import contextlib
import json
from collections.abc import Iterator
from pathlib import Path
from time import perf_counter
from typing import Any

import numpy as np

from .._search.fits.many import Indices
from .._version import __version__
from ..kernels.support.structs import Floats
from . import container, files
from .checkpoint import require_same
from .container import CheckpointError, Record
from .saver import reporting, warn_of_failed_save

_SYNC_INTERVAL = 1.0  # seconds


@contextlib.contextmanager
def open_fits(path: Path, question: dict[str, Any], results: Floats) -> Iterator["FitsFile"]:
    """Stored rows are put into `results`. Nothing is written before `FitsFile.begin`."""
    with contextlib.ExitStack() as stack:
        with reporting(path):
            stack.enter_context(files.claim(path))
            file = FitsFile(path, question, results)
        stack.callback(file.add, np.empty(0, np.intp), sync=True)
        yield file


class FitsFile:
    def __init__(self, path: Path, question: dict[str, Any], results: Floats) -> None:
        self._path, self._results = path, results
        self._is_stored = np.zeros(len(results), bool)
        self._seal: int | None = None  # the snapshot's checksum, while the journal can take more
        self._synced_at, self._has_begun = perf_counter(), False
        self.header: dict[str, Any] = {"fit_many": json.loads(json.dumps(question))}
        """A resumed run's has its `seed` and its `objective` too."""
        if path.exists():
            self._restore(files.read(path))

    @property
    def has_fits(self) -> bool:
        return bool(self._is_stored.any())

    def _restore(self, content: bytes) -> None:
        snapshot, rest = container.decode(content)
        if "fit_many" not in snapshot.header:
            raise CheckpointError("it was not written by fit_many; choose another path")
        try:
            for name, value in self.header["fit_many"].items():
                require_same(name, snapshot.header["fit_many"][name], value)
            journal = container.decode_journal(rest, container.checksum(content))
            for _, arrays in (snapshot, *journal):
                self._results[arrays["indices"]] = arrays["results"]
                self._is_stored[arrays["indices"]] = True
            self.header |= {"seed": int(snapshot.header["seed"])}
            self.header |= {"objective": dict(snapshot.header["objective"])}
        except CheckpointError:
            raise
        except container.NONSENSE as error:
            raise CheckpointError(f"it is damaged: {error!r}") from None

    def begin(self, seed: int, fingerprint: dict[str, Any]) -> None:
        """A new snapshot also ends a journal that a kill has torn."""
        with reporting(self._path):
            require_same("seed", self.header.setdefault("seed", seed), seed)
            self.header |= {"objective": fingerprint, "written_by": __version__}
            self._write_snapshot()
        self._has_begun = True

    def add(self, indices: Indices, sync: bool = False) -> None:
        """A failure is only a warning, and the next call writes all that is missing."""
        self._is_stored[indices] = True
        seal, self._seal = self._seal, None
        sync |= perf_counter() >= self._synced_at + _SYNC_INTERVAL
        try:
            if seal is not None:
                files.append(self._path, container.encode(self._record({}, indices), seal), sync)
                self._seal = seal
            elif sync and self._has_begun:
                self._write_snapshot()
        except OSError as error:
            if seal is not None:
                warn_of_failed_save(self._path, error)
        finally:
            if sync:
                self._synced_at = perf_counter()

    def _write_snapshot(self) -> None:
        content = container.encode(self._record(self.header, np.flatnonzero(self._is_stored)))
        files.replace(self._path, content)
        self._seal = container.checksum(content)

    def _record(self, header: dict[str, Any], indices: Indices) -> Record:
        arrays: dict[str, Any] = {"indices": indices, "results": self._results[indices]}
        return Record(header, arrays)
