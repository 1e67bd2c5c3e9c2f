"""The robot's motion on the control grid, and how far a sample may stray from it.

A twist c moves the robot at about u = Ĝ c in its own frame, spread over later samples by the lag
kernel g. Ĝ is the middle of the identified set. The rest point is the pose plus the motion that is
commanded but not yet made, so it follows the commands as an integrator does.
"""

import cmath
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from etmpc_ros.arrays import Array
from etmpc_ros.errors import InfeasibleError
from etmpc_ros.navigation.transform import IDENTITY, Transform
from etmpc_ros.parameters import Settings
from etmpc_ros.robot.model.kinematics import PATTERN_NAMES, Mecanum
from etmpc_ros.robot.model.lag import kernel
from etmpc_ros.robot.model.noise import SCRUB, magnitudes
from etmpc_ros.robot.model.robot_model import RobotModel

#: The largest share of a command's effect that may be unknown.
_MOST_DOUBT = 0.9


@dataclass(slots=True, eq=False)
class RobotState:
    """A pose, the twists that led to it, and where they would bring it to rest.

    Attributes:
        sent: The recent twists, the newest last.
        rest, rest_heading: The rest point and its heading.
        velocity, spin: The world velocity and the turn rate of the newest twist.
    """

    position: complex
    heading: float
    sent: Array
    rest: complex
    rest_heading: float
    velocity: complex
    spin: float

    @property
    def command(self) -> Array:
        return self.sent[-1]

    def moved(self, by: Transform) -> "RobotState":
        if by == IDENTITY:
            return self
        pose = by.places(self.position), self.heading + by.yaw
        rest = by.places(self.rest), self.rest_heading + by.yaw
        return RobotState(*pose, self.sent, *rest, by.turn * self.velocity, self.spin)


class Load(NamedTuple):
    """The most that a plan asks of any sample, before the feedback that is yet to come.

    Attributes:
        slip, yaw_slip: By `Dynamics.slip`.
        way, turn: The distance driven, and the nominal angle turned.
        slant, feedback: The heading error and the feedback's speed that are known already.
    """

    slip: float
    yaw_slip: float
    way: float = 0.0
    turn: float = 0.0
    slant: float = 0.0
    feedback: float = 0.0


class Dynamics:
    """One model under one set of limits. Pairs are for the position and the heading.

    Attributes:
        gain: Ĝ.
        doubt: |(G − Ĝ) c| <= doubt @ (speed, turn rate), (2, 2).
        max_velocity, max_change: Limits on c and on its change per sample. They are lowered for
            a robot that outruns its commands, so that they bound its steady motion too.
        pending: The seconds of each past command, oldest first, that have yet to act.
        floor: How far any sample may stray, by slip and by the dead band.
        rate: What motion in any direction adds to that, by slip and by the doubt, (2, 2).
    """

    def __init__(self, model: RobotModel, settings: Settings) -> None:
        self.step, noise = settings.sample_time, model.noise
        self.to_wheels = Mecanum(settings.wheel_radius, settings.wheel_separation).twist_to_wheels
        lower, upper = model.gain_bounds(self.to_wheels)
        self.gain, radius = (upper + lower) / 2, (upper - lower) / 2
        self._unknown = radius.diagonal() / np.maximum(self.gain.diagonal(), 1e-9)
        if self._unknown.max() >= 1 or np.linalg.cond(self.gain) > 1e3:
            raise self.too_uncertain()
        self.inverse = np.linalg.inv(self.gain)
        self.to_plane = self.gain[0] + 1j * self.gain[1]
        relative, parts = radius @ np.abs(self.inverse), (slice(0, 2), slice(2, 3))
        self.doubt = np.array([[np.linalg.norm(relative[i, j], 2) for j in parts] for i in parts])
        if np.abs(np.linalg.eigvals(self.doubt)).max() > _MOST_DOUBT:
            raise self.too_uncertain()

        outrun = np.maximum(np.diag(self.gain), 1.0)
        self.max_velocity = np.array(settings.max_velocity) / outrun
        self.max_change = np.array(settings.max_accel) / outrun * self.step

        # The last weight is zero, so that there is always a previous command.
        self.kernel = np.append(kernel(model.lag, model.delay, self.step, model.damping), 0.0)
        self.pending = self.step * np.cumsum(self.kernel[:0:-1])
        newest = np.eye(len(self.pending))[-1]
        # Takes those commands to the motion that is pending, and to the newest's velocity.
        self._momentum = np.kron([self.pending, newest], self.gain)
        ignored = np.abs(self.kernel).sum() * self.step * magnitudes(noise.dead_band)
        self.jitter, self.timing = noise.jitter, noise.timing
        self.floor = noise.floor + ignored + 1e-9
        self.rate = noise.rate[:, None] * SCRUB + self.doubt
        self._per_way = magnitudes(relative.T) + SCRUB.T[[0, 0, 1]] * noise.rate

    def state(self, position: complex, heading: float, sent: Array) -> RobotState:
        recent = sent[-len(self.pending) :].ravel()
        ahead, left, turn, x, y, spin = self._momentum.dot(recent).tolist()
        rest = position + complex(ahead, left) * cmath.exp(1j * (heading + turn / 2))
        velocity = complex(x, y) * cmath.exp(1j * (heading + turn - self.step * spin / 2))
        return RobotState(position, heading, sent, rest, heading + turn, velocity, spin)

    def slip(self, steps: Array, changes: Array) -> Array:
        """How far a sample may stray, by its body step and its change of body velocity."""
        return self.floor + np.abs(steps).dot(self._per_way) + magnitudes(changes) * self.timing

    def too_uncertain(self) -> InfeasibleError:
        """The refusal of this model, which names the axis that is least known."""
        axis = int(self._unknown.argmax())
        return too_uncertain(min(float(self._unknown[axis]), 1.0), PATTERN_NAMES[axis])


def too_uncertain(share: float, axis: str = "some") -> InfeasibleError:
    return InfeasibleError(
        f"the model is too uncertain for feedback: the log did not excite {axis} motion enough, so "
        f"its gain is unknown by {share:.0%}. Collect again, with every axis excited, and identify",
        "contraction of the tube",
        share,
    )
