"""What the moves so far say about a robot: a coarse model, and a check of each axis."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from etmpc_ros.arrays import Array
from etmpc_ros.errors import EtmpcError
from etmpc_ros.robot.collection.record import METRES, NOISE, Record, Span, noise_of
from etmpc_ros.robot.model.robot_model import Prior

_LATENCIES = np.arange(0.0, 0.81, 0.02)  # s
_ROWS_PER_SPAN = 100
AXES = ("forward (x)", "sideways (y)", "spin (yaw)")
_GAIN_WITHOUT_PRIOR = (0.5, 1.5)
#: A robot that makes less than this share of a probe has not moved.
LEAST_MOTION = 0.2
#: The fit averages many poses, so this share of the noise on one step is left in its result.
_NOISE_LEFT = 0.5
_STILL = (
    "the robot gets no commands or its odometry is frozen; check the command type (preset or "
    "output: Twist or TwistStamped), command_topic, the motors' power and the sensor"
)
_FORWARD_ONLY = (
    "the robot drives forward only; check that it has mecanum wheels, that its driver is set up "
    "for them, and that the sensor is not frozen"
)


@dataclass(frozen=True, eq=False)
class CoarseModel:
    """The way made is `gains` times the way that was commanded `latency` earlier.

    Attributes:
        gains: (3, 3), zero for an axis that was not commanded.
        lengths: The longest way that each axis was commanded in one span, in metres.
        noise: What noise, and all else that this model lacks, may add to a step.
    """

    gains: Array
    latency: float
    lengths: Array
    noise: float

    @classmethod
    def fit(cls, record: Record, spans: Sequence[Span]) -> "CoarseModel":
        """Least squares on every pose, with an offset for each span, and outliers weighted down."""
        parts = [_thinned(*record.ways(*span)) for span in spans]
        times, made = (np.concatenate(each) for each in zip(*parts, strict=True))
        offsets = np.repeat(np.eye(len(parts)), [len(t) for t, _ in parts], axis=0)
        starts, ends = record.commanded(np.transpose(spans))
        asked = record.commanded(times - _LATENCIES[:, None]) - offsets @ starts
        lengths = METRES * np.abs(ends - starts).max(axis=0)
        terms = np.dstack([asked * (lengths > 0), np.tile(offsets, (len(asked), 1, 1))])
        weights, ridge = np.ones(len(times)), 1e-12 * np.eye(terms.shape[2])
        for _ in range(4):
            weighted = (terms * weights[:, None]).transpose(0, 2, 1)
            fits = np.linalg.solve(weighted @ terms + ridge, weighted @ made)
            errors = made - terms @ fits
            squares = errors**2 @ METRES**2
            best = int(np.argmin(squares @ weights))
            noise = noise_of(errors[best])
            weights = 1.0 / (1.0 + (squares[best] / noise**2) ** 2)
        return cls(fits[best, :3].T, float(_LATENCIES[best]), lengths, noise)


def _thinned(times: Array, ways: Array) -> tuple[Array, Array]:
    stride = 1 + len(times) // _ROWS_PER_SPAN
    return times[::stride], ways[::stride]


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
        model = CoarseModel.fit(record, [(start, end)])
        asked = float((record.commanded(end) - record.commanded(start))[axis]) or 1e-9
        error = max(NOISE, _NOISE_LEFT * model.noise)
        return cls(axis, asked, model.gains[:, axis] * asked, model.latency, error)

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
        least, most = _GAIN_WITHOUT_PRIOR
        if prior is not None:
            ends = np.array([prior.lower[axis], prior.upper[axis]]) * twist_to_wheels[:, axis]
            least, most = np.sort(ends, axis=0).sum(axis=1)
        if max(least - slack, LEAST_MOTION) <= shares[axis] <= most + slack and strongest == axis:
            return
        if abs(shares[strongest]) < LEAST_MOTION + slack / 2:
            cause = _FORWARD_ONLY if axis else _STILL
            raise CollectionError(f"no motion on the {name} probe: {cause}")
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
