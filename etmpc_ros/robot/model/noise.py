"""What a robot's gains leave unexplained: slip moves the robot, and jitter only its report.

    residual[k] = slip[k] + jitter[k + 1] − jitter[k]

Slip can add up from sample to sample, and jitter cannot. Each bound is a pair: the radius of a
disc for the position, so that it holds at every heading, and a half-width for the heading.
"""

from dataclasses import dataclass, field, replace

import numpy as np

from etmpc_ros.arrays import Array

#: Takes (distance, turn) to the motion that slip grows with: a radian of turning scrubs the
#: position as 0.1 m of driving does, and a metre of driving the heading as a radian does.
SCRUB: Array = np.array([[1.0, 0.1], [1.0, 1.0]])
#: An axis that moves at this many times its dead band has a command outside it.
_CLEAR = 4.0


def _pair() -> Array:
    return np.zeros(2)


@dataclass(frozen=True, eq=False, kw_only=True)
class Noise:
    """Bounds on slip and jitter. A robot whose wheels have come to rest does not slip.

    Attributes:
        jitter: How far a reported pose may be from the true one.
        floor: Slip per sample, at any speed.
        rate: Slip per unit of motion, counted by `SCRUB`.
        timing: Slip per change of speed, s: how early or late the wheels may make that change.
        dead_band: The speeds in x, y and yaw below which a command may be ignored, (3,).
    """

    jitter: Array = field(default_factory=_pair)
    floor: Array = field(default_factory=_pair)
    rate: Array = field(default_factory=_pair)
    timing: Array = field(default_factory=_pair)
    dead_band: Array = field(default_factory=lambda: np.zeros(3))

    def slip(self, samples: Array | float, ways: Array, changes: Array) -> Array:
        """The most slip in so many samples, without the dead band.

        Args:
            ways: The distance driven and the angle turned.
            changes: By how much the velocity and the turn rate changed.
        """
        return samples * self.floor + ways @ SCRUB.T * self.rate + changes * self.timing

    def ignored(self, velocities: Array) -> Array:
        """How much of each axis of these body velocities the dead band may take."""
        return self.dead_band * (np.abs(velocities) < _CLEAR * self.dead_band)

    def __or__(self, other: "Noise") -> "Noise":
        """Bounds that hold whatever either allows."""
        return Noise(
            **{name: np.maximum(own, vars(other)[name]) for name, own in vars(self).items()}
        )

    def __rmul__(self, margin: float) -> "Noise":
        """Slip and jitter so many times as large."""
        names = ("jitter", "floor", "rate", "timing")
        return replace(self, **{name: margin * getattr(self, name) for name in names})


def magnitudes(twists: Array) -> Array:
    """Speed and turn rate, for one twist or for one per row."""
    sizes = np.abs(twists[..., 1:])
    sizes[..., 0] = np.hypot(twists[..., 0], twists[..., 1])
    return sizes
