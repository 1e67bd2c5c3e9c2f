"""A user's program for release dfea771. It wrote the files beside it, and must run unchanged."""

# ruff: noqa: I001
import sys

import numpy as np

from etmpc_ros.parameters import Settings
from etmpc_ros.robot.control.supervisor import Supervisor
from etmpc_ros.robot.cycle import Cycle
from etmpc_ros.robot.fitting import fit_robot
from etmpc_ros.robot.kinematics import Mecanum
from etmpc_ros.robot.logs.log import load_log, save_log
from etmpc_ros.robot.logs.model_files import load_model, load_prior, save_model
from etmpc_ros.robot.model import RobotModel
from etmpc_ros.robot.run_log import RunWriter, read_run
from etmpc_ros.sim import lidar
from etmpc_ros.sim.collect import collect
from etmpc_ros.sim.robot import RobotTraits, SimRobot
from etmpc_ros.sim.world import World

SETTINGS = Settings(collect_duration=12)
TRAITS = RobotTraits(wheel_gains=(1.03, 0.97, 1.01, 0.96), odom_rate=20.0)
WORLD = World([0.5, -0.5, 0.7, -0.1])
GOAL = (0.8, 0.4, 0.5)


def identify(folder) -> RobotModel:
    prior = load_prior()
    log = load_log(save_log(collect(SimRobot(TRAITS), SETTINGS, prior).log, folder))
    fit = fit_robot(log, prior, sample_time=0.1, margin=SETTINGS.disturbance_margin)
    return load_model(save_model(fit.model, folder))


def drive(model, folder):
    robot, supervisor = SimRobot(TRAITS, seed=1), Supervisor(SETTINGS)
    writer, rng = RunWriter(folder, SETTINGS), np.random.default_rng(0)
    to_twist = Mecanum(SETTINGS.wheel_radius, SETTINGS.wheel_separation).wheels_to_twist
    supervisor.set_model(model)
    supervisor.set_map(WORLD.grid(around=[[-1.5, -1.5], [1.5, 1.5]]))
    for tick in range(200):
        now = 0.1 * tick
        for stamp, pose in robot.advance(now):
            supervisor.odometry(stamp, stamp, pose)
        supervisor.set_scan(now, now, lidar.scan(WORLD, robot.pose, rng, beams=90))
        if tick == 5:
            supervisor.go_to(GOAL)
        cycle = supervisor.tick(now)
        assert isinstance(cycle, Cycle)
        assert isinstance(cycle.state, str)
        assert cycle.certified
        robot.command_twist(now, to_twist @ cycle.wheels)
        scene = supervisor.workspace, supervisor.obstacles, supervisor.route, supervisor.corridor
        writer.scene(*scene)
        writer.write(cycle)
        writer.truth(now, robot.pose)
        if cycle.state == "arrived":
            break
    writer.close()
    assert f"{cycle.state}" == str(cycle.state) == cycle.status == "arrived"
    assert np.abs(robot.pose - GOAL).max() < 0.02
    assert read_run(writer.path).moving.sum() > 10


if __name__ == "__main__":
    drive(identify(sys.argv[1]), sys.argv[1])
