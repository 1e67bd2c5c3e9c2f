"""One cycle's control problem, from a given history, without a supervisor."""

import numpy as np

from etmpc_ros.robot.estimation.odometry import Sample
from etmpc_ros.robot.mpc.design import RobotProblem
from etmpc_ros.robot.mpc.regions import Regions
from etmpc_ros.robot.mpc.situation import Situation
from etmpc_ros.robot.mpc.stopping import Sighting


def wall(distance=100.0, aim=1 + 0j):
    """All that is no further than `distance` towards `aim`."""
    return Regions(np.array([[[aim.real, aim.imag]]]), np.full((1, 1), distance))


def situation_after(planner, twists, pose=(0.0, 0.0, 0.0), age=0.0, offset=(0.0, 0.0)):
    """The robot was sent `twists`, one per sample, and was seen at `pose` `age` seconds ago."""
    memory, pose = planner.stops.memory, np.array(pose, dtype=float)
    sent = np.vstack([np.zeros((memory, 3)), *twists])[-memory:]
    times = 50.0 + planner.dynamics.step * np.arange(-memory, 0)
    sighting = Sighting(50.0, Sample(50.0 - age, pose), offset, times, sent)
    return Situation.of(pose, sighting, planner.dynamics)


def afresh(planner, situation, regions=None):
    """The problem of a first plan, which has no feedback yet."""
    feedback = planner.certifier.no_feedback
    return RobotProblem(
        planner, situation, situation.state, feedback, np.zeros(0), regions or wall(), None
    )
