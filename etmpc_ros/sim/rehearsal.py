"""The controller and a simulated robot in a mapped room, in simulated time."""

import math
from dataclasses import dataclass, replace

import numpy as np

from etmpc_ros.arrays import Array
from etmpc_ros.parameters import Settings
from etmpc_ros.robot.executive.cycle import Cycle
from etmpc_ros.robot.executive.states import State
from etmpc_ros.robot.executive.supervisor import Supervisor
from etmpc_ros.robot.logs.log import Log
from etmpc_ros.robot.model.geometry import Pose, body_step, wrap
from etmpc_ros.robot.model.kinematics import Mecanum
from etmpc_ros.robot.model.robot_model import RobotModel
from etmpc_ros.robot.run_log import RunWriter
from etmpc_ros.sim.gaps import shape_of
from etmpc_ros.sim.robot import RobotTraits, SimRobot
from etmpc_ros.sim.twin import replay_of, twin
from etmpc_ros.sim.world import World

Box = tuple[float, float, float, float]

_FASTEST_ODOMETRY = 100.0  # Hz
_LOOKS = 4  # at the true pose, in each cycle
_SETTLING = 1.0  # s
#: A goal is given up after this many seconds, and this many times the least time for its way.
_PATIENCE, _SLOWEST = 20.0, 10.0


@dataclass(frozen=True, eq=False)
class Candidate:
    """A model, the settings that it would drive with, and the robot that it is tried on."""

    model: RobotModel
    settings: Settings
    traits: RobotTraits

    @classmethod
    def of(cls, model: RobotModel, settings: Settings, log: Log | None = None) -> "Candidate":
        """The model on its twin. The residuals and the rate of `log` replace the twin's own."""
        traits = twin(model, settings.wheel_radius, settings.wheel_separation)
        if log is not None:
            replay = replay_of(log, model, mode=settings.sim_replay_mode)
            rate = min(1 / replay.period, _FASTEST_ODOMETRY)
            quiet = replace(traits, position_noise=0.0, yaw_noise=0.0, glitch_rate=0.0)
            traits = replace(quiet, replay=replay, odom_rate=rate)
        return cls(model, settings, traits)

    @property
    def cell(self) -> float:
        """The resolution of its maps: 1 cm, unless the robot is large."""
        return 0.01 * max(1, math.ceil(2 * self.settings.clearance))


@dataclass(frozen=True)
class GoalResult:
    """How a task ended. `distance` and `angle` are from the goal to the true pose at rest."""

    state: State
    status: str
    seconds: float
    distance: float
    angle: float

    @property
    def has_arrived(self) -> bool:
        return self.state is State.ARRIVED


def least_time(step: Array, settings: Settings) -> float:
    """From rest to rest over a body step, at the limits of its slowest axis."""
    wheels = Mecanum(settings.wheel_radius, settings.wheel_separation).twist_to_wheels
    top = np.minimum(settings.max_velocity, settings.max_wheel_speed / np.abs(wheels).max(axis=0))
    ways, accel = np.abs(step), np.array(settings.max_accel)
    cruising = ways / top + top / accel
    return float(np.where(ways * accel > top**2, cruising, 2 * np.sqrt(ways / accel)).max())


class Rehearsal:
    """Raises `EtmpcError` if the controller refuses the model.

    The robot gets wheel speeds and no twists, since a model's lag already holds its driver's.

    Attributes:
        settings: The candidate's, with `room` as the workspace: a box, or corners as rows.
        log: Where each cycle is recorded, if anywhere.
    """

    def __init__(self, candidate: Candidate, room: Box | Array, world: World, start: Pose) -> None:
        corners = np.array(room, dtype=float)
        if corners.ndim == 1:
            corners = corners[[[0, 1], [2, 1], [2, 3], [0, 3]]]
        self.settings = replace(candidate.settings, workspace=tuple(corners.ravel().tolist()))
        self.log: RunWriter | None = None
        self.robot = SimRobot(candidate.traits, self.settings.sim_seed, start)
        self._corners, self._world = corners, world
        self._supervisor = Supervisor(self.settings)
        self._supervisor.set_model(candidate.model)
        self._supervisor.set_map(world.grid(candidate.cell, around=corners))
        self._ticks = 0
        self._poses: list[Array] = []

    @property
    def clearance(self) -> float:
        """The least from the robot's true shape to anything. Zero or less is contact."""
        poses = [*self._poses, self.robot.pose]
        return float(self._world.gap(poses, shape_of(self.settings), inside=self._corners).min())

    def visit(self, goal: Pose, way: float = 0.0) -> GoalResult:
        """Send the goal, and wait until it has ended and the robot rests.

        `way` is the length of the route, if that is known to be far from straight.
        """
        if not self._ticks:
            self._settle()
        steps = body_step(self.robot.pose, goal), np.array([way, 0.0, 0.0])
        began, least = self._now, max(least_time(step, self.settings) for step in steps)
        self._supervisor.go_to(goal)
        cycle = self._tick()
        while self._supervisor.has_order and self._now - began < _PATIENCE + _SLOWEST * least:
            cycle = self._tick()
        status, seconds = cycle.status, self._now - began
        if self._supervisor.has_order:
            status = f"still {status} after {seconds:.0f} s"
            self._supervisor.cancel()
        self._settle()
        x, y, yaw = self.robot.pose.tolist()
        distance, angle = math.dist((x, y), goal[:2]), abs(wrap(yaw - goal[2]))
        return GoalResult(State(cycle.state), status, seconds, distance, angle)

    @property
    def _now(self) -> float:
        return self._ticks * self.settings.sample_time

    def _settle(self) -> None:
        """Until the wheels have been told to rest for a while."""
        since, deadline = self._now, self._now + _PATIENCE
        while self._now < min(since + _SETTLING, deadline):
            if self._tick().wheels.any():
                since = self._now

    def _tick(self) -> Cycle:
        supervisor, before = self._supervisor, self._now
        self._ticks += 1
        for time in np.linspace(before, self._now, _LOOKS + 1)[1:].tolist():
            for stamp, pose in self.robot.advance(time):
                supervisor.odometry(stamp, stamp, pose)
            self._poses.append(self.robot.pose)
        supervisor.localize(self._now, self._now, self.robot.pose)
        cycle = supervisor.tick(self._now)
        self.robot.command_wheels(self._now, cycle.wheels)
        if self.log is not None:
            self.log.scene(
                supervisor.workspace,
                supervisor.obstacles,
                supervisor.route,
                supervisor.corridor,
                supervisor.seen,
            )
            self.log.write(cycle)
            self.log.truth(self._now, self.robot.pose)
        return cycle
