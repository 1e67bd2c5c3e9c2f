"""Closed-loop runs that take turns, so that a drift in the machine's speed hits all alike."""

import gc
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from time import perf_counter
from typing import Protocol

import numpy as np

from benchmarks.task import Task
from etmpc_ros.arrays import Array

#: Shares of a limit: beyond the first it is broken, and beyond the second it is near.
_BROKEN, _NEAR = 1 + 1e-6, 0.9


class Controller(Protocol):
    """`fallbacks` counts the cycles whose own plan failed, so that something else was applied."""

    fallbacks: int

    def __call__(self, state: Array, goal: Array) -> Array: ...


class Runner(Protocol):
    def advance(self) -> None: ...


class Run:
    """One controller on one task. Only the call that returns the input is timed."""

    def __init__(self, task: Task, build: Callable[[Task], Controller]) -> None:
        started = perf_counter()
        self.task, self.controller = task, build(task)
        self.setup_time = perf_counter() - started
        self.times: list[float] = []
        self.costs: list[float] = []
        #: For each cycle, the largest share of any limit that its input or its outcome used.
        self.shares: list[float] = []
        #: For each leg, how far out the states ended, as a mean share of their limits.
        self.reaches: list[float] = []
        self._state, self._legs = np.zeros(len(task.A)), 0

    def advance(self) -> None:
        """Drive towards the next goal."""
        task, controller, state = self.task, self.controller, self._state
        goal, disturbances = task.leg(self._legs)
        for disturbance in disturbances:
            started = perf_counter()
            applied = controller(state, goal)
            self.times.append(perf_counter() - started)
            error = state - goal
            self.costs.append(
                error @ task.state_weight @ error + applied @ task.input_weight @ applied
            )
            state = task.A @ state + task.B @ applied + disturbance
            self.shares.append(
                max(*np.abs(state / task.state_bound), *np.abs(applied / task.input_bound))
            )
        self.reaches.append(float(np.abs(state / task.state_bound).mean()))
        self._state, self._legs = state, self._legs + 1


@dataclass(frozen=True)
class Timing:
    """Seconds per cycle."""

    median: float
    p99: float
    mean: float

    @classmethod
    def of(cls, times: Iterable[float]) -> "Timing":
        seconds = list(times)
        median, p99 = np.percentile(seconds, [50, 99]).tolist()
        return cls(median, p99, float(np.mean(seconds)))

    def cells(self) -> list[str]:
        """The median and the 99th percentile, in microseconds."""
        return [f"{1e6 * self.median:,.0f}", f"{1e6 * self.p99:,.0f}"]


@dataclass(frozen=True)
class Score:
    """One contestant's runs together. The cost is the mean per cycle, and the rest are shares."""

    timing: Timing
    cost: float
    violations: float
    near_limit: float
    fallbacks: float

    @classmethod
    def of(cls, runs: Sequence[Run]) -> "Score":
        shares = np.concatenate([run.shares for run in runs])
        return cls(
            Timing.of(time for run in runs for time in run.times),
            float(np.mean([run.costs for run in runs])),
            float(np.mean(shares > _BROKEN)),
            float(np.mean(shares > _NEAR)),
            sum(run.controller.fallbacks for run in runs) / len(shares),
        )


def race(runners: Iterable[Runner], rounds: int) -> None:
    """Advance each runner once a round, in shuffled order."""
    order, rng = list(runners), np.random.default_rng(0)
    gc.collect()
    gc.freeze()  # Or one contestant's cycle would pay for a sweep of the others' objects.
    try:
        for _ in range(rounds):
            for index in rng.permutation(len(order)):
                order[index].advance()
    finally:
        gc.unfreeze()
