"""What commands that have been sent have yet to do, through the delay and the lag.

Let S be the motors' step response. Of an instant of command that is x seconds old, the share S(x)
has acted, and at any later time the share S(y) for some y >= x. So what it adds from now on lies
between the least and the greatest S(y) − S(x), and its way is at most the variation of S after x.
"""

from functools import lru_cache

import numpy as np

from etmpc_ros.arrays import Array
from etmpc_ros.robot.model.lag import Response, step_response

#: The tables' step, s. A stop allows for changes that come this much earlier or later.
RESOLUTION = 5e-4


@lru_cache(maxsize=8)
def _spans(count: int) -> Array:
    """Takes totals up to the start of each command to those over each. The last has no length."""
    return (np.eye(count, k=-1) - np.eye(count)) * (np.arange(count) < count - 1)


class PendingMotion:
    """`weights @ features` has four rows per axis of the twist.

    They are the middle and the half-width of the displacement at any later time, the length of the
    way, and the sum of all changes of speed.

    Attributes:
        peak, variation: The greatest S, and its total variation. Both are 1 without overshoot.
    """

    def __init__(self, response: Response, step: float, settling: float, oldest: float) -> None:
        self._first = -oldest - 2 * step
        ages = np.arange(self._first, 2 * settling + step, RESOLUTION)
        shares = np.append(step_response(ages, *response), 1.0)[::-1]
        above = np.maximum.accumulate(shares) - shares
        below = np.minimum.accumulate(shares) - shares
        variation = np.abs(np.diff(shares, prepend=1.0)).cumsum()
        self.peak, self.variation = float(shares.max()), float(variation[-1])
        totals = RESOLUTION * np.cumsum([(above + below) / 2, (above - below) / 2, variation], 1)
        # The slip of a sample grows with the change of speed since the sample before.
        earlier = variation[(np.arange(len(shares)) + round(step / RESOLUTION)).clip(0, len(ages))]
        self._table = np.vstack([totals, earlier])[:, ::-1].copy()

    def weights(self, ages: Array) -> Array:
        """For commands that began so long ago, oldest first, (4, k). The last has not yet acted."""
        places = (ages / RESOLUTION + (0.5 - self._first / RESOLUTION)).astype(int)
        weights = self._table.take(places, axis=1, mode="clip")
        weights[:3] = weights[:3].dot(_spans(len(ages)))
        return weights

    @staticmethod
    def features(twists: Array) -> Array:
        """(4, k, 3)."""
        features = np.empty((4, *twists.shape))
        features[:3], features[3, 0], features[3, 1:] = twists, 0.0, twists[1:] - twists[:-1]
        np.abs(features[1:], out=features[1:])
        return features
