"""The robot's cycle: estimate, plan, propose, certify, commit, command. Start at `step`."""

from collections.abc import Iterable
from concurrent.futures import Executor
from enum import Enum
from typing import NamedTuple

import numpy as np

from etmpc_ros.arrays import Array
from etmpc_ros.errors import EtmpcError
from etmpc_ros.navigation.workspace import Workspace
from etmpc_ros.robot.estimation.observer import Estimate, Observer, SampleClock
from etmpc_ros.robot.estimation.odometry import Sample
from etmpc_ros.robot.executive.states import Event
from etmpc_ros.robot.learning.adaptation import Adaptation, Finding
from etmpc_ros.robot.learning.learner import Verdict
from etmpc_ros.robot.mpc.design import Design
from etmpc_ros.robot.mpc.failsafe import Failsafe, Proposal, certify
from etmpc_ros.robot.mpc.nominal_program import Guidance
from etmpc_ros.robot.mpc.tube_mpc import PlanProposal, RobotTubeMPC
from etmpc_ros.robot.planning.global_planner import GlobalPlanner
from etmpc_ros.robot.planning.goal_checker import Approach

#: The event that ends a task, and its reason.
Ending = tuple[Event, str]
#: Of a tick while the robot moves. A LATE one comes after `drive` may have begun to brake.
Timing = Enum("Timing", "EARLY DUE LATE")


class Outcome(NamedTuple):
    """What one cycle did. With nothing `certified`, the robot brakes or is at rest."""

    pose: Array
    wheels: Array
    finding: Finding = Finding()
    certified: Proposal | None = None
    ending: Ending | None = None


class ControlLoop:
    """Carries out the planner's task with one robot: a command on every cycle."""

    def __init__(self, design: Design, planner: GlobalPlanner, executor: Executor | None) -> None:
        self.design, self._planner, self._executor = design, planner, executor
        self.observer = Observer(design.model, design.stops.memory)
        self.adaptation = Adaptation(design, executor)
        self.mpc, self.failsafe = RobotTubeMPC(), Failsafe(design.stops)
        self._clock = SampleClock(design.dynamics.step)

    def step(self, now: float, sample: Sample, workspace: Workspace, *, may_drive: bool) -> Outcome:
        """One cycle. Each stage hands its result to the later ones."""
        estimate, finding = self._estimate(now, sample)
        guidance, ending = self._plan(estimate, workspace) if may_drive else (None, None)
        proposals = self._propose(estimate, guidance, workspace)
        certified = certify(proposals, estimate)
        self._commit(certified)
        wheels = self._command(estimate, certified)
        return Outcome(estimate.pose, wheels, finding, certified, ending)

    def _estimate(self, now: float, sample: Sample) -> tuple[Estimate, Finding]:
        """Where the robot is, and whether the way to `sample` fits the model."""
        adaptation, finding = self.adaptation, Finding()
        if self._planner.task is None and self.observer.is_at_rest:
            self.observer.interrupt()
            adaptation.learner.interrupt()
        elif transition := self.observer.transition(sample):
            finding = adaptation.observe(transition)
        if finding.voids_stop or adaptation.diagnosis is Verdict.NOISIER:
            self.failsafe.certified = None
        if (design := adaptation.replacement(is_at_rest=self.observer.is_at_rest)) is not None:
            if adaptation.diagnosis is Verdict.CHANGED:  # Probing has moved the robot.
                self._planner.replan(keep_plan=False)
            self._adopt(design)
        return self.observer.estimate(now, self._clock.time, sample, adaptation.offset), finding

    def _plan(
        self, estimate: Estimate, workspace: Workspace
    ) -> tuple[Guidance | None, Ending | None]:
        """The reference and the free space near the robot, unless it is to brake."""
        planner, design, now = self._planner, self.design, estimate.now
        state = estimate.state(design.dynamics)
        try:
            if (plan := planner.update(now, state, design, workspace)) is None:
                return None, None
            if self.adaptation.diagnosis is Verdict.CHANGED:
                planner.wait(now)
            elif (approach := planner.check_goal(state, design)) is not Approach.DRIVING:
                has_arrived = approach is Approach.SETTLED and self.adaptation.offset is None
                return None, (Event.ARRIVAL, plan.remark) if has_arrived else None
            guidance = plan.guide(self.mpc.nominal_state(design.dynamics) or state, design)
            planner.check_progress(now, self.mpc.refusal)
        except EtmpcError as error:
            return None, (Event.BLOCKAGE, str(error))
        return guidance, None

    def _propose(
        self, estimate: Estimate, guidance: Guidance | None, workspace: Workspace
    ) -> Iterable[Proposal]:
        """The MPC's commands, by a newer model first. Or probes, if the robot has changed."""
        adaptation = self.adaptation
        if guidance is None:
            adaptation.end_probes()
            return ()
        if adaptation.diagnosis is Verdict.CHANGED:
            braked = self.failsafe.brake(estimate)
            return adaptation.probe(estimate, braked, workspace, guidance.corridor)
        return self.mpc.propose([*adaptation.take_candidate(), self.design], estimate, guidance)

    def _commit(self, certified: Proposal | None) -> None:
        """A newer model takes over as soon as it has a plan."""
        self.mpc.commit(certified)
        if certified is not None:
            self.failsafe.commit(certified)
        if isinstance(certified, PlanProposal) and certified.problem.design is not self.design:
            self._adopt(certified.problem.design)

    def _command(self, estimate: Estimate, certified: Proposal | None) -> Array:
        """The wheel speeds of the certified twist, or else of the next step of braking."""
        if certified is None and self.observer.is_at_rest:
            return np.zeros(4)
        twist = self.failsafe.brake(estimate) if certified is None else certified.twist
        wheels = self.design.dynamics.to_wheels.dot(twist)
        self.observer.add(estimate.now, twist, wheels)
        return wheels

    @property
    def may_be_moving(self) -> bool:
        return self.failsafe.coasting > 0 or not self.observer.is_at_rest

    def use(self, design: Design) -> None:
        """Change to the user's model or settings. The robot brakes until they give a plan."""
        if design.model is self.design.model:
            self.adaptation.reconfigure(design)
        else:
            self.adaptation = Adaptation(design, self._executor)
        self._switch(design)

    def keep_time(self, now: float, elapsed: float) -> Timing:
        """Note a tick that comes `elapsed` seconds after the last cycle."""
        is_moving = not self.observer.is_at_rest
        periods = self._clock.beat(now, is_moving=is_moving)
        # A clock that jumps must not cut the wait short.
        self.failsafe.coasting -= min(max(elapsed, 0.0), 2 * self.design.dynamics.step)
        if is_moving and not -0.05 < elapsed <= self.design.stops.repeat_time:
            return Timing.LATE
        if is_moving and periods > 1:  # The last command was held for longer than planned.
            self.observer.repeat(periods - 1)
            self.mpc.commit(None)
        return Timing.EARLY if is_moving and periods == 0 else Timing.DUE

    def halt(self, *, is_held: bool, has_model_failed: bool) -> None:
        """Give up control at once. If either flag is set, the robot may be doing anything."""
        is_anywhere = is_held or has_model_failed
        if is_anywhere or self.adaptation.offset is not None:
            self.failsafe.certified = None
        if is_anywhere or not self.observer.is_at_rest:
            self.failsafe.let_go(self.observer.sent[-1])
            self.observer = Observer(self.design.model, self.design.stops.memory)
            if has_model_failed:  # What contradicted the model counts no longer.
                self.adaptation = Adaptation(self.design, self._executor)
            self.adaptation.interrupt()
            self.mpc.commit(None)

    def _adopt(self, learnt: Design) -> None:
        self.adaptation.adopt(learnt)
        self._switch(learnt)

    def _switch(self, design: Design) -> None:
        self.design = design
        self.observer = Observer(design.model, design.stops.memory, self.observer)
