"""Carries out an order with one robot model: a command on every cycle."""

from concurrent.futures import Executor
from dataclasses import dataclass

import numpy as np

from etmpc_ros.arrays import Array
from etmpc_ros.navigation.obstacles import Obstacles
from etmpc_ros.navigation.workspace import Workspace
from etmpc_ros.robot.estimation.monitor import Check
from etmpc_ros.robot.estimation.observer import Observer
from etmpc_ros.robot.estimation.odometry import Sample
from etmpc_ros.robot.learning.adaptation import Adaptation, LeftModelError
from etmpc_ros.robot.learning.probing import Probes
from etmpc_ros.robot.mpc.design import Planner
from etmpc_ros.robot.mpc.failsafe import Cover
from etmpc_ros.robot.mpc.situation import Situation
from etmpc_ros.robot.mpc.stopping import Sighting
from etmpc_ros.robot.mpc.tube_mpc import Decision, Pilot
from etmpc_ros.robot.planning.global_plan import Course
from etmpc_ros.robot.planning.global_planner import Navigator
from etmpc_ros.robot.planning.goal_checker import Arrival

#: A course is timed anew when a model changes the room that the robot needs by this factor.
_RETIMING = 1.1
_MAX_ROUNDS = 3


@dataclass(slots=True)
class Outcome:
    """What one cycle did. Without a decision or a probe, the robot brakes or is at rest."""

    pose: Array
    sighting: Sighting
    check: Check | None = None
    decision: Decision | None = None
    contradiction: str = ""
    has_arrived: bool = False
    probe: Array | None = None


class Driver:
    """Sends a command only if its stop is certified. Otherwise it brakes inside the last stop.

    Attributes:
        cover: That stop, for as long as the robot is sure to stay in it and it is free.
    """

    def __init__(self, planner: Planner, navigator: Navigator, executor: Executor | None) -> None:
        self.planner = planner
        self.adaptation = Adaptation(planner, executor)
        self._navigator, self._executor = navigator, executor
        self._observer = Observer(planner.model, planner.stops.memory)
        self._pilot, self._arrival = Pilot(), Arrival()
        self._brakes, self._timed_for = planner.stops, planner.steady.size
        self.cover: Cover | None = None
        self._watched: Obstacles | None = None
        self._probes: Probes | None = None
        self._rounds = 0

    @property
    def command(self) -> Array:
        """The last twist."""
        return self._observer.sent[-1]

    @property
    def is_at_rest(self) -> bool:
        return self._observer.is_at_rest

    def use(self, planner: Planner) -> None:
        """Change to `planner` for good. The robot brakes until that has a certified plan."""
        if planner.model is not self.planner.model and planner is not self.adaptation.candidate:
            self.adaptation = Adaptation(planner, self._executor)
        self.adaptation.adopt(planner)
        self._observer = Observer(planner.model, planner.stops.memory, self._observer)
        self.planner, self._probes = planner, None
        if not 1 / _RETIMING < planner.steady.size / self._timed_for < _RETIMING:
            self._timed_for = planner.steady.size
            self._navigator.replan()

    def halt(self, *, forget: bool = False) -> float:
        """Give up control at once. Returns the seconds until the robot is sure to be at rest.

        With `forget`, samples that contradict the model count no longer.
        """
        brakes, planner = self._brakes, self.planner
        braking = brakes.braking_time(self.command)
        self._observer = Observer(planner.model, planner.stops.memory)
        if forget:
            self.adaptation = Adaptation(planner, self._executor)
        self.adaptation.learner.interrupt()
        self._pilot.forget()
        self._probes, self._rounds = None, 0
        return brakes.hold + braking + brakes.settling

    def watch(self, obstacles: Obstacles) -> None:
        """A stop that was certified before `obstacles` were seen may no longer be free."""
        if self.cover is not None and obstacles is not self._watched:
            settings, self._watched = self.planner.settings, obstacles
            if not self.cover.is_clear(obstacles, settings.clearance):
                self.cover = None

    def missed(self, count: int) -> None:
        """The last command was held for `count` more samples than planned."""
        for _ in range(min(count, len(self._observer.sent))):
            self._observer.shift(self.command, self._observer.times[-1])
        self._pilot.forget()

    def look(self, now: float, sample: Sample) -> Outcome:
        """A cycle in which the robot may still be moving in ways that were not commanded."""
        return Outcome(sample.pose, self._observer.sighting(now, sample, None))

    def check(self, now: float, time: float, sample: Sample) -> Outcome:
        """The pose at the grid's `time`, and whether the way to `sample` fits the model."""
        observer, adaptation = self._observer, self.adaptation
        monitor, check, contradiction = adaptation.learner.monitor, None, ""
        restarts, had_changed = monitor.restarts, adaptation.has_changed
        if self._navigator.order is None and observer.is_at_rest:
            observer.interrupt()
            adaptation.learner.interrupt()
        elif transition := observer.transition(sample):
            contradiction, check = adaptation.observe(transition), adaptation.learner.check
            adaptation.poll()
        is_other_robot = adaptation.is_noisier or adaptation.has_changed > had_changed
        if is_other_robot or monitor.restarts > restarts:
            self.cover = None
        if adaptation.is_noisier and adaptation.candidate is not None:
            self.use(adaptation.candidate)
        sighting = self._observer.sighting(now, sample, monitor.offset)
        pose = self._observer.pose_at(time, sighting.sample)
        return Outcome(pose, sighting, check, contradiction=contradiction)

    def steer(self, time: float, outcome: Outcome, obstacles: Obstacles, workspace: Array) -> None:
        """Decide on a plan for the navigator's order. Raises `EtmpcError` if it is blocked."""
        adaptation, navigator = self.adaptation, self._navigator
        situation = Situation.of(outcome.pose, outcome.sighting, self.planner.dynamics)
        state = situation.state
        start = np.array([state.rest.real, state.rest.imag, state.yaw])
        navigator.update(time, start, self.planner, obstacles, workspace)
        if (course := navigator.course) is None:
            return
        if adaptation.has_changed:
            self._relearn(outcome, course, Workspace(obstacles, workspace))
            navigator.wait(time)
            return
        if navigator.is_current:
            self._arrival.update(state, course, self.planner)
        else:
            self._arrival.leave()
        if not self._arrival.is_settling:
            self._plan(outcome, situation, course)
            navigator.check_progress(time, self._hindrance(course, outcome.decision))
        elif self._arrival.has_settled and adaptation.learner.monitor.offset is None:
            outcome.has_arrived = True
            self._arrival.leave()

    def _plan(self, outcome: Outcome, situation: Situation, course: Course) -> None:
        """A newer model takes over as soon as it has a plan."""
        adaptation = self.adaptation
        options = [(self.planner, situation)]
        if (candidate := adaptation.candidate) is not None:
            options.insert(
                0, (candidate, Situation.of(outcome.pose, outcome.sighting, candidate.dynamics))
            )
        outcome.decision = decision = self._pilot.decide(options, course)
        if decision is not None:
            self.cover = Cover(decision.plan.sets, course.regions())
            self._brakes = decision.planner.stops
        if decision is not None and decision.planner is candidate:
            self.use(candidate)
        elif candidate is not None:
            adaptation.candidate = None

    def send(self, now: float, outcome: Outcome) -> Array:
        """The wheel speeds of the outcome, which are taken to be sent at `now`."""
        if outcome.probe is None:
            self._probes = None
        if outcome.decision is not None:
            command = outcome.decision.plan.command
        else:
            self._pilot.forget()
            if outcome.probe is None and self._observer.is_at_rest:
                return np.zeros(4)
            command = self._braked(now) if outcome.probe is None else outcome.probe
        wheels = self.planner.dynamics.to_wheels.dot(command)
        self._observer.shift(command, now)
        self._observer.record(now, wheels)
        return wheels

    def _braked(self, now: float) -> Array:
        return self._brakes.brake(self.command, now - self._observer.times[-1])

    def _relearn(self, outcome: Outcome, course: Course, space: Workspace) -> None:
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
        probes, sighting = self._probes, outcome.sighting
        if probes is not None and (wanted := probes.take(space, outcome.pose)) is not None:
            outcome.probe = self._braked(sighting.now)
            if found := probes.certified(wanted, outcome.probe, sighting, course.regions()):
                (outcome.probe, stop), self._brakes = found, probes.stops
                self.cover = Cover(stop, course.regions())

    def _hindrance(self, course: Course, decision: Decision | None) -> str:
        if decision is None:
            return self._pilot.refusal
        if course.reference.is_near_end and not decision.used_fallback:
            return "it does not settle within goal_tolerance; raise that"
        return "no plan along the route passes the certificate; the way may be too narrow"
