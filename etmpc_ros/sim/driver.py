"""The stock driver, for a robot whose wheels another simulator turns.

    twist → time-out → delay → dead band → limiter per axis → motors → wheel speeds
    wheel angles → the driver's kinematics → odometry

The odometry knows only the wheels, so it drifts where they are not as the driver believes.
"""

import cmath
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from etmpc_ros.arrays import Array, as_array
from etmpc_ros.sim.robot import SimRobot
from etmpc_ros.sim.traits import RobotTraits, rolling


class MotorDriver(SimRobot):
    """An embedded robot with perfect wheels, of which only the motors' speeds are of interest."""

    def __init__(self, traits: RobotTraits) -> None:
        super().__init__(traits)
        self.retune(traits)

    def retune(self, traits: RobotTraits) -> None:
        """Take the driver and the motors from `traits`. Wheels and floor are not modelled here."""
        self.traits = replace(
            traits, wheel_gains=(1.0,) * 4, sideways_efficiency=1.0, gains=None, odom_rate=1e-9
        )
        self._rolling = rolling(traits)

    def wheel_speeds(self, now: float) -> Array:
        """Run until `now`, s, and return the speeds, (4,) in rad/s."""
        self.advance(now)
        return self._rolling @ self.velocity


class WheelOdometry:
    """Dead reckoning along arcs, from the origin.

    Attributes:
        pose: x, y and continuous yaw, (3,), in m and rad.
        velocity: The mean twist in the body frame since the reading before, (3,).
    """

    def __init__(self, traits: RobotTraits) -> None:
        self.pose, self.velocity = np.zeros(3), np.zeros(3)
        self._to_body = np.linalg.pinv(rolling(traits))
        self._last: tuple[float, Array] | None = None

    def read(self, time: float, angles: ArrayLike) -> None:
        """Take the wheels' `angles`, (4,) in rad, at `time`, s. Old readings are ignored."""
        angles = as_array(angles, "the wheel angles", (4,))
        if self._last is not None:
            if time <= self._last[0]:
                return
            step = self._to_body @ (angles - self._last[1])
            ahead, left, turn = step.tolist()
            chord = complex(ahead, left) * np.sinc(turn / (2 * np.pi))
            chord *= cmath.exp(1j * (self.pose[2] + turn / 2))
            self.pose = self.pose + np.array([chord.real, chord.imag, turn])
            self.velocity = step / (time - self._last[0])
        self._last = time, angles
