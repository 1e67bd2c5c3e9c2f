"""The robot's tube MPC: from the planner's guidance to proposals, the best first."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from etmpc_ros.arrays import Array
from etmpc_ros.control.alternation import first_plan, propose
from etmpc_ros.robot.estimation.observer import Estimate
from etmpc_ros.robot.model.dynamics import RobotState
from etmpc_ros.robot.mpc.certificate import RobotPlan
from etmpc_ros.robot.mpc.design import Design, RobotProblem
from etmpc_ros.robot.mpc.failsafe import Proposal
from etmpc_ros.robot.mpc.guidance import NO_PLAN, Guidance
from etmpc_ros.robot.mpc.limits import NAMES

#: The time constant with which the nominal plan takes over the error near a goal, s.
_HAND_OVER = 0.6


@dataclass(slots=True, eq=False)
class PlanProposal(Proposal):
    """The first command of a `plan`, which solves the `problem` or is the committed one shifted."""

    problem: RobotProblem
    plan: RobotPlan
    used_fallback: bool

    @property
    def design(self) -> Design:
        return self.problem.design


class RobotTubeMPC:
    """Holds the committed plan.

    Attributes:
        refusal: Why the last cycle found no new plan, if that is known.
    """

    def __init__(self) -> None:
        self.refusal = ""
        self._committed: PlanProposal | None = None

    def nominal_state(self, design: Design) -> RobotState | None:
        """Where the committed plan has the robot now, if `design` can go on from that plan."""
        if (last := self._committed) is None or last.problem.design.shape != design.shape:
            return None
        return last.plan.next_state(design.dynamics)

    def propose(
        self, designs: Sequence[Design], estimate: Estimate, guidance: Guidance
    ) -> Iterator[PlanProposal]:
        """A new plan by each design that finds one, and then the rest of the committed plan."""
        if not len(guidance.corridor):
            self.refusal = "obstacles have closed the corridor"
            return
        problems = (self._problem(design, estimate, guidance) for design in designs)
        for problem, plan, used_fallback in propose(problems, self._start):
            self.refusal = NO_PLAN if used_fallback else ""
            stops, limits = problem.design.stops, problem.design.limits
            yield PlanProposal(plan.command, stops, limits, problem, plan, used_fallback)

    def commit(self, sent: Proposal | None) -> None:
        """A plan is gone once the robot is sent anything else."""
        self._committed = sent if isinstance(sent, PlanProposal) else None

    def _problem(self, design: Design, estimate: Estimate, guidance: Guidance) -> RobotProblem:
        """It goes on from the committed plan's nominal state if it can, else from the measured."""
        state, start = estimate.state(design.dynamics), self.nominal_state(design)
        if self._committed is not None and start is not None:
            committed = self._committed.plan
            if (feedback := design.certifier.feedback(state, start, committed)) is not None:
                if guidance.is_on_approach:
                    start, feedback = _handed_over(start, feedback, design)
                return RobotProblem(design, estimate, state, start, feedback, guidance, committed)
        return RobotProblem(design, estimate, state, state, design.certifier.no_feedback, guidance)

    def _start(self, problem: RobotProblem) -> RobotPlan | None:
        reserve = np.zeros((problem.design.tubes.stages, len(NAMES)))
        plan = first_plan(problem, reserve, attempts=6)
        if plan is not None and plan.excess > 0 and not problem.start.command.any():
            # A bold plan has wide tubes. Standing still for one cycle gives a plan to improve on.
            plan = problem.certify(0.0 * plan.commands, None)
        if plan is None or not plan.excess <= 0:
            self.refusal = _explain(plan)
            return None
        return plan


def _handed_over(start: RobotState, feedback: Array, design: Design) -> tuple[RobotState, Array]:
    """Move a part of the known error from the feedback to the nominal state.

    Shares that were chosen at speed are slow, and the QP removes what they leave sooner.
    """
    step, past = design.dynamics.step, design.stops.memory
    part = min(step / _HAND_OVER, 1.0)
    moved, turned = (part * step * feedback[:, past:].sum(axis=1)).tolist()
    feedback[:, past:] *= 1.0 - part
    position, heading = start.position - moved, start.heading - turned.real
    return design.dynamics.state(position, heading, start.sent), feedback


def _explain(plan: RobotPlan | None) -> str:
    if plan is None:
        return "the QP found no plan; try the other `solver`, or a longer `horizon`"
    if (lacking := -float(plan.rooms.min())) > 0:
        return (
            f"the tube lacks {lacking:.3f} m of room; move the robot away from walls and "
            "obstacles, or lower safety_margin"
        )
    worst = plan.excesses.max(axis=0)
    return f"the plan breaks {NAMES[int(worst.argmax())]} by {worst.max():.0%}; raise that limit"
