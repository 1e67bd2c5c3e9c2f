"""A driver's hand on a simulated `Drive`."""

import cmath

import numpy as np
from support.driving import HALL, Drive

from etmpc_ros.sim.gaps import shape_of


def among(world, *, has_lidar=False, resolution=0.05, **options):
    """A robot that knows `world` from its lidar, or else from a map."""
    drive = Drive(1, world=world if has_lidar else None, workspace=HALL, **options)
    if not has_lidar:
        drive.supervisor.set_map(world.grid(resolution))
    return drive


def hold(drive, twist, seconds):
    """Send a body twist, or what a function gives, before each cycle. Return the last cycle."""
    for _ in range(round(seconds / drive.settings.sample_time)):
        drive.supervisor.assist(drive.now, twist() if callable(twist) else twist)
        drive.tick()
    return drive.cycles[-1]


def push(drive, velocity, seconds, spin=0.0):
    """The same for a velocity on the floor, as a complex number."""

    def twist():
        body = velocity * cmath.exp(-1j * drive.robot.pose[2])
        return body.real, body.imag, spin

    return hold(drive, twist, seconds)


def true_twist(drive, seconds=0.5):
    """The mean over the last `seconds`, in the body frame."""
    poses = np.array(drive.poses[-1 - round(4 * seconds / drive.settings.sample_time) :])
    steps, headings = np.diff(poses, axis=0), (poses[1:, 2] + poses[:-1, 2]) / 2
    way = ((steps[:, 0] + 1j * steps[:, 1]) * np.exp(-1j * headings)).sum()
    return np.array([way.real, way.imag, steps[:, 2].sum()]) / seconds


def gaps(drive, world):
    """From the true outline to `world`, at each true pose."""
    return world.gap(drive.poses, shape_of(drive.settings))
