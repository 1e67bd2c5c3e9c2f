"""The `controller` node without ROS: messages in, one `Cycle` out per tick."""

import math
import time
from concurrent.futures import Executor
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from etmpc_ros.arrays import Array
from etmpc_ros.errors import EtmpcError, InputError
from etmpc_ros.navigation.corridor import Corridor
from etmpc_ros.navigation.footprint import Footprint
from etmpc_ros.navigation.grid import Grid
from etmpc_ros.navigation.obstacles import Obstacles
from etmpc_ros.navigation.scan import Scan
from etmpc_ros.navigation.workspace import Workspace
from etmpc_ros.parameters import Settings
from etmpc_ros.robot.estimation.lidar import LidarMonitor
from etmpc_ros.robot.estimation.localizer import Anchor, Correction, Localizer
from etmpc_ros.robot.estimation.mount import Mount
from etmpc_ros.robot.estimation.odometry import OdometryMonitor, Sample
from etmpc_ros.robot.estimation.smoothing import Smoother
from etmpc_ros.robot.executive.containment import overhang, require_room, strands
from etmpc_ros.robot.executive.control_loop import ControlLoop, Outcome, Tick
from etmpc_ros.robot.executive.cycle import Cycle
from etmpc_ros.robot.executive.record import record
from etmpc_ros.robot.executive.states import Event, State, transition
from etmpc_ros.robot.model.geometry import workspace_vertices
from etmpc_ros.robot.model.robot_model import RobotModel
from etmpc_ros.robot.mpc.design import Design
from etmpc_ros.robot.planning.global_planner import GlobalPlanner
from etmpc_ros.robot.planning.obstacle_map import ObstacleMap
from etmpc_ros.robot.planning.routing import outside
from etmpc_ros.robot.planning.task import Task

#: A task may overtake the message that makes it possible, so it waits this long for that, s.
_GRACE, _GRACE_FOR_MODEL, _GRACE_FOR_LISTENER = 0.3, 1.5, 5.0
_NO_JITTER = np.zeros(2)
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
        self._odometry, self._smoother = OdometryMonitor(settings), Smoother(settings.sample_time)
        self._map, self._planner = ObstacleMap(executor), GlobalPlanner(executor)
        self._localizer = Localizer(settings)
        self._loop: ControlLoop | None = None
        self._workspace: Workspace | None = None
        self._state, self._reason = State.IDLE, ""
        self._cause: Event | None = None
        self._tasked_at: float | None = None  # None until the task's first tick.
        self._hold: str | None = None
        self._has_model_failed = False
        self._last: Cycle | None = None
        self._sample: Sample | None = None
        self._stamp, self._first_pose = math.nan, np.zeros(3)

    @property
    def model(self) -> RobotModel | None:
        """The model in use, with all that has been learnt while driving."""
        return None if self._loop is None else self._loop.design.model

    @property
    def workspace(self) -> Array | None:
        """The workspace's corners, (k, 2), in m. None before the first pose."""
        return None if self._workspace is None else self._workspace.vertices

    @property
    def has_order(self) -> bool:
        """Whether a goal or a path has yet to be completed."""
        return self._planner.task is not None

    @property
    def cause(self) -> Event | None:
        """What ended the last task. None before the first, and while one is under way."""
        return self._cause

    @property
    def pose(self) -> Array | None:
        """The robot's newest pose, (3,). None while that is unknown."""
        sample, anchor = self._sample, self._localizer.anchor
        return None if sample is None or anchor is None else anchor.to_global.poses(sample.pose)

    @property
    def remaining(self) -> tuple[float, float] | None:
        """The metres that are left of the route, and about how many seconds. None with no route."""
        return None if self._planner.plan is None else self._planner.plan.reference.left()

    @property
    def obstacles(self) -> Obstacles:
        """All that the map and the scans have shown."""
        return self._map.obstacles

    @property
    def seen(self) -> tuple[Array, ...]:
        """The floor that recent scans show to be free: polygons, (k, 2), in m, the newest last."""
        return self._map.seen.outlines

    @property
    def lidar(self) -> LidarMonitor:
        """The judge of scans, which a caller can tell about one that it could not read."""
        return self._map.lidar

    @property
    def localizer(self) -> Localizer:
        """The judge of the localiser's poses, which also places the odometry frame."""
        return self._localizer

    @property
    def route(self) -> Array | None:
        """The poses that the robot is following, (k, 3), if any."""
        return None if self._planner.plan is None else self._planner.plan.route

    @property
    def corridor(self) -> Corridor | None:
        """The free space along the route, if any."""
        return None if self._planner.plan is None else self._planner.plan.corridor

    @property
    def warnings(self) -> list[str]:
        """What is odd about the odometry or the localiser, and why the last map was refused."""
        of_localizer = self._localizer.warnings(0.0 if self._last is None else self._last.time)
        return [*self._odometry.warnings, *of_localizer, *filter(None, [self._map.refusal])]

    def odometry(self, now: float, stamp: float, pose: ArrayLike) -> None:
        """Take one odometry message.

        Args:
            now, stamp: When it arrived and when it was measured, s.
            pose: (x, y, yaw) in the odometry frame, in m and rad.
        """
        self._odometry.add(now, stamp, np.asarray(pose, dtype=float))
        self._take_sample(stamp)
        self._look_ahead()

    def localize(self, now: float, stamp: float, pose: ArrayLike) -> None:
        """Take one pose from a localiser. The next `tick` uses it, if `global_frame` is set.

        Args:
            now, stamp: When it arrived, and when the robot was there, s.
            pose: The robot's (x, y, yaw) in `global_frame`, in m and rad.

        Raises:
            InputError: It is not three numbers. NaN or infinity only counts as silence.
        """
        if np.shape(pose) != (3,):
            raise InputError(f"the localiser's pose must be x, y and yaw, but is {pose!r:.80}")
        self._localizer.add(now, stamp, np.array(pose, dtype=float))

    def set_model(self, model: RobotModel) -> None:
        """Use `model` from now on. If it is refused, the one before stays.

        Raises:
            InputError: It was made for another `sample_time`.
            InfeasibleError: It is too uncertain or too noisy for feedback within the limits.
        """
        design = self._design(model, self._settings)
        if self._loop is None:
            self._loop = ControlLoop(design, self._planner, self._executor)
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
        if self._planner.is_news(task, 0.0 if self._last is None else self._last.time):
            self._take(task)

    def cancel(self) -> None:
        """Drop the task, and brake within the limits."""
        self._handle(Event.CANCEL)

    def limit_speed(self, speed: float) -> None:
        """Time this task and later ones for no more than `speed`, m/s. Infinity lifts the limit.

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
        self._handle(Event.BLOCKAGE, reason)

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
        if self._workspace is not None:
            workspace = Workspace(Obstacles(), workspace_vertices(settings, self._first_pose))
            is_reshaped = body is not Footprint.with_margin(self._settings) or not np.array_equal(
                workspace.vertices, self._workspace.vertices
            )
            if is_reshaped and (anchor := self._localizer.anchor):
                sent = loop.failsafe.last if (loop := self._loop) and loop.may_be_moving else None
                require_room(workspace, body, self._last, sent, anchor.to_global)
            self._workspace = workspace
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
        fault = self._hold or self._odometry.fault(now)
        self._take_sample(self._stamp)
        if loop is not None:
            timing = loop.keep_time(now, elapsed := 0.0 if last is None else now - last.time)
            if fault is None and timing is Tick.EARLY and last is not None:
                return last
            if fault is None and timing is Tick.LATE:
                fault = f"the controller was held up for {elapsed:.2f} s"
        self._anchor(now)
        self._map.poll(now, self._settings)
        if self._map.refusal and self.has_order:
            self.refuse(self._map.refusal)
        if self._tasked_at is None:
            self._tasked_at = now
        waited = abs(now - self._tasked_at)
        if loop is not None and fault is None and (anchor := self._localizer.anchor):
            try:
                if not (loop.design.is_lean or self.obstacles.is_empty):
                    loop.use(self._design(loop.design.model, self._settings))
                self._last = self._drive(now, loop, anchor, waited, started)
                return self._last
            except EtmpcError as error:
                self._has_model_failed, fault = True, str(error)
                self._handle(Event.MODEL_FAILURE, fault)
        self._last = self._stand_by(now, fault or "", waited)
        return self._last

    def _drive(
        self, now: float, loop: ControlLoop, anchor: Anchor, waited: float, started: float
    ) -> Cycle:
        """A fault of the lidar or the localiser ends the task as a cancel does: under control."""
        sample, has_plan = self._sample, self._planner.plan is not None
        assert sample is not None
        is_driving = has_plan or not loop.observer.is_at_rest
        blind = self.lidar.fault(now, self._settings, is_driving=is_driving)
        lost = self._localizer.fault(now, self._settings)
        event, fault = Event.LOSS if lost else Event.FAULT if blind else Event.READY, lost or blind
        self._handle(event, fault, is_overdue=waited > _GRACE)
        may_start = self._map.is_ready and (self.is_heard or waited > _GRACE_FOR_LISTENER)
        if loop.failsafe.coasting > 0:
            outcome = Outcome(sample.pose, np.zeros(4))
        else:
            seen, around = self._smoother.mean(sample), self._surroundings()
            may_drive = self._state is State.MOVING and (has_plan or may_start) and not anchor.doubt
            outcome = loop.step(now, seen, anchor, around, may_drive=may_drive)
        if outcome.ending is not None:
            self._handle(*outcome.ending)
        if outcome.safe is None:
            self._watch_stop(loop)
        self._map.is_driven = loop.may_be_moving
        reason = self._planner.hindrance if self._state is State.MOVING else self._reason
        if self._state is State.MOVING and anchor.doubt:
            reason = anchor.doubt
        elif self._state is State.MOVING and anchor.remark and loop.mpc.refusal and not reason:
            reason = f"slowed: {anchor.remark}"
        status = (State.STOPPED, fault) if fault else (self._state, reason)
        if status[0] in (State.IDLE, State.ARRIVED) and (out := self._overhang()) > 0:
            status = State.BLOCKED, outside(out, self._settings)
        certified = self._is_certified()
        return record(
            now,
            status,
            outcome,
            loop,
            self.route,
            to_global=anchor.to_global,
            certified=certified,
            started=started,
        )

    def _stand_by(self, now: float, fault: str, waited: float) -> Cycle:
        """Send zeros. A task that was under way, or has waited long enough, is dropped."""
        sample, loop = self._sample, self._loop
        self._smoother.restart()
        lacks_fix = self._localizer.anchor is None and not fault
        is_overdue = waited > (_GRACE_FOR_MODEL if loop is None or lacks_fix else _GRACE)
        lacks_odometry = sample is None and self._hold is None
        if lacks_odometry or loop is None:
            state, reason = State.WAITING, f"for odometry: {fault}" if lacks_odometry else _NO_MODEL
            self._handle(Event.UNREADY, is_overdue=is_overdue)
        elif lacks_fix:
            lost = self._localizer.fault(now, self._settings)
            state, reason = State.WAITING, f"for the localiser: {lost}"
            self._handle(Event.LOSS, lost, is_overdue=is_overdue)
        else:
            state, reason = State.STOPPED, fault
            self._handle(Event.FAULT, fault, is_overdue=is_overdue)
        if loop is not None:
            loop.halt(is_held=self._hold is not None, has_model_failed=self._has_model_failed)
            self._watch_stop(loop)
        return Cycle(
            now, state.value, np.zeros(4), reason, self.pose, certified=self._is_certified()
        )

    def _watch_stop(self, loop: ControlLoop) -> None:
        if loop.may_be_moving and (anchor := self._localizer.anchor):
            loop.failsafe.watch(self.obstacles, loop.design.body, anchor.to_global)

    def _anchor(self, now: float) -> None:
        """Take in the localiser's correction. After a large one, no plan or stop holds any more."""
        loop, localizer, settings = self._loop, self._localizer, self._settings
        if not settings.global_frame:
            return
        jitter, veto = _NO_JITTER if loop is None else loop.design.model.noise.jitter, None
        if loop is not None and self._workspace is not None:
            veto = partial(strands, self._surroundings(), loop.design)
        correction = localizer.update(now, settings, jitter, veto)
        is_relocated = correction is not Correction.SMALL
        self._map.anchor(localizer.from_spliced, settings, is_relocated=is_relocated)
        self._place_workspace()
        if is_relocated:
            self._planner.relocate()
        if correction is Correction.REPEAT:
            self._handle(Event.LOSS, _UNSTEADY)
        if loop is not None and (is_relocated or (localizer.anchor and localizer.anchor.doubt)):
            loop.relocate()

    def _place_workspace(self) -> None:
        if self._workspace is None and (pose := self.pose) is not None:
            corners, self._first_pose = workspace_vertices(self._settings, pose), pose
            self._workspace = Workspace(Obstacles(), corners)

    def _handle(self, event: Event, reason: str = "", *, is_overdue: bool = False) -> None:
        if (state := transition(self._state, event, is_overdue=is_overdue)) is not None:
            self._state, self._reason = state, reason
            if state not in (State.PENDING, State.MOVING):
                self._cause = event if self.has_order else self._cause
                self._planner.drop()

    def _take(self, task: Task) -> None:
        self._handle(Event.TASK)
        self._planner.take(task)
        self._tasked_at, self._cause, self._has_model_failed = None, None, False

    def _take_sample(self, stamp: float) -> None:
        """Pass on the newest pose that is trusted. One that was held back may become so later."""
        self._stamp, sample = stamp, self._odometry.latest
        if sample is None or sample is self._sample:
            return
        self._sample = sample
        self._place_workspace()
        self._smoother.add(sample)
        self._map.odometry(
            stamp, self._localizer.odometry(stamp, sample, self._settings), self._settings
        )

    def _design(self, model: RobotModel, settings: Settings) -> Design:
        """Among obstacles, routes wind, and need the acceleration more than a thin tube does."""
        return Design(model, settings, is_lean=not self.obstacles.is_empty)

    def _surroundings(self) -> Workspace:
        assert self._workspace is not None
        return self._workspace.with_obstacles(self.obstacles, self._map.seen.sight)

    def _look_ahead(self) -> None:
        """Work out the free space as soon as a scan is placed, so that the cycle need not."""
        if self._planner.plan is not None:
            self._planner.plan.watch(self._surroundings())

    def _overhang(self, jitter: Array = _NO_JITTER) -> float:
        """How far the robot and its margin may stick out of the workspace. Negative inside."""
        if (pose := self.pose) is None or self._workspace is None:
            return -math.inf
        return overhang(self._workspace, Footprint.with_margin(self._settings), pose, jitter)

    def _is_certified(self) -> bool:
        """Whether the robot is inside, and at rest or in a stop that was certified."""
        if (loop := self._loop) is None:
            return self._overhang() <= 0
        if self._has_model_failed or (loop.may_be_moving and loop.failsafe.last is None):
            return False
        anchor = self._localizer.anchor or Anchor()
        return (
            not anchor.doubt and self._overhang(loop.design.model.noise.jitter + anchor.error) <= 0
        )
