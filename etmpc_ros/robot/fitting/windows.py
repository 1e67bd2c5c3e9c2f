"""Sums over windows of samples in a row, in which slip adds up and jitter does not.

Slip and jitter within their bounds explain a run of residuals exactly when the sum over each window
is at most that window's slip plus twice the jitter. So windows fit the bounds, and confine the
gains far more closely than single samples do. Of all bounds that explain the residuals, `split`
takes those of the thinnest tube.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from etmpc_ros.arrays import Array
from etmpc_ros.robot.model.kinematics import PATTERNS
from etmpc_ros.robot.model.noise import SCRUB, Noise, magnitudes
from etmpc_ros.robot.model.robot_model import RobotModel
from etmpc_ros.solvers.highs import LinearProgram

_DOUBLINGS = 6
#: Of each length but the shortest, a long log gives this many windows, evenly spread.
_MOST_WINDOWS = 20_000
#: A tube holds the jitter twice, and the slip of about this many seconds.
_TAKE_BACK = 1.6
#: A log cannot show that slip ends at low speed, so this share of that at top speed stays.
_FLOOR_SHARE = 0.2
#: The share of the time in which a robot changes its speed, by all of it in a second.
_CHANGING = 0.2
#: No bound is finer than this, since a log may have no noise at all.
_FINEST = Noise(jitter=np.array([4e-4, 8e-4]), rate=np.array([0.004, 0.004]))
_WINDOWS_PER_ROUND = 40


@dataclass(frozen=True, eq=False)
class BodySteps:
    """What the wheels and the reported pose did, one row per sample. Samples may overlap.

    Attributes:
        turned, earlier: The wheels' angles, and those of as long a time one sample before, (T, 4).
        steps: The reported body steps, (T, 3).
        headings: The reported heading at mid-step.
        samples: How many sample times each lasts.
        following: The row that begins where each ends, or −1.
    """

    sample_time: float
    turned: Array
    earlier: Array
    steps: Array
    headings: Array
    samples: Array
    following: Array

    @classmethod
    def in_a_row(cls, sample_time: float, turned: Array, steps: Array) -> "BodySteps":
        """Samples of one sample time each, without a gap."""
        count, headings = len(steps), steps[:, 2].cumsum() - steps[:, 2] / 2
        earlier, following = turned[(np.arange(count) - 1).clip(0)], np.arange(1, count + 1)
        following[-1:] = -1
        return cls(sample_time, turned, earlier, steps, headings, np.ones(count), following)

    def __len__(self) -> int:
        return len(self.steps)

    def newest(self, count: int) -> "BodySteps":
        """The last `count` rows."""
        start = max(len(self) - count, 0)
        rows = {name: each[start:] for name, each in vars(self).items() if name != "sample_time"}
        return replace(self, **rows | {"following": (rows["following"] - start).clip(-1)})


@dataclass(frozen=True, eq=False)
class Windows:
    """One row per window, for one estimate of the gains.

    Attributes:
        turned, steps, samples: The sums of those of `BodySteps`.
        ways, changes: As `Noise.slip` takes them.
        across: The distance driven across the body's x axis, and across its y axis.
        patterns: The sum of the sizes of each wheel pattern's angle.
        ignored: What a dead band may have taken from the body steps.
        misses: The size of the summed residual in the fixed frame, beyond that: position, heading.
    """

    turned: Array
    steps: Array
    samples: Array
    ways: Array
    changes: Array
    across: Array
    patterns: Array
    ignored: Array
    misses: Array

    @classmethod
    def of(cls, data: BodySteps, gains: Array, noise: Noise | None = None) -> "Windows":
        """`noise` gives a dead band that `data.turned` does not account for."""
        predicted, durations = data.turned @ gains.T, data.sample_time * data.samples[:, None]
        residuals = data.steps - predicted
        fixed = (residuals[:, 0] + 1j * residuals[:, 1]) * np.exp(1j * data.headings)
        columns = {
            "turned": data.turned,
            "steps": data.steps,
            "samples": data.samples[:, None],
            "ways": magnitudes(predicted),
            "changes": magnitudes(predicted - data.earlier @ gains.T) / data.sample_time,
            "across": np.abs(predicted[:, 1::-1]),
            "patterns": np.abs(data.turned @ PATTERNS) / 4,
            "ignored": (noise or Noise()).ignored(predicted / durations) * durations,
            "misses": np.column_stack([fixed.real, fixed.imag, residuals[:, 2]]),
        }
        table = np.vstack(list(_sums(np.hstack(list(columns.values())), data.following)))
        ends = np.cumsum([column.shape[1] for column in columns.values()])
        sums = dict(zip(columns, np.hsplit(table, ends[:-1]), strict=True))
        return cls(**sums | {"misses": magnitudes(sums["misses"]) - magnitudes(sums["ignored"])})

    @classmethod
    def beyond(cls, model: RobotModel, data: BodySteps) -> "Windows":
        """For the middle of the model's set, without what its other gains may add to `misses`."""
        windows = cls.of(data, model.center, model.noise)
        doubt = magnitudes(windows.patterns @ model.pattern_gains[1].T)
        return replace(windows, misses=windows.misses - doubt)

    def allowance(self, noise: Noise) -> Array:
        """The most that slip and jitter add to `misses`."""
        return noise.slip(self.samples, self.ways, self.changes) + 2 * noise.jitter

    def are_within(self, noise: Noise) -> bool:
        return bool((self.misses <= self.allowance(noise)).all())

    def bounds(self, noise: Noise) -> Array:
        """The most that slip and jitter add to `steps`, per body axis.

        In a frame that turns, jitter does not cancel wholly. And the reported heading, by which
        the steps are rotated, leans the way driven into the other axis.
        """
        position, heading = noise.jitter.tolist()
        bounds = self.allowance(noise)[:, [0, 0, 1]] + self.ignored
        turn = self.ways[:, 1:] + heading * self.samples
        bounds[:, :2] += position * turn + heading * (self.across + heading * self.ways[:, :1] / 2)
        return bounds


def _sums(values: Array, following: Array) -> Iterator[Array]:
    """The sums over 1, 2, 3, 4, 6, 8, 12, … rows that follow each other."""
    stride = -(-len(values) // _MOST_WINDOWS) or 1
    yield values
    # A last row stands for the end of a chain. Any sum that reaches it is NaN.
    values = np.vstack([values, np.full(values.shape[1], np.nan)])
    following = np.append(following, -1)
    for _ in range(_DOUBLINGS):
        doubled, beyond = values + values[following], following[following]
        for sums in (doubled[::stride], doubled[::stride] + values[beyond[::stride]]):
            yield sums[~np.isnan(sums[:, 0])]
        values, following = doubled, beyond


def split(windows: Windows, top_speed: Array, sample_time: float, least: Noise | None) -> Noise:
    """The least bounds, no less than `least`, within which every window's residual lies.

    For the position and for the heading, that is a linear program in the four bounds.
    """
    least = _FINEST if least is None else least | _FINEST
    ones, motion = np.ones(len(windows.samples)), windows.ways @ SCRUB.T
    bounds = []
    for i, costs in enumerate(_costs(top_speed, sample_time)):
        rows = np.column_stack([2 * ones, windows.samples, motion[:, i], windows.changes[:, i]])
        lowest = np.array([least.jitter[i], least.floor[i], least.rate[i], least.timing[i]])
        bounds.append(_cheapest(costs, rows, windows.misses[:, i], lowest))
    jitter, floor, rate, timing = np.transpose(bounds)
    return replace(least, jitter=jitter, floor=floor, rate=rate, timing=timing)


def tube_size(noise: Noise, top_speed: Array, sample_time: float) -> Array:
    """About how wide a tube these bounds need at `top_speed`: position, heading."""
    bounds = np.transpose([noise.jitter, noise.floor, noise.rate, noise.timing])
    return (_costs(top_speed, sample_time) * bounds).sum(axis=1)


def _costs(top_speed: Array, sample_time: float) -> Array:
    """What a unit of jitter, floor, rate and timing adds to the tube, (2, 4)."""
    top_speed = np.maximum(top_speed, 1e-3)
    slips = np.column_stack([[1 / sample_time] * 2, SCRUB @ top_speed, _CHANGING * top_speed])
    return np.column_stack([[2.0, 2.0], _TAKE_BACK * slips])


def _cheapest(costs: Array, rows: Array, misses: Array, lowest: Array) -> Array:
    """Minimise costs·x with rows x >= misses. Few windows bind, so they are added as they fail."""
    tie = np.array([0.0, 1.0, -_FLOOR_SHARE * costs[2] / costs[1], 0.0])
    kept, lower = np.vstack([np.eye(4), tie]), np.append(lowest, 0.0)
    while True:
        program = LinearProgram(kept, lower, np.full(len(kept), np.inf))
        bounds = np.maximum(program.maximize(-costs).point, lowest)
        shares = misses / (rows @ bounds)
        failing = np.flatnonzero(shares > 1 + 1e-3)
        if not len(failing):
            return bounds * shares.max(initial=1.0)
        worst = failing[np.argsort(shares[failing])[-_WINDOWS_PER_ROUND:]]
        kept, lower = np.vstack([kept, rows[worst]]), np.append(lower, misses[worst])
