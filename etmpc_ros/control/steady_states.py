"""The pairs [xₛ; uₛ] at which the nominal model rests."""

import numpy as np
from scipy.linalg import null_space

from etmpc_ros.arrays import Array
from etmpc_ros.control.limits import Limits
from etmpc_ros.errors import InfeasibleError
from etmpc_ros.solvers.highs import LinearProgram

#: A steady state with this share of each limit's width to spare will do for the design.
_ROOMY = 0.1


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
    """The one nearest to the middle of the working range, or else the farthest from the limits.

    Raises:
        InfeasibleError: None lies inside the limits.
    """
    origin, directions = steady_states(nominal, drift, limits)
    nearest = origin + directions @ ((limits.middle - origin) / limits.extents**2 @ directions)
    sides = np.vstack([limits.rows, -limits.rows]) / np.tile(limits.widths, 2)[:, None]
    rooms = (
        np.concatenate([limits.upper, -limits.lower]) / np.tile(limits.widths, 2) - sides @ nearest
    )
    moves = np.abs(sides @ directions).max(axis=1) > 1e-9
    if (rooms > np.where(moves, _ROOMY, 0.0)).all():
        return nearest
    # The unknowns are a move and the least room, of which more than `_ROOMY` is not asked.
    kept = np.flatnonzero(moves | (rooms <= 0))
    matrix = np.column_stack([(sides @ directions * moves[:, None])[kept], np.ones(len(kept))])
    least, upper = np.eye(matrix.shape[1])[-1], np.append(rooms[kept], _ROOMY)
    program = LinearProgram(np.vstack([matrix, least]), np.full(len(upper), -np.inf), upper)
    optimum = program.maximize(least)
    if optimum.point[-1] <= 1e-9:
        row = int(kept[np.argmax(optimum.multipliers[:-1])]) % len(limits.rows)
        excess = max(-optimum.point[-1], 0.0) * limits.widths[row]
        raise InfeasibleError(
            f"the plant cannot rest inside the limits: its best steady state breaks "
            f"{limits.name(row)} by {excess:.3g}, before any room for the tube. Widen that limit, "
            "or check the centre of the disturbance set",
            limits.name(row),
            excess,
        )
    return nearest + directions @ optimum.point[:-1]
