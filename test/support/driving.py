"""A simulated robot under the supervisor, in simulated time, with every promise checked."""

from dataclasses import replace
from functools import cache

import numpy as np
from support.commissioning import collected_by, commissioned

from etmpc_ros.parameters import Settings
from etmpc_ros.robot.executive.supervisor import Supervisor
from etmpc_ros.robot.model.geometry import wrap
from etmpc_ros.robot.model.kinematics import Mecanum
from etmpc_ros.sim import lidar
from etmpc_ros.sim.gaps import shape_of
from etmpc_ros.sim.robot import RobotTraits, SimRobot

FOOTPRINT = (0.17, 0.16, -0.17, 0.16, -0.17, -0.16, 0.17, -0.16)
HALL = (-6.0, -6.0, 6.0, -6.0, 6.0, 6.0, -6.0, 6.0)


def commission(traits, seed, sample_time=0.1):
    """The model of a robot from its own log, and where it went while collecting."""
    robot = traits, seed, Settings(sample_time=sample_time)
    return commissioned(*robot).model, collected_by(*robot).true_poses


@cache
def identified(seed, sample_time=0.1):
    """A random robot's traits, its model, and where it went while collecting."""
    traits = RobotTraits.random(seed)
    return traits, *commission(traits, seed, sample_time)


class Drive:
    """`poses` has the true pose four times per cycle, and `cycles` every cycle.

    A `world`, or a function from the time to one, is scanned with `flaws` on each cycle.
    `tamper` may change each scan, and `gaps` has the robot's true distance from that world.
    With `global_frame`, a localiser reports every `fix_period` seconds, off by up to `fix_error`.
    """

    def __init__(
        self,
        seed=0,
        start=(0.0, 0.0, 0.0),
        world=None,
        executor=None,
        *,
        traits=None,
        flaws=None,
        fix_period=0.5,
        **settings,
    ):
        self.settings = Settings(**settings)
        if traits is None:
            traits, model, _ = identified(seed, self.settings.sample_time)
        else:
            model, _ = commission(traits, seed, self.settings.sample_time)
        self.robot = SimRobot(traits, seed + 1000, start)
        self.supervisor = Supervisor(self.settings, executor)
        self.supervisor.set_model(model)
        self.world, self.has_odometry = world, True
        self.flaws, self.tamper, self.gaps = flaws or {}, None, []
        self.now, self.cycles, self.poses, self.twists = 100.0, [], [], [np.zeros(3)]
        self._to_twist = Mecanum(0.05, 0.22).wheels_to_twist
        self._rng = np.random.default_rng(seed)
        self.fix_period, self.fix_error, self._fixed_at = fix_period, (0.01, 0.01, 0.01), -1e9
        self.run(0.3)

    def change(self, **traits):
        self.robot.traits = replace(self.robot.traits, **traits)

    def coast(self):
        """One sample without a control cycle."""
        for _ in range(4):
            self.now += self.settings.sample_time / 4
            for stamp, pose in self.robot.advance(self.now):
                if self.has_odometry:
                    self.supervisor.odometry(stamp, stamp, pose)
            self.poses.append(self.robot.pose)

    def tick(self):
        self.coast()
        if self.world is not None:
            world = self.world(self.now) if callable(self.world) else self.world
            self.gaps.append(world.gap(self.poses[-4:], shape_of(self.settings)).min())
            scan = lidar.scan(world, self.robot.pose, self._rng, **self.flaws)
            self.supervisor.set_scan(self.now, self.now, self.tamper(scan) if self.tamper else scan)
        if self.settings.global_frame and self.now - self._fixed_at >= self.fix_period - 1e-6:
            self._fixed_at, error = self.now, self._rng.uniform(-1, 1, 3) * self.fix_error
            self.supervisor.localize(self.now, self.now, self.robot.pose + error)
        cycle = self.supervisor.tick(self.now)
        self.twists.append(self._to_twist @ cycle.wheels)
        self.robot.command_twist(self.now, self.twists[-1])
        self.cycles.append(cycle)
        return cycle

    def run(self, seconds):
        for _ in range(round(seconds / self.settings.sample_time)):
            self.tick()
        return self.cycles[-1]

    def finish(self, limit=90.0):
        """Tick until the order has ended."""
        deadline = self.now + limit
        while self.tick().state == "moving" and self.now < deadline:
            pass
        return self.cycles[-1]

    def go_to(self, goal):
        self.supervisor.go_to(goal)
        return self.finish()

    def said(self, words):
        """In how many cycles the state had these words."""
        return sum(words in cycle.status for cycle in self.cycles)

    def error(self, goal):
        pose = self.robot.pose
        return np.hypot(*(pose[:2] - goal[:2])), abs(wrap(pose[2] - goal[2]))

    def clearance(self, world=None):
        """The least distance that the centre has had from the workspace's edge and from `world`."""
        corners, points = self.supervisor.workspace, np.array(self.poses)[:, :2]
        edges = np.roll(corners, -1, axis=0) - corners
        inward = edges[:, ::-1] * [-1, 1] / np.linalg.norm(edges, axis=1, keepdims=True)
        least = (points @ inward.T - (corners * inward).sum(axis=1)).min()
        return least if world is None else min(least, world.clearance(points).min())

    def assert_within_limits(self):
        settings, twists = self.settings, np.array(self.twists)
        assert (np.abs(twists) <= np.array(settings.max_velocity) + 1e-9).all()
        accelerations = np.diff(twists, axis=0) / settings.sample_time
        assert (np.abs(accelerations) <= np.array(settings.max_accel) + 1e-9).all()
        assert max(np.abs(cycle.wheels).max() for cycle in self.cycles) <= settings.max_wheel_speed
