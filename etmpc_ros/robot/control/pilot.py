"""Propose, certify, commit, for the robot."""

from dataclasses import dataclass

import numpy as np

from etmpc_ros.control.alternation import first_plan, next_plan
from etmpc_ros.robot.control.certificate import Plan
from etmpc_ros.robot.control.course import Course
from etmpc_ros.robot.control.limits import NAMES
from etmpc_ros.robot.control.planner import Planner, RobotProblem, carried
from etmpc_ros.robot.control.regions import Regions
from etmpc_ros.robot.control.situation import Situation
from etmpc_ros.robot.control.tubes import Bound

#: A start that is too near a wall for any tube is left within regions this much wider, at most.
_ESCAPE = 0.06


@dataclass(slots=True, eq=False)
class Decision:
    """A committed plan.

    Attributes:
        stayed_in_tube: The robot was where the previous plan promised.
        is_escape: The plan fits only widened regions, so it promises nothing about walls.
        contraction: The plan's widest tube over that of the plan before.
    """

    planner: Planner
    plan: Plan
    gain_solved: bool
    contraction: float
    stayed_in_tube: bool = True
    used_fallback: bool = False
    is_escape: bool = False


class Pilot:
    """Holds the committed plan.

    Attributes:
        refusal: Why the last attempt to start found no plan.
    """

    def __init__(self) -> None:
        self.refusal = ""
        self._last: Decision | None = None
        self._is_doubted = False

    def forget(self) -> None:
        """The robot has not been given the plan's commands."""
        self._last = None

    def doubt(self) -> None:
        """The obstacles have changed, so the committed plan must be certified anew."""
        self._is_doubted = True

    def decide(self, options: list[tuple[Planner, Situation]], course: Course) -> Decision | None:
        """A plan by the first planner that finds one, else the committed plan, else None."""
        last, decision, stayed = self._last, None, True
        if last is not None:
            planner, situation = options[-1]
            stayed = planner.model is not last.planner.model or last.plan.holds(situation)
            same_shape = len(last.plan.commands) == planner.settings.horizon
            last = last if stayed and same_shape else None
        for planner, situation in options:
            problem = self._problem(planner, situation, course, last)
            decision = self._propose(problem, course, last)
            if decision is not None:
                break
        if decision is None and last is not None:
            decision = self._fall_back(problem, last)
        if decision is not None:
            decision.stayed_in_tube = stayed
        self._last, self._is_doubted = decision, False
        return decision

    def _problem(
        self, planner: Planner, situation: Situation, course: Course, last: Decision | None
    ) -> RobotProblem:
        committed = None if last is None else last.plan
        start = situation if committed is None else carried(committed, planner.dynamics)
        reference = course.reference.ahead(start, planner.dynamics.step, planner.settings.horizon)
        data = planner.program.data(start, *reference)
        return RobotProblem(planner, situation, start, data, course.regions(), committed)

    def _propose(
        self, problem: RobotProblem, course: Course, last: Decision | None
    ) -> Decision | None:
        regions = problem.regions
        if not len(regions):
            self.refusal = "obstacles have closed the corridor"
            return None
        if last is not None and last.is_escape and _fits(last.plan, regions):
            last.is_escape = False
        is_escape = last is not None and last.is_escape
        plan = None if is_escape else self._solve(problem)
        may_escape = is_escape or (last is None and not problem.situation.command.any())
        if plan is None and may_escape and course.tightness:
            problem.regions, is_escape = regions.widened(min(course.tightness, _ESCAPE)), True
            plan = self._solve(problem)
        return None if plan is None else _decision(problem, plan, is_escape=is_escape)

    def _solve(self, problem: RobotProblem) -> Plan | None:
        if problem.committed is not None:
            return next_plan(problem, problem.committed.needs)
        reserve = np.zeros((problem.planner.settings.horizon + 1, len(NAMES)))
        plan = first_plan(problem, reserve, attempts=6)
        if plan is not None and plan.excess > 0 and not problem.situation.command.any():
            # A bold plan has wide tubes. Standing still for one cycle gives a plan to improve on.
            plan = problem.certify(0.0 * plan.commands, None)
        if plan is None or plan.excess > 0:
            self.refusal = _explain(plan)
            return None
        return plan

    def _fall_back(self, problem: RobotProblem, last: Decision) -> Decision | None:
        if not len(problem.regions):
            return None
        plan = problem.certify(last.plan.shifted(), None)
        still_valid = problem.planner is last.planner and not self._is_doubted
        if not (still_valid or plan.excess <= 0):
            return None
        return _decision(problem, plan, used_fallback=True, is_escape=last.is_escape)


def _decision(problem: RobotProblem, plan: Plan, **flags: bool) -> Decision:
    committed, contraction = problem.committed, np.nan
    if committed is not None:
        contraction = float(
            plan.bounds[:, Bound.ERROR].max() / committed.bounds[:, Bound.ERROR].max()
        )
    return Decision(problem.planner, plan, problem.gain_solved, contraction, **flags)


def _fits(plan: Plan, regions: Regions) -> bool:
    return bool(regions.rooms(plan.points, plan.radii).max(axis=0).min() >= 0)


def _explain(plan: Plan | None) -> str:
    if plan is None:
        return "the QP found no plan; try the other `solver`, or a longer `horizon`"
    if plan.clearance < 0:
        return (
            f"the tube lacks {-plan.clearance:.3f} m of room; move the robot away from walls and "
            "obstacles, or lower safety_margin"
        )
    worst = plan.excesses.max(axis=0)
    return f"the plan breaks {NAMES[int(worst.argmax())]} by {worst.max():.0%}; raise that limit"
