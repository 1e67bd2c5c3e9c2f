"""The course of a collection: probe each axis slowly, then excite it up to its limits."""

import math
from collections.abc import Callable, Generator, Iterator, Sequence
from itertools import cycle

import numpy as np
from numpy.typing import ArrayLike

from etmpc_ros.arrays import Array
from etmpc_ros.parameters import Settings
from etmpc_ros.robot.collection.guard import Guard, Room
from etmpc_ros.robot.collection.probes import METRES, NOISE, CollectionError, Probe
from etmpc_ros.robot.collection.record import Record
from etmpc_ros.robot.geometry import body_step, moved, polygon
from etmpc_ros.robot.kinematics import Mecanum
from etmpc_ros.robot.logs.log import Log
from etmpc_ros.robot.model import Prior
from etmpc_ros.robot.odometry import OdometryMonitor

_REST: Array = np.zeros(3)
_FIRST_ODOMETRY = 1.0  # s
_LEAST_ROOM = 0.05  # m
_PROBE_LENGTHS = (0.02, 0.06)  # m, in the least room and in plenty
_PROBE_TIME = 0.5  # s, at top speed
_STILL_FOR, _LONGEST_REST = 0.2, 1.5  # s
_LONGEST_CRUISE = 1.5  # s
#: Shares of the speed limits. A quarter turn points the other axis across the room.
_MOVES = ((1, 0, 0), (0, 0, 1), (0, 1, 0), (0, 1, 0), (0, 0, 1), (1, 0, 0), (1, 1, 1), (1, -1, 0))


class Collection:
    """Feed it odometry, and send what `tick` returns every `sample_time`.

    Commands are twists, so the wheel pattern FL + FR − RL − RR stays zero.

    Attributes:
        finished: The robot is at rest, and `log` is complete.
        failure: Why the collection was given up, if it was. `tick` then returns zeros.
    """

    def __init__(self, settings: Settings, prior: Prior | None, workspace: ArrayLike) -> None:
        self.finished = False
        self.failure: str | None = None
        self._settings, self._prior, self._workspace = settings, prior, polygon(workspace)
        self._to_wheels = Mecanum(settings.wheel_radius, settings.wheel_separation).twist_to_wheels
        self._monitor, self._record = OdometryMonitor(settings), Record()
        self._start = self._now = math.nan
        self._elapsed = settings.sample_time
        self._twists = self._run()

    def odometry(self, now: float, stamp: float, pose: Sequence[float] | Array) -> None:
        """Take a message that arrived at `now`."""
        self._monitor.add(now, stamp, pose)
        if self._monitor.latest is not None and not self.finished and self.failure is None:
            self._record.add_sample(self._monitor.latest)

    def tick(self, now: float) -> Array:
        """The wheel speeds from now until the next tick."""
        if self.finished or self.failure is not None:
            return np.zeros(4)
        if math.isnan(self._start):
            self._start = now
        else:
            self._elapsed = min(max(now - self._now, 0.0), self._settings.sample_time)
        self._now, twist = now, _REST
        if self._record.samples or now - self._start > _FIRST_ODOMETRY:
            self.failure = self._monitor.fault(now)
        try:
            twist = next(self._twists) if self.failure is None else _REST
        except CollectionError as error:
            self.failure = str(error)
        except StopIteration:
            self.finished = True
        self._record.add_command(now, twist)
        return self._to_wheels @ twist

    def log(self) -> Log:
        """What was recorded, with commands and odometry paired by time."""
        if not self._record.samples:
            return Log(np.empty(0), np.empty((0, 3)), np.empty((0, 4)))
        return self._record.log(self._to_wheels)

    def _run(self) -> Iterator[Array]:
        while len(self._record.samples) < 2:
            yield _REST
        room = Room(self._settings, self._workspace, self._pose)
        _check_start(room.to_walls(self._pose))
        length = float(np.clip(room.left(self._pose) / 4, *_PROBE_LENGTHS))
        probes = []
        for axis in range(3):
            probes.append((yield from self._probe(axis, length, room)))
        guard = Guard(self._settings, room, self._record, probes)
        for number, shares in enumerate(cycle(_MOVES)):
            # However short the collection, the first three moves give each axis its turn.
            end = self._now + self._time_left / max(3 - number, 1)
            for twist in self._excite(np.multiply(shares, self._settings.max_velocity), guard, end):
                guard.check_motion()
                yield twist
            if self._time_left < 1e-6:
                return

    def _probe(self, axis: int, length: float, room: Room) -> Generator[Array, None, Probe]:
        start, origin = self._now, self._pose
        step = length / METRES * np.eye(3)[axis]
        step = max(step, -step, key=lambda way: room.left(moved(origin, way)))
        before = self._record.commanded(start)

        def goes_on(twist: Array, braking: Array) -> bool:
            asked = self._record.commanded(self._now) - before + braking / 2
            made = np.linalg.norm(METRES * body_step(origin, self._pose))
            return bool(made < length and (not asked.any() or abs(asked[axis]) < abs(step[axis])))

        yield from self._move(step / _PROBE_TIME, goes_on)
        yield from self._rest(_STILL_FOR)
        probe = Probe.measure(self._record, axis, start)
        probe.check(self._prior, self._to_wheels)
        return probe

    def _excite(self, top: Array, guard: Guard, end: float) -> Iterator[Array]:
        """One move at full acceleration, the way that has more room, and as far as is safe."""
        top = max(top, -top, key=lambda way: guard.room_after(0.1 * way))
        heading, settling = self._pose[2], 2 * guard.latency + self._settings.sample_time
        deadline = self._now + self._ramp_time(top) + _LONGEST_CRUISE

        def goes_on(twist: Array, braking: Array) -> bool:
            turn = self._pose[2] - heading + braking[2] + twist[2] * guard.latency
            return (
                self._now < deadline
                and abs(turn) < math.pi / 2 + abs(twist[2]) * self._settings.sample_time
                and end - self._now > self._ramp_time(twist) + settling + _STILL_FOR
                and guard.allows(self._now, twist, braking)
            )

        yield from self._move(top, goes_on)
        for twist in self._rest(guard.latency):
            if self._time_left < 1e-6:
                return
            yield twist

    def _move(self, top: Array, goes_on: Callable[[Array, Array], bool]) -> Iterator[Array]:
        """Speed up towards `top` while `goes_on(twist, way until at rest)`, then brake to zero."""
        settings = self._settings
        excess = np.abs(top / settings.max_velocity), np.abs(self._to_wheels @ top)
        top = top / max(1.0, excess[0].max(), excess[1].max() / settings.max_wheel_speed)
        ramp, level = self._ramp_time(top), 0.0

        def is_safe(share: float) -> bool:
            way = share * top * (share * ramp / 2 + settings.sample_time * 0.625)
            return share > 0 and goes_on(share * top, way)

        while safe := next(filter(is_safe, (min(level + self._elapsed / ramp, 1.0), level)), 0.0):
            level = safe
            yield level * top
        while (level := level - self._elapsed / ramp) > 1e-9:
            yield level * top

    def _rest(self, least: float) -> Iterator[Array]:
        """Zeros for at least `least` seconds, and until the robot stands still."""
        start = self._now
        yield _REST
        while self._now - start < _LONGEST_REST:
            samples = self._record.since(self._record.samples[-1].time - _STILL_FOR)
            motion = np.linalg.norm(METRES * (samples[-1].pose - samples[0].pose))
            if self._now - start >= least and motion < 2 * NOISE:
                return
            yield _REST

    def _ramp_time(self, twist: Array) -> float:
        return float(np.abs(twist / self._settings.max_accel).max())

    @property
    def _pose(self) -> Array:
        return self._record.samples[-1].pose

    @property
    def _time_left(self) -> float:
        return self._start + self._settings.collect_duration - self._now


def _check_start(to_walls: float) -> None:
    if to_walls < 0:
        raise CollectionError(
            f"the robot starts outside the workspace, by {-to_walls:.2f} m with robot_radius and "
            "safety_margin; move it inside, or set workspace"
        )
    if to_walls < _LEAST_ROOM:
        raise CollectionError(
            f"the robot starts {to_walls:.3f} m from the edge of the workspace, and probing needs "
            f"{_LEAST_ROOM:g} m; move it towards the middle"
        )
