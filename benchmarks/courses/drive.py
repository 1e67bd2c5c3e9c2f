"""A commissioned random robot with a lidar, under the `Supervisor`, judged by its true pose."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from etmpc_ros.arrays import Array
from etmpc_ros.parameters import Settings
from etmpc_ros.robot.executive.cycle import Cycle
from etmpc_ros.robot.executive.supervisor import Supervisor
from etmpc_ros.robot.fitting import fit_robot
from etmpc_ros.robot.logs.model_files import load_prior
from etmpc_ros.robot.model.geometry import moved
from etmpc_ros.robot.model.kinematics import Mecanum
from etmpc_ros.robot.model.robot_model import RobotModel
from etmpc_ros.sim import lidar
from etmpc_ros.sim.collect import collect
from etmpc_ros.sim.gaps import shape_of
from etmpc_ros.sim.robot import RobotTraits, SimRobot
from etmpc_ros.sim.rough import rough_robot
from etmpc_ros.sim.walkers import Crowd
from etmpc_ros.sim.world import World

#: The ROSbot XL's, 0.34 by 0.32 m.
FOOTPRINT = (0.17, 0.16, -0.17, 0.16, -0.17, -0.16, 0.17, -0.16)
ROBOTS = 5
_RANGE_NOISE = 0.005  # m
_SCAN_PERIOD = 0.1  # s
_LOOKS = 4  # at the true pose, in each cycle
_WARM_UP = 0.5  # s at rest before the first goal
_CREEP = 0.01  # m/s; the robot moves if any point of it is faster


@dataclass(frozen=True, eq=False)
class Trip:
    """What truly happened on the way to one goal, several times a cycle.

    Attributes:
        times: Since the goal was sent, s.
        gaps: From the robot's true shape to walls and walkers. Zero or less is contact.
        speeds: Of the fastest point of the robot, m/s.
        walkers: Their x, y and radius at each time, (k, n, 3).
    """

    goal: Array
    times: Array
    poses: Array
    gaps: Array
    speeds: Array
    walkers: Array
    cycles: list[Cycle]

    @property
    def seconds(self) -> float:
        return float(self.times[-1])

    @property
    def error(self) -> float:
        """From the last true pose to the goal, m."""
        return math.dist(self.poses[-1, :2], self.goal[:2])

    @property
    def has_arrived(self) -> bool:
        """The controller says so, and it is true to within 5 cm."""
        return self.cycles[-1].state == "arrived" and self.error < 0.05

    def contacts(self, *, moving: bool | None = None) -> int:
        """How often contact began: at any time, while the robot moved, or while it rested."""
        touches = self.gaps <= 0
        if moving is not None:
            touches &= (self.speeds > _CREEP) == moving
        return int(np.count_nonzero(np.diff(touches.astype(int), prepend=0) > 0))


def box(left: float, bottom: float, right: float, top: float) -> tuple[float, ...]:
    """The `workspace` with these sides."""
    return (left, bottom, right, bottom, right, top, left, top)


@cache
def commissioned(
    robot: int,
    velocity: tuple[float, ...],
    accel: tuple[float, ...],
    wheel: float,
    period: float,
    kind: str = "1mm",
) -> tuple[RobotTraits, RobotModel]:
    """A random robot of a rough `kind` whose driver allows these limits, and its own model."""
    traits, prior = rough_robot(kind, robot), load_prior()
    traits = replace(
        traits,
        driver_velocity=tuple(map(max, traits.driver_velocity, velocity)),
        driver_accel=tuple(map(max, traits.driver_accel, accel)),
        driver_braking=tuple(map(max, traits.driver_braking, accel)),
    )
    settings = Settings(
        max_velocity=velocity, max_accel=accel, max_wheel_speed=wheel, sample_time=period
    )
    log = collect(SimRobot(traits, robot), settings, prior).log
    fit = fit_robot(log, prior, sample_time=period, margin=settings.disturbance_margin)
    return traits, fit.model


class Drive:
    """Seed n has robot number n modulo `ROBOTS`, and noise of its own.

    Args:
        crowd: Walkers in `world`.
        flaws: Options of `lidar.scan`.
    """

    def __init__(
        self,
        world: World,
        start: ArrayLike,
        settings: Settings,
        seed: int,
        *,
        crowd: Crowd | None = None,
        flaws: Mapping[str, Any] | None = None,
    ) -> None:
        limits = settings.max_velocity, settings.max_accel, settings.max_wheel_speed
        traits, model = commissioned(seed % ROBOTS, *limits, settings.sample_time)
        self.world, self.settings = world, settings
        self.robot, self.supervisor = SimRobot(traits, seed + 1000, start), Supervisor(settings)
        self.supervisor.set_model(model)
        self._crowd = crowd or Crowd(world, [])
        self._flaws = {"noise": _RANGE_NOISE, **(flaws or {})}
        self._to_twist = Mecanum(settings.wheel_radius, settings.wheel_separation).wheels_to_twist
        self._rng, self._ticks = np.random.default_rng(seed), 0
        self._looks: list[tuple[float, Array, Array, Array]] = []

    @property
    def now(self) -> float:
        return self._ticks * self.settings.sample_time

    def go_to(
        self, goal: ArrayLike, limit: float, until: Callable[[Array], bool] | None = None
    ) -> Trip:
        """Drive until the task ends, `limit` seconds have passed, or `until` the true pose."""
        while self.now < _WARM_UP:
            self.tick()
        began, self._looks = self.now, []
        self.supervisor.go_to(goal)
        cycles = [self.tick()]
        while self.supervisor.has_order and self.now - began < limit:
            if until is not None and until(self.robot.pose):
                break
            cycles.append(self.tick())
        times, poses, twists, walkers = map(np.array, zip(*self._looks, strict=True))
        reach = self.settings.clearance - self.settings.safety_margin
        speeds = np.hypot(twists[:, 0], twists[:, 1]) + reach * np.abs(twists[:, 2])
        gaps = self._gaps(poses, walkers)
        return Trip(np.asarray(goal), times - began, poses, gaps, speeds, walkers, cycles)

    def tick(self) -> Cycle:
        """Move on by one sample, and run one cycle."""
        robot, before = self.robot, self.now
        self._ticks += 1
        for time in np.linspace(before, self.now, _LOOKS + 1)[1:].tolist():
            for stamp, pose in robot.advance(time):
                self.supervisor.odometry(stamp, stamp, pose)
            self._crowd.advance(time, robot.pose)
            self._looks.append((time, robot.pose, robot.velocity, self._crowd.posts))
        if self._ticks % max(1, round(_SCAN_PERIOD / self.settings.sample_time)) == 0:
            x, y, yaw = self.settings.lidar_pose
            sensor = moved(robot.pose, np.array([x, y, 0.0])) + np.array([0.0, 0.0, yaw])
            scan = lidar.scan(self._crowd.world, sensor, self._rng, **self._flaws)
            self.supervisor.set_scan(self.now, self.now, scan)
        cycle = self.supervisor.tick(self.now)
        robot.command_twist(self.now, self._to_twist @ cycle.wheels)
        return cycle

    def _gaps(self, poses: Array, walkers: Array) -> Array:
        shape = shape_of(self.settings)
        gaps = self.world.gap(poses, shape)
        apart = np.linalg.norm(walkers[..., :2] - poses[:, None, :2], axis=2) - walkers[..., 2]
        for look in np.flatnonzero(
            apart.min(axis=1, initial=np.inf) < gaps + self.settings.clearance
        ):
            gaps[look] = min(gaps[look], World(posts=walkers[look]).gap(poses[[look]], shape)[0])
        return gaps
