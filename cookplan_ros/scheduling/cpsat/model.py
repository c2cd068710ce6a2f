"""A thin way into CP-SAT. Segments are built by the hundred, so it writes the model's proto."""

from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from dataclasses import dataclass, replace
from time import perf_counter
from typing import Any, NamedTuple

from ortools.sat.python import cp_model

UNBOUNDED = 1 << 60
POLL_S = 0.01
BRIEF_WORK = 0.025
"""A search with no more work than this is over too soon to be worth stopping."""
Terms = Iterable[tuple[int, int]]
"""Variables with their coefficients."""


class Time(NamedTuple):
    """A variable, or None, plus a constant."""

    variable: int | None
    offset: int = 0


def negated(literal: int) -> int:
    return -literal - 1


@dataclass(frozen=True)
class Effort:
    """How hard to search. With no `deadline`, one worker's answer is the same on every run."""

    deadline: float | None = None
    """On `perf_counter`."""
    work: float | None = None
    """In CP-SAT's deterministic time."""
    workers: int = 1
    seed: int = 0
    stopped: Callable[[], bool] = lambda: False

    def is_spent(self) -> bool:
        late = self.deadline is not None and perf_counter() >= self.deadline
        return late or self.stopped()

    def share(self, part: float) -> "Effort":
        """With only a part of the time that is left."""
        if self.deadline is None:
            return self
        return replace(self, deadline=self.deadline - (1 - part) * (self.deadline - perf_counter()))


class TooLargeError(Exception):
    """The effort was spent on building the model."""


@dataclass(frozen=True)
class Answer:
    values: Sequence[int]
    """Empty if no solution was found."""
    proven: bool
    """The solution is the best, or there is none."""
    bound: float


class SatModel:
    def __init__(self, building: Effort | None = None) -> None:
        self._building = building or Effort()
        self._model = cp_model.CpModel()
        self._proto: Any = self._model.proto
        self._variables = 0
        self.size = 0
        """The number of constraints."""
        self._hints: dict[int, int] = {}

    def integer(self, low: int, high: int, hint: int | None = None) -> int:
        self._proto.variables.add().domain.extend((low, max(low, high)))
        if hint is not None:
            self._hints[self._variables] = hint
        self._variables += 1
        return self._variables - 1

    def boolean(self, hint: bool | None = None) -> int:
        return self.integer(0, 1, None if hint is None else int(hint))

    def linear(
        self, terms: Terms, low: int = -UNBOUNDED, high: int = UNBOUNDED, when: Sequence[int] = ()
    ) -> None:
        linear = self._constraint(when).linear
        for variable, coefficient in terms:
            linear.vars.append(variable)
            linear.coeffs.append(coefficient)
        linear.domain.extend((low, high))

    def precedes(
        self, first: Time, second: Time, delay: int = 0, when: Sequence[int] = (), more: Terms = ()
    ) -> None:
        """`first` + `delay` + `more` <= `second`."""
        terms = [*more]
        if first.variable != second.variable:
            terms += [
                (v, c) for v, c in ((first.variable, 1), (second.variable, -1)) if v is not None
            ]
        self.linear(terms, high=second.offset - first.offset - delay, when=when)

    def any_of(self, literals: Sequence[int]) -> None:
        self._constraint().bool_or.literals.extend(literals)

    def one_of(self, literals: Sequence[int]) -> None:
        self._constraint().exactly_one.literals.extend(literals)

    def interval(self, start: Time, end: Time, longest: int, when: Sequence[int] = ()) -> int:
        size = Time(None, end.offset - start.offset)
        if start.variable != end.variable:
            size = Time(variable := self.integer(1, longest))
            # Older versions of CP-SAT leave it to the model to tie the three together.
            self.precedes(start, end, when=when, more=[(variable, 1)])
            self.precedes(end, start, when=when, more=[(variable, -1)])
        interval = self._constraint(when).interval
        for expression, time in (
            (interval.start, start),
            (interval.size, size),
            (interval.end, end),
        ):
            expression.offset = time.offset
            if time.variable is not None:
                expression.vars.append(time.variable)
                expression.coeffs.append(1)
        return self.size - 1

    def share(self, demands: Sequence[tuple[int, int]], capacity: int) -> None:
        """At no time do the intervals that are under way demand more than `capacity`."""
        if sum(demand for _, demand in demands) <= capacity:
            return
        intervals = [interval for interval, _ in demands]
        if capacity == 1:
            self._constraint().no_overlap.intervals.extend(intervals)
            return
        cumulative = self._constraint().cumulative
        cumulative.capacity.offset = capacity
        cumulative.intervals.extend(intervals)
        for _, demand in demands:
            cumulative.demands.add().offset = demand

    def minimise(self, terms: Terms) -> None:
        merged: dict[int, int] = {}
        for variable, coefficient in terms:
            merged[variable] = merged.get(variable, 0) + coefficient
        self._proto.objective.vars.extend(list(merged))
        self._proto.objective.coeffs.extend(list(merged.values()))

    def solve(self, effort: Effort, **parameters: object) -> Answer:
        if self._hints:
            self._proto.solution_hint.vars.extend(list(self._hints))
            self._proto.solution_hint.values.extend(list(self._hints.values()))
            self._hints.clear()
        solver = cp_model.CpSolver()
        seconds = None if effort.deadline is None else max(0, effort.deadline - perf_counter())
        parameters |= {
            "num_workers": effort.workers,
            "random_seed": effort.seed % (1 << 31),
            "catch_sigint_signal": False,
            "max_time_in_seconds": seconds,
            "max_deterministic_time": effort.work,
        }
        for name, value in parameters.items():
            if value is not None:
                setattr(solver.parameters, name, value)
        brief = effort.work is not None and effort.work <= BRIEF_WORK
        status = (
            solver.solve(self._model) if brief else _watched(solver, self._model, effort.stopped)
        )
        if status == cp_model.MODEL_INVALID:
            raise RuntimeError(f"CP-SAT refused the model: {self._model.validate()}")
        found = status in (cp_model.OPTIMAL, cp_model.FEASIBLE)
        return Answer(
            values=list(solver.response_proto.solution) if found else [],
            proven=status in (cp_model.OPTIMAL, cp_model.INFEASIBLE),
            bound=solver.best_objective_bound if found else -UNBOUNDED,
        )

    def _constraint(self, when: Sequence[int] = ()) -> Any:
        constraint = self._proto.constraints.add()
        self.size += 1
        if self.size % 256 == 0 and self._building.is_spent():
            raise TooLargeError
        if when:
            constraint.enforcement_literal.extend(when)
        return constraint


def _watched(
    solver: cp_model.CpSolver, model: cp_model.CpModel, stopped: Callable[[], bool]
) -> Any:
    # Waiting here, not in CP-SAT, also lets Ctrl-C through.
    with ThreadPoolExecutor(1) as pool:
        running = pool.submit(solver.solve, model)
        try:
            while not (wait([running], POLL_S).done or stopped()):
                pass
        finally:
            # A search that has not begun yet does not hear the call to stop.
            while not running.done():
                solver.stop_search()
                wait([running], POLL_S)
        return running.result()
