"""Propose and certify: the alternation of nominal QP and tube-gain LP that every controller runs.

The QP must keep a reserve from each limit for the tubes, but the tubes depend on the QP's answer.
The last plan gives a guess. The certificate then finds what the new plan really needs, and if the
guess was too small, the QP is asked again.
"""

from collections.abc import Callable, Iterable, Iterator
from typing import Any, Protocol, TypeVar

import numpy as np

from etmpc_ros.arrays import Array

#: The reserve asked for, over the reserve last needed. It leaves room for the plan to change.
HEADROOM = 1.03


class CheckedPlan(Protocol):
    """A proposal, and what its certificate found."""

    @property
    def excess(self) -> float:
        """By how much the worst limit is broken. The plan is certified if this is <= 0."""

    @property
    def needs(self) -> Array:
        """The reserve that the plan's tubes take from each limit: one row per stage."""

    def shifted(self) -> Any:
        """The rest of its trajectory, a cycle later."""


Trajectory = TypeVar("Trajectory")
Plan = TypeVar("Plan", bound=CheckedPlan)


class Problem(Protocol[Trajectory, Plan]):
    """One cycle's control problem. Only `certify` has to be right."""

    committed: Plan | None

    def nominal(self, reserve: Array, rejected: Plan | None) -> Trajectory | None:
        """Solve the QP."""

    def gain(self, nominal: Trajectory) -> Array | None:
        """Solve the tube-gain LP."""

    def certify(self, nominal: Trajectory, gain: Array | None) -> Plan:
        """Work out the tubes and check every limit. A gain of None means the backup gain."""

    def between(self, nominal: Trajectory, share: float) -> Trajectory:
        """The committed trajectory, shifted, and moved by `share` of the way to `nominal`."""


AnyProblem = TypeVar("AnyProblem", bound=Problem[Any, Any])


def propose(
    problems: Iterable[AnyProblem], start: Callable[[AnyProblem], Any] = lambda _: None
) -> Iterator[tuple[AnyProblem, Any, bool]]:
    """Plans, the best first, each with its problem and whether it is the fallback.

    There is one problem per model, and the last is for the model in use. Each gives a certified
    plan if it can, by `start` if it has no committed one. The fallback is the rest of that.
    """
    for problem in problems:
        committed = problem.committed
        plan = start(problem) if committed is None else next_plan(problem, committed.needs)
        if plan is not None:
            yield problem, plan, False
    if committed is not None:
        yield problem, problem.certify(committed.shifted(), None), True


def first_plan(
    problem: Problem[Trajectory, Plan], reserve: Array, attempts: int = 12
) -> Plan | None:
    """A certified plan if one is found, or else the last that was rejected, if any."""
    plan = None
    for _ in range(attempts):
        nominal = problem.nominal(reserve, plan)
        if nominal is None:
            break
        plan = _with_best_gain(problem, nominal)
        if plan.excess <= 0:
            break
        reserve = np.maximum(reserve, HEADROOM * plan.needs)
    return plan


def next_plan(problem: Problem[Trajectory, Plan], needs: Array) -> Plan | None:
    """A certified plan, or None. `needs` are those of the committed plan, a cycle ago."""
    for plan in _proposals(problem, needs):
        if plan.excess <= 0:
            return plan
    return None


def _proposals(problem: Problem[Trajectory, Plan], needs: Array) -> Iterator[Plan]:
    """Ever more cautious plans. Nearly every cycle takes the first."""
    shifted = np.concatenate([needs[1:], needs[-1:]])
    yield from _from_guess(problem, HEADROOM * np.maximum(shifted, needs), attempts=4)
    # A plan that rests against a limit has no headroom, and leaves only as its tubes narrow.
    for share in (1.0, 0.9):
        for plan in _from_guess(problem, share * shifted, attempts=2):
            now, before = plan.needs[-1], needs[-1]
            if ((now - before) / (now + before + 1e-300)).sum() <= 0:
                yield plan


def _from_guess(
    problem: Problem[Trajectory, Plan], reserve: Array, attempts: int
) -> Iterator[Plan]:
    plan, last, feasible = None, None, None
    for _ in range(attempts):
        nominal = problem.nominal(reserve, plan)
        if nominal is not None:
            last, plan = nominal, _with_best_gain(problem, nominal)
            yield plan
            feasible, reserve = reserve, np.maximum(reserve, HEADROOM * plan.needs)
        elif feasible is None:
            return
        else:
            reserve = (reserve + feasible) / 2
    assert last is not None
    for share in (0.5, 0.2, 0.05, 0.01):  # Tubes are convex in the trajectory, so a part may pass.
        yield _with_best_gain(problem, problem.between(last, share))


def _with_best_gain(problem: Problem[Trajectory, Plan], nominal: Trajectory) -> Plan:
    gain = problem.gain(nominal)
    plan = problem.certify(nominal, gain)
    return plan if gain is None or plan.excess <= 0 else problem.certify(nominal, None)
