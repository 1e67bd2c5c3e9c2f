"""One drive of a guarded robot, judged by its true pose."""

from collections import deque
from dataclasses import dataclass, field, replace
from typing import Protocol

import numpy as np

from benchmarks.courses.drive import FOOTPRINT, commissioned
from benchmarks.driven.clutter import Room, cluttered
from benchmarks.driven.faults import FaultyLidar, Flaws
from benchmarks.driven.guards import Filter, Guard, within_limits
from benchmarks.driven.hostile import Hostile, Twist
from etmpc_ros.arrays import Array
from etmpc_ros.navigation.grid import Grid
from etmpc_ros.parameters import Settings
from etmpc_ros.robot.model.robot_model import RobotModel
from etmpc_ros.sim.gaps import as_places, shape_of
from etmpc_ros.sim.robot import RobotTraits, SimRobot

#: The kinds of `sim.rough`, by the number of the robot.
KINDS = ("1mm", "3mm", "5mm", "1mm", "3mm", "dead_band", "5mm", "overshoot", "glitchy")
_LOOKS = 10  # at the true pose, in each cycle
_BATCH = 32  # cycles whose gaps are worked out at once
_WARM_UP = 1.0  # s in which the driver is silent
_FIX_ERROR = 0.01  # m on each axis, and rad
_LEVER = 0.24  # m of motion that a radian of turning counts for


class Driver(Protocol):
    is_escaping: bool
    is_stuck: bool

    def steer(self, pose: Array) -> Twist: ...


@dataclass(frozen=True, eq=False)
class Setup:
    """All but the driver and the guard.

    Attributes:
        robot: Its number, which is the index of its kind.
        flaws, grid: The lidar and the map, if there is one.
        latency: Of the odometry, s.
        drift: The robot's `odometry_error`.
        fix_period: Of the localiser, if `global_frame` is set, s. Each fix is half of that late.
    """

    seed: int
    room: Room
    robot: int = 0
    settings: Settings = field(default_factory=Settings)
    flaws: Flaws | None = None
    grid: Grid | None = None
    latency: float = 0.0
    drift: tuple[float, ...] = (0.0, 0.0)
    fix_period: float = 0.5

    @classmethod
    def random(cls, seed: int) -> "Setup":
        """A map, a faulty lidar or both, in the shares 1 : 2 : 1. One in four has a localiser."""
        rng = np.random.default_rng([seed, 0])
        room, senses = cluttered(seed, is_fenced=rng.random() < 0.25), seed % 4
        settings = Settings(
            footprint=FOOTPRINT if rng.random() < 0.6 else (),
            lidar_pose=(0.02, 0.0, np.pi) if rng.random() < 0.5 else (0.0, 0.0, 0.0),
        )
        setup = cls(
            seed,
            room,
            int(rng.integers(len(KINDS))),
            settings,
            Flaws.random(seed) if senses else None,
            None if senses % 2 else room.grid(is_whole=not senses),
            float(rng.choice([0.0, 0.02, 0.08])),
        )
        if rng.random() < 0.75:
            return setup
        return replace(
            setup,
            settings=replace(settings, global_frame="map", safety_margin=0.03),
            drift=tuple(rng.uniform(-0.01, 0.01, 2).tolist()),
            fix_period=float(rng.choice([0.1, 0.5, 1.0])),
        )

    def commissioned(self) -> tuple[RobotTraits, RobotModel]:
        settings = self.settings
        limits = settings.max_velocity, settings.max_accel, settings.max_wheel_speed
        return commissioned(self.robot, *limits, settings.sample_time, KINDS[self.robot])

    def filter(self) -> Filter:
        return Filter(self.settings, self.commissioned()[1], self.room, self.grid, self.seed)

    def hostile(self) -> Hostile:
        blind_side = self.settings.lidar_pose[2] + (self.flaws or Flaws()).blind_side
        return Hostile(self.room, self.settings, self.seed, blind_side)


@dataclass(frozen=True, eq=False)
class Track:
    """What truly happened, up to the first contact. Each row is a cycle and the sample after it.

    Attributes:
        wanted, sent: The driver's twist within the speed limits, and the guard's, (k, 3).
        poses: At each cycle, and at the end, (k + 1, 3).
        gaps: The least from the robot's shape to anything, (k,), m. Zero or less is contact.
    """

    period: float
    wanted: Array
    sent: Array
    poses: Array
    gaps: Array

    @property
    def has_contact(self) -> bool:
        return bool(self.gaps[-1] <= 0)

    @property
    def metres(self) -> float:
        return float(np.abs(np.diff(as_places(self.poses))).sum())

    def motion(self) -> tuple[float, float]:
        """How much of the wanted motion took place, and how much was wanted, m.

        In each sample, the true motion counts by its part along the wanted one, from none of that
        to all of it.
        """
        turns = np.diff(self.poses[:, 2])
        ways = np.diff(as_places(self.poses)) * np.exp(-1j * (self.poses[:-1, 2] + turns / 2))
        made = np.c_[ways.real, ways.imag, _LEVER * turns]
        wanted = self.period * self.wanted * [1.0, 1.0, _LEVER]
        lengths = np.linalg.norm(wanted, axis=1)
        along = (made * wanted).sum(axis=1) / np.maximum(lengths, 1e-12)
        return float(along.clip(0, lengths).sum()), float(lengths.sum())


class Outing:
    """The robot of a `setup`, which takes from `guard` what that leaves of the `driver`'s twist."""

    def __init__(self, setup: Setup, driver: Driver, guard: Guard) -> None:
        self.setup, self.driver, self.guard = setup, driver, guard
        room, seed, settings = setup.room, setup.seed, setup.settings
        traits = replace(setup.commissioned()[0], odometry_error=setup.drift)
        self.robot = SimRobot(traits, seed + 1000, room.start)
        self.lidar = setup.flaws and FaultyLidar(
            room.visible, setup.flaws, settings.lidar_pose, seed
        )
        self._rng, self._next_fix = np.random.default_rng([seed, 9]), 0.0
        self._reports, self._fixes = deque[tuple[float, Array]](), deque[tuple[float, Array]]()
        self._twists: list[tuple[Array, Array]] = []
        self._poses, self._gaps = [self.robot.pose], np.zeros(0)

    def run(self, cycles: int) -> Track:
        """Go on for so many cycles, but end at a contact or once the robot is stuck."""
        end, settings = len(self._twists) + cycles, self.setup.settings
        while len(self._twists) < end and (self._gaps > 0).all() and not self.driver.is_stuck:
            looks = [
                look for _ in range(min(_BATCH, end - len(self._twists))) for look in self._cycle()
            ]
            gaps = self.setup.room.solid.gap(np.array(looks), shape_of(settings))
            self._gaps = np.append(self._gaps, gaps.reshape(-1, _LOOKS).min(axis=1))
        count = min([len(self._gaps), *np.flatnonzero(self._gaps <= 0) + 1])
        wanted, sent = np.swapaxes(self._twists[:count], 0, 1)
        poses = np.array(self._poses[: count + 1])
        return Track(settings.sample_time, wanted, sent, poses, self._gaps[:count])

    def _cycle(self) -> list[Array]:
        """Command the robot, and return its true poses during the sample that follows."""
        settings, robot = self.setup.settings, self.robot
        now = len(self._twists) * settings.sample_time
        wanted = self.driver.steer(robot.pose) if now >= _WARM_UP else None
        sent = self.guard.command(now, wanted)
        robot.command_twist(now, sent)
        self._twists.append((within_limits(wanted, settings), sent))
        looks = [self._sense(now + settings.sample_time * (n + 1) / _LOOKS) for n in range(_LOOKS)]
        self._poses.append(looks[-1])
        return looks

    def _sense(self, now: float) -> Array:
        setup, guard, reports, fixes = self.setup, self.guard, self._reports, self._fixes
        reports.extend(self.robot.advance(now))
        pose = self.robot.pose
        while reports and reports[0][0] + setup.latency <= now:
            guard.odometry(reports[0][0] + setup.latency, *reports.popleft())
        if self.lidar:
            self.lidar.is_spared = self.driver.is_escaping
            for stamp, scan in self.lidar.poll(now, pose):
                guard.scan(now, stamp, scan)
        if setup.settings.global_frame and now >= self._next_fix:
            self._next_fix += setup.fix_period
            fixes.append((now, pose + self._rng.uniform(-_FIX_ERROR, _FIX_ERROR, 3)))
        while fixes and fixes[0][0] + setup.fix_period / 2 <= now:
            guard.localize(now, *fixes.popleft())
        return pose
