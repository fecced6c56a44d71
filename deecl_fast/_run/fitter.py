"""The worker's side of `fit_many`: it fits a portion of the data sets."""

import dataclasses
import math
from collections.abc import Iterator
from time import perf_counter
from typing import Any

import numpy as np
from numba import types

from .._search.compilation import compiled
from .._search.fits.data import parse_data
from .._search.fits.many import Portion
from .._search.outputs import Outputs
from .._search.seeds import stream_keys
from .._search.space import Space
from .._workers.transport import Failure
from ..kernels.engine import engine
from ..kernels.fits import many
from ..kernels.fits.many import EVALUATIONS, POINT, SUCCESS, VALUE, DataSets
from ..kernels.fits.state import Uncertainty
from ..kernels.support.returns import ReturnError
from ..kernels.support.structs import Floats
from .fit import FitOptions, fit_with
from .minimize import prepare

_WORDS = types.uint64[::1]


@dataclasses.dataclass
class Finished:
    """What has become of a portion. A row of NaN has not been reached."""

    indices: Any
    results: Floats
    seconds: float = 0.0
    errors: dict[int, Failure] = dataclasses.field(default_factory=dict)  # by the data set
    ending: Failure | None = None  # what has stopped the work, such as Ctrl-C


class Fitter:
    """`options` are those of one fit, with data that stand in for any. Threads may share it."""

    def __init__(self, options: FitOptions) -> None:
        self._options = options
        outputs = parse_data(options.data, None, options.absolute_sigma)
        self.run = run = prepare(options, outputs)
        model, rules = run.objective, run.rules
        self.is_compiled = bool(model.function and not model.simulation)
        self.is_compiled &= not rules or rules.is_compiled
        self.suits_threads = self.is_compiled and model.suits_threads
        self.suits_threads &= not rules or rules.suits_threads
        if self.is_compiled and model.function:
            structs = (
                kind._numba_type_ for kind in (DataSets, type(run.search.state), Uncertainty)
            )
            given = (model.function._numba_type_, model.args_type)
            judge = rules.rules._numba_type_ if rules else types.none
            self._fit_each = compiled(many.fit_each, (*structs, _WORDS, _WORDS, *given, judge))

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self._options,)

    def roots(self) -> dict[str, Any]:
        parts = self.run.rules.parts if self.run.rules else ()
        functions = {part.name: part.given.fun for part in parts if part.fun}
        return self.run.objective.roots() | functions

    def close(self) -> None:
        self.run.objective.close()

    def fit(self, portion: Portion) -> Finished:
        """An exception from the model fails its own data set."""
        space, start = self.run.search.setup.space, perf_counter()
        results = np.full((len(portion.indices), POINT + 2 * space.dim), math.nan)
        finished = Finished(portion.indices, results)
        fit_rows = self._fit_compiled if self.is_compiled else self._fit_in_python
        try:
            for row, error, count in fit_rows(portion, results):
                if isinstance(error, ReturnError):
                    raise error
                results[row, EVALUATIONS] = count
                finished.errors[int(portion.indices[row])] = Failure(error)
        except BaseException as error:
            finished.ending = Failure(error)
        _tidy(results, space)
        finished.seconds = perf_counter() - start
        return finished

    def _fit_in_python(
        self, portion: Portion, results: Floats
    ) -> Iterator[tuple[int, Exception, int]]:
        """Yields each row that raises, with the exception and the evaluations before it."""
        for row in range(len(results)):
            own = {"data": portion.data[row], "sigma": portion.sigma[row]}
            own |= {} if portion.x0 is None else {"x0": portion.x0[row]}
            seed = self.run.search.seed + int(portion.indices[row])
            try:
                fit = fit_with(dataclasses.replace(self._options, seed=seed, **own))
            except Exception as error:
                yield row, error, getattr(getattr(error, "deecl_result", None), "nfev", 0)
            else:
                results[row] = fit.fun, fit.nfev, fit.success, *fit.x, *fit.stderr

    def _fit_compiled(
        self, portion: Portion, results: Floats
    ) -> Iterator[tuple[int, Exception, int]]:
        search, model, rules = self.run.search, self.run.objective, self.run.rules
        sets, state = self._as_struct(portion), search.state.copy()
        part = search.layout.part(state, Uncertainty)
        memory, blank = (one._block.view(np.uint64) for one in (state, search.state))
        given = model.function, model.args, rules.rules.copy() if rules else None
        try:
            while sets.done < len(results):
                try:
                    self._fit_each.entry_point(sets, state, part, memory, blank, *given)
                except Exception as error:
                    compiled(engine.advance).entry_point(state)
                    yield sets.done, error, int(state.tally.evaluations.sum())
                    sets.done += 1
        finally:
            np.copyto(results, sets.results, where=~np.isnan(sets.results))

    def _as_struct(self, portion: Portion) -> DataSets:
        search, rules = self.run.search, self.run.rules
        space, count = search.setup.space, search.setup.outputs.count
        sizes = {"sets": len(portion.indices), "outputs": count, "dim": space.dim}
        starts = 0 if portion.x0 is None else len(portion.x0)
        sets = DataSets.allocate(sizes | {"starts": starts, "columns": POINT + 2 * space.dim})
        sets.budget, sets.has_equality = search.max_evals, bool(rules and rules.has_equality)
        sets.keys[:] = [stream_keys(search.seed + k)[0] for k in portion.indices.tolist()]
        with np.errstate(all="ignore"):  # a missing datum may have any sigma
            outputs = Outputs.residuals(portion.data, 1 / portion.sigma)
        sets.data.ravel()[:], sets.weights.ravel()[:] = outputs.offset, outputs.scale
        sets.results[:] = math.nan
        if portion.x0 is not None:
            sets.start[:] = space.coordinates(portion.x0)
            sets.decoded_start[:] = space.rounded(portion.x0)
        return sets


def _tidy(results: Floats, space: Space) -> None:
    """A fixed variable has no error, and a fit without success has no answer."""
    results[:, POINT + space.dim + np.flatnonzero(space.fixed())] = 0.0
    has_failed = results[:, SUCCESS] != 1
    results[has_failed, VALUE] = results[has_failed, POINT:] = math.nan
