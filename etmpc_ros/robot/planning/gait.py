"""Rough figures of how a robot moves and stops, by which routes are chosen."""

import math

import numpy as np

from etmpc_ros.navigation import plane
from etmpc_ros.navigation.headings import Gait
from etmpc_ros.navigation.seen import BEARINGS, Sight
from etmpc_ros.robot.mpc.design import Design

#: The share of its acceleration with which a plan can come to rest within the horizon.
_BRAKING = 0.55
#: How many times as long a metre is taken to last if the lidar sees nothing of it, and over what
#: angle to each side it has to see, rad. Straight ahead counts most.
_BLIND, _LANE = 60.0, 0.8
_USUAL_STOP = 0.5  # m
_APART = np.abs((BEARINGS[:, None] - BEARINGS + math.pi) % math.tau - math.pi) / _LANE
_IN_LANE = np.exp(-(_APART**2)) + 3 * np.exp(-((3 * _APART) ** 2))


def gait(design: Design, sight: Sight | None) -> Gait:
    settings, rows = design.settings, design.limits.rows
    ways = plane.pairs(np.exp(1j * BEARINGS))
    # A diagonal may be a little quicker than either axis, but is not worth a turn.
    paces = np.maximum(np.abs(ways @ rows[:, :2].T).max(axis=1), min(rows[0, 0], rows[1, 1]))
    braking = _BRAKING * settings.horizon * settings.sample_time * np.array(settings.max_accel[:2])
    paces = np.maximum(paces, np.abs(ways / braking).max(axis=1))
    if sight is not None:
        paces = paces * (1.0 + _BLIND * (_IN_LANE @ sight.blind) / _IN_LANE[0].sum())
    return Gait(paces, float(np.abs(rows[:, 2]).max()), stop_length(design))


def stop_length(design: Design) -> float:
    """About how far the stop from top speed reaches, m."""
    speed, accel = design.settings.max_velocity[0], design.settings.max_accel[0]
    speed = min(speed, _BRAKING * accel * design.settings.horizon * design.dynamics.step)
    return speed * (design.stops.hold + 0.15) + speed**2 / (2 * accel)


def scale(design: Design) -> float:
    """How many times as long as usual that is. Regions, and the room that routes like, grow so."""
    return max(stop_length(design) / _USUAL_STOP, 1.0)


def least_stopping_time(design: Design) -> float:
    """From a scan until the robot is at rest, if it barely moves, s."""
    return design.stops.hold + design.stops.settling + 2 * design.dynamics.step
