"""Decides which wheel speeds reach the robot, if any. This is the `drive` node without ROS.

A source claims the robot with its first command that is not zero, and loses it by falling silent,
by sending something unusable, or by sending nothing but zeros for a while. Whenever motion ends
the robot gets zeros for `QUIET_AFTER`, and then nothing, so that a gamepad can take over.

Another publisher that has the robot is never fought: it gets the robot at once, and no source can
claim that back until the rival has gone.
"""

import math
from collections.abc import Sequence
from enum import Enum

import numpy as np

from etmpc_ros.arrays import Array
from etmpc_ros.enums import StrEnum
from etmpc_ros.robot.executive.rivals import Command, RivalMonitor


class Owner(StrEnum):
    """Who has the robot."""

    IDLE = "idle"
    STOPPED = "stopped"
    COLLECTOR = "collector"
    CONTROLLER = "controller"
    RIVAL = "rival"


_Event = Enum("_Event", "CLAIM LOSS STOP RESUME RIVAL ALONE")
QUIET_AFTER = 0.5  # s
# How long a source may rest and keep the robot, s. A collection pauses between its probes.
LONGEST_REST: dict[str, float] = {Owner.COLLECTOR: 2.0, Owner.CONTROLLER: QUIET_AFTER}


class Arbiter:
    """The command multiplexer. Times are in seconds, and wheel speeds are (4,), in rad/s.

    Args:
        max_wheel_speed: Faster commands are scaled down, which keeps their direction.
        timeout: A source that is silent for longer loses the robot.
        realised: Maps a command to the wheel speeds that the robot makes of it, (4, 4).

    Attributes:
        incident: The time and description of the last command that was cut off or changed.
        rival: The last command of another publisher that has the robot, if one has.
    """

    def __init__(self, max_wheel_speed: float, timeout: float, realised: Array) -> None:
        self.max_wheel_speed, self._timeout, self._realised = max_wheel_speed, timeout, realised
        self.incident: tuple[float, str] | None = None
        self.rival: Command | None = None
        self._rivals = RivalMonitor()
        self._state: str = Owner.IDLE
        self._wheels: Array = np.zeros(4)
        self._is_moving = False
        self._heard = self._moved = -math.inf

    @property
    def state(self) -> str:
        """`idle`, `stopped`, `rival`, or the name of the source that has the robot."""
        return str(self._state)

    def command(self, now: float, source: str, values: Sequence[float]) -> Array | None:
        """Take a command from one source.

        Args:
            now: When it arrived, s.
            source: `collector` or `controller`.
            values: The wheel speeds, (4,), in rad/s.

        Returns:
            The wheel speeds to send at once, or None to send nothing.
        """
        if (last := self._give_way(now, is_asked=any(values))) is not None:
            return last
        if len(values) != 4 or not all(map(math.isfinite, values)):
            what = "NaN or infinity" if len(values) == 4 else f"{len(values)} wheel speeds, not 4"
            self.incident = (now, f"the {source} sent {what}")
            return self._halt(now, _Event.LOSS) if self._state == source else None
        if moves := any(values):
            self._handle(_Event.CLAIM, source)
        if self._state != source:
            return None
        self._heard = now
        self._wheels, self._is_moving = self._limited(now, np.array(values, dtype=float)), moves
        if moves:
            self._moved = now
        return self._output(now)

    def tick(self, now: float) -> Array | None:
        """Return the wheel speeds to repeat `now`, or None. Call it steadily while `is_busy`."""
        if (last := self._give_way(now, is_asked=False)) is not None:
            return last
        if self._state in LONGEST_REST:
            silent = now - self._heard > self._timeout
            if silent and self._is_moving:
                self.incident = (now, f"the {self._state} fell silent while the robot moved")
                return self._halt(now, _Event.LOSS)
            if silent or (not self._is_moving and now - self._moved > LONGEST_REST[self._state]):
                self._handle(_Event.LOSS)
        return self._output(now)

    def overhear(self, now: float, command: Command) -> None:
        """Take another publisher's `command`, which came `now`. The next `tick` acts on it."""
        self._rivals.add(now, command, is_sending=self._output(now) is not None)

    def warnings(self, now: float) -> list[str]:
        """Return a line for each publisher that lacks the robot `now`, but will be in the way."""
        return self._rivals.warnings(now)

    def stop(self, now: float) -> Array:
        """Return the zeros to send `now`, and pass nothing on until `resume`."""
        return self._halt(now, _Event.STOP)

    def resume(self) -> None:
        """Let a source claim the robot again."""
        self._handle(_Event.RESUME)

    def is_busy(self, now: float) -> bool:
        """Return whether a `tick` after `now` could still send anything, or time a source out."""
        return self._state in LONGEST_REST or self._output(now) is not None

    def _handle(self, event: _Event, source: str = Owner.IDLE) -> None:
        match event, self._state:
            case _Event.STOP, _:
                self._state = Owner.STOPPED
            case _Event.CLAIM, Owner.IDLE:
                self._state = source
            case (_Event.LOSS, _) | (_Event.RESUME, Owner.STOPPED) | (_Event.ALONE, Owner.RIVAL):
                self._state = Owner.IDLE
            case _Event.RIVAL, state if state != Owner.STOPPED:
                self._state = Owner.RIVAL

    def _give_way(self, now: float, *, is_asked: bool) -> Array | None:
        """Leave the robot to a rival. One zero takes back a command that the driver may hold."""
        was_moving, source = self._is_moving, self._state
        wants_to_move = was_moving or (is_asked and source != Owner.STOPPED)
        self.rival = self._rivals.rival(now, wants_to_move=wants_to_move)
        self._handle(_Event.ALONE if self.rival is None else _Event.RIVAL)
        if self._state != Owner.RIVAL or self.rival is None:
            return None
        if source in LONGEST_REST:
            sender, topic, *_ = self.rival
            self.incident = (now, f"the {source} lost the robot to {sender} on {topic}")
        self._wheels, self._is_moving, self._moved = np.zeros(4), False, -math.inf
        return self._wheels if was_moving else None

    def _halt(self, now: float, event: _Event) -> Array:
        self._handle(event)
        self._wheels, self._is_moving, self._moved = np.zeros(4), False, now
        return self._wheels

    def _output(self, now: float) -> Array | None:
        return self._wheels if self._is_moving or now - self._moved <= QUIET_AFTER else None

    def _limited(self, now: float, wheels: Array) -> Array:
        limit, fastest = self.max_wheel_speed, float(np.abs(wheels).max())
        if fastest == 0.0:
            return wheels
        pattern = wheels / fastest  # so that nothing overflows
        allowed = limit / max(1.0, float(np.abs(self._realised @ pattern).max()))
        if fastest <= allowed:
            return wheels
        if fastest > allowed * (1 + 1e-6):
            excess = f"the {self._state} asked for more than max_wheel_speed, {limit:g} rad/s"
            self.incident = (now, f"{excess}; set the same limit on every node")
        return pattern * allowed
