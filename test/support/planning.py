"""One cycle's control problem, from a given history, without a supervisor."""

import numpy as np

from etmpc_ros.navigation.corridor import Corridor
from etmpc_ros.robot.estimation.observer import Estimate
from etmpc_ros.robot.estimation.odometry import Sample
from etmpc_ros.robot.mpc.design import RobotProblem
from etmpc_ros.robot.mpc.guidance import Guidance


def wall(distance=100.0, aim=1 + 0j):
    """All that is no further than `distance` towards `aim`."""
    return Corridor(np.array([[[aim.real, aim.imag]]]), np.full((1, 1), distance), np.zeros(1))


def estimate_after(design, twists, pose=(0.0, 0.0, 0.0), age=0.0, offset=(0.0, 0.0)):
    """The robot was sent `twists`, one per sample, and was seen at `pose` `age` seconds ago."""
    memory, pose = design.stops.memory, np.array(pose, dtype=float)
    sent = np.vstack([np.zeros((memory, 3)), *twists])[-memory:]
    times = 50.0 + design.dynamics.step * np.arange(-memory, 0)
    return Estimate(50.0, Sample(50.0 - age, pose), offset, times, sent, pose)


def afresh(design, estimate, corridor=None):
    """The problem of a first plan, which has no feedback yet."""
    state, guidance = estimate.state(design.dynamics), Guidance(corridor or wall())
    return RobotProblem(design, estimate, state, state, design.certifier.no_feedback, guidance)
