"""Scripted runs, for tests of the run log and the report that need no controller."""

import numpy as np

from etmpc_ros.parameters import Settings
from etmpc_ros.robot.executive.cycle import Cycle
from etmpc_ros.robot.run_log import RunWriter

SQUARE = np.array([[-2.0, -2.0], [2.0, -2.0], [2.0, 2.0], [-2.0, 2.0]])
RECTANGLE = (0.17, 0.16, -0.17, 0.16, -0.17, -0.16, 0.17, -0.16)


def fan(x, first=-3.0, last=3.0):
    """The floor within 1.5 m of (x, 0), between two bearings."""
    angles = np.linspace(first, last, 500)
    return np.vstack([[0, 0], 1.5 * np.column_stack([np.cos(angles), np.sin(angles)])]) + np.array(
        [x, 0]
    )


def moving(time, **fields):
    """A cycle of a robot that circles the origin at a distance of 1 m."""
    angles = 0.3 * (time + 0.1 * np.arange(5))
    poses = np.column_stack([np.cos(angles), np.sin(angles), angles])
    usual = {
        "state": "moving",
        "wheels": np.array([4.0, 8.0, 4.0, -8.0]),
        "pose": poses[0],
        "goal": np.array([0.0, 1.0, 0.0]),
        "contraction": 0.9,
        "predicted": poses,
        "tubes": np.array([0.0, 0.01, 0.02, 0.03, 0.025]),
        "residual": np.array([0.001, -0.002, 0.003]),
        "disturbance": np.array([0.004, 0.004, 0.006]),
        "slip": np.array([[0.0002, 0.0], [0.0005, 0.001]]),
        "jitter": np.array([[0.001, 0.003], [0.002, 0.004]]),
        "cycle_time": 0.002,
    }
    return Cycle(time=time, **usual | fields)


def assisted(time, share=0.0, wanted=(0.4, 0.0, 0.0), **fields):
    """A cycle in which the filter holds back a `share` of a twist. With all of it, at rest."""
    reason = (
        f"assisted: the filter holds back {share:.0%} of the wanted twist, since a wall is near"
    )
    usual = {
        "reason": reason if share else "assisted",
        "goal": None,
        "contraction": np.nan,
        "wanted": np.array(wanted),
        "allowed": (1 - share) * np.array(wanted),
        "intervention": share,
    }
    if share == 1:
        usual |= {"state": "blocked", "wheels": np.zeros(4), "pose": np.array([1.0, 0.0, 0.0])}
    return moving(time, **usual | fields)


def resting(time, state="idle", **fields):
    return Cycle(time=time, state=state, wheels=np.zeros(4), **fields)


def record(folder, cycles, obstacles=None, seen=(), **settings):
    """Write a whole run inside SQUARE, and return its path."""
    writer = RunWriter(folder, Settings(**settings))
    writer.scene(SQUARE, obstacles, None, None, seen)
    for cycle in cycles:
        writer.write(cycle)
    writer.close()
    return writer.path
