"""`fit_many`: one model, fitted to each of many data sets."""

import contextlib
import dataclasses
import os
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks, _introspection
from .._objective import constraints as rules
from .._objective.fingerprint import fingerprint_of
from .._objective.function import is_nopython
from .._search.bounds import parse_space, parse_start
from .._search.fits.many import Collection, Fits, Indices, as_fits, blank_results
from .._search.metadata import GIVE_UP
from .._search.seeds import Seed, parse_seed
from .._search.space import Space
from .._search.variables import Choice
from .._signals import deferred_termination, uninterrupted
from .._storage.many_fits import FitsFile, open_fits
from .._storage.metadata import capture_space
from .._workers import cores, is_map, open_pool
from .._workers.mapped import MapPool
from .._workers.pool import Chunk, Pool
from ..kernels.fits.many import EVALUATIONS, SUCCESS
from ..kernels.support.structs import Floats
from ..methods import Method
from .driver import parse_controls, progress_bar
from .fit import FitOptions
from .fitter import Finished, Fitter

_PORTION_SECONDS = 0.1  # enough to hide a task's overhead, little enough to lose or to wait for
_GROWTH = 8  # from one portion to the next, at most
_GRACE = 1.0  # seconds for which an interrupted run waits for the portions in flight


def fit_many(
    fun: Callable[..., Any],
    bounds: Any,
    *,
    data: ArrayLike,
    sigma: ArrayLike | None = None,
    absolute_sigma: bool = False,
    args: tuple[Any, ...] = (),
    method: str | Method = "auto",
    max_evals: float | None = None,
    seed: Seed = None,
    x0: ArrayLike | None = None,
    integrality: ArrayLike | None = None,
    constraints: Any = (),
    workers: Any = 1,
    checkpoint: str | os.PathLike[str] | None = None,
    progress: bool = False,
) -> Fits:
    """Fit the n predictions `fun(x, *args)` to each of many data sets, and return `Fits`.

    An `@njit` model runs whole fits in the compiled loop, and gets an array even if the bounds have
    names. Data set k gets exactly the fit that `fit` makes with `seed=fits.seed + k` (and for an
    `@njit` model, `list(bounds.values())`). Use that for one data set's full report, the only place
    that shows rival minima.

    A data set fails alone if it is all NaN or gives no finite and feasible point. So does, with a
    warning, one that holds inf or a bad `sigma` of its own, or at which the model raises an
    exception. If ten raise before any succeeds, the exception ends the run. An exception that ends
    the run, such as Ctrl-C, carries the finished fits as its `deecl_result`.

    Parameters
    ----------
    data
        Real or complex, of shape (..., n). NaN or a mask marks a missing point. A memory map is
        read a little at a time, so only the results need memory: for each data set, about 16
        bytes a parameter and 48 more.
    sigma
        As in `fit`, but it is broadcast to the data and is never a covariance matrix.
    max_evals
        The budget of each fit. Without it, each ends by itself.
    x0
        One point, or an array with one for each data set, such as an earlier result's `x`. A row
        with NaN starts in the middle of the box.
    workers
        Of any kind that `fit` takes. A count means threads for an `@njit` model, and otherwise
        processes. They never change the results.
    checkpoint
        Finished fits are saved as they come, and the same call resumes. Other data or settings are
        refused.
    fun, bounds, absolute_sigma, args, method, seed, integrality, constraints, progress
        As in `fit`.
    """
    space = parse_space(bounds, integrality)
    controls = parse_controls(workers, None, checkpoint, progress)
    collection = Collection(data, sigma, x0, space)
    if collection.has_starts:
        x0 = space.middle()  # it holds the place of each data set's own
    elif x0 is not None:
        x0 = _one_start(space, x0)
    options = FitOptions(
        fun,
        _without_names(bounds) if is_nopython(fun) else bounds,
        data=np.zeros(collection.length, complex if collection.is_complex else float),
        absolute_sigma=absolute_sigma,
        args=args,
        method=method,
        max_evals=max_evals,
        seed=parse_seed(seed),
        x0=x0,
        integrality=integrality,
        constraints=rules.as_list(constraints),
    )
    fitter, results = Fitter(options), blank_results(collection.count, space.dim)
    results[~collection.are_sound(), EVALUATIONS] = 0
    with contextlib.closing(fitter), contextlib.ExitStack() as stack:
        stack.enter_context(deferred_termination())
        file = None
        if controls.checkpoint:
            question = _question(fitter, collection, space.names)
            file = stack.enter_context(open_fits(controls.checkpoint, question, results))
            if seed is None and "seed" in file.header:
                fitter = Fitter(dataclasses.replace(options, seed=file.header["seed"]))
                stack.callback(fitter.close)
            file.begin(fitter.run.search.seed, _fingerprint(fitter, file, controls.checkpoint))
        queue = _Queue(collection, results, file)
        if controls.progress:
            done = collection.count - queue.left
            queue.bar = stack.enter_context(progress_bar(collection.count, done, "fit"))
        try:
            _work_off(queue, fitter, controls.workers)
        except BaseException as error:
            with contextlib.suppress(Exception):
                partial = as_fits(results, collection.shape, space, fitter.run.search.seed)
                object.__setattr__(error, "deecl_result", partial)
            raise
    queue.warn_of_errors()
    return as_fits(results, collection.shape, space, fitter.run.search.seed)


def _one_start(space: Space, x0: Any) -> Floats:
    if len(points := parse_start(space, x0)) != 1:
        raise ValueError(
            f"x0 must be one point, or an array with one for each data set; got {_checks.brief(x0)}"
        )
    return points[0]


def _without_names(bounds: Any) -> Any:
    """A choice keeps them, and is then refused as it is in `fit`."""
    if not isinstance(bounds, Mapping):
        return bounds
    has_choice = any(isinstance(one, Choice) for one in bounds.values())
    return bounds if has_choice else [*bounds.values()]


def _question(fitter: Fitter, collection: Collection, names: Any) -> dict[str, Any]:
    """What a checkpoint must agree with, by the words for it in a refusal."""
    setup = fitter.run.search.setup
    variables, arrays = capture_space(setup.space)
    return {
        "method": [setup.method.name, dataclasses.asdict(setup.method)],
        "max_evals": setup.max_evals,
        "list of names in bounds": names,
        "bounds": variables | {name: array.tolist() for name, array in arrays.items()},
        "x0": None if setup.x0 is None else setup.x0.tolist(),
        "constraints": rules.fingerprint(fitter.run.rules),
        "absolute_sigma": setup.outputs.is_absolute,
        "shape of the data": [*collection.shape, collection.length],
        "digest of data, sigma and x0": collection.digest(),
    }


def _fingerprint(fitter: Fitter, file: FitsFile, path: Path) -> _introspection.Fingerprint:
    """The first one stays, so the warning is repeated while the fits are mixed."""
    parts = fitter.run.rules.parts if fitter.run.rules else ()
    present = fingerprint_of(*fitter.run.objective.given[:2], [part.given for part in parts])
    stored = file.header.get("objective") if file.has_fits else None
    if stored and (doubt := _introspection.difference(stored, present)):
        _checks.warn(
            f"checkpoint {str(path)!r} may hold fits of another model: {doubt}. They are kept; if "
            "they would differ now, choose another path"
        )
    return stored or present


class _Queue:
    """Hands out the data sets that are left, and takes their results."""

    def __init__(self, collection: Collection, results: Floats, file: FitsFile | None) -> None:
        self._collection, self._results, self._file = collection, results, file
        self._waiting: Indices = np.flatnonzero(np.isnan(results[:, EVALUATIONS]))
        self._size = 1  # of the next portion
        self._has_success = bool((results[:, SUCCESS] == 1).any())
        self._first_error: tuple[int, BaseException] | None = None
        self._error_count = 0
        self.bar: Any = None

    @property
    def left(self) -> int:
        return len(self._waiting)

    def next_portion(self, workers: int) -> Any:
        """The last ones shrink, so that the workers finish together."""
        share = self.left if workers == 1 else -(-self.left // (2 * workers))
        size = min(self._size, share, self._collection.most_at_once)
        indices, self._waiting = self._waiting[:size], self._waiting[size:]
        return self._collection.portion(indices)

    def take(self, finished: Finished) -> None:
        """Data sets that have raised stay out of the checkpoint, so a resume tries them again."""
        indices, results = finished.indices, finished.results
        is_reached = ~np.isnan(results[:, EVALUATIONS])
        with uninterrupted:
            self._results[indices] = results
            if self._file:
                self._file.add(indices[is_reached & ~np.isin(indices, [*finished.errors])])
        if self.bar is not None:
            self.bar.update(is_reached.sum())
        self._has_success |= bool((results[:, SUCCESS] == 1).any())
        growth = min(_PORTION_SECONDS / max(finished.seconds, 1e-9), _GROWTH)
        self._size = max(1, int(growth * len(indices)))
        if finished.ending:
            raise finished.ending.error
        self._note_errors(finished)

    def _note_errors(self, finished: Finished) -> None:
        for index, failure in finished.errors.items():
            self._error_count += 1
            if self._first_error is None or index < self._first_error[0]:
                self._first_error = index, failure.error
        if self._error_count >= GIVE_UP:
            self._require_success()

    def _require_success(self) -> None:
        if self._first_error and not self._has_success:
            index, error = self._first_error
            error.add_note(f"At data{self._collection.place(index)}. No fit has succeeded.")
            raise error

    def warn_of_errors(self) -> None:
        self._require_success()
        if self._first_error:
            index, error = self._first_error
            _checks.warn(
                f"the model raised an exception in {self._error_count:,} of {len(self._results):,} "
                f"fits, which have failed; the first, at data{self._collection.place(index)}, "
                f"was {error!r}"
            )


def _work_off(queue: _Queue, fitter: Fitter, workers: Any) -> None:
    if workers == 1:
        while queue.left:
            queue.take(fitter.fit(queue.next_portion(1)))
    elif queue.left:
        is_mapped = is_map(workers)
        pool = (
            MapPool(workers, fitter, lambda finished: finished, gathers=False)
            if is_mapped
            else open_pool(workers, fitter, fitter.suits_threads)
        )
        try:
            _feed(pool, queue, is_mapped)
        except BaseException:
            try:
                pool.salvage(_GRACE)
            finally:
                pool.close(abandon=True)
            raise
        pool.close(abandon=False)


def _feed(pool: Pool, queue: _Queue, is_mapped: bool) -> None:
    """One portion more than can run waits, so that no worker does."""

    def take_chunk(chunk: Chunk) -> None:
        for finished in chunk.values:
            queue.take(finished)

    while queue.left or pool.in_flight:
        width = cores.usable() if is_mapped or not pool.width else pool.width
        if is_mapped and not pool.in_flight:
            portions = [queue.next_portion(width) for _ in range(4 * width) if queue.left]
            pool.send(Fitter.fit, portions, take_chunk)
        while queue.left and not is_mapped and pool.in_flight <= width + pool.backlog:
            pool.send(Fitter.fit, queue.next_portion(width), queue.take)
        pool.collect()
