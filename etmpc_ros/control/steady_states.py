"""The pairs [xₛ; uₛ] at which the nominal model rests."""

import numpy as np
from scipy.linalg import null_space

from etmpc_ros.arrays import Array
from etmpc_ros.control.limits import Limits
from etmpc_ros.errors import InfeasibleError


def steady_states(nominal: Array, drift: Array, limits: Limits) -> tuple[Array, Array]:
    """An origin, and directions that are orthonormal in units of the working range.

    Raises:
        InfeasibleError: No input balances the `drift`, which is the centre of W.
    """
    extents, of_states = limits.extents, limits.extents[: limits.state_size]
    balance = (nominal - np.eye(*nominal.shape)) * extents / of_states[:, None]
    origin = np.linalg.lstsq(balance, -drift / of_states, rcond=1e-12)[0]
    miss = np.abs(balance @ origin + drift / of_states)
    if miss.max() > 1e-9:
        raise InfeasibleError(
            "no input holds the plant still against the centre of the disturbance set",
            limit="a steady state",
            excess=float((miss * of_states).max()),
        )
    return origin * extents, null_space(balance, rcond=1e-12) * extents[:, None]


def central_steady_state(nominal: Array, drift: Array, limits: Limits) -> Array:
    """The one nearest to the middle of the working range."""
    origin, directions = steady_states(nominal, drift, limits)
    return origin + directions @ ((limits.middle - origin) / limits.extents**2 @ directions)
