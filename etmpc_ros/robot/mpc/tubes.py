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
from etmpc_ros.robot.model.dynamics import Dynamics, Load
from etmpc_ros.robot.mpc.feedback import Norms, Shares, filters, trapezoids

#: The slip is first guessed at this many times the plan's own, and then at a little more than the
#: last guess caused, until one is large enough and close.
_FIRST_GUESS, _RAISE, _CLOSE, _GUESSES = 1.4, 1.03, 1.1, 40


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


#: The slips of a `Bound`.
SPREADS = slice(0, 2)


class RoundTubes:
    """The tubes of a plan with `stages` stages.

    Attributes:
        backup: The shares for which the QP leaves room.
        choices: The shares that the tube-gain LP mixes, (2, choices, length). The first are those.
    """

    def __init__(self, dynamics: Dynamics, horizon: int, *, is_lean: bool = False) -> None:
        self._dynamics, self.stages = dynamics, horizon + 1
        self._ringing, self._smear = float(np.abs(dynamics.kernel).sum()), _smear(dynamics.kernel)
        self._rates, self._timings = dynamics.rate.ravel().tolist(), dynamics.timing.tolist()
        self._jitters = dynamics.jitter.tolist()
        self.choices = trapezoids(dynamics, is_lean=is_lean)
        self._filters, self._totals = filters(dynamics.kernel, self.choices.shape[2], self.stages)
        self.backup = self.shares(self.choices[:, 0])

    def shares(self, proposed: Array) -> Shares:
        """Any finite rows with some positive entry, as shares."""
        values = np.maximum(proposed, 0.0)
        values /= np.add.reduce(values, axis=1, keepdims=True)
        sizes = np.abs(values.dot(self._filters))
        left, untaken = sizes[:, : self.stages], sizes[:, self.stages : 2 * self.stages]
        position, heading = sizes.dot(self._totals).tolist()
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
        by_way, by_turn, yaw_by_way, yaw_by_turn = self._rates
        timing, yaw_timing = self._timings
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


def _smear(kernel: Array) -> float:
    """How many samples of turning lie between a command's heading and the one it acts at.

    Each command counts with its weight in the kernel.
    """
    made, ages = kernel.cumsum() - kernel / 2, np.arange(len(kernel))
    return float(np.abs(kernel) @ np.abs(made - (ages > ages[:, None])).sum(axis=1))
