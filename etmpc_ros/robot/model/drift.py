"""How far the odometry may stray from the floor, as the parameters bound it.

Each error is a pair, as in `noise.py`: the radius of a disc, and a half-width for the heading.
"""

import numpy as np

from etmpc_ros.arrays import Array
from etmpc_ros.parameters import Settings


def drift_rates(settings: Settings) -> Array:
    """Takes (distance, turn) to the error that they add. With no global frame, there is none.

    A turn on the spot shifts the robot as much as the same travel of its wheels in a line does.
    """
    if not settings.global_frame:
        return np.zeros((2, 2))
    shift, veer, twist = settings.odometry_drift
    return np.array([[shift, veer], [shift * settings.wheel_separation, twist]])


def fix_error(settings: Settings, jitter: Array) -> Array:
    """The error just after a fix, beyond what `safety_margin` covers.

    The fix is matched with an odometry pose, which has `jitter`.
    """
    if not settings.global_frame:
        return np.zeros(2)
    return jitter + np.array([0.0, settings.localizer_yaw_error])
