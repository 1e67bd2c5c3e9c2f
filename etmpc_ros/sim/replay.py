"""The residuals of a real log, played in a loop."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.ndimage import median_filter, uniform_filter1d

from etmpc_ros.arrays import Array, as_array
from etmpc_ros.errors import InputError

MODES = ("split", "truth", "report")
#: What comes and goes within this time, in seconds, is the fast part of a residual.
_FAST = 0.5


@dataclass(frozen=True, eq=False)
class Replay:
    """A log does not say whether a residual moved the robot or only its report, so `mode` does.

    Attributes:
        residuals: The body steps (x, y, yaw) that a model left unexplained, one row per `period`.
        mode: `truth` adds them to the motion, while the robot is commanded to move. `report` adds
            their running sum to the reported pose, without their mean, so that the loop closes.
            `split` gives the slow part to the motion and the fast part to the report.
    """

    residuals: Array
    period: float
    mode: str = "split"

    def __post_init__(self) -> None:
        object.__setattr__(self, "residuals", as_array(self.residuals, "the residuals", (None, 3)))
        if not len(self.residuals):
            raise InputError("there are no residuals to replay; give at least one row")
        if not 0 < self.period < math.inf:
            raise InputError(f"the residuals' period must be positive, but is {self.period}")
        if self.mode not in MODES:
            raise InputError(f"the replay mode is {self.mode!r}, but must be one of {MODES}")

    def slip(self, start: float, end: float) -> list[float]:
        """What is added to the true body step between two times."""
        return [b - a for a, b in zip(self._slipped(start), self._slipped(end), strict=True)]

    def jitter(self, time: float) -> Array:
        """The error of the report in the body frame. Interpolating it would average it out."""
        return self._parts[1][math.floor(time / self.period + 1e-6) % len(self.residuals)]

    def _slipped(self, time: float) -> list[float]:
        index, share = divmod(time / self.period, 1.0)
        laps, row = divmod(int(index), len(self.residuals))
        sums = self._parts[0]
        rows = zip(sums[row].tolist(), sums[row + 1].tolist(), sums[-1].tolist(), strict=True)
        return [a + share * (b - a) + laps * whole for a, b, whole in rows]

    @cached_property
    def _parts(self) -> tuple[Array, Array]:
        """The running sum of the slip, from zero to a whole lap, and the jitter of each row."""
        mean = self.residuals.mean(axis=0)
        sums = np.cumsum(self.residuals - mean, axis=0) - (self.residuals - mean)
        if self.mode == "report":
            return np.zeros((len(sums) + 1, 3)), sums - sums.mean(axis=0)
        slow = sums
        if self.mode == "split":
            # The median keeps a glitch whole, and out of the motion.
            width = min(2 * round(_FAST / self.period / 2), len(sums) - 1) | 1
            slow = median_filter(sums, size=(width, 1), mode="wrap")
            slow = uniform_filter1d(slow, width, axis=0, mode="wrap")
        drift = np.outer(np.arange(len(sums) + 1), mean)
        return np.vstack([slow, slow[0]]) - slow[0] + drift, sums - slow
