"""Decides which wheel speeds reach the robot, if any. This is the `drive` node without ROS.

A source claims the robot with its first command that is not zero, and loses it by falling silent,
by sending something unusable, or by sending nothing but zeros for a while. Whenever motion ends
the robot gets zeros for `QUIET_AFTER`, and then nothing, so that a gamepad can take over.
"""

import math
from collections.abc import Sequence
from enum import Enum

import numpy as np

from etmpc_ros.arrays import Array
from etmpc_ros.enums import StrEnum


class Owner(StrEnum):
    """Who has the robot."""

    IDLE = "idle"
    STOPPED = "stopped"
    COLLECTOR = "collector"
    CONTROLLER = "controller"


_Event = Enum("_Event", "CLAIM LOSS STOP RESUME")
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
    """

    def __init__(self, max_wheel_speed: float, timeout: float, realised: Array) -> None:
        self.max_wheel_speed, self._timeout, self._realised = max_wheel_speed, timeout, realised
        self.incident: tuple[float, str] | None = None
        self._state: str = Owner.IDLE
        self._wheels: Array = np.zeros(4)
        self._heard = self._moved = -math.inf

    @property
    def state(self) -> str:
        """`idle`, `stopped`, or the name of the source that has the robot."""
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
        if len(values) != 4 or not all(map(math.isfinite, values)):
            what = "NaN or infinity" if len(values) == 4 else f"{len(values)} wheel speeds, not 4"
            self.incident = (now, f"the {source} sent {what}")
            return self._halt(now, _Event.LOSS) if self._state == source else None
        if moves := any(values):
            self._handle(_Event.CLAIM, source)
        if self._state != source:
            return None
        self._heard = now
        self._wheels = self._limited(now, np.array(values, dtype=float))
        if moves:
            self._moved = now
        return self._output(now)

    def tick(self, now: float) -> Array | None:
        """Return the wheel speeds to repeat `now`, or None. Call it steadily while `is_busy`."""
        if self._state in LONGEST_REST:
            silent = now - self._heard > self._timeout
            if silent and self._wheels.any():
                self.incident = (now, f"the {self._state} fell silent while the robot moved")
                return self._halt(now, _Event.LOSS)
            if silent or (not self._wheels.any() and now - self._moved > LONGEST_REST[self._state]):
                self._handle(_Event.LOSS)
        return self._output(now)

    def stop(self, now: float) -> Array:
        """Return the zeros to send `now`, and pass nothing on until `resume`."""
        return self._halt(now, _Event.STOP)

    def resume(self) -> None:
        """Let a source claim the robot again."""
        self._handle(_Event.RESUME)

    def is_busy(self, now: float) -> bool:
        """Return whether a `tick` after `now` could still send or change anything."""
        return self._state in LONGEST_REST or self._output(now) is not None

    def _handle(self, event: _Event, source: str = Owner.IDLE) -> None:
        match event, self._state:
            case _Event.STOP, _:
                self._state = Owner.STOPPED
            case _Event.CLAIM, Owner.IDLE:
                self._state = source
            case (_Event.LOSS, _) | (_Event.RESUME, Owner.STOPPED):
                self._state = Owner.IDLE

    def _halt(self, now: float, event: _Event) -> Array:
        self._handle(event)
        self._wheels, self._moved = np.zeros(4), now
        return self._wheels

    def _output(self, now: float) -> Array | None:
        return self._wheels if self._wheels.any() or now - self._moved <= QUIET_AFTER else None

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
