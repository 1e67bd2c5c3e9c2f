"""Round tubes around the planned pose, which hold at every heading.

Feedback takes each residual back in shares s[0], s[1], … that sum to 1, and leaves the part a[j]
of it in the pose j samples later. Slip w can add up from sample to sample. Jitter V enters one
residual and leaves with the next, so each filter acts on it through its differences:

    error <= w ‖a‖₁ + V ‖Δa‖₁,    Δt speed <= w + V ‖Δs‖₁,    Δt jolt <= w ‖Δs‖₁ + V ‖Δ²s‖₁.

Slip grows with the motion, and feedback is motion too. `RoundTubes.bound` closes that loop.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from etmpc_ros.arrays import Array
from etmpc_ros.errors import InfeasibleError
from etmpc_ros.robot.control.dynamics import Dynamics

#: The share of the weakest acceleration that the backup shares may take at speed, for the position
#: and the heading. They may take more if that makes them quick, s, and the pose is clean enough.
_BUDGET, _QUICK_BUDGET, _QUICK, _CLEAN = np.array([0.3, 0.4]), np.array([0.6, 0.4]), 1.0, 0.3
#: The shares of the limits on speed and acceleration at which that is judged.
_DRIVING = np.array([0.8, 0.0, 0.3])
#: The samples over which a residual is spread: at least, and as a rule at most, and at most.
_SHORTEST, _USUAL_TIME, _LONGEST = 3, 3.0, 300
#: No shares are longer.
MOST_SHARES = 2 * _LONGEST
#: The slip is first guessed at this many times the plan's own, and then at a little more than the
#: last guess caused, until one is large enough and close.
_FIRST_GUESS, _RAISE, _CLOSE, _GUESSES = 1.4, 1.03, 1.1, 40


class Norms(NamedTuple):
    """The 1-norms of one channel's filters over the stages.

    Attributes:
        left: Of a.
        taken, first, second: Of s, Δs and Δ²s, which give the command's feedback.
        made, made_first, made_second: The same after the lag, which give the wheels'.
        shaken: Of Δa, where a ends with the stages.
    """

    left: float
    taken: float
    first: float
    second: float
    made: float
    made_first: float
    made_second: float
    shaken: float


class Shares(NamedTuple):
    """Feedback for the position and for the heading, one row each.

    Attributes:
        values: s.
        left: |a| over the stages.
        untaken: The sum of the shares from each stage to the last.
    """

    values: Array
    left: Array
    untaken: Array
    norms: tuple[Norms, Norms]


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


class Bound(NamedTuple):
    """What holds in every stage of a plan. It is infinite if feedback cannot keep up.

    Attributes:
        slip, yaw_slip: w.
        slant: The error of the heading.
        efforts: The speed and the turn rate that feedback adds, and their changes per sample.
    """

    slip: float
    yaw_slip: float
    slant: float
    efforts: tuple[float, float, float, float]


class RoundTubes:
    """The tubes of a plan with `stages` stages.

    Attributes:
        backup: The shares for which the QP leaves room.
        choices: The shares that the tube-gain LP mixes, (2, choices, length). The first are those.
    """

    def __init__(self, dynamics: Dynamics, horizon: int) -> None:
        self._dynamics, self.stages = dynamics, horizon + 1
        self._ringing, self._smear = float(np.abs(dynamics.kernel).sum()), _smear(dynamics.kernel)
        self._rates, self._timings = dynamics.rate.ravel().tolist(), dynamics.timing.tolist()
        self._jitters = dynamics.jitter.tolist()
        boxes = [_choices(*each) for each in _backup_boxes(dynamics)]
        length = max(sum(pair) - 1 for channel in boxes for pair in channel)
        self.choices = np.array([[_trapezoid(*pair, length) for pair in each] for each in boxes])
        self._filters, self._totals = _filters(dynamics.kernel, length, self.stages)
        self.backup = self.shares(self.choices[:, 0])

    def shares(self, proposed: Array) -> Shares:
        """Any finite rows with some positive entry, as shares."""
        values = np.maximum(proposed, 0.0)
        values /= np.add.reduce(values, axis=1, keepdims=True)
        filters = np.abs(values.dot(self._filters))
        left, untaken = filters[:, : self.stages], filters[:, self.stages : 2 * self.stages]
        position, heading = filters.dot(self._totals).tolist()
        return Shares(values, left, untaken, (Norms(*position), Norms(*heading)))

    def bound(self, load: Load, shares: Shares) -> Bound:
        """Guess the slip, and check that the feedback against it causes no more than that."""
        slip, yaw_slip = _FIRST_GUESS * load.slip, _FIRST_GUESS * load.yaw_slip
        for _ in range(_GUESSES):
            slip, yaw_slip = _RAISE * slip, _RAISE * yaw_slip
            caused = self.caused(load, shares, slip, yaw_slip)
            if caused.slip <= slip <= _CLOSE * caused.slip and caused.yaw_slip <= yaw_slip:
                return caused
            if not caused.slip < 1.0:
                break
            slip, yaw_slip = caused[:2]
        return Bound(math.inf, math.inf, math.inf, (math.inf,) * 4)

    def caused(self, load: Load, shares: Shares, slip: Any, yaw_slip: Any) -> Bound:
        """The feedback against so much slip, and the slip that it leaves. Arrays do too."""
        step, (jitter, yaw_jitter), (s, yaw) = self._dynamics.step, self._jitters, shares.norms
        # Feedback as it is commanded, as ways per sample.
        way, jolt = slip * s.taken + jitter * s.first, slip * s.first + jitter * s.second
        turn = yaw_slip * yaw.taken + yaw_jitter * yaw.first
        yaw_jolt = yaw_slip * yaw.first + yaw_jitter * yaw.second
        efforts = way / step, turn / step, (jolt + load.turn * way) / step, yaw_jolt / step
        # Feedback as the wheels make it. A lagged command acts at another heading than was meant.
        smear = self._smear * load.turn
        made = slip * s.made + jitter * s.made_first + smear * way
        change = slip * s.made_first + jitter * s.made_second
        change = change + smear * jolt + self._ringing * load.turn * way
        turned = yaw_slip * yaw.made + yaw_jitter * yaw.made_first
        yaw_change = yaw_slip * yaw.made_first + yaw_jitter * yaw.made_second

        slant = load.slant + yaw_slip * yaw.left + yaw_jitter * yaw.shaken
        (by_way, by_turn, yaw_by_way, yaw_by_turn), (timing, yaw_timing) = (
            self._rates,
            self._timings,
        )
        rotation = slant * (load.way + made) + smear * (way + step * load.feedback)
        slip = load.slip + by_way * made + by_turn * turned + timing * change / step + rotation
        yaw_slip = load.yaw_slip + yaw_by_way * made + yaw_by_turn * turned
        return Bound(slip, yaw_slip + yaw_timing * yaw_change / step, slant, efforts)

    def efforts(self, bound: Bound, shares: Shares) -> Array:
        """`bound.efforts` per stage. Feedback for slip builds up, and the first stage has none."""
        step = self._dynamics.step
        untaken = [[bound.slip / step, 0.0, 0.0, 0.0], [0.0, bound.yaw_slip / step, 0.0, 0.0]]
        efforts = bound.efforts - shares.untaken.T.dot(untaken)
        efforts[0] = 0.0
        return efforts

    def radii(self, slips: Array, ways: Array, load: Load, bound: Bound, shares: Shares) -> Array:
        """How far the true position may be from the planned one, at the start of each stage.

        `slips` and `ways` have those of each stage, of which `load` has the greatest.
        """
        slips = slips + bound.slant * ways + (bound.slip - load.slip - bound.slant * load.way)
        radii = np.zeros(self.stages)
        radii[1:] = np.correlate(slips, shares.left[0, ::-1], "full")[: self.stages - 1]
        return radii + self._jitters[0] * shares.norms[0].shaken


def _backup_boxes(dynamics: Dynamics) -> list[tuple[int, int]]:
    """Per channel, the quickest trapezoid that keeps to the budget at top speed.

    Two boxes of n <= m samples give ‖Δs‖₁ = 2 / m and ‖Δ²s‖₁ = 4 / (n m). A model too rough for
    that speed gets the quickest that holds it still.
    """
    step, gains = dynamics.step, np.diag(dynamics.gain)
    speeds, changes = gains * dynamics.max_velocity, gains * dynamics.max_change
    steps = step * speeds * _DRIVING
    driving = dynamics.slip(steps, changes * _DRIVING)
    short, long = np.triu_indices(_LONGEST // 2 + 1)
    short, long = (each[(short > 0) & (long >= _SHORTEST)] for each in (short, long))
    weakest = step * np.array([changes[:2].min(), changes[2]])
    is_clean = (2 * dynamics.floor + 4 * dynamics.jitter)[0] * step / _QUICK < _CLEAN * weakest[0]
    is_quick = is_clean & (long[:, None] * step <= _QUICK)
    budgets = np.where(is_quick, _QUICK_BUDGET, _BUDGET) * weakest
    boxes: list[tuple[int, int]] = []
    slant = 0.0
    for i in (1, 0):  # The heading's error adds to the position's slip.
        loop = (1.0 - dynamics.timing[i] / step * 2 / long - dynamics.rate[i, i] - slant).clip(0.1)
        still, moving = (
            (2 * slip / long + 4 * dynamics.jitter[i] / (short * long)) / loop / budgets[:, i]
            for slip in (dynamics.floor[i], driving[i] + slant * steps[0])
        )
        if still.min() > 1:
            raise InfeasibleError(
                f"within max_accel, feedback would need {_LONGEST * still.min():.0f} samples to "
                f"undo one sample's disturbance, and the limit is {_LONGEST}; lengthen "
                "sample_time, raise max_accel, or use less noisy odometry",
                "max_accel",
                float(still.min() - 1),
            )
        fits = (still <= 1) & ((moving <= 1) | (long * step >= _USUAL_TIME))
        cost = short + long + _USUAL_TIME / step * (moving - 1.0).clip(0.0, 1.0) / 2
        best = int(np.where(fits, cost, np.inf).argmin())
        boxes.insert(0, (int(short[best]), int(long[best])))
        delay = sum(boxes[0]) / 2 + dynamics.pending.sum() / step
        slant = min(driving[1] / loop[best] * delay + dynamics.jitter[1], 0.3)
    return boxes


def _choices(short: int, long: int) -> list[tuple[int, int]]:
    """The backup, and boxes and trapezoids from the quickest to somewhat slower ones."""
    lengths = np.geomspace(_SHORTEST, 1.5 * long, 4).round().astype(int).tolist()
    return [(short, long), *((n, m) for m in lengths for n in (1, m // 2 + 1))]


def _trapezoid(short: int, long: int, length: int) -> Array:
    shares = np.convolve(np.ones(short), np.ones(long)) / (short * long)
    return np.pad(shares, (0, length - len(shares)))


def _smear(kernel: Array) -> float:
    """How many samples of turning lie between a command's heading and the one it acts at.

    Each command counts with its weight in the kernel.
    """
    made, ages = kernel.cumsum() - kernel / 2, np.arange(len(kernel))
    return float(np.abs(kernel) @ np.abs(made - (ages > ages[:, None])).sum(axis=1))


def _filters(kernel: Array, length: int, stages: int) -> tuple[Array, Array]:
    """Matrices that take shares to their filters, and the sizes of those to the `Norms`.

    The jitter of the first pose is in the first residual and in no earlier one. So each filter
    counts as ending with the stages.
    """
    ages = np.arange(stages + 1) - np.arange(length)[:, None]
    left = 1.0 - np.append(0.0, kernel.cumsum())[ages.clip(0, len(kernel))]
    parts = [left[:, :-1], (ages[:, :-1] <= 0) & (ages[:, -1:] > 0)]
    for shares in (np.eye(length, stages), -np.diff(left)):
        first = np.diff(shares, prepend=0.0, append=0.0)
        parts += [shares, first, np.diff(first[:, :-1], prepend=0.0, append=0.0)]
    parts.append(np.diff(left[:, :-1], append=0.0))
    owners = np.repeat([0, 8, 1, 2, 3, 4, 5, 6, 7], [part.shape[1] for part in parts])
    return np.hstack(parts), np.eye(9, 8)[owners]
