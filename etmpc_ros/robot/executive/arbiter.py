"""Decides which wheel speeds reach the robot, if any. This is the `drive` node without ROS.

A source claims the robot with its first command that is not zero, and loses it by falling silent,
by sending something unusable, or by sending nothing but zeros for a while. Whenever motion ends
the robot gets zeros for `QUIET_AFTER`, and then nothing, so that a gamepad can take over.
"""

import math
from collections.abc import Sequence

import numpy as np

from etmpc_ros.arrays import Array

IDLE, STOPPED, COLLECTOR, CONTROLLER = "idle", "stopped", "collector", "controller"
QUIET_AFTER = 0.5  # s
# How long a source may rest and keep the robot, s. A collection pauses between its probes.
LONGEST_REST = {COLLECTOR: 2.0, CONTROLLER: QUIET_AFTER}


class Arbiter:
    """Each method that returns wheel speeds means "send these now"; None means "send nothing".

    Attributes:
        max_wheel_speed: Faster commands are scaled down, which keeps their direction.
        incident: The time and description of the last command that was cut off or changed.
    """

    def __init__(self, max_wheel_speed: float, timeout: float, realised: Array) -> None:
        """`realised` (4, 4) maps a command to the wheel speeds that the robot makes of it."""
        self.max_wheel_speed = max_wheel_speed
        self.incident: tuple[float, str] | None = None
        self._timeout = timeout
        self._realised = realised
        self._state = IDLE
        self._wheels: Array = np.zeros(4)
        self._heard = -math.inf
        self._moved = -math.inf

    @property
    def state(self) -> str:
        """`idle`, `stopped`, or the name of the source that has the robot."""
        return self._state

    def command(self, now: float, source: str, values: Sequence[float]) -> Array | None:
        """Take one message from a source."""
        if len(values) != 4 or not all(map(math.isfinite, values)):
            what = "NaN or infinity" if len(values) == 4 else f"{len(values)} wheel speeds, not 4"
            self.incident = (now, f"the {source} sent {what}")
            return self._halt(now, IDLE) if self._state == source else None
        moves = any(values)
        if self._state == IDLE and moves:
            self._state = source
        if self._state != source:
            return None
        self._heard = now
        self._wheels = self._limited(now, np.array(values, dtype=float))
        if moves:
            self._moved = now
        return self._output(now)

    def tick(self, now: float) -> Array | None:
        """Repeat the command, or end it. Call this at a steady rate while `is_busy`."""
        if self._state in LONGEST_REST:
            silent = now - self._heard > self._timeout
            if silent and self._wheels.any():
                self.incident = (now, f"the {self._state} fell silent while the robot moved")
                return self._halt(now, IDLE)
            if silent or (not self._wheels.any() and now - self._moved > LONGEST_REST[self._state]):
                self._state = IDLE
        return self._output(now)

    def stop(self, now: float) -> Array:
        """Brake, and pass nothing on until `resume`."""
        return self._halt(now, STOPPED)

    def resume(self) -> None:
        """Let a source claim the robot again."""
        if self._state == STOPPED:
            self._state = IDLE

    def is_busy(self, now: float) -> bool:
        """Whether a `tick` could still send or change anything."""
        return self._state in LONGEST_REST or self._output(now) is not None

    def _halt(self, now: float, state: str) -> Array:
        self._state, self._wheels, self._moved = state, np.zeros(4), now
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
