"""The `controller` node without ROS: messages in, one `Cycle` out per tick."""

import time
from collections.abc import Sequence
from concurrent.futures import Executor
from contextlib import suppress

import numpy as np
from numpy.typing import ArrayLike

from etmpc_ros.arrays import Array
from etmpc_ros.errors import EtmpcError, InputError
from etmpc_ros.navigation.corridor import Corridor
from etmpc_ros.navigation.footprint import Footprint
from etmpc_ros.navigation.grid import Grid
from etmpc_ros.navigation.obstacles import Obstacles
from etmpc_ros.navigation.scan import Scan
from etmpc_ros.parameters import Settings
from etmpc_ros.robot.estimation.lidar import LidarMonitor
from etmpc_ros.robot.estimation.localizer import Anchor, Correction, Localizer
from etmpc_ros.robot.estimation.mount import Mount
from etmpc_ros.robot.executive.containment import require_room
from etmpc_ros.robot.executive.control_loop import ControlLoop, Outcome, Tick
from etmpc_ros.robot.executive.cycle import Cycle
from etmpc_ros.robot.executive.mission import Mission
from etmpc_ros.robot.executive.record import record
from etmpc_ros.robot.executive.situation import Situation
from etmpc_ros.robot.executive.states import Event, State
from etmpc_ros.robot.model.robot_model import RobotModel
from etmpc_ros.robot.mpc.design import Design
from etmpc_ros.robot.planning.free_space import is_same
from etmpc_ros.robot.planning.global_planner import GlobalPlanner
from etmpc_ros.robot.planning.obstacle_map import ObstacleMap
from etmpc_ros.robot.planning.routing import outside
from etmpc_ros.robot.planning.steering import Steering
from etmpc_ros.robot.planning.task import Task

#: A task may overtake the message that makes it possible, so it waits this long for that, s.
_GRACE, _GRACE_FOR_MODEL, _GRACE_FOR_LISTENER = 0.3, 1.5, 5.0
_UNSTEADY = (
    "the localiser keeps contradicting the odometry; check that it tracks the robot, and that "
    "safety_margin and odometry_drift cover its errors"
)
_NO_MODEL = "for a model: call collector/collect, then identifier/identify"


class Supervisor:
    """The robot's controller. It decides whether the robot may move at all, and says why not.

    A fault gives zero wheel speeds at once and drops the task. Call every method from one thread.
    Times are in seconds: `now` is on your clock, and a `stamp` on the sensor's. Poses are
    (x, y, yaw), in m and rad. All but those of `odometry` are in `global_frame` if that is set, and
    else in the odometry frame.

    Args:
        settings: The limits, the workspace and the tuning.
        executor: Takes route search and learning off the cycle. Without one, they run inside it.

    Attributes:
        is_heard: Whether the robot gets the wheel speeds. If not, a new task waits a while.
    """

    def __init__(self, settings: Settings, executor: Executor | None = None) -> None:
        self.is_heard, self._settings, self._executor = True, settings, executor
        self._map, self._planner = ObstacleMap(executor), GlobalPlanner(executor)
        self._situation, self._steering = Situation(settings, self._map), Steering()
        self._mission = Mission(self._planner, self._steering)
        self._loop: ControlLoop | None = None
        self._hold: str | None = None
        self._has_model_failed = False
        self._last: Cycle | None = None
        self._looked_at: tuple[object, ...] = ()

    @property
    def model(self) -> RobotModel | None:
        """The model in use, with all that has been learnt while driving."""
        return None if self._loop is None else self._loop.design.model

    @property
    def workspace(self) -> Array | None:
        """The workspace's corners, (k, 2), in m. None before the first pose."""
        return None if (space := self._situation.workspace) is None else space.vertices

    @property
    def has_order(self) -> bool:
        """Whether a goal or a path has yet to be completed."""
        return self._planner.task is not None

    @property
    def is_assisting(self) -> bool:
        """Whether a twist from `assist` is being followed, or is about to be."""
        return self._steering.wanted is not None

    @property
    def cause(self) -> Event | None:
        """What ended the last task. None before the first, and while one is under way."""
        return self._mission.cause

    @property
    def pose(self) -> Array | None:
        """The robot's newest pose, (3,). None while that is unknown."""
        return self._situation.pose

    @property
    def remaining(self) -> tuple[float, float] | None:
        """The metres that are left of the route, and about how many seconds. None with no route."""
        return None if self._planner.plan is None else self._planner.plan.reference.left()

    @property
    def obstacles(self) -> Obstacles:
        """All that the map and the scans have shown."""
        return self._map.obstacles

    @property
    def seen(self) -> Sequence[Array]:
        """The floor that recent scans show to be free: polygons, (k, 2), in m, the newest last."""
        return self._map.seen.outlines

    @property
    def lidar(self) -> LidarMonitor:
        """The judge of scans, which a caller can tell about one that it could not read."""
        return self._map.lidar

    @property
    def localizer(self) -> Localizer:
        """The judge of the localiser's poses, which also places the odometry frame."""
        return self._situation.localizer

    @property
    def route(self) -> Array | None:
        """The poses that the robot is following, (k, 3), if any."""
        return None if self._planner.plan is None else self._planner.plan.route

    @property
    def corridor(self) -> Corridor | None:
        """The free space along the route, or around a robot that follows a twist, if any."""
        plan = self._planner.plan
        return self._steering.corridor if plan is None else plan.corridor

    @property
    def warnings(self) -> list[str]:
        """What is odd about the odometry, the localiser or twists, and why a map was refused."""
        now, odometry = self._time, self._situation.odometry
        others = *self.localizer.warnings(now), *self._mission.warnings(now), self._map.refusal
        return [*odometry.warnings, *filter(None, others)]

    @property
    def _time(self) -> float:
        return 0.0 if self._last is None else self._last.time

    def odometry(self, now: float, stamp: float, pose: ArrayLike) -> None:
        """Take one odometry message.

        Args:
            now, stamp: When it arrived and when it was measured, s.
            pose: (x, y, yaw) in the odometry frame, in m and rad.
        """
        self._situation.add(now, stamp, np.asarray(pose, dtype=float), self._settings)
        self._look_ahead()

    def localize(self, now: float, stamp: float, pose: ArrayLike) -> None:
        """Take one pose from a localiser. The next `tick` uses it, if `global_frame` is set.

        Args:
            now, stamp: When it arrived, and when the robot was there, s.
            pose: The robot's (x, y, yaw) in `global_frame`, in m and rad.

        Raises:
            InputError: It is not three numbers. NaN or infinity only counts as silence.
        """
        self.localizer.add(now, stamp, _three_numbers(pose, "the localiser's pose", "x, y and yaw"))

    def set_model(self, model: RobotModel) -> None:
        """Use `model` from now on. If it is refused, the one before stays.

        Raises:
            InputError: It was made for another `sample_time`.
            InfeasibleError: It is too uncertain or too noisy for feedback within the limits.
        """
        design = self._design(model, self._settings)
        if self._loop is None:
            self._loop = ControlLoop(design, self._planner, self._executor, self._steering)
        else:
            self._loop.use(design)
        self._has_model_failed = False

    def set_map(self, grid: Grid) -> None:
        """Replace the map by `grid`. One with no cells removes it.

        A map with too many edges blocks every task until another comes.
        """
        self._map.set_map(grid, self._settings)

    def set_scan(self, now: float, stamp: float, scan: Scan, mount: Mount | None = None) -> None:
        """Take one lidar scan.

        Args:
            now, stamp: When it arrived and when it was made, s.
            scan: The ranges.
            mount: Where the lidar is in the body frame. By default it is upright at `lidar_pose`.
        """
        self._map.set_scan(now, stamp, scan, mount, self._settings)
        self._look_ahead()

    def go_to(self, pose: ArrayLike) -> None:
        """Drive to `pose`, (3,), or as near to it as is safe.

        Raises:
            InputError: It is not three finite numbers.
        """
        self._take(Task.goal(pose))

    def follow(self, poses: ArrayLike) -> None:
        """Drive along `poses`, (k, 3), without stopping at each.

        A path that is sent again keeps its progress, and is not driven a second time for as long
        as it keeps coming.

        Raises:
            InputError: They are not rows of three finite numbers, or there are none.
        """
        task = Task.path(poses)
        if self._planner.is_news(task, self._time):
            self._take(task)

    def assist(self, now: float, twist: ArrayLike) -> None:
        """Follow a driver's `twist` as closely as is safe, until the next or `assist_timeout`.

        One that is not zero ends a goal or a path. A zero brakes a robot that follows twists, and
        leaves a goal alone. NaN or infinity brakes the robot, whatever it does, and is reported.

        Args:
            now: When it arrived, s.
            twist: The wanted (vx, vy, yaw rate) in the body frame, in m/s and rad/s. One beyond
                the limits is scaled down.

        Raises:
            InputError: It is not three numbers.
        """
        if self._mission.steer(now, _three_numbers(twist, "the twist", "vx, vy and yaw rate")):
            self._has_model_failed = False

    def cancel(self) -> None:
        """Drop the task, and brake within the limits. A stream of twists must pause to go on."""
        self._mission.handle(Event.CANCEL, is_final=True)

    def limit_speed(self, speed: float) -> None:
        """Keep tasks and twists to `speed`, m/s, from now on. Infinity lifts the limit.

        Raises:
            InputError: It is not above zero.
        """
        if not speed > 0:
            raise InputError(f"the speed limit is {speed:g} m/s, but must be above 0")
        if speed != self._planner.top_speed:
            self._planner.top_speed = speed
            self._planner.replan()

    def refuse(self, reason: str) -> None:
        """Report that a new task is blocked for `reason`. The one before it is dropped too."""
        self._mission.handle(Event.BLOCKAGE, reason)

    def hold(self, reason: str) -> None:
        """Send zeros and report `reason` until `release`, because something else has the robot."""
        self._hold = reason or None

    def release(self) -> None:
        """End a `hold`. Tasks wait until the robot is sure to be at rest."""
        self._hold = None

    def reconfigure(self, settings: Settings) -> None:
        """Take new `settings`. A moving robot brakes until it has a certified plan under them.

        Raises:
            InfeasibleError: Feedback would break a new limit, or the robot could not stop inside
                the new workspace. The old settings stay.
            InputError: They have another `global_frame`.
        """
        if settings.global_frame != self._settings.global_frame:
            raise InputError("global_frame is read once, at start; make a new Supervisor for it")
        design = None if self.model is None else self._design(self.model, settings)
        body, is_reshaped = Footprint.with_margin(settings), False
        if (old := self._situation.workspace) is not None:
            workspace = self._situation.workspace_of(settings)
            is_reshaped = body is not Footprint.with_margin(self._settings)
            is_reshaped |= not np.array_equal(workspace.vertices, old.vertices)
            if is_reshaped and (anchor := self.localizer.anchor):
                sent = loop.failsafe.last if (loop := self._loop) and loop.may_be_moving else None
                require_room(workspace, body, self._last, sent, anchor.to_global)
            self._situation.workspace = workspace
        is_reshaped |= settings.obstacle_speed != self._settings.obstacle_speed
        self._settings = settings
        if self._loop is not None and design is not None:
            self._loop.use(design)
            self._planner.replan(keep_plan=not is_reshaped)

    def tick(self, now: float) -> Cycle:
        """Run one cycle at `now`, and return what it decided. Call this once per `sample_time`.

        While the robot moves, a call before its time returns the last `Cycle` again. Do not send
        that twice.
        """
        started, loop, last = time.perf_counter(), self._loop, self._last
        fault = self._hold or self._situation.odometry.fault(now)
        self._situation.take_sample(self._settings)
        if loop is not None:
            timing = loop.keep_time(now, elapsed := 0.0 if last is None else now - last.time)
            if fault is None and timing is Tick.EARLY and last is not None:
                return last
            if fault is None and timing is Tick.LATE:
                fault = f"the controller was held up for {elapsed:.2f} s"
        self._anchor(now)
        self._map.poll(now, self._settings)
        waited = self._mission.begin_cycle(now, self._settings)
        self._map.set_needed(self._mission.is_active or self._map.is_driven, now, self._settings)
        if self._mission.is_active:
            self._map.keep_trail(self.is_assisting, self._settings)
        if self._map.refusal and self._mission.is_active:
            self.refuse(self._map.refusal)
        if loop is not None and fault is None and (anchor := self.localizer.anchor):
            try:
                if not (loop.design.is_lean or self.obstacles.is_empty):
                    loop.use(self._design(loop.design.model, self._settings))
                self._last = self._drive(now, loop, anchor, waited, started)
                return self._last
            except EtmpcError as error:
                self._has_model_failed, fault = True, str(error)
                self._mission.handle(Event.MODEL_FAILURE, fault, is_final=True)
        self._last = self._stand_by(now, fault or "", waited)
        return self._last

    def _drive(
        self, now: float, loop: ControlLoop, anchor: Anchor, waited: float, started: float
    ) -> Cycle:
        """A fault of the lidar or the localiser ends the task as a cancel does: under control."""
        mission, situation = self._mission, self._situation
        sample = situation.sample
        assert sample is not None
        has_plan = self._planner.plan is not None or self._steering.corridor is not None
        is_driving = has_plan or not loop.observer.is_at_rest
        blind = self.lidar.fault(now, self._settings, is_driving=is_driving)
        lost = self.localizer.fault(now, self._settings)
        event, fault = Event.LOSS if lost else Event.FAULT if blind else Event.READY, lost or blind
        self._mission.handle(event, fault, is_overdue=waited > _GRACE)
        may_start = self._map.is_ready and (self.is_heard or waited > _GRACE_FOR_LISTENER)
        if loop.failsafe.coasting > 0:
            outcome = Outcome(sample.pose, np.zeros(4))
        else:
            seen, around = situation.smoother.mean(sample), situation.surroundings
            may_drive = mission.state is State.MOVING and (has_plan or may_start)
            may_drive &= not anchor.doubt
            outcome = loop.step(now, seen, anchor, around, may_drive=may_drive)
        if outcome.ending is not None:
            self._mission.handle(*outcome.ending)
        if outcome.safe is None:
            self._watch_stop(loop)
        self._map.is_driven = loop.may_be_moving
        if news := mission.take_news():
            outcome = outcome._replace(finding=outcome.finding._replace(message=news))
        return record(
            now,
            (State.STOPPED, fault) if fault else self._status(loop, anchor),
            outcome,
            loop,
            self.route,
            to_global=anchor.to_global,
            certified=self._is_certified(),
            started=started,
        )

    def _status(self, loop: ControlLoop, anchor: Anchor) -> tuple[State, str]:
        """The state of a cycle with no fault, and its reason."""
        if (state := self._mission.state) is State.MOVING:
            is_slowed = anchor.remark and loop.mpc.refusal and not self.is_assisting
            slowed = f"slowed: {anchor.remark}" if is_slowed else ""
            return state, anchor.doubt or self._planner.hindrance or slowed
        is_resting = state in (State.IDLE, State.ARRIVED)
        if is_resting and (out := self._situation.overhang(self._settings)) > 0:
            return State.BLOCKED, outside(out, self._settings)
        return state, self._mission.reason

    def _stand_by(self, now: float, fault: str, waited: float) -> Cycle:
        """Send zeros. A task that was under way, or has waited long enough, is dropped."""
        sample, loop = self._situation.sample, self._loop
        self._situation.smoother.restart()
        self._mission.take_news()
        lacks_fix = self.localizer.anchor is None and not fault
        is_overdue = waited > (_GRACE_FOR_MODEL if loop is None or lacks_fix else _GRACE)
        lacks_odometry = sample is None and self._hold is None
        if lacks_odometry or loop is None:
            state, reason = State.WAITING, f"for odometry: {fault}" if lacks_odometry else _NO_MODEL
            self._mission.handle(Event.UNREADY, is_overdue=is_overdue)
        elif lacks_fix:
            lost = self.localizer.fault(now, self._settings)
            state, reason = State.WAITING, f"for the localiser: {lost}"
            self._mission.handle(Event.LOSS, lost, is_overdue=is_overdue)
        else:
            state, reason = State.STOPPED, fault
            self._mission.handle(Event.FAULT, fault, is_overdue=is_overdue)
        if loop is not None:
            loop.halt(is_held=self._hold is not None, has_model_failed=self._has_model_failed)
            self._watch_stop(loop)
        return Cycle(
            now, state.value, np.zeros(4), reason, self.pose, certified=self._is_certified()
        )

    def _watch_stop(self, loop: ControlLoop) -> None:
        if loop.may_be_moving and (anchor := self.localizer.anchor):
            loop.failsafe.watch(self.obstacles, loop.design.body, anchor.to_global)

    def _anchor(self, now: float) -> None:
        """Take in the localiser's correction. After a large one, no plan or stop holds any more."""
        if not self._settings.global_frame:
            return
        loop = self._loop
        correction = self._situation.anchor(
            now, self._settings, None if loop is None else loop.design
        )
        is_relocated, anchor = correction is not Correction.SMALL, self.localizer.anchor
        if is_relocated:
            self._planner.relocate()
        if correction is Correction.REPEAT:
            self._mission.handle(Event.LOSS, _UNSTEADY, is_final=True)
        if loop is not None and (is_relocated or (anchor and anchor.doubt)):
            loop.relocate()

    def _take(self, task: Task) -> None:
        self._mission.take(task)
        self._has_model_failed = False

    def _design(self, model: RobotModel, settings: Settings) -> Design:
        """Among obstacles, routes wind, and need the acceleration more than a thin tube does."""
        return Design(model, settings, is_lean=not self.obstacles.is_empty)

    def _look_ahead(self) -> None:
        """Work out the free space as soon as a scan is placed, so that the cycle need not.

        That is in vain if the cycle then moves the hits by a correction.
        """
        present = self._last, self._map.obstacles, self._map.seen.sight
        if self._map.is_shifting or is_same(present, self._looked_at):
            return
        self._looked_at = present
        if self._planner.plan is not None:
            self._planner.plan.watch(self._situation.surroundings)
        elif self._steering.corridor is not None and self._loop is not None:
            self._steering.watch(self._situation.surroundings, self._loop.design)

    def _is_certified(self) -> bool:
        """Whether the robot is inside, and at rest or in a stop that was certified."""
        if (loop := self._loop) is None:
            return self._situation.overhang(self._settings) <= 0
        if self._has_model_failed or (loop.may_be_moving and loop.failsafe.last is None):
            return False
        anchor = self.localizer.anchor or Anchor()
        jitter = loop.design.model.noise.jitter + anchor.error
        return not anchor.doubt and self._situation.overhang(self._settings, jitter) <= 0


def _three_numbers(value: ArrayLike, name: str, parts: str) -> Array:
    """They need not be finite."""
    with suppress(TypeError, ValueError):
        if (numbers := np.array(value, dtype=float)).shape == (3,):
            return numbers
    raise InputError(f"{name} must be {parts}, but is {value!r:.80}")
