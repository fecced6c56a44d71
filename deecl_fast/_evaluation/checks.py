"""Signs that an objective's outputs are not what we take them for."""

import copy
import math
from collections.abc import Sequence

from .._checks import listed, warn
from .._objective.simulation import Simulation
from .._search.evaluation import Answer, Evaluation
from .._search.outcome import MOST_CONSTRAINTS
from .._search.search import Search
from ..kernels.engine.state import EVALUATED, FAILED
from ..kernels.support.structs import Floats

_SUSPECT = 5  # equal values


class OutputChecks:
    def __init__(self, search: Search, simulation: Simulation | None) -> None:
        self._search, self._metadata, self._outputs = search, search.metadata, search.setup.outputs
        self._may_fail = simulation is not None
        self._is_command = bool(simulation and simulation._command)
        self._warnings: set[str] = set()  # that have been given
        self._values: set[float] = set()  # a command's, up to the second
        self._value_count = 0

    def check(self, evaluation: Evaluation) -> None:
        """Reduce it. One that lacks constraints fails, or outside a `Simulation` raises."""
        if evaluation.names:
            self._put_in_order(evaluation)
        self._outputs.reduce(evaluation)
        if evaluation.warning and evaluation.warning not in self._warnings:
            self._warnings.add(evaluation.warning)
            warn(evaluation.warning)
        if self._metadata.known_columns and math.isfinite(evaluation.value):
            self._compare_with_known(evaluation)
        if flaw := self._missing_constraints(evaluation):
            if not self._may_fail:
                where = self._search.setup.space.describe(evaluation.point)
                raise ValueError(f"{flaw}, at {where}")
            self._fail(evaluation, flaw)
        elif evaluation.names:
            self._note_misses(evaluation)
        if self._is_command and evaluation.status == EVALUATED and len(self._values) < 2:
            self._values.add(self._outputs.sign * evaluation.value)
            self._value_count += 1

    def check_all(self, answers: Sequence[Answer], points: Floats) -> None:
        """Refuse them all, and change nothing, if `check` would refuse one."""
        metadata = self._metadata
        before = vars(metadata).copy()
        try:
            for answer, point in zip(answers, points, strict=True):
                if isinstance(answer, Evaluation):
                    evaluation = copy.copy(answer)
                    evaluation.point = point
                    self.check(evaluation)
        except ValueError:
            vars(metadata).update(before)
            raise

    def warn_if_constant(self) -> None:
        """At the end of a run. Which number of a program's output is its value is our guess."""
        if self._value_count >= _SUSPECT and self._values == {best := self._search.best_value}:
            warn(
                f"the command gave the same value, {best:g}, at all {self._value_count:,} points; "
                "check that it reads its variables, and that its last line starts with the value"
            )

    def _put_in_order(self, evaluation: Evaluation) -> None:
        """Named constraints keep the order in which they were first given."""
        metadata, given = self._metadata, evaluation.names
        if given == metadata.constraint_names:
            return
        known = tuple(dict.fromkeys((*metadata.constraint_names, *given)))
        if len(known) > MOST_CONSTRAINTS:
            raise ValueError(f"the constraints of all Outcomes may use {MOST_CONSTRAINTS:,} names")
        by_name = dict(zip(given, self._outputs.constraints_of(evaluation), strict=True))
        metadata.constraint_names = known
        evaluation.names = tuple(name for name in known if name in by_name)
        values = evaluation.outputs[: -len(given)]
        evaluation.outputs = (*values, *map(by_name.__getitem__, evaluation.names))

    def _note_misses(self, evaluation: Evaluation) -> None:
        """For the message of a run that finds no feasible point."""
        least = self._metadata.least_violation
        if least is None or evaluation.violation < least[0]:
            pairs = zip(evaluation.names, self._outputs.constraints_of(evaluation), strict=True)
            missed = [name for name, margin in pairs if not margin <= 0]
            self._metadata.least_violation = evaluation.violation, missed

    def _missing_constraints(self, evaluation: Evaluation) -> str | None:
        """A value without all its constraints would pass for feasible."""
        metadata, count = self._metadata, len(self._outputs.constraints_of(evaluation))
        if count > metadata.constraint_count and (passed := metadata.feasible_count) is not None:
            warn(f"a point has {count} constraints, but others passed with {passed}")
            metadata.feasible_count = None
        most = metadata.constraint_count = max(metadata.constraint_count, count)
        is_plain_number = not count and not self._is_command  # which says that it is feasible
        if is_plain_number or evaluation.violation or not math.isfinite(evaluation.value):
            return None
        if evaluation.names and (lacking := {*metadata.constraint_names} - {*evaluation.names}):
            return f"the constraints lack {listed(sorted(map(repr, lacking)))}, which others had"
        if count < most:
            return f"{count} constraints were given, where earlier points had {most}"
        metadata.feasible_count = count
        return None

    def _fail(self, evaluation: Evaluation, flaw: str) -> None:
        own = len(self._outputs.constraints_of(evaluation))
        evaluation.constraints = evaluation.constraints[: len(evaluation.constraints) - own]
        evaluation.status, evaluation.error = FAILED, flaw
        evaluation.outputs, evaluation.value = (), math.nan
        evaluation.vector = evaluation.info = None

    def _compare_with_known(self, evaluation: Evaluation) -> None:
        """The first new value shows what the known points' columns should have been."""
        known_count, others, names = self._metadata.known_columns
        self._metadata.known_columns = None
        count = len(self._outputs.constraints_of(evaluation))
        if known_count is not None and known_count < count:
            warn(
                f"the objective gives {count} constraints, but the known points have "
                f"{known_count}, so they may count as feasible when they are not; give them the "
                "columns constraint_0, ... or violation, or values that are Outcomes"
            )
        elif names and (lacking := [repr(one) for one in evaluation.names if one not in names]):
            warn(
                f"the known points' constraints are {listed([*map(repr, names)])}, and lack "
                f"{listed(lacking)}, so they may count as feasible when they are not"
            )
        if strange := [repr(name) for name in others if name not in (evaluation.info or ())]:
            warn(
                f"the table of known points also has {listed(strange)}; if that was a variable, "
                "their values are of another objective"
            )
