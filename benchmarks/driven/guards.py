"""What stands between a driver and the robot: our safety filter, or nothing."""

import math
from concurrent.futures import Executor
from dataclasses import replace

import numpy as np

from benchmarks.driven.clutter import Room
from benchmarks.driven.hostile import Twist
from etmpc_ros.arrays import Array
from etmpc_ros.navigation.grid import Grid
from etmpc_ros.navigation.scan import Scan
from etmpc_ros.parameters import Settings
from etmpc_ros.robot.executive.cycle import Cycle
from etmpc_ros.robot.executive.supervisor import Supervisor
from etmpc_ros.robot.model.kinematics import Mecanum
from etmpc_ros.robot.model.robot_model import RobotModel


def within_limits(twist: Twist, settings: Settings) -> Array:
    """A twist that is scaled down to the speed limits. Silence and NaN are zero."""
    if twist is None or not all(map(math.isfinite, twist)):
        return np.zeros(3)
    excess = max(abs(each) / top for each, top in zip(twist, settings.max_velocity, strict=True))
    return np.divide(twist, max(excess, 1.0))


class Guard:
    """This one only keeps the speed limits. Poses are in the room's frame."""

    def __init__(self, settings: Settings) -> None:
        self.settings = settings

    def odometry(self, now: float, stamp: float, pose: Array) -> None:
        pass

    def localize(self, now: float, stamp: float, pose: Array) -> None:
        pass

    def scan(self, now: float, stamp: float, scan: Scan) -> None:
        pass

    def command(self, now: float, wanted: Twist) -> Array:
        """The twist that goes to the robot."""
        return within_limits(wanted, self.settings)


class Filter(Guard):
    """The `Supervisor`. Its frames are turned and shifted, so that no wall lies along an axis.

    Attributes:
        cycles: All so far.
    """

    def __init__(
        self,
        settings: Settings,
        model: RobotModel,
        room: Room,
        grid: Grid | None,
        seed: int,
        executor: Executor | None = None,
    ) -> None:
        frames = np.random.default_rng([seed, 8]).uniform(-math.pi, math.pi, (2, 3)).tolist()
        self._frame, self._odometry_frame = frames[0], frames[bool(settings.global_frame)]
        corners = [self.placed((each.real, each.imag, 0.0))[:2] for each in room.workspace]
        super().__init__(replace(settings, workspace=tuple(np.ravel(corners).tolist())))
        self.supervisor = Supervisor(self.settings, executor)
        self.supervisor.set_model(model)
        if grid is not None:
            self.supervisor.set_map(replace(grid, origin=self.placed(grid.origin)))
        self.cycles: list[Cycle] = []
        self._to_twist = Mecanum(settings.wheel_radius, settings.wheel_separation).wheels_to_twist

    def placed(self, pose: Array) -> Array:
        """A pose of the room, in the frame of the supervisor's workspace and goals."""
        return _seen_from(self._frame, pose)

    def odometry(self, now: float, stamp: float, pose: Array) -> None:
        self.supervisor.odometry(now, stamp, _seen_from(self._odometry_frame, pose))

    def localize(self, now: float, stamp: float, pose: Array) -> None:
        self.supervisor.localize(now, stamp, self.placed(pose))

    def scan(self, now: float, stamp: float, scan: Scan) -> None:
        self.supervisor.set_scan(now, stamp, scan)

    def command(self, now: float, wanted: Twist) -> Array:
        self.order(now, wanted)
        self.cycles.append(self.supervisor.tick(now))
        return self._to_twist @ self.cycles[-1].wheels

    def order(self, now: float, wanted: Twist) -> None:
        if wanted is not None:
            self.supervisor.assist(now, wanted)


def _seen_from(frame: list[float], pose: Array) -> Array:
    (left, up, turn), (x, y, yaw) = frame, pose
    cos, sin = math.cos(turn), math.sin(turn)
    heading = math.remainder(yaw + turn, math.tau)
    return np.array([left + cos * x - sin * y, up + sin * x + cos * y, heading])
