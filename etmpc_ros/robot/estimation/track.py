"""Where the next pose is expected, and how far off that a message is."""

import math
from collections import deque
from dataclasses import dataclass

from etmpc_ros.parameters import Settings
from etmpc_ros.robot.model.geometry import Pose, wrap

# Each pair is for the position and the yaw.
#: The fastest that a stock driver moves the robot, and its usual acceleration.
_TOP_SPEED, _ACCEL = (1.5, 3.5), (1.0, 3.0)
#: A miss is a jump if it is over this, and over so many times the usual miss.
_LEAST_JUMP, _USUAL_MISSES = (0.03, 0.06), 4.0
_LARGEST_RELOCALISATION = (0.125, 0.31)
#: What noise may add to a step at top speed.
_SLACK = (0.03, 0.1)
_MISSES_AVERAGED = 30
_VELOCITY_OVER = 0.2  # s
_LONGEST_GLITCH = 1.0  # s


@dataclass(frozen=True)
class Miss:
    """A message, and how it differs from the track.

    Attributes:
        pose: With continuous yaw.
        offset: The pose less the expected one.
        is_jump: Neither noise nor acceleration accounts for the offset.
        is_far: It is too long for a relocalisation, and no robot drives that fast.
        is_return: It takes back the jump that the track last followed.
    """

    time: float
    pose: Pose
    offset: Pose
    is_jump: bool = False
    is_far: bool = False
    is_return: bool = False


class Track:
    """Extrapolates the recent poses at constant velocity. Plain floats keep that quick."""

    def __init__(self, settings: Settings) -> None:
        speeds, accels = _sizes(*settings.max_velocity), _sizes(*settings.max_accel)
        self._top = [max(top, 1.5 * own) for top, own in zip(_TOP_SPEED, speeds, strict=True)]
        self._accel = [max(pair) for pair in zip(_ACCEL, accels, strict=True)]
        self._usual = [least / 2 for least in _LEAST_JUMP]
        self._poses: deque[tuple[float, Pose]] = deque(maxlen=1024)
        self._last_time = -math.inf
        self._jump: Miss | None = None

    def compare(self, time: float, pose: Pose, doubt: float) -> Miss:
        """Judge the next message, whose time may be wrong by `doubt` seconds."""
        if not self._poses:
            self._last_time = time
            return Miss(time, pose, (0.0, 0.0, 0.0))
        newest, (x, y, yaw) = self._poses[-1]
        time = max(time, self._last_time)
        period, self._last_time = time - self._last_time, time
        step = (pose[0] - x, pose[1] - y, wrap(pose[2] - yaw))
        offset = _plus(step, self._velocity(), newest - time)
        sizes, steps = _sizes(*offset), _sizes(*step)
        gates, is_far = [], False
        for i in range(2):
            noise = max(_LEAST_JUMP[i], _USUAL_MISSES * self._usual[i])
            self._usual[i] += (min(noise, sizes[i]) - self._usual[i]) / _MISSES_AVERAGED
            bend = self._accel[i] * period * (period + _VELOCITY_OVER) / 2
            reach = _SLACK[i] + self._top[i] * max(period, doubt)
            gates.append(noise + bend + self._top[i] * doubt)
            is_far |= sizes[i] > _LARGEST_RELOCALISATION[i] and steps[i] > reach
        is_jump, jump = is_far or not _is_within(offset, gates), self._jump
        is_return = (
            is_jump
            and jump is not None
            and time - jump.time < _LONGEST_GLITCH
            and _is_within(_plus(offset, jump.offset), gates)
        )
        return Miss(time, (pose[0], pose[1], yaw + step[2]), offset, is_jump, is_far, is_return)

    def follow(self, miss: Miss) -> None:
        """Go on from this message. A jump moves the whole track, so it is not taken for speed."""
        poses = self._poses
        if miss.is_jump:
            self._jump = None if miss.is_return else miss
            for _ in range(len(poses)):
                time, pose = poses.popleft()
                poses.append((time, _plus(pose, miss.offset)))
        poses.append((miss.time, miss.pose))
        while len(poses) > 2 and poses[1][0] <= miss.time - _VELOCITY_OVER:
            poses.popleft()

    def restart(self, time: float) -> None:
        """The clock went back, and the newest pose now has this time."""
        self._poses = deque([(time, self._poses[-1][1])], self._poses.maxlen)
        self._last_time, self._jump = time, None

    def _velocity(self) -> Pose:
        (start, first), (end, last) = self._poses[0], self._poses[-1]
        x, y, yaw = _plus(last, first, -1.0)
        span = max(end - start, _VELOCITY_OVER / 2)
        linear = max(span, math.hypot(x, y) / self._top[0])
        return x / linear, y / linear, yaw / max(span, abs(yaw) / self._top[1])


def _plus(pose: Pose, other: Pose, times: float = 1.0) -> Pose:
    return pose[0] + times * other[0], pose[1] + times * other[1], pose[2] + times * other[2]


def _sizes(x: float, y: float, yaw: float) -> tuple[float, float]:
    return math.hypot(x, y), abs(yaw)


def _is_within(offset: Pose, gates: list[float]) -> bool:
    distance, turn = _sizes(*offset)
    return distance <= gates[0] and turn <= gates[1]
