"""The course of a collection: rest, creep along each axis, then excite it up to its limits."""

import math
from collections.abc import Callable, Generator, Iterator, Sequence
from itertools import chain, cycle

import numpy as np
from numpy.typing import ArrayLike

from etmpc_ros.arrays import Array
from etmpc_ros.enums import StrEnum
from etmpc_ros.navigation.obstacles import Obstacles
from etmpc_ros.navigation.workspace import Workspace
from etmpc_ros.parameters import Settings
from etmpc_ros.robot.collection.guard import Geofence, Guard
from etmpc_ros.robot.collection.probes import LEAST_MOTION, CoarseModel, CollectionError, Probe
from etmpc_ros.robot.collection.record import METRES, NOISE, Record, Span, noise_of
from etmpc_ros.robot.estimation.odometry import OdometryMonitor
from etmpc_ros.robot.logs.log import Log
from etmpc_ros.robot.model.geometry import body_step, moved
from etmpc_ros.robot.model.kinematics import Mecanum
from etmpc_ros.robot.model.robot_model import Prior

_REST: Array = np.zeros(3)
_FIRST_ODOMETRY = 1.0  # s
_LEAST_ROOM = 0.05  # m
#: A collection of this many seconds has time for the whole rest and creep. A shorter one saves.
_AMPLE = 20.0
_FIRST_REST = (0.3, 1.0)  # s, at the least and with ample time
_PROBE_LENGTHS = (0.02, 0.06, 0.12)  # m, in the least room, in plenty, and with much noise
#: A probe starts with a ramp up to this speed, which is 0.25 rad/s in yaw, over this time.
_CREEP_SPEED, _CREEP_TIME = 0.0625, 1.1
_PROBE_TIME = 0.5  # s, at top speed
_STILL_FOR, _LONGEST_REST = 0.2, 1.5  # s
#: Shares of the speed limits, and the longest time at top speed, s. A quarter turn points the
#: other axis across the room. The opening is brisk, so that it reverses each axis within `_AMPLE`.
_X, _Y, _LEFT, _RIGHT = (1, 0, 0), (0, 1, 0), (0, 0, 1), (0, 0, -1)
_OPENING = ((_X, 1.5), (_LEFT, 1.5), (_Y, 0.0), (_Y, 0.0), (_RIGHT, 0.6), (_X, 1.5))
_ROUND = tuple((way, 1.5) for way in ((1, 1, 1), (1, -1, 0), _X, _LEFT, _Y, _Y, _RIGHT, _X))


class Phase(StrEnum):
    """A collection rests, probes each axis slowly, excites the robot and finishes, or it fails."""

    RESTING = "resting"
    PROBING = "probing"
    EXCITING = "exciting"
    FINISHED = "finished"
    FAILED = "failed"


class Collection:
    """Excites a robot safely: feed it odometry, and send what `tick` returns every `sample_time`.

    Commands are twists, so the wheel pattern FL + FR − RL − RR stays zero.

    Args:
        settings: The limits, `collect_duration` and `collect_radius`.
        prior: What the first, slow moves are checked against. None allows 0.5 to 1.5 times nominal.
        workspace: The corners of a convex polygon in the odometry frame, (k, 2), m.

    Attributes:
        phase: How far the collection has got.
        failure: Why the collection was given up, or None. `tick` then returns zeros.
    """

    def __init__(self, settings: Settings, prior: Prior | None, workspace: ArrayLike) -> None:
        self.phase = Phase.RESTING
        self.failure: str | None = None
        self._settings, self._prior = settings, prior
        self._workspace = Workspace(Obstacles.empty(), workspace)
        self._to_wheels = Mecanum(settings.wheel_radius, settings.wheel_separation).twist_to_wheels
        self._monitor, self._record = OdometryMonitor(settings), Record()
        self._start = self._now = math.nan
        self._elapsed = settings.sample_time
        self._ample = min(settings.collect_duration / _AMPLE, 1.0)
        self._noise = NOISE
        self._spans: list[Span] = []
        self._twists = self._run()

    @property
    def finished(self) -> bool:
        """Whether the robot is at rest, and `log` is complete."""
        return self.phase is Phase.FINISHED

    def odometry(self, now: float, stamp: float, pose: Sequence[float] | Array) -> None:
        """Take one odometry message.

        Args:
            now, stamp: When it arrived and when it was measured, s.
            pose: (x, y, yaw), in m and rad.
        """
        self._monitor.add(now, stamp, pose)
        if self._monitor.latest is not None and self.phase not in (Phase.FINISHED, Phase.FAILED):
            self._record.add_sample(self._monitor.latest)

    def tick(self, now: float) -> Array:
        """Return the wheel speeds, (4,) in rad/s, from the time `now`, s, until the next tick."""
        if self.phase in (Phase.FINISHED, Phase.FAILED):
            return np.zeros(4)
        if math.isnan(self._start):
            self._start = now
        else:
            self._elapsed = min(max(now - self._now, 0.0), self._settings.sample_time)
        self._now, twist = now, _REST
        if self._record.samples or now - self._start > _FIRST_ODOMETRY:
            self.failure = self._monitor.fault(now)
        try:
            twist = next(self._twists, _REST) if self.failure is None else _REST
        except CollectionError as error:
            self.failure = str(error)
        if self.failure is not None:
            self.phase = Phase.FAILED
        self._record.add_command(now, twist)
        return self._to_wheels @ twist

    def log(self) -> Log:
        """Return what was recorded: a row per pose, with the mean wheel speeds until the next."""
        if not self._record.samples:
            return Log(np.empty(0), np.empty((0, 3)), np.empty((0, 4)))
        return self._record.log(self._to_wheels)

    def _run(self) -> Iterator[Array]:
        rest = max(_FIRST_REST[0], _FIRST_REST[1] * self._ample)
        while len(self._record.samples) < 2 or self._now - self._start < rest - 1e-6:
            yield _REST
        poses = self._record.poses(rest)
        start = np.median(poses, axis=0)
        self._noise = noise_of(poses - start)
        fence = Geofence(self._settings, self._workspace, start)
        _check_start(fence.to_walls(start), self._settings)
        least, usual, most = _PROBE_LENGTHS
        wanted = min(usual + 0.01 * self._ample + 1.5 * self._noise, most)
        length = float(np.clip(fence.left(start) / 4, least, wanted))
        creep = min(_CREEP_TIME * self._ample, length / _CREEP_SPEED)
        self.phase, probes = Phase.PROBING, []
        for axis, way in enumerate(np.diag(length / METRES)):
            step = max(way, -way, key=lambda way: fence.left(moved(self._pose, way)))
            probes.append((yield from self._checked_probe(axis, step, creep)))
        self.phase, guard = Phase.EXCITING, Guard(self._settings, fence, self._record, probes)
        for number, (shares, cruise) in enumerate(chain(_OPENING, cycle(_ROUND))):
            if number <= len(_OPENING):
                guard.use(CoarseModel.fit(self._record, self._spans))
            # However short the collection, the first three moves give each axis its turn.
            began, end = self._now, self._now + self._time_left / max(3 - number, 1)
            top = np.multiply(shares, self._settings.max_velocity)
            for twist in self._excite(top, cruise, guard, end):
                guard.check_motion()
                yield twist
            self._spans.append((began, self._now))
            if self._time_left < 1e-6:
                break
        self.phase = Phase.FINISHED

    def _checked_probe(self, axis: int, step: Array, creep: float) -> Generator[Array, None, Probe]:
        """A glitch can spoil a probe, so one that fails is tried again on the way back."""
        probe = yield from self._probe(axis, step, creep)
        try:
            probe.check(self._prior, self._to_wheels)
        except CollectionError:
            self._spans.pop()
            probe = yield from self._probe(axis, -step, 0.0)
            probe.check(self._prior, self._to_wheels)
        return probe

    def _probe(self, axis: int, step: Array, creep: float) -> Generator[Array, None, Probe]:
        """Creep for `creep` seconds, speed up, and stop when `step` is commanded or made."""
        start, before = self._now, self._record.commanded(self._now)
        origin = np.median(self._record.poses(_STILL_FOR), axis=0)
        length, top = np.linalg.norm(METRES * step), step / _PROBE_TIME
        creeping = _CREEP_SPEED / METRES[axis] / max(creep, 1e-9)

        def goes_on(twist: Array, braking: Array) -> bool:
            asked = self._record.commanded(self._now) - before + braking / 2
            ways = body_step(origin, self._record.poses(_STILL_FOR / 2)[-2:])
            made = np.linalg.norm(METRES * ways, axis=1).min() - self._noise / 2
            return bool(made < length and (not asked.any() or abs(asked[axis]) < abs(step[axis])))

        def ceiling() -> float:
            since = self._now - start + self._settings.sample_time
            return creeping * since if since <= creep + 1e-6 else math.inf

        yield from self._move(top, goes_on, ceiling)
        stopped = self._now
        yield from self._rest()
        model = CoarseModel.fit(self._record, [(start - _STILL_FOR, self._now)])
        if np.linalg.norm(METRES * (model.gains @ step)) > LEAST_MOTION * length:
            while self._now - stopped < min(2 * model.latency, _LONGEST_REST):
                yield _REST
        self._spans.append((start - _STILL_FOR, self._now))
        return Probe.measure(self._record, axis, start - _STILL_FOR)

    def _excite(self, top: Array, cruise: float, guard: Guard, end: float) -> Iterator[Array]:
        """One move at full acceleration, the way that has more room, and as far as is safe."""
        if top[:2].any():
            top = max(top, -top, key=lambda way: guard.room_after(0.1 * way))
        heading, settling = self._pose[2], 2 * guard.latency + self._settings.sample_time
        deadline = self._now + self._ramp_time(top) + cruise

        def goes_on(twist: Array, braking: Array) -> bool:
            turn = self._pose[2] - heading + braking[2] + twist[2] * guard.latency
            return (
                self._now < deadline
                and abs(turn) < math.pi / 2 + abs(twist[2]) * self._settings.sample_time
                and end - self._now > self._ramp_time(twist) + settling + _STILL_FOR
                and guard.allows(self._now, twist, braking)
            )

        yield from self._move(top, goes_on)
        yield _REST

    def _move(
        self,
        top: Array,
        goes_on: Callable[[Array, Array], bool],
        ceiling: Callable[[], float] = lambda: math.inf,
    ) -> Iterator[Array]:
        """Speed up towards `top` while `goes_on(twist, way until at rest)`, then brake to zero.

        No entry of the twist rises above `ceiling()`.
        """
        settings = self._settings
        excess = np.abs(top / settings.max_velocity), np.abs(self._to_wheels @ top)
        top = top / max(1.0, excess[0].max(), excess[1].max() / settings.max_wheel_speed)
        ramp, level = self._ramp_time(top), 0.0

        def is_safe(share: float) -> bool:
            way = share * top * (share * ramp / 2 + settings.sample_time * 0.625)
            return share > 0 and goes_on(share * top, way)

        def faster() -> float:
            return min(level + self._elapsed / ramp, 1.0, ceiling() / float(np.abs(top).max()))

        while safe := next(filter(is_safe, (faster(), level)), 0.0):
            level = safe
            yield level * top
        while (level := level - self._elapsed / ramp) > 1e-9:
            yield level * top

    def _rest(self) -> Iterator[Array]:
        """Zeros until the robot stands still."""
        start = self._now
        yield _REST
        while self._now - start < _LONGEST_REST:
            poses = self._record.poses(_STILL_FOR)
            motion = np.linalg.norm(METRES * (poses[-1] - poses[0]))
            if self._now - start >= _STILL_FOR and motion < NOISE + self._noise:
                return
            yield _REST
        raise CollectionError(
            f"the robot still moves {_LONGEST_REST:g} s after it was told to stop. Another node "
            "commands it, it is pushed, or its odometry drifts"
        )

    def _ramp_time(self, twist: Array) -> float:
        return float(np.abs(twist / self._settings.max_accel).max())

    @property
    def _pose(self) -> Array:
        return self._record.samples[-1].pose

    @property
    def _time_left(self) -> float:
        return self._start + self._settings.collect_duration - self._now


def _check_start(to_walls: float, settings: Settings) -> None:
    if to_walls < 0:
        shape = "room for footprint to turn," if settings.footprint else "robot_radius"
        raise CollectionError(
            f"the robot starts outside the workspace, by {-to_walls:.2f} m with {shape} and "
            "safety_margin; move it inside, or set workspace"
        )
    if to_walls < _LEAST_ROOM:
        raise CollectionError(
            f"the robot starts {to_walls:.3f} m from the edge of the workspace, and probing needs "
            f"{_LEAST_ROOM:g} m; move it towards the middle"
        )
