"""A command's folders within a run: the ids that they bear, and which of them stay."""

import contextlib
import math
import secrets
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from .._objective import folders
from .._objective.simulation import Simulation
from .._search.cache import key_of
from .._search.evaluation import Evaluation
from .._search.result import Status
from .._search.search import Search
from .._storage import Saver
from ..kernels.engine.state import FAILED
from ..kernels.support.structs import Floats

_FINALISTS = 8  # points that `auto` resamples under noise, any of which it may declare the best


class FolderKeeper:
    """Workers keep each folder that may be wanted, and this removes those that prove not to be.

    `Metadata.folders` lists the wanted ones, so a checkpoint does too. None is removed while the
    latest checkpoint may need it.
    """

    def __init__(self, search: Search, simulation: Simulation, checkpoint: Path | None) -> None:
        self._search, self._root = search, simulation._folder
        self._is_resumable, self._keeps_best = bool(checkpoint), simulation._keep == "best"
        self._first_id = (search.metadata.log or {}).get("first_id", 0)
        stored = search.metadata.folders or {"points": {}, "finalists": []}
        # The copy of a checkpoint is another run, which must leave the original's folders alone.
        self._is_resumed = stored.get("checkpoint") == str(checkpoint)
        self._run = stored["run"] if self._is_resumed else 1 + secrets.randbits(52)
        self._finalists: list[str] = stored["finalists"]
        self._points = {  # by key: the folder's path, and its violation, value and id
            key: [str(found), *rank]
            for key, (path, *rank) in stored["points"].items()
            if (found := self._find(Path(path), key))
        }
        search.metadata.folders = {
            "run": self._run,
            "checkpoint": str(checkpoint),
            "points": self._points,
            "finalists": self._finalists,
        }
        self._unsaved, self._unwanted = set[str](), set[str]()
        if simulation._keep != "failed":
            self._adopt_known()

    def _find(self, path: Path, key: str) -> Path | None:
        """It may have been moved along with the rest, or be gone."""
        places = [self._root / path.name, path] if self._root else [path]
        return next((p for p in places if (tag := folders.tag_of(p)) and tag.point == key), None)

    def _adopt_known(self) -> None:
        """The best known point may have a folder from its own run, which stays that run's."""
        search = self._search
        if self._root and search.metadata.known and not search.tally.spent:
            best = self._best()
            for path, tag in sorted(folders.tagged(self._root)):
                if tag.point == best and tag.state in (folders.CANDIDATE, folders.KEPT):
                    self._points[best] = [str(path), math.inf, math.inf, tag.id]

    def with_ids(self, points: Floats, ids: Sequence[int]) -> Floats:
        """Two more columns, which any kind of workers carries to the `Simulator`."""
        logged = np.add(ids, self._first_id)
        return np.column_stack([points, np.full(len(points), self._run), logged])

    def note(self, evaluation: Evaluation) -> None:
        """An attempt that has left a folder."""
        path = evaluation.folder
        if evaluation.status == FAILED:  # which its worker could not know
            if tag := folders.tag_of(Path(path)):
                with contextlib.suppress(OSError):
                    tag._replace(state=folders.FAILED).write(Path(path))
            return
        key, rank = key_of(evaluation.point).hex(), evaluation.rank
        entries: list[Any] = [[path, *rank, evaluation.id], *filter(None, [self._points.get(key)])]
        self._points[key], *repeats = sorted(entries, key=lambda entry: entry[1:])
        self._unsaved.add(path)
        self._unwanted.update(entry[0] for entry in repeats)
        if evaluation.phase == "confirmation":
            others = [other for other in self._finalists if other != key]
            self._finalists[:] = [*others, key][-_FINALISTS:]

    def tidy(self, saver: Saver | None, is_last: bool = False) -> None:
        """Before any checkpoint is written."""
        search = self._search
        if is_last and not (self._is_resumable and search.tally.spent < search.max_evals):
            self._finalists.clear()
        if self._unsaved or (is_last and self._points):
            for key in self._points.keys() - {self._best(), *self._finalists}:
                self._unwanted.add(self._points.pop(key)[0])
        unsaved, self._unsaved = self._unsaved, set()
        self._remove(self._unwanted & unsaved)
        if self._unwanted and not (self._keeps_best and saver and not saver.save()):
            self._remove({*self._unwanted})

    def _best(self) -> str:
        return key_of(self._search.result(Status.RUNNING).x).hex()

    def _remove(self, paths: set[str]) -> None:
        self._unwanted -= paths
        for path in map(Path, paths if self._keeps_best else ()):
            tag = folders.tag_of(path)
            if tag and (tag.run, tag.state) == (self._run, folders.CANDIDATE):
                folders.remove(path)

    @contextlib.contextmanager
    def removing_lost_attempts(self) -> Iterator[None]:
        """First those that a kill has kept from the checkpoint, and last any that never arrived."""
        if self._is_resumed:
            folders.remove_hidden_folders(self._root, self._run)
            self._remove_unlisted(folders.CANDIDATE, folders.RUNNING)
        try:
            yield
        finally:
            # A fit that has yet to learn its residuals' shape tells its first value later.
            if self._keeps_best and not self._search.setup.outputs.sized:
                self._remove_unlisted(folders.CANDIDATE)

    def _remove_unlisted(self, *states: str) -> None:
        listed = {entry[0] for entry in self._points.values()} | self._unwanted
        for path, tag in [*folders.tagged(self._root)]:
            if tag.run == self._run and tag.state in states and str(path) not in listed:
                folders.remove(path)
