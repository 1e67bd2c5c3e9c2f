"""Pictures of a simulated robot: slip and jitter, and stopping sets."""

from collections.abc import Iterator
from copy import deepcopy
from dataclasses import dataclass
from unittest import mock

import numpy as np
from matplotlib.figure import Figure
from numpy.lib.stride_tricks import sliding_window_view

from docs.figures.drawing import blank, corners, key
from etmpc_ros.arrays import Array
from etmpc_ros.parameters import Settings
from etmpc_ros.report.style import BLUE, GREEN, INK, MUTED, ORANGE, PALE_ORANGE, RED
from etmpc_ros.robot.executive.cycle import Cycle
from etmpc_ros.robot.executive.supervisor import Supervisor
from etmpc_ros.robot.fitting import fit_robot
from etmpc_ros.robot.logs.model_files import load_prior
from etmpc_ros.robot.model import RobotModel
from etmpc_ros.robot.model.kinematics import Mecanum
from etmpc_ros.robot.mpc.failsafe import Failsafe
from etmpc_ros.sim.collect import collect
from etmpc_ros.sim.robot import SimRobot
from etmpc_ros.sim.traits import RobotTraits

#: The x of the wall that the robot drives towards, m.
WALL = 2.7
#: The x beyond which it first loses its link, and then again, m.
LOSSES = (0.01, 0.45, 1.25, 2.0, 2.32)


@dataclass(frozen=True)
class Cruise:
    """A robot's model, and the forward residual of each sample at a steady speed, in m."""

    model: RobotModel
    residuals: Array

    def largest_sum(self, count: int) -> float:
        return np.abs(sliding_window_view(self.residuals, count).sum(axis=1)).max()

    def bound(self, count: int) -> float:
        return count * self.model.slip[0] + 2 * self.model.jitter[0]


def noisy_cruise() -> Cruise:
    """A robot with ±5 mm of pose noise, on its way to a far goal."""
    traits, settings = RobotTraits(position_noise=0.005, yaw_noise=0.01), _room(wall=8.0)
    model = _identified(traits, settings)
    cycles = list(_drive(SimRobot(traits), model, settings, goal=(6.0, 0.0, 0.0)))
    return Cruise(model, np.array([cycle.residual[0] for cycle in cycles[25:105]]))


def draw_slip_and_jitter(cruise: Cruise) -> Figure:
    figure = blank(3.1)
    single, summed = figure.subplots(1, 2)
    bound, counts = 1000 * cruise.model.disturbance[0], np.arange(1, 21)
    times = cruise.model.sample_time * np.arange(len(cruise.residuals))
    single.plot(times, 1000 * cruise.residuals, ".-", color=BLUE, lw=0.4, ms=4)
    single.hlines([-bound, bound], 0, times[-1], RED, "--")
    single.text(0, 1.06 * bound, "W, the bound on one", color=RED)
    single.set(title="Residuals are large…", xlabel="time, s", ylabel="forward residual, mm")
    single.set_ylim(-1.1 * bound, 1.25 * bound)

    seen, split = 1000 * np.array([(cruise.largest_sum(n), cruise.bound(n)) for n in counts]).T
    summed.plot(counts, counts * bound, "--", color=RED)
    summed.plot(counts, split, color=GREEN)
    summed.plot(counts, seen, "o", color=BLUE, ms=4)
    summed.text(5.2, 53, "n × W, if all were slip", color=RED)
    summed.text(20, split[-1] + 2, "n × slip + 2 × jitter", color=GREEN, ha="right")
    summed.text(20, 2, "largest sum seen", color=BLUE, ha="right")
    summed.set(title="…but they hardly add up", xlabel="n, residuals in a row")
    summed.set(ylabel="sum, mm", ylim=(0, 60), xticks=[1, 5, 10, 15, 20])
    return figure


@dataclass(frozen=True)
class LostLink:
    """The outline of a command's stopping set, and the robot's way if no other command comes."""

    speed: float
    outline: Array
    way: Array


def lost_links() -> list[LostLink]:
    """On the way to a goal behind a wall, a copy of the robot loses its link now and then."""
    traits, settings = RobotTraits(position_noise=0.003, yaw_noise=0.006), _room(WALL)
    robot, links, model = SimRobot(traits), [], _identified(traits, settings)
    angles = np.linspace(0.0, 2 * np.pi, 90, endpoint=False)
    normals = np.column_stack([np.cos(angles), np.sin(angles)])
    with mock.patch.object(Failsafe, "commit", autospec=True, side_effect=Failsafe.commit) as spy:
        for cycle in _drive(robot, model, settings, goal=(WALL + 1.0, 0.0, 0.0)):
            if sum(robot.pose[0] > x for x in LOSSES) > len(links):
                certified, twin = spy.call_args.args[1], deepcopy(robot)
                for age in np.linspace(0.0, settings.command_timeout, 5):  # `drive` repeats it.
                    twin.command_twist(cycle.time + age, certified.twist)
                way = []
                for time in cycle.time + np.linspace(0.0, 2.5, 26):
                    twin.advance(time)
                    way.append(twin.pose[:2])
                outline = corners(normals, certified.stop.support(normals)[0], inside=way[-1])
                links.append(LostLink(robot.velocity[0], outline, np.array(way)))
    return links


def draw_stops(links: list[LostLink]) -> Figure:
    figure, edge = blank(2.2), WALL - Settings().clearance
    axes = figure.add_subplot(xlabel="x, m", ylabel="y, m", aspect="equal", ylim=(-0.29, 0.29))
    axes.axvspan(WALL, WALL + 0.05, color=MUTED)
    axes.axvline(edge, color=RED, ls="--", label="limit of the robot's centre")
    axes.text(WALL - 0.02, 0.0, "wall", ha="right", va="center", rotation=90)
    for k, link in enumerate(links):
        axes.fill(*link.outline.T, fc=PALE_ORANGE, ec=ORANGE, label="stopping set")
        axes.plot(*link.way.T, color=INK, label="path if no other command comes")
        axes.plot(*link.way[0], "o", color=BLUE, ms=3.5, label="robot's centre")
        place = link.outline[:, 0].mean() - 0.15 * (link is links[-1]), 0.17 * (-1) ** k
        axes.text(*place, f"{link.speed:.2f} m/s", ha="center", va="center")
    key(axes, columns=2)
    return figure


def _room(wall: float) -> Settings:
    return Settings(workspace=[-2, -2, wall, -2, wall, 2, -2, 2])


def _identified(traits: RobotTraits, settings: Settings) -> RobotModel:
    log = collect(SimRobot(traits), settings, load_prior()).log
    return fit_robot(log, load_prior(), sample_time=settings.sample_time, margin=1.3).model


def _drive(
    robot: SimRobot, model: RobotModel, settings: Settings, goal: tuple[float, float, float]
) -> Iterator[Cycle]:
    supervisor, now = Supervisor(settings), 0.0
    supervisor.set_model(model)
    supervisor.go_to(goal)
    to_twist = Mecanum(settings.wheel_radius, settings.wheel_separation).wheels_to_twist
    while supervisor.has_order:
        now += settings.sample_time
        for stamp, pose in robot.advance(now):
            supervisor.odometry(stamp, stamp, pose)
        cycle = supervisor.tick(now)
        robot.command_twist(now, to_twist @ cycle.wheels)
        yield cycle
