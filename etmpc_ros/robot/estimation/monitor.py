"""Checks each sample against the bounds on slip and on jitter.

The monitor keeps the interval in which the present jitter can lie, along four directions in the
plane and for the heading. A sample adds its residual, give or take its slip, and the result is cut
to the jitter's bound. If nothing is left, no slip and jitter of the model explain the sample.
"""

import cmath
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from etmpc_ros.robot.model.kinematics import PATTERNS
from etmpc_ros.robot.model.noise import SCRUB
from etmpc_ros.robot.model.robot_model import RobotModel

#: For how long poses that miss are taken for a glitch, s. After that, the robot is where they say.
PATIENCE = 0.35
_DIAGONAL = math.sqrt(0.5)
#: A disc lies within this many times its extent along the nearest of the four directions.
_CORNER = 1 / math.cos(math.pi / 8)

Pair = tuple[float, float]
Intervals = list[Pair]


class Transition(NamedTuple):
    """From one pose to the next. The fields are those of a row of `fitting.windows.BodySteps`."""

    turned: Sequence[float]
    earlier: Sequence[float]
    step: Sequence[float]
    heading: float
    samples: float


class Check(NamedTuple):
    """One sample against the model. Pairs are for the position and the heading.

    Attributes:
        residual: What the middle of the set leaves unexplained of the body step.
        slip: The least slip that explains the sample, with any jitter that is still possible.
        jitter: The least jitter that does, with any slip. Each exceeds its bound on a miss.
        doubt: The part of `slip_bound` that is due to the width of the set.
        is_news: It misses, and not by the same jump as the sample before.
        likely: The slip and the jitter of one likely split, which is no less than the least.
    """

    residual: tuple[float, float, float]
    slip: Pair
    slip_bound: Pair
    jitter: Pair
    jitter_bound: Pair
    doubt: Pair
    fits: bool
    is_news: bool
    likely: tuple[Pair, Pair]


class ModelMonitor:
    """Poses that miss are left out for a while, so that a glitch costs only its own samples.

    Attributes:
        offset: While poses miss, how far they may be from where the last one that fitted leads.
        restarts: How often poses have missed for so long that they were taken for the truth.
    """

    def __init__(self, model: RobotModel) -> None:
        self.use(model)
        self.offset: Pair | None = None
        self.restarts = 0
        self._track: Intervals | None = None
        self._rival: Intervals | None = None  # The track that begins at the newest jump.
        self._missing = 0.0
        self._likely = [0j, 0j]  # The jitter of the position and of the heading.

    def use(self, model: RobotModel) -> None:
        """Judge by `model` from now on. Plain floats keep that quick."""
        self.model, noise = model, model.noise
        # Takes the wheel angles, and those a sample earlier, to the step, its change and patterns.
        both = np.kron([[1.0, 0.0], [1.0, -1.0]], model.center)
        self._predict = np.vstack([both, np.pad(PATTERNS.T / 4, ((0, 0), (0, 4)))])
        self._has_dead_band = bool(noise.dead_band.any())
        self._radii = model.pattern_gains[1].tolist()
        self._slips = np.c_[noise.floor, noise.rate[:, None] * SCRUB, noise.timing].tolist()
        # A log shows the floor only over whole samples, and poses may come quicker.
        self._jitter: Pair = tuple((noise.jitter + noise.floor / 2).tolist())
        self._anywhere = [(-bound, bound) for bound in _spread(self._jitter)]

    def restart(self) -> None:
        """The next sample does not follow the last."""
        self._track = self._rival = self.offset = None
        self._missing = 0.0

    def check(self, transition: Transition) -> Check:
        (residual, slip, doubt), jitter = self._residual(transition), self._jitter
        shift = complex(residual[0], residual[1]) * cmath.exp(1j * transition.heading)
        x, y = shift.real, shift.imag
        moves, slips = (x, y, _DIAGONAL * (x + y), _DIAGONAL * (x - y), residual[2]), _spread(slip)
        track = _moved(self._track or self._anywhere, moves, slips)
        *least, yaw = (max(low, -high) for low, high in track)
        position, cut, is_news = max(least), _cut(track, self._anywhere), False
        if cut:
            self.restart()
            self._track = cut
        else:
            rival = self._rival and _cut(_moved(self._rival, moves, slips), self._anywhere)
            is_news, self._track, self._rival = not rival, track, rival or self._anywhere
            self._miss(transition.samples, track)
        slipped = max(position + slip[0] - jitter[0], 0.0), max(yaw + slip[1] - jitter[1], 0.0)
        jittered = max(position, 0.0), max(yaw, 0.0)
        a, b = self._split(0, shift, slip[0]), self._split(1, residual[2], slip[1])
        likely_slip = max(a[0], slipped[0]), max(b[0], slipped[1])
        likely = likely_slip, (max(a[1], jittered[0]), max(b[1], jittered[1]))
        return Check(residual, slipped, slip, jittered, jitter, doubt, bool(cut), is_news, likely)

    def _split(self, part: int, residual: complex, slip: float) -> Pair:
        """Slip and jitter share the residual and the last jitter as their bounds do."""
        error, jitter = self._likely[part] + residual, self._jitter[part]
        share = min(abs(error) / (slip + jitter + 1e-12), 1.0)
        self._likely[part] = error * share * jitter / (abs(error) + 1e-12)
        return share * slip, share * jitter

    def _residual(self, transition: Transition) -> tuple[tuple[float, float, float], Pair, Pair]:
        """The residual, how much of it need not be jitter, and the gains' part of that."""
        model, (turned, earlier, step, _, samples) = self.model, transition
        x, y, yaw, dx, dy, dyaw, *patterns = self._predict.dot((*turned, *earlier)).tolist()
        a, b, c, d = map(abs, patterns)
        unknown = [a * p + b * q + c * r + d * s for p, q, r, s in self._radii]
        doubt = math.hypot(unknown[0], unknown[1]), unknown[2]
        way, turn, period = math.hypot(x, y), abs(yaw), model.sample_time
        changes = math.hypot(dx, dy) / period, abs(dyaw) / period
        position, heading = (
            samples * floor + way * by_way + turn * by_turn + change * timing + unsure
            for (floor, by_way, by_turn, timing), change, unsure in zip(
                self._slips, changes, doubt, strict=True
            )
        )
        if self._has_dead_band:
            seconds = samples * period
            ignored = seconds * model.noise.ignored(np.array([x, y, yaw]) / seconds)
            position, heading = position + math.hypot(*ignored[:2]), heading + ignored[2]
        # The step is laid out at the reported heading.
        position += way * (self._jitter[1] + (0.0 if self.offset is None else self.offset[1]))
        return (step[0] - x, step[1] - y, step[2] - yaw), (position, heading), doubt

    def _miss(self, samples: float, track: Intervals) -> None:
        self._missing += samples * self.model.sample_time
        *centers, yaw = (abs(low + high) / 2 for low, high in track)
        self.offset = _CORNER * max(centers) + self._jitter[0], yaw + self._jitter[1]
        if self._missing >= PATIENCE:
            rival = self._rival
            self.restart()
            self._track, self.restarts = rival, self.restarts + 1


def _spread(pair: Pair) -> list[float]:
    return [pair[0]] * 4 + [pair[1]]


def _moved(track: Intervals, moves: tuple[float, ...], slips: list[float]) -> Intervals:
    return [
        (low + move - slip, high + move + slip)
        for (low, high), move, slip in zip(track, moves, slips, strict=True)
    ]


def _cut(track: Intervals, bounds: Intervals) -> Intervals | None:
    """The part within the bounds, or None if some direction has none."""
    cut = []
    for (low, high), (least, most) in zip(track, bounds, strict=True):
        if not (low <= most and high >= least):
            return None
        cut.append((max(low, least), min(high, most)))
    return cut
