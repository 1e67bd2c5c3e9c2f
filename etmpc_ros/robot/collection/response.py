"""A first, rough model of the robot: gains and a latency that noise and glitches do not sway."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from etmpc_ros.arrays import Array
from etmpc_ros.robot.collection.record import Record

#: Weights that turn a step into metres: yaw counts as the way that a point 0.25 m out travels.
METRES: Array = np.array([1.0, 1.0, 0.25])
#: What odometry noise may add to a step at the least, in those metres.
NOISE = 0.004
#: More than this is not taken for noise, so a robot that does as it likes cannot pass as noisy.
_MOST_NOISE = 0.05
#: Noise on a step stays within so many median deviations of a pose: four of a Gaussian's σ.
_DEVIATIONS = 6.0
_LATENCIES = np.arange(0.0, 0.81, 0.02)  # s
_ROWS_PER_SPAN = 100

Span = tuple[float, float]


def noise_of(deviations: Array) -> float:
    """What noise may add to a step, given how some poses differ from the truth."""
    x, y, yaw = np.abs(deviations * METRES).T
    deviation = max(np.median([x, y]), np.median(yaw))
    return float(np.clip(_DEVIATIONS * deviation, NOISE, _MOST_NOISE))


@dataclass(frozen=True, eq=False)
class Response:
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
    def fit(cls, record: Record, spans: Sequence[Span]) -> "Response":
        """Least squares on every pose, with an offset for each span, and outliers weighted down."""
        parts = [_thinned(*record.ways(*span)) for span in spans]
        times, made = (np.concatenate(each) for each in zip(*parts, strict=True))
        offsets = np.repeat(np.eye(len(parts)), [len(t) for t, _ in parts], axis=0)
        starts = offsets @ record.commanded_at(np.array([start for start, _ in spans]))
        asked = record.commanded_at(times - _LATENCIES[:, None]) - starts
        ends = record.commanded_at(np.array(spans))
        lengths = METRES * np.abs(ends[:, 1] - ends[:, 0]).max(axis=0)
        terms = np.dstack([asked * (lengths > 0), np.tile(offsets, (len(asked), 1, 1))])
        weights = np.ones(len(times))
        for _ in range(4):
            weighted = (terms * weights[:, None]).transpose(0, 2, 1)
            fits = np.linalg.solve(
                weighted @ terms + 1e-12 * np.eye(terms.shape[2]), weighted @ made
            )
            errors = made - terms @ fits
            squares = errors**2 @ METRES**2
            best = int(np.argmin(squares @ weights))
            noise = noise_of(errors[best])
            weights = 1.0 / (1.0 + (squares[best] / noise**2) ** 2)
        return cls(fits[best, :3].T, float(_LATENCIES[best]), lengths, noise)


def _thinned(times: Array, ways: Array) -> tuple[Array, Array]:
    stride = 1 + len(times) // _ROWS_PER_SPAN
    return times[::stride], ways[::stride]
