"""What one slow move along each axis says about a robot."""

from dataclasses import dataclass

import numpy as np

from etmpc_ros.arrays import Array
from etmpc_ros.errors import EtmpcError
from etmpc_ros.robot.collection.record import Record
from etmpc_ros.robot.collection.response import METRES, NOISE, Response
from etmpc_ros.robot.model.robot_model import Prior

AXES = ("forward (x)", "sideways (y)", "spin (yaw)")
_GAIN_WITHOUT_PRIOR = (0.5, 1.5)
#: A robot that makes less than this share of a probe has not moved.
LEAST_MOTION = 0.2
#: The fit averages many poses, so this share of the noise on one step is left in its result.
_NOISE_LEFT = 0.5


class CollectionError(EtmpcError):
    """The collection cannot go on."""


@dataclass(frozen=True, eq=False)
class Probe:
    """The response to one move from rest to rest.

    Attributes:
        commanded: The distance or angle that was asked for, with its sign.
        step: The body step that followed.
        latency: The time by which the motion trailed the command, on average.
        error: How wrong `step` may be, in metres.
    """

    axis: int
    commanded: float
    step: Array
    latency: float
    error: float = NOISE

    @classmethod
    def measure(cls, record: Record, axis: int, start: float) -> "Probe":
        end = record.samples[-1].time
        response = Response.fit(record, [(start, end)])
        asked = float((record.commanded(end) - record.commanded(start))[axis]) or 1e-9
        error = max(NOISE, _NOISE_LEFT * response.noise)
        return cls(axis, asked, response.gains[:, axis] * asked, response.latency, error)

    @property
    def gain(self) -> Array:
        """The body step per unit of command."""
        return self.step / self.commanded

    def check(self, prior: Prior | None, twist_to_wheels: Array) -> None:
        """Name the likely cause if the robot did not move as the prior says."""
        axis, name = self.axis, AXES[self.axis]
        slack = self.error / (abs(self.commanded) * METRES[axis])
        shares = self.gain * METRES / METRES[axis]
        strongest = int(np.abs(shares).argmax())
        least, most = _gain_range(prior, twist_to_wheels, axis)
        if max(least - slack, LEAST_MOTION) <= shares[axis] <= most + slack and strongest == axis:
            return
        if abs(shares[strongest]) < LEAST_MOTION + slack / 2:
            raise CollectionError(f"no motion on the {name} probe: {_why_still(axis)}")
        if strongest != axis:
            raise CollectionError(
                f"swapped axes: the {name} probe moved the robot along {AXES[strongest]}; check "
                "the wheel order (FL, FR, RL, RR), each wheel's sign and the odometry's body frame"
            )
        if shares[axis] < 0:
            raise CollectionError(
                f"wrong sign: the {name} probe moved the robot the opposite way; check the wheels' "
                "signs and order (FL, FR, RL, RR), their mounting, and the odometry's axes"
            )
        raise CollectionError(
            f"wrong scale: the {name} probe moved the robot {shares[axis]:.2f} times as far as "
            f"commanded, and {least:.2f} to {most:.2f} was expected; check wheel_radius, "
            "wheel_separation, prior_file and the odometry's units"
        )


def _gain_range(prior: Prior | None, twist_to_wheels: Array, axis: int) -> tuple[float, float]:
    if prior is None:
        return _GAIN_WITHOUT_PRIOR
    ends = np.array([prior.lower[axis], prior.upper[axis]]) * twist_to_wheels[:, axis]
    return float(ends.min(axis=0).sum()), float(ends.max(axis=0).sum())


def _why_still(axis: int) -> str:
    if axis == 0:
        return (
            "the robot gets no commands or its odometry is frozen; check the command type (preset "
            "or output: Twist or TwistStamped), command_topic, the motors' power and the sensor"
        )
    return (
        "the robot drives forward only; check that it has mecanum wheels, that its driver is set "
        "up for them, and that the sensor is not frozen"
    )
