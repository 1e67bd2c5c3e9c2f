"""The `controller` node without ROS: messages in, one `Cycle` out per tick."""

import math
import time
from concurrent.futures import Executor

import numpy as np
from numpy.typing import ArrayLike

from etmpc_ros.arrays import Array
from etmpc_ros.errors import EtmpcError
from etmpc_ros.navigation.corridor import Corridor
from etmpc_ros.navigation.grid import Grid
from etmpc_ros.navigation.obstacles import Obstacles
from etmpc_ros.navigation.scan import Scan
from etmpc_ros.parameters import Settings
from etmpc_ros.robot.estimation.lidar import LidarMonitor
from etmpc_ros.robot.estimation.mount import Mount
from etmpc_ros.robot.estimation.observer import Metronome
from etmpc_ros.robot.estimation.odometry import OdometryMonitor, Sample
from etmpc_ros.robot.estimation.smoothing import Smoother
from etmpc_ros.robot.executive.control_loop import Driver, Outcome
from etmpc_ros.robot.executive.cycle import Cycle
from etmpc_ros.robot.executive.fence import Fence
from etmpc_ros.robot.executive.record import record
from etmpc_ros.robot.learning.adaptation import LeftModelError
from etmpc_ros.robot.model.robot_model import RobotModel
from etmpc_ros.robot.mpc.design import Planner
from etmpc_ros.robot.mpc.failsafe import Cover
from etmpc_ros.robot.planning.global_plan import outside
from etmpc_ros.robot.planning.global_planner import Navigator
from etmpc_ros.robot.planning.obstacle_map import Surroundings
from etmpc_ros.robot.planning.task import Order

#: An order may overtake the message that makes it possible, so it waits this long for that, s.
_GRACE, _GRACE_FOR_MODEL = 0.3, 1.5
_GRACE_FOR_LISTENER = 5.0
_NO_MODEL = "for a model: call collector/collect, then identifier/identify"


class Supervisor:
    """Decides whether the robot may move at all, and says why not.

    Any fault gives zero wheel speeds at once and drops the order. Call every method from one
    thread; `executor` takes the route search and the learning off it.

    Attributes:
        is_heard: Whether the robot gets the wheel speeds. If not, a new order waits a while.
    """

    def __init__(self, settings: Settings, executor: Executor | None = None) -> None:
        self.is_heard = True
        self._settings, self._executor = settings, executor
        self._monitor, self._metronome = OdometryMonitor(settings), Metronome(settings.sample_time)
        self._smoother = Smoother(settings.sample_time)
        self._surroundings, self._navigator = Surroundings(executor), Navigator(executor)
        self._driver: Driver | None = None
        self._fence: Fence | None = None
        self._rest = ("idle", "")  # The state while there is no order.
        self._hold, self._has_left_model = "", False
        self._ordered_at: float | None = None  # None until the order's first tick.
        self._is_under_way = False
        self._coasting = 0.0  # For how long the robot may yet move, since control was given up.
        self._last: Cycle | None = None
        self._sample: Sample | None = None
        self._stamp = math.nan

    @property
    def model(self) -> RobotModel | None:
        return None if self._driver is None else self._driver.planner.model

    @property
    def workspace(self) -> Array | None:
        return None if self._fence is None else self._fence.vertices

    @property
    def has_order(self) -> bool:
        return self._navigator.order is not None

    @property
    def obstacles(self) -> Obstacles:
        return self._surroundings.obstacles

    @property
    def lidar(self) -> LidarMonitor:
        return self._surroundings.lidar

    @property
    def route(self) -> Array | None:
        return None if self._navigator.course is None else self._navigator.course.route

    @property
    def corridor(self) -> Corridor | None:
        return None if self._navigator.course is None else self._navigator.course.corridor

    @property
    def warnings(self) -> list[str]:
        return self._monitor.warnings

    @property
    def _may_be_moving(self) -> bool:
        return self._driver is not None and (self._coasting > 0 or not self._driver.is_at_rest)

    @property
    def _cover(self) -> Cover | None:
        return self._driver.cover if self._driver is not None and self._may_be_moving else None

    def odometry(self, now: float, stamp: float, pose: ArrayLike) -> None:
        self._monitor.add(now, stamp, np.asarray(pose, dtype=float))
        self._take_sample(stamp)

    def set_model(self, model: RobotModel) -> None:
        """Use `model` from now on, or raise `EtmpcError` and keep the one before."""
        planner = Planner(model, self._settings)
        if self._driver is None:
            self._driver = Driver(planner, self._navigator, self._executor)
        else:
            self._driver.use(planner)
        self._has_left_model = False

    def set_map(self, grid: Grid) -> None:
        self._surroundings.set_map(grid)

    def set_scan(self, now: float, stamp: float, scan: Scan, mount: Mount | None = None) -> None:
        """Take a scan from a lidar at `mount` in the body frame, by default `lidar_pose`."""
        self._surroundings.set_scan(now, stamp, scan, mount, self._settings)
        if self._navigator.course is not None:
            self._navigator.course.watch(self.obstacles)

    def go_to(self, pose: ArrayLike) -> None:
        """Drive to the pose (x, y, yaw), or as near to it as is safe."""
        self._take(Order.goal(pose))

    def follow(self, poses: ArrayLike) -> None:
        """Drive along the poses, (k, 3), without stopping at each."""
        self._take(Order.path(poses))

    def cancel(self) -> None:
        self._end("idle", "")

    def refuse(self, reason: str) -> None:
        """An order cannot be carried out. The one before it no longer stands either."""
        self._end("blocked", reason)

    def hold(self, reason: str) -> None:
        """Something else has the robot until `release`."""
        self._hold = reason

    def release(self) -> None:
        self._hold = ""

    def reconfigure(self, settings: Settings) -> None:
        """Take new settings, or raise `EtmpcError` and keep the old.

        A moving robot that has no certified plan under them brakes until it has one.
        """
        planner = None if self.model is None else Planner(self.model, settings)
        reshaped = False
        if self._fence is not None:
            fence = Fence(settings, self._fence.first_pose)
            reshaped = not fence.is_like(self._fence)
            if reshaped and self._last is not None:
                fence.require_room_for(self._last, self._cover)
            self._fence = fence
        self._settings = settings
        if self._driver is not None and planner is not None:
            self._driver.use(planner)
            self._navigator.replan(keep_course=not reshaped)

    def tick(self, now: float) -> Cycle:
        """One control cycle."""
        started, driver, last = time.perf_counter(), self._driver, self._last
        is_moving = driver is not None and not driver.is_at_rest
        periods = self._metronome.beat(now, is_moving=is_moving)
        fault = self._hold or self._monitor.fault(now)
        self._take_sample(self._stamp)
        if driver is not None and is_moving and last is not None:
            if not -0.05 < now - last.time <= driver.planner.stops.repeat_time:
                fault = fault or f"the controller was held up for {now - last.time:.2f} s"
            elif periods == 0 and not fault:
                return last
            elif periods > 1:
                driver.missed(periods - 1)
        if last is not None:  # A clock that jumps must not cut the wait short.
            self._coasting -= min(max(now - last.time, 0.0), 2 * self._settings.sample_time)
        self._surroundings.poll(self._settings)
        if self._ordered_at is None:
            self._ordered_at = now
        if fault or driver is None:
            cycle = self._stand_by(now, fault or "")
        else:
            try:
                cycle = self._drive(now, driver, started)
            except LeftModelError as error:
                self._has_left_model = True
                self._end("stopped", str(error))
                cycle = self._stand_by(now, str(error))
        self._last = cycle
        return cycle

    def _take_sample(self, stamp: float) -> None:
        """Pass on the newest pose that is trusted. One that was held back may become so later."""
        self._stamp, sample = stamp, self._monitor.latest
        if sample is not None and sample is not self._sample:
            self._sample, self._fence = sample, self._fence or Fence(self._settings, sample.pose)
            self._smoother.add(sample)
            self._surroundings.odometry(stamp, sample.pose, self._settings)

    def _drive(self, now: float, driver: Driver, started: float) -> Cycle:
        sample, navigator, fence = self._monitor.latest, self._navigator, self._fence
        assert sample is not None
        assert fence is not None
        blind = self._check_lidar(now, is_driving=not driver.is_at_rest or bool(navigator.course))
        if self._coasting > 0:
            outcome = driver.look(now, sample)
        else:
            outcome = driver.check(now, self._metronome.time, self._smoother.mean(sample))
            if self.has_order and not blind and (navigator.course or self._may_set_off(now)):
                self._steer(driver, outcome, fence.vertices)
        self._is_under_way = self.has_order and not blind
        state, reason = ("moving", "") if self._is_under_way else self._rest
        if blind:
            state, reason = "stopped", blind
        if state in ("idle", "arrived") and (gap := fence.gap(sample.pose)) > 0:
            state, reason = "blocked", outside(gap)
        wheels = driver.send(now, outcome)
        if outcome.decision is None and self._may_be_moving:
            driver.watch(self.obstacles)
        return record(
            now, (state, reason), wheels, outcome, driver, navigator.course,
            certified=self._is_certified(), started=started,
        )  # fmt: skip

    def _check_lidar(self, now: float, *, is_driving: bool) -> str:
        """A lidar's fault ends the order as a cancel does, so the robot brakes under control."""
        assert self._ordered_at is not None
        fault = self.lidar.fault(now, self._settings, is_driving=is_driving)
        has_waited = abs(now - self._ordered_at) > _GRACE
        if fault and self.has_order and (self._is_under_way or has_waited):
            self._end("stopped", fault)
        return fault

    def _may_set_off(self, now: float) -> bool:
        assert self._ordered_at is not None
        has_waited = abs(now - self._ordered_at) > _GRACE_FOR_LISTENER
        return self._surroundings.is_ready and (self.is_heard or has_waited)

    def _steer(self, driver: Driver, outcome: Outcome, workspace: Array) -> None:
        try:
            driver.steer(self._metronome.time, outcome, self.obstacles, workspace)
        except LeftModelError:
            raise
        except EtmpcError as error:
            outcome.decision = None
            self._end("blocked", str(error))
        if outcome.has_arrived and (course := self._navigator.course) is not None:
            is_short = course.shortfall > self._settings.goal_tolerance[0]
            reason = f"at the nearest safe point, {course.shortfall:.2f} m from the goal"
            self._end("arrived", reason if is_short else "")

    def _stand_by(self, now: float, fault: str) -> Cycle:
        """Send zeros. An order that was under way, or has waited long enough, is dropped."""
        sample, driver = self._monitor.latest, self._driver
        self._smoother.restart()
        if driver is not None:
            self._let_go(driver)
        if sample is None and not self._hold:
            state, reason = "waiting", f"for odometry: {fault}"
        elif driver is None:
            state, reason = "waiting", _NO_MODEL
        else:
            state, reason = "stopped", fault
        assert self._ordered_at is not None
        waited, grace = abs(now - self._ordered_at), _GRACE_FOR_MODEL if driver is None else _GRACE
        if self.has_order and (self._is_under_way or waited > grace):
            self._end(*((state, reason) if state == "stopped" else ("idle", "")))
        pose = None if sample is None else sample.pose
        return Cycle(now, state, np.zeros(4), reason, pose, certified=self._is_certified())

    def _let_go(self, driver: Driver) -> None:
        if self._hold or self._has_left_model or driver.adaptation.learner.monitor.offset:
            driver.cover = None
        if self._hold or self._has_left_model or not driver.is_at_rest:
            self._coasting = max(self._coasting, driver.halt(forget=self._has_left_model))
        if self._may_be_moving:
            driver.watch(self.obstacles)

    def _is_certified(self) -> bool:
        """Whether the robot is inside, and at rest or in a stop that was certified."""
        if self._has_left_model or (self._may_be_moving and self._cover is None):
            return False
        sample, model = self._monitor.latest, self.model
        if sample is None or self._fence is None:
            return True
        return self._fence.gap(sample.pose) + (model.noise.jitter[0] if model else 0.0) <= 0

    def _take(self, order: Order) -> None:
        self._navigator.take(order)
        self._ordered_at, self._has_left_model = None, False

    def _end(self, state: str, reason: str) -> None:
        self._navigator.drop()
        self._rest, self._is_under_way = (state, reason), False
