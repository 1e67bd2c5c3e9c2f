"""A simulated robot that is ready for goals, shared between the tests of a file."""

import contextlib
import math
from dataclasses import replace

import numpy as np
from support.commissioning import commissioned
from support.rig import ODOMETRY_RATE, PATIENCE, RELAYED, running

from etmpc_ros.nodes.sim import traits_of
from etmpc_ros.parameters import Settings
from etmpc_ros.robot.logs.model_files import save_model
from etmpc_ros.robot.model.geometry import wrap

NODES = "sim drive identifier controller"
ROOM = [-4, -4, 4, -4, 4, 4, -4, 4]


def model_of(settings):
    """Identify the simulator's robot in simulated time."""
    return commissioned(traits_of(settings), 0, settings).model


@contextlib.contextmanager
def ready(folder, arguments=RELAYED, state="idle", clock=None, **parameters):
    """The identifier starts with a stored model, as it does on every run but the first."""
    parameters = {"workspace": ROOM, "sim_odom_rate": ODOMETRY_RATE, **parameters}
    save_model(model_of(replace(Settings(**parameters), workspace=())), folder)
    with running(folder, NODES, arguments, clock, **parameters) as rig:
        if "output" not in parameters:
            rig.watch_commands()
        rig.until(lambda: state in rig.state, state)
        rig.await_link()
        yield rig


def set_off(rig, distance=3.0):
    """Send the robot to a far goal, and return that once it is under way."""
    x, y, yaw = rig.come_to_rest()
    goal = (x - math.copysign(distance, x), y, yaw)
    rig.send_goal(goal)
    rig.moves_faster_than(0.15)
    return goal


def arrives(rig, goal, frame=""):
    assert rig.go_to(goal, PATIENCE, frame).startswith("arrived"), rig.state
    assert_at(rig.come_to_rest(), goal)


def ends_with_arrival(rig):
    state = rig.enters(("arrived", "stopped", "blocked"))
    assert state.startswith("arrived"), state


def assert_at(pose, goal):
    assert math.dist(pose[:2], goal[:2]) < 0.01
    assert abs(wrap(pose[2] - goal[2])) < 0.02


def drives_again(rig):
    """The old goal is dropped, and a new one needs no restart."""
    pose = rig.come_to_rest()
    seen = len(rig.commands)
    rig.sleep(1.0)
    assert not any(command.twist.any() for command in rig.commands[seen:])
    arrives(rig, pose + np.array([0.05, 0.0, 0.0]))
