"""The robot's cycle: estimate, plan, propose, certify, commit, command. Start at `step`."""

from collections.abc import Iterable
from concurrent.futures import Executor
from enum import Enum
from typing import NamedTuple

import numpy as np

from etmpc_ros.arrays import Array
from etmpc_ros.errors import EtmpcError
from etmpc_ros.navigation.corridor import Corridor
from etmpc_ros.navigation.workspace import Workspace
from etmpc_ros.robot.estimation.localizer import Anchor
from etmpc_ros.robot.estimation.observer import Estimate, Observer, SampleClock
from etmpc_ros.robot.estimation.odometry import Sample
from etmpc_ros.robot.executive.states import Event
from etmpc_ros.robot.learning.adaptation import Adaptation, Finding
from etmpc_ros.robot.learning.learner import Verdict
from etmpc_ros.robot.mpc import safety_filter
from etmpc_ros.robot.mpc.design import Design
from etmpc_ros.robot.mpc.failsafe import Failsafe, Proposal, SafeCommand, certify
from etmpc_ros.robot.mpc.guidance import Guidance
from etmpc_ros.robot.mpc.safety_filter import FilterProposal
from etmpc_ros.robot.mpc.tube_mpc import PlanProposal, RobotTubeMPC
from etmpc_ros.robot.planning.global_planner import GlobalPlanner, ImpatienceError, StallError
from etmpc_ros.robot.planning.goal_checker import Approach
from etmpc_ros.robot.planning.steering import Steering

#: The event that ends a task, and its reason.
Ending = tuple[Event, str]
#: A LATE tick comes after `drive` may have begun to brake. At rest, every tick is DUE.
Tick = Enum("Tick", "EARLY DUE LATE")
_GIVING_UP: dict[type, Event] = {ImpatienceError: Event.IMPATIENCE, StallError: Event.STALL}
#: With no free space to drive in, the robot brakes.
_BRAKE = Guidance(Corridor(np.zeros((0, 1, 2)), np.zeros((0, 1)), np.zeros(0)))


class Outcome(NamedTuple):
    """What one cycle did. With no `safe` command, the robot brakes or is at rest."""

    pose: Array
    wheels: Array
    finding: Finding = Finding()
    safe: SafeCommand | None = None
    ending: Ending | None = None
    guidance: Guidance = _BRAKE


class ControlLoop:
    """Carries out the planner's task, or follows a wanted twist: a command on every cycle."""

    def __init__(
        self,
        design: Design,
        planner: GlobalPlanner,
        executor: Executor | None,
        steering: Steering | None = None,
    ) -> None:
        self.design, self._planner, self._executor = design, planner, executor
        self.steering = steering or Steering()
        self.observer = Observer(design.model, design.stops.memory)
        self.adaptation = Adaptation(design, executor)
        self.mpc, self.failsafe = RobotTubeMPC(), Failsafe(design.stops)
        self._clock = SampleClock(design.dynamics.step)

    def step(
        self, now: float, sample: Sample, anchor: Anchor, workspace: Workspace, *, may_drive: bool
    ) -> Outcome:
        """One cycle. Each stage hands its result to the later ones.

        The `workspace` and the planner are in the global frame, and all else in the odometry's.
        """
        estimate, finding = self._estimate(now, sample, anchor)
        guidance, ending = self._plan(estimate, anchor, workspace) if may_drive else (_BRAKE, None)
        proposals = self._propose(estimate, guidance, anchor, workspace)
        safe = certify(proposals, estimate, guidance.corridor)
        self._commit(safe)
        wheels = self._command(estimate, safe)
        return Outcome(estimate.pose, wheels, finding, safe, ending, guidance)

    def _estimate(self, now: float, sample: Sample, anchor: Anchor) -> tuple[Estimate, Finding]:
        """Whether `sample` fits the model, which model holds now, and where the robot is."""
        adaptation, finding = self.adaptation, Finding()
        has_task = self._planner.task is not None or self.steering.wanted is not None
        is_at_rest = self.observer.is_at_rest
        if is_at_rest and not has_task:
            self.observer.interrupt()
            adaptation.learner.interrupt()
        elif transition := self.observer.transition(sample):
            finding = adaptation.observe(transition)
        if finding.voids_stop or adaptation.diagnosis is Verdict.NOISIER:
            self.failsafe.last = None
        if (design := adaptation.replacement(may_resume=is_at_rest and has_task)) is not None:
            if adaptation.diagnosis is Verdict.CHANGED:  # Probing has moved the robot.
                self._planner.replan(keep_plan=False)
            self._adopt(design)
        estimate = self.observer.estimate(now, self._clock.time, sample, adaptation.offset)
        return estimate._replace(drift=anchor.error), finding

    def _plan(
        self, estimate: Estimate, anchor: Anchor, workspace: Workspace
    ) -> tuple[Guidance, Ending | None]:
        """The reference or the twist, and the free space near the robot, unless it is to brake."""
        planner, design, now = self._planner, self.design, estimate.now
        to_global, to_odometry = anchor.to_global, anchor.to_global.inverse
        state = estimate.state(design.dynamics).moved(to_global)
        if self.steering.wanted is not None:
            steered = self.steering.guide(now, state, design, workspace, planner.top_speed)
            return steered.moved(to_odometry), None
        try:
            plan = planner.update(now, state, design, workspace)
            if plan is not None and self.adaptation.diagnosis is Verdict.CHANGED:
                planner.excuse(now)
                return Guidance(plan.free_space(now).moved(to_odometry)), None
            approach = planner.check_goal(state, design)
            if plan is not None and approach is not Approach.DRIVING:
                has_arrived = approach is Approach.SETTLED and self.adaptation.offset is None
                event = Event.SHORTFALL if plan.remark else Event.ARRIVAL
                return _BRAKE, (event, plan.remark) if has_arrived else None
            nominal = self.mpc.nominal_state(design)
            guidance = planner.guide(now, nominal.moved(to_global) if nominal else state, design)
            planner.check_progress(now, anchor.remark or self.mpc.refusal, design.settings)
        except EtmpcError as error:
            return _BRAKE, (_GIVING_UP.get(type(error), Event.BLOCKAGE), str(error))
        return guidance.moved(to_odometry) if guidance else _BRAKE, None

    def _propose(
        self, estimate: Estimate, guidance: Guidance, anchor: Anchor, workspace: Workspace
    ) -> Iterable[Proposal]:
        """The commands for a reference or a twist, by a newer model first.

        A robot that has changed is learnt again from probes, or from where its driver takes it.
        """
        adaptation, has_changed = self.adaptation, self.adaptation.diagnosis is Verdict.CHANGED
        if guidance is _BRAKE:
            adaptation.end_probes()
            return ()
        if has_changed and guidance.twist is None:
            placed = estimate._replace(pose=anchor.to_global.poses(estimate.pose))
            return adaptation.probe(placed, self.failsafe.brake(estimate), workspace)
        adaptation.end_probes()
        designs = [*adaptation.take_candidate(), self.design]
        if guidance.twist is None:
            return self.mpc.propose(designs, estimate, guidance)
        return safety_filter.propose(designs, estimate, guidance, has_changed=has_changed)

    def _commit(self, safe: SafeCommand | None) -> None:
        """A newer model takes over as soon as it has a plan."""
        self.mpc.commit(sent := None if safe is None else safe.proposal)
        if safe is not None:
            self.failsafe.commit(safe)
        if isinstance(sent, PlanProposal | FilterProposal) and sent.design is not self.design:
            self._adopt(sent.design)

    def _command(self, estimate: Estimate, safe: SafeCommand | None) -> Array:
        """The wheel speeds of the certified twist, or else of the next step of braking."""
        if safe is None and self.observer.is_at_rest:
            return np.zeros(4)
        twist = self.failsafe.brake(estimate) if safe is None else safe.twist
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

    def keep_time(self, now: float, elapsed: float) -> Tick:
        """Note a tick that comes `elapsed` seconds after the last cycle."""
        is_moving = not self.observer.is_at_rest
        periods = self._clock.beat(now, is_moving=is_moving)
        # A clock that jumps must not cut the wait short.
        self.failsafe.coasting -= min(max(elapsed, 0.0), 2 * self.design.dynamics.step)
        if is_moving and not -0.05 < elapsed <= self.design.stops.repeat_time:
            return Tick.LATE
        if is_moving and periods > 1:  # The last command was held for longer than planned.
            self.observer.repeat(periods - 1)
            self.mpc.commit(None)
        return Tick.EARLY if is_moving and periods == 0 else Tick.DUE

    def halt(self, *, is_held: bool, has_model_failed: bool) -> None:
        """Give up control at once. If either flag is set, the robot may be doing anything."""
        is_anywhere = is_held or has_model_failed
        if is_anywhere or self.adaptation.offset is not None:
            self.failsafe.last = None
        if is_anywhere or not self.observer.is_at_rest:
            self.failsafe.let_go(self.observer.sent[-1])
            self.observer = Observer(self.design.model, self.design.stops.memory)
            if has_model_failed:  # What contradicted the model counts no longer.
                self.adaptation = Adaptation(self.design, self._executor)
            self.adaptation.interrupt()
            self.mpc.commit(None)

    def relocate(self) -> None:
        """The robot may not be where its stop was certified, or where its probes were sized for."""
        self.failsafe.last = None
        self.adaptation.end_probes()

    def _adopt(self, learnt: Design) -> None:
        self.adaptation.adopt(learnt)
        self._switch(learnt)

    def _switch(self, design: Design) -> None:
        self.design = design
        self.observer = Observer(design.model, design.stops.memory, self.observer)
