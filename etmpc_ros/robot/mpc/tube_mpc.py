"""Propose, certify, commit, for the robot."""

from dataclasses import dataclass

import numpy as np

from etmpc_ros.arrays import Array
from etmpc_ros.control.alternation import first_plan, next_plan
from etmpc_ros.robot.mpc.certificate import Plan
from etmpc_ros.robot.mpc.design import Planner, RobotProblem, carried
from etmpc_ros.robot.mpc.limits import NAMES
from etmpc_ros.robot.mpc.regions import Regions
from etmpc_ros.robot.mpc.situation import Situation, Start
from etmpc_ros.robot.planning.global_plan import Course

#: Where the start lacks room for a tube, the later stages are excused that much and this more, m.
_LEEWAY = 0.01
#: The time constant with which the nominal plan takes over the error near a goal, s.
_HAND_OVER = 0.6


@dataclass(slots=True, eq=False)
class Decision:
    """A committed plan, whose command is certified.

    Attributes:
        contraction: The plan's widest tube over that of the plan before.
        is_escape: The robot backs away from a place too tight for the tubes of the later stages.
    """

    planner: Planner
    plan: Plan
    gain_solved: bool
    contraction: float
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

    def forget(self) -> None:
        """The robot has not been given the plan's commands."""
        self._last = None

    def decide(self, options: list[tuple[Planner, Situation]], course: Course) -> Decision | None:
        """A plan by the first planner that finds one, else the committed plan, else None."""
        decision, regions = None, course.regions()
        if not len(regions):
            self.refusal, self._last = "obstacles have closed the corridor", None
            return None
        for planner, situation in options:
            problem = self._problem(planner, situation, course, regions)
            if (plan := self._solve(problem)) is not None:
                decision = _decision(problem, plan)
                break
        if decision is None and problem.committed is not None:
            plan = problem.certify(problem.committed.shifted(), None)
            decision = _decision(problem, plan, used_fallback=True) if plan.is_safe else None
        self._last = decision
        return decision

    def _problem(
        self, planner: Planner, situation: Situation, course: Course, regions: Regions
    ) -> RobotProblem:
        """It goes on from the committed plan's nominal state if it can, else from the measured."""
        committed, start, feedback = None, situation.state, None
        if (last := self._last) is not None and _is_like(last.planner, planner):
            committed, start = last.plan, carried(last.plan, planner.dynamics)
            feedback = planner.certifier.feedback(situation, start, committed)
        if feedback is None:
            committed, start, feedback = None, situation.state, planner.certifier.no_feedback
        elif course.reference.is_on_approach:
            start, feedback = _handed_over(start, feedback, planner)
        reference = course.reference.ahead(start, planner.dynamics.step, planner.settings.horizon)
        data, lacking = planner.program.data(start, *reference), course.lacking(start.pose)
        return RobotProblem(
            planner, situation, start, feedback, data, regions, committed,
            leeway=lacking and lacking + _LEEWAY,
        )  # fmt: skip

    def _solve(self, problem: RobotProblem) -> Plan | None:
        if problem.committed is not None:
            return next_plan(problem, problem.committed.needs)
        reserve = np.zeros((problem.planner.settings.horizon + 1, len(NAMES)))
        plan = first_plan(problem, reserve, attempts=6)
        if plan is not None and plan.excess > 0 and not problem.start.command.any():
            # A bold plan has wide tubes. Standing still for one cycle gives a plan to improve on.
            plan = problem.certify(0.0 * plan.commands, None)
        if plan is None or not plan.excess <= 0:
            self.refusal = _explain(plan)
            return None
        return plan


def _handed_over(start: Start, feedback: Array, planner: Planner) -> tuple[Start, Array]:
    """Move a part of the known error from the feedback to the nominal state.

    Shares that were chosen at speed are slow, and the QP removes what they leave sooner.
    """
    step, past = planner.dynamics.step, planner.stops.memory
    part = min(step / _HAND_OVER, 1.0)
    moved, turned = (part * step * feedback[:, past:].sum(axis=1)).tolist()
    feedback[:, past:] *= 1.0 - part
    pose, heading = start.pose - moved, start.heading - turned.real
    return Start.at(pose, heading, start.sent, planner.dynamics), feedback


def _is_like(before: Planner, planner: Planner) -> bool:
    """Whether a plan of one has the shape of the other's."""
    return (before.tubes.stages, before.stops.memory) == (
        planner.tubes.stages,
        planner.stops.memory,
    )


def _decision(problem: RobotProblem, plan: Plan, *, used_fallback: bool = False) -> Decision:
    before = problem.committed
    contraction = (
        np.nan if before is None else max(plan.tubes.tolist()) / max(before.tubes.tolist())
    )
    return Decision(
        problem.planner, plan, problem.gain_solved, contraction, used_fallback, problem.leeway > 0
    )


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
