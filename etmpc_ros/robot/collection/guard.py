"""Keeps a robot inside its geofence, knowing only what its moves so far have shown."""

import math
from collections.abc import Iterator, Sequence
from itertools import product

import numpy as np

from etmpc_ros.arrays import Array
from etmpc_ros.navigation.workspace import Workspace
from etmpc_ros.parameters import Settings
from etmpc_ros.robot.collection.probes import CoarseModel, CollectionError, Probe
from etmpc_ros.robot.collection.record import METRES, NOISE, Record
from etmpc_ros.robot.model.geometry import moved
from etmpc_ros.sets.polytope import Polytope

#: The share by which a predicted way may be wrong, beside what noise did to the probes.
_GAIN_ERROR = 0.1
_LATENCY_ERROR = 0.04
#: Motion is compared with the commands over this time, and may differ by a share and a length.
_WINDOW = 0.5
_TOLERATED_SHARE = 0.3
_TOLERATED_LENGTHS: Array = np.array([0.02, 0.02, 0.04])  # real wheels slip most in yaw
#: Each end of that time is the median of this much, and so many jumps within it are left out.
_END, _JUMPS = 0.1, 2
_LEAST_JUMP = 0.012  # m


class Geofence:
    """Where a collection may take the robot: inside at any heading, and near the start."""

    def __init__(self, settings: Settings, workspace: Workspace | Polytope, start: Array) -> None:
        self._normals, self._offsets = workspace.normals, workspace.offsets - settings.clearance
        self._start, self._radius = start[:2], settings.collect_radius

    def to_walls(self, pose: Array) -> float:
        return float((self._offsets - self._normals @ pose[:2]).min())

    def left(self, pose: Array, reserve: float = 0.0) -> float:
        """The distance to the nearest bound, when the walls count as `reserve` nearer."""
        return min(self.to_walls(pose) - reserve, self._radius - math.dist(pose[:2], self._start))


class Guard:
    """Predicts from the commands where the robot will come to rest."""

    def __init__(
        self, settings: Settings, room: Geofence, record: Record, probes: Sequence[Probe]
    ) -> None:
        self._room, self._record, self._period = room, record, settings.sample_time
        gains = np.column_stack([probe.gain for probe in probes])
        lengths = METRES * [abs(probe.commanded) for probe in probes]
        latency = float(np.median([probe.latency for probe in probes]))
        self.use(CoarseModel(gains, latency, lengths, max(probe.error for probe in probes)))
        # A command goes on for this long if odometry, the collector itself or `drive` is lost.
        self._unnoticed = max(
            settings.odom_timeout, settings.command_timeout, settings.driver_timeout
        )

    def use(self, model: CoarseModel) -> None:
        """Predict with this from now on. The longer its moves were, the more it is trusted."""
        self._gains, self._noise = model.gains, model.noise
        self._errors = model.noise / np.maximum(model.lengths, NOISE)
        self._trailing, self.latency = model.latency, model.latency + _LATENCY_ERROR

    def room_after(self, step: Array) -> float:
        """The room left if the robot, now told to rest, were commanded `step`."""
        record, newest = self._record, self._record.samples[-1]
        to_come = record.commanded(newest.time + 1.0) - record.commanded(newest.time - self.latency)
        return self._room.left(moved(newest.pose, self._gains @ (to_come + step)))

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
        doubt = math.hypot(*way[:2]) * (_GAIN_ERROR + abs(way[2]) / 4) + self._error_of(way)
        reserve = math.hypot(*(self._gains @ twist)[:2]) * self._unnoticed
        left = min(self._room.left(moved(*each), reserve) for each in ways) - doubt
        return left >= min(NOISE + self._noise, self._room.left(pose))

    def check_motion(self) -> None:
        """Stop if the robot has lately not done what it was told."""
        record = self._record
        newest = record.samples[-1].time
        times, made = record.ways(newest - _WINDOW, newest)
        expected = record.commanded(times - self._trailing) @ self._gains.T
        tolerated = self._tolerated(times, expected)
        drifts = [_drift(times, errors) for errors in self._without_jumps(made, expected)]
        if np.linalg.norm(drifts / tolerated, axis=1).min() > 1.0:
            miss = np.linalg.norm(drifts, axis=1).min()
            raise CollectionError(
                f"the motion stopped following the commands: it was off by {miss:.2f} m within "
                f"{_WINDOW:g} s. The robot is blocked or pushed, its odometry is frozen, another "
                "node commands it, or max_velocity or max_accel exceeds the driver's limit"
            )

    def _tolerated(self, times: Array, expected: Array) -> Array:
        """How far the motion may drift from the expected one on each axis, in metres."""
        way = expected[-1] - expected[0]
        share = _TOLERATED_SHARE * (1.0 - _END / _WINDOW) * np.linalg.norm(METRES * way)
        # A driver spreads each step of the twist over the period, so a larger step trails more.
        earlier = self._record.commanded(times - self._trailing + self._period / 4)
        timing = np.linalg.norm(METRES * np.ptp(earlier @ self._gains.T - expected, axis=0))
        least = np.maximum(_TOLERATED_LENGTHS, _TOLERATED_LENGTHS[0] + self._noise - NOISE)
        return least + share + timing + self._error_of(way)

    def _without_jumps(self, made: Array, expected: Array) -> Iterator[Array]:
        """The errors, and again without each jump that not even a dead stop would explain."""
        errors = made - expected
        jumps, steps = np.diff(errors, axis=0), np.diff(expected, axis=0)
        sizes, lengths = (np.linalg.norm(METRES * each, axis=1) for each in (jumps, steps))
        excess = sizes - lengths - _LEAST_JUMP - self._noise
        worst = [k for k in np.argsort(excess)[-_JUMPS:] if excess[k] > 0]
        after = np.arange(len(errors))[:, None] > np.array(worst, dtype=int)
        for left_out in product((0, 1), repeat=len(worst)):
            yield errors - (after * left_out) @ jumps[worst]

    def _error_of(self, way: Array) -> float:
        """How wrong noise may have made a predicted way, in metres."""
        return float(np.linalg.norm(self._errors * METRES * way))


def _drift(times: Array, errors: Array) -> Array:
    """How far the errors moved from the start of these times to their end, in metres."""
    first, last = errors[times <= times[0] + _END], errors[times >= times[-1] - _END]
    return METRES * (np.median(last, axis=0) - np.median(first, axis=0))
