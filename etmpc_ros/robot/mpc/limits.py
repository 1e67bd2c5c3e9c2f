"""The limits on a command, and what feedback takes from them."""

import numpy as np

from etmpc_ros.arrays import Array
from etmpc_ros.parameters import Settings
from etmpc_ros.robot.model.dynamics import Dynamics
from etmpc_ros.robot.model.noise import magnitudes

NAMES = (
    *(f"max_velocity[{axis}]" for axis in range(3)),
    *["max_wheel_speed"] * 4,
    *(f"max_accel[{axis}]" for axis in range(3)),
)
#: The rows that limit the change of the command.
CHANGES = slice(7, 10)


class CommandLimits:
    """|rows @ [c; c − previous c]| <= 1 for a twist c: three speeds, four wheels, three changes.

    Attributes:
        on_motion: The same rows, acting on u = Ĝ c and its change.
        reach: Takes feedback's speed and turn rate, and their changes, to shares of the limits.
    """

    def __init__(self, dynamics: Dynamics, settings: Settings) -> None:
        self.rows = np.zeros((len(NAMES), 6))
        self.rows[:3, :3] = np.diag(1 / dynamics.max_velocity)
        self.rows[3:7, :3] = dynamics.to_wheels / settings.max_wheel_speed
        self.rows[CHANGES, 3:] = np.diag(1 / dynamics.max_change)
        self.on_motion = self.rows @ np.kron(np.eye(2), dynamics.inverse)
        self.reach = magnitudes(self.on_motion.reshape(-1, 2, 3)).reshape(-1, 4)
        self._on_next, self._on_last = (self.rows[:, :3] + self.rows[:, 3:]).T, self.rows[:, 3:].T

    def shares(self, twists: Array) -> Array:
        """The signed share of each limit that each twist but the first takes."""
        return self.after(twists[:-1], twists[1:])

    def after(self, last: Array, twists: Array) -> Array:
        """The same for `twists` that follow `last`. The arguments broadcast."""
        return twists.dot(self._on_next) - last.dot(self._on_last)
