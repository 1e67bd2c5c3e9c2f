"""Decides when another publisher of commands has the robot.

One that commands motion has it until the robot can have come to rest. One that sends zeros is in
the way only of our own motion, and only if it streams them, or if the driver obeys it before us.
"""

import math
from collections import deque
from dataclasses import dataclass
from enum import Enum
from typing import NamedTuple

Rank = Enum("Rank", "BELOW EQUAL ABOVE")
#: The inputs of the newest stock driver. It obeys the first that has spoken within `_INPUT_HELD`.
DRIVER_INPUTS = ("manual/cmd_vel", "autonomous/cmd_vel", "cmd_vel")
_INPUT_HELD = 0.2  # s

#: No stock driver holds a command for longer, s, or brakes more gently on x, y and yaw.
_DRIVER_TIMEOUT, _BRAKING = 0.5, (0.75, 0.75, 3.0)
#: How long a command counts, s: past the next of `ros2 topic pub`, and a stop from top speed.
_SHORTEST, _LONGEST = 1.25, 2.0
#: A command of less counts as zero, m/s and rad/s.
NO_SPEED = 1e-4
#: Zeros are a stream once so many have come over so long, s, with no longer gap between two, s.
_STREAM_COUNT, _STREAM_SPAN, _STREAM_GAP = 3, 0.09, 0.35
_ZEROS_COUNT_FOR = 0.5  # s
_SLACK = 1000  # ns; DDS rounds its time stamps


class Command(NamedTuple):
    """Another publisher's command.

    Attributes:
        sender: Its node, or the nodes that it may be from, in words.
        twist: The speeds that it asks for on body x, y and yaw.
        rank: That of its topic in the driver's eyes, compared with ours.
    """

    sender: str
    topic: str
    twist: tuple[float, ...]
    rank: Rank = Rank.EQUAL

    @property
    def is_zero(self) -> bool:
        return all(abs(speed) < NO_SPEED for speed in self.twist)

    def __str__(self) -> str:
        deed = "holds the robot still with zeros" if self.is_zero else "is moving the robot"
        return f"{self.sender} {deed} on {self.topic}"


@dataclass
class _Zeros:
    """A run of zeros on one topic."""

    command: Command
    first: float
    last: float
    count: int = 0
    is_contested: bool = False

    def is_in_the_way(self, now: float) -> bool:
        if self.count >= _STREAM_COUNT and self.last - self.first >= _STREAM_SPAN:
            return now - self.last <= _STREAM_GAP
        return self.command.rank is Rank.ABOVE and now - self.last <= _INPUT_HELD


class RivalMonitor:
    """Keeps what other publishers have lately sent. Times are in seconds."""

    def __init__(self) -> None:
        self._moves: dict[str, tuple[Command, float]] = {}  # By topic, with when each expires.
        self._zeros: dict[str, _Zeros] = {}
        self._outranked: tuple[Command, float] | None = None

    def add(self, now: float, command: Command, *, is_sending: bool) -> None:
        """Take another publisher's command. `is_sending` says whether ours are going out too."""
        topic = command.topic
        if command.is_zero:
            if command.rank is not Rank.BELOW:
                self._add_zero(now, command)
        elif command.rank is Rank.BELOW and is_sending:
            self._outranked = command, now + _SHORTEST
        else:
            until = max(now + _duration(command), self._moves.get(topic, (command, now))[1])
            self._moves[topic] = command, until

    def rival(self, now: float, *, wants_to_move: bool) -> Command | None:
        """The last command of whoever has the robot `now`, if another publisher has."""
        if not (self._moves or self._zeros):
            return None
        for zeros in self._zeros.values():
            zeros.is_contested |= wants_to_move and zeros.is_in_the_way(now)
        rivals = [command for command, until in self._moves.values() if now <= until]
        rivals += [
            zeros.command
            for zeros in self._zeros.values()
            if zeros.is_contested and now - zeros.last <= _ZEROS_COUNT_FOR
        ]
        return max(rivals, key=lambda command: command.rank.value, default=None)

    def warnings(self, now: float) -> list[str]:
        """Name those who do not have the robot, but will be in the way."""
        texts = [
            f"{zeros.command}, so a goal or a collection would be stopped"
            for zeros in self._zeros.values()
            if zeros.is_in_the_way(now) and not zeros.is_contested
        ]
        if self._outranked is not None and now <= self._outranked[1]:
            sender, topic, *_ = self._outranked[0]
            texts.append(f"{sender} sends commands on {topic}, and gets the robot once we rest")
        return texts

    def _add_zero(self, now: float, command: Command) -> None:
        zeros = self._zeros.get(command.topic)
        if zeros is None or now - zeros.last > _STREAM_GAP:
            zeros = self._zeros[command.topic] = _Zeros(command, now, now)
        zeros.command, zeros.last, zeros.count = command, now, zeros.count + 1


class Echoes:
    """Tells our own messages on a topic from those of others, however alike they are.

    Before Kilted, rclpy does not say who sent a message. It does give the wall time at which DDS
    took it, and for one of ours that lies within a call to `publish`.
    """

    def __init__(self) -> None:
        self._sent: deque[tuple[int, int, tuple[float, ...]]] = deque(maxlen=256)

    def expect(self, before: int, after: int, values: tuple[float, ...]) -> None:
        """We have published `values` between these two wall times, ns."""
        self._sent.append((before, after, values))

    def is_ours(self, sent_at: int, values: tuple[float, ...]) -> bool:
        """Whether this is a message that is expected. Each is so only once.

        The values alone decide if the middleware gives no time, or if the clock was set back.
        """
        for index, (before, after, expected) in enumerate(self._sent):
            is_timely = before - _SLACK <= sent_at <= after + _SLACK
            if values == expected and (is_timely or not sent_at or after < before):
                del self._sent[index]
                return True
        return False


def _duration(command: Command) -> float:
    times = [abs(speed) / rate for speed, rate in zip(command.twist, _BRAKING, strict=True)]
    if not all(map(math.isfinite, times)):
        return _LONGEST
    return min(max(_DRIVER_TIMEOUT + max(times), _SHORTEST), _LONGEST)


def driver_inputs(topic: str) -> dict[str, Rank]:
    """The newest driver's other inputs, if it has the fully qualified `topic` as one."""
    for own, name in enumerate(DRIVER_INPUTS):
        if topic.endswith(f"/{name}"):
            return {
                topic.removesuffix(name) + other: Rank.ABOVE if index < own else Rank.BELOW
                for index, other in enumerate(DRIVER_INPUTS)
                if index != own
            }
    return {}
