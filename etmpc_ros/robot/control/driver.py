"""Carries out an order with one robot model: a command on every cycle."""

from concurrent.futures import Executor
from dataclasses import dataclass

import numpy as np

from etmpc_ros.arrays import Array
from etmpc_ros.navigation.obstacles import Obstacles
from etmpc_ros.navigation.space import Space
from etmpc_ros.robot.control.adaptation import Adaptation, LeftModelError
from etmpc_ros.robot.control.course import Course
from etmpc_ros.robot.control.navigator import Navigator
from etmpc_ros.robot.control.observer import Observer
from etmpc_ros.robot.control.pilot import Decision, Pilot
from etmpc_ros.robot.control.planner import Planner
from etmpc_ros.robot.control.probing import Probes
from etmpc_ros.robot.control.situation import Situation
from etmpc_ros.robot.odometry import Sample

#: A course is timed anew when a model changes the room that the robot needs by this factor.
_RETIMING = 1.1
#: The robot has settled when the motion that it has yet to make is this share of the tolerance.
_SETTLED = 0.3
_MAX_ROUNDS = 3


@dataclass(slots=True)
class Outcome:
    """What one cycle did. Without a decision or a probe, the robot brakes or is at rest."""

    pose: Array
    decision: Decision | None = None
    contradiction: str = ""
    has_arrived: bool = False
    probe: Array | None = None


class Driver:
    """Whenever no plan is certified it brakes, along a way that the last plan kept free."""

    def __init__(self, planner: Planner, navigator: Navigator, executor: Executor | None) -> None:
        self.planner = planner
        self.adaptation = Adaptation(planner, executor)
        self._navigator, self._executor = navigator, executor
        self._observer, self._pilot = Observer(planner.model), Pilot()
        self._brakes, self._timed_for = planner.limits, planner.rest_radius
        self._obstacles: Obstacles | None = None
        self._is_settling = False
        self._probes: Probes | None = None
        self._rounds, self._periods = 0, 1

    @property
    def command(self) -> Array:
        """The last twist."""
        return self._observer.sent[-1, :3]

    @property
    def is_at_rest(self) -> bool:
        return self._observer.is_at_rest

    def use(self, planner: Planner) -> None:
        """Change to `planner` for good. The robot brakes until that has a certified plan."""
        if planner.model is not self.planner.model and planner is not self.adaptation.candidate:
            self.adaptation = Adaptation(planner, self._executor)
        self.adaptation.adopt(planner)
        self.planner, self._observer = planner, Observer(planner.model, self._observer)
        if not 1 / _RETIMING < planner.rest_radius / self._timed_for < _RETIMING:
            self._timed_for = planner.rest_radius
            self._navigator.replan()

    def halt(self) -> float:
        """Give up control at once. Returns the seconds until the robot is sure to be at rest."""
        braking = float((np.abs(self.command) / self._brakes.braking).max())
        lagging = len(self._observer.sent) * self.planner.dynamics.step
        self._observer, self.adaptation = (
            Observer(self.planner.model),
            Adaptation(self.planner, self._executor),
        )
        self._pilot.forget()
        self._probes, self._rounds = None, 0
        return braking + lagging

    def missed(self, count: int) -> None:
        """The last command was held for `count` more samples than planned."""
        *command, heading = self._observer.sent[-1]
        turn = self.planner.dynamics.step * self.planner.dynamics.gain[2] @ command
        for held in range(min(count, len(self._observer.sent))):
            self._observer.shift(np.array(command), heading + (held + 1) * turn)
        self._pilot.forget()
        self._periods = count + 1

    def check(self, time: float, sample: Sample) -> Outcome:
        """The pose at `time`, and whether the way to it fits the model."""
        outcome = Outcome(self._observer.pose_at(time, sample))
        if self._navigator.order is None and self._observer.is_at_rest:
            self._observer.interrupt()
        elif transition := self._observer.transition(time, outcome.pose, sample):
            outcome.contradiction = self.adaptation.observe(*transition)
            self.adaptation.poll()
        return outcome

    def steer(self, time: float, outcome: Outcome, obstacles: Obstacles, workspace: Array) -> None:
        """Decide on a plan for the navigator's order. Raises `EtmpcError` if it is blocked."""
        adaptation, navigator = self.adaptation, self._navigator
        if adaptation.has_changed:
            self._relearn(outcome, Space(obstacles, workspace))
            return
        situation = Situation.of(outcome.pose, self._observer.sent, self.planner.dynamics)
        start = np.array([situation.rest.real, situation.rest.imag, situation.yaw])
        navigator.update(time, start, self.planner, obstacles, workspace)
        if obstacles is not self._obstacles:
            self._obstacles = obstacles
            self._pilot.doubt()
        if navigator.course is None:
            return
        self._is_settling = navigator.is_current and self._is_there(navigator.course, situation)
        if self._is_settling:
            distance, angle = self.planner.settings.goal_tolerance
            outcome.has_arrived = (
                not self.command.any()
                and abs(situation.rest - complex(*outcome.pose[:2])) <= _SETTLED * distance
                and abs(situation.yaw - outcome.pose[2]) <= _SETTLED * angle
            )
            return
        options = [(self.planner, situation)]
        if (candidate := adaptation.candidate) is not None:
            options.insert(
                0, (candidate, Situation.of(outcome.pose, self._observer.sent, candidate.dynamics))
            )
        outcome.decision = decision = self._pilot.decide(options, navigator.course)
        if decision is not None and decision.planner is candidate:
            self.use(candidate)
        elif candidate is not None:
            adaptation.candidate = None
        navigator.check_progress(time, self._hindrance(navigator.course, decision))

    def send(self, now: float, outcome: Outcome) -> Array:
        """The wheel speeds of the outcome, which are taken to be sent at `now`."""
        dynamics, periods, self._periods = self.planner.dynamics, self._periods, 1
        if outcome.probe is None:
            self._probes = None
        if outcome.decision is not None:
            command, heading = outcome.decision.plan.command, outcome.decision.plan.heading
            self._brakes = self.planner.limits
        elif outcome.probe is None and self._observer.is_at_rest:
            self._pilot.forget()
            return np.zeros(4)
        else:
            braked = self._brakes.brake(self.command, periods)
            command = braked if outcome.probe is None else outcome.probe
            yaw = Situation.of(outcome.pose, self._observer.sent, dynamics).yaw
            heading = yaw + dynamics.step * float(dynamics.gain[2] @ command) / 2
            self._pilot.forget()
        wheels = dynamics.to_wheels @ command
        self._observer.shift(command, heading)
        self._observer.record(now, wheels)
        return wheels

    def _relearn(self, outcome: Outcome, space: Space) -> None:
        """Brake, probe each axis if there is room, and then take the model that this gave."""
        adaptation = self.adaptation
        if self._probes is None and self._observer.is_at_rest and not adaptation.is_busy:
            if adaptation.candidate is not None and self._rounds:
                self._rounds = 0
                self.use(adaptation.candidate)
                self._navigator.replan(keep_course=False)
                return
            if self._rounds == _MAX_ROUNDS:
                raise LeftModelError(
                    "the robot has changed, and could not be learnt again here; move it to open "
                    f"floor, then collect and identify ({adaptation.failure})"
                )
            self._probes = Probes(self.planner, outcome.pose, space)
            self._rounds += 1
        outcome.probe = None if self._probes is None else self._probes.take(space)

    def _is_there(self, course: Course, situation: Situation) -> bool:
        """Once braking for the goal has begun, noise alone does not call it off."""
        if not course.reference.is_near_end:
            return False
        x, y, yaw = course.route[-1].tolist()
        distance, angle = self.planner.settings.goal_tolerance
        miss = max(abs(situation.rest - complex(x, y)) / distance, abs(situation.yaw - yaw) / angle)
        if self._is_settling and not self.command.any():
            return miss <= 1.3
        return miss <= 0.6 and bool(
            (np.abs(self.command) <= self.planner.dynamics.max_change).all()
        )

    def _hindrance(self, course: Course, decision: Decision | None) -> str:
        if decision is None:
            return self._pilot.refusal
        if course.reference.is_near_end and not decision.used_fallback:
            return "it does not settle within goal_tolerance; raise that"
        return "no plan along the route passes the certificate; the way may be too narrow"
