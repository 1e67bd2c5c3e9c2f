"""Keeps a robot inside its room, knowing only what the probes showed."""

import math
from collections.abc import Sequence

import numpy as np

from etmpc_ros.arrays import Array
from etmpc_ros.parameters import Settings
from etmpc_ros.robot.collection.probes import METRES, NOISE, CollectionError, Probe
from etmpc_ros.robot.collection.record import Record
from etmpc_ros.robot.geometry import body_step, moved
from etmpc_ros.sets.polytope import Polytope

#: The share by which a predicted way may be wrong, beside what noise did to the probes.
_GAIN_ERROR = 0.1
_LATENCY_ERROR = 0.04
#: Motion is compared with the commands over this time, and may differ by a share and a length.
_WINDOW = 0.4
_TOLERATED_SHARE, _TOLERATED_LENGTH = 0.3, 0.02


class Room:
    """Where the robot's centre may be: near the start, and with its disc in the workspace."""

    def __init__(self, settings: Settings, workspace: Polytope, start: Array) -> None:
        self._normals = workspace.normals
        self._offsets = workspace.offsets - settings.robot_radius - settings.safety_margin
        self._start, self._radius = start[:2], settings.collect_radius

    def to_walls(self, pose: Array) -> float:
        return float((self._offsets - self._normals @ pose[:2]).min())

    def left(self, pose: Array, reserve: float = 0.0) -> float:
        """The distance to the nearest bound, when the walls count as `reserve` nearer."""
        return min(self.to_walls(pose) - reserve, self._radius - math.dist(pose[:2], self._start))


class Guard:
    """Predicts from the commands where the robot will come to rest."""

    def __init__(
        self, settings: Settings, room: Room, record: Record, probes: Sequence[Probe]
    ) -> None:
        self._room, self._record = room, record
        self._gains = np.column_stack([probe.gain for probe in probes])
        self._error = _GAIN_ERROR + NOISE / abs(probes[0].commanded)
        self.latency = float(np.median([probe.latency for probe in probes])) + _LATENCY_ERROR
        # A command goes on for this long if odometry, the collector itself or `drive` is lost.
        self._unnoticed = max(
            settings.odom_timeout, settings.command_timeout, settings.driver_timeout
        )

    def room_after(self, step: Array) -> float:
        """The room left if the robot, now at rest, were commanded `step`."""
        return self._room.left(moved(self._record.samples[-1].pose, self._gains @ step))

    def allows(self, now: float, twist: Array, braking: Array) -> bool:
        """Whether the robot may take `twist`, if it is then commanded `braking` until it stops.

        The prediction also starts from an older pose, in case the sensor has frozen since.
        """
        record = self._record
        samples = record.since(record.samples[-1].time - _WINDOW)
        end = record.commanded(now) + braking
        ways = [
            (sample.pose, self._gains @ (end - record.commanded(sample.time - self.latency)))
            for sample in (samples[0], samples[-1])
        ]
        pose, way = ways[-1]
        doubt = math.hypot(*way[:2]) * (self._error + abs(way[2]) / 4)
        reserve = math.hypot(*(self._gains @ twist)[:2]) * self._unnoticed
        left = min(self._room.left(moved(*each), reserve) for each in ways) - doubt
        return left >= min(2 * NOISE, self._room.left(pose))

    def check_motion(self) -> None:
        """Stop if the robot has lately not done what it was told."""
        record = self._record
        samples = record.since(record.samples[-1].time - _WINDOW)
        first, last = samples[0], samples[-1]
        asked = record.commanded(last.time - self.latency)
        expected = self._gains @ (asked - record.commanded(first.time - self.latency))
        step = body_step(first.pose, last.pose)
        length, miss = (np.linalg.norm(METRES * way) for way in (expected, step - expected))
        if miss > _TOLERATED_LENGTH + _TOLERATED_SHARE * length:
            raise CollectionError(
                f"the motion stopped following the commands: it was off by {miss:.2f} m within "
                f"{_WINDOW:g} s. The robot is blocked or pushed, its odometry is frozen, another "
                "node commands it, or max_velocity or max_accel exceeds the driver's limit"
            )
