"""What one slow move along each axis says about a robot."""

from dataclasses import dataclass

import numpy as np

from etmpc_ros.arrays import Array
from etmpc_ros.errors import EtmpcError
from etmpc_ros.robot.collection.record import Record
from etmpc_ros.robot.geometry import body_step
from etmpc_ros.robot.model import Prior

AXES = ("forward (x)", "sideways (y)", "spin (yaw)")
#: Weights that turn a step into metres: yaw counts as the way that a point 0.25 m out travels.
METRES: Array = np.array([1.0, 1.0, 0.25])
#: What odometry noise may add to a step, in those metres.
NOISE = 0.004
_GAIN_WITHOUT_PRIOR = (0.5, 1.5)
_LEAST_MOTION = 0.2


class CollectionError(EtmpcError):
    """The collection cannot go on."""


@dataclass(frozen=True, eq=False)
class Probe:
    """The response to one move from rest to rest.

    Attributes:
        commanded: The distance or angle that was asked for, with its sign.
        step: The body step that followed.
        latency: The time by which the motion trailed the command, on average.
    """

    axis: int
    commanded: float
    step: Array
    latency: float

    @classmethod
    def measure(cls, record: Record, axis: int, start: float) -> "Probe":
        samples = record.since(start)
        times = np.array([sample.time for sample in samples])
        steps = body_step(samples[0].pose, np.array([sample.pose for sample in samples]))
        asked = np.array([record.commanded(time)[axis] for time in times])
        asked -= asked[0]
        behind = asked / (asked[-1] or 1.0) - steps[:, axis] / (steps[-1, axis] or 1.0)
        return cls(axis, float(asked[-1]), steps[-1], max(float(behind[1:] @ np.diff(times)), 0.0))

    @property
    def gain(self) -> Array:
        """The body step per unit of command."""
        return self.step / self.commanded

    def check(self, prior: Prior | None, twist_to_wheels: Array) -> None:
        """Name the likely cause if the robot did not move as the prior says."""
        axis, name = self.axis, AXES[self.axis]
        length = abs(self.commanded) * METRES[axis]
        shares = self.gain * METRES / METRES[axis]
        strongest = int(np.abs(shares).argmax())
        least, most = _gain_range(prior, twist_to_wheels, axis)
        if least - NOISE / length <= shares[axis] <= most + NOISE / length and strongest == axis:
            return
        if abs(shares[strongest]) < _LEAST_MOTION:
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
