"""Where a plan ends: near a steady state that the QP chooses (Limon et al., 2008)."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import null_space, solve_discrete_lyapunov

from etmpc_ros.arrays import Array
from etmpc_ros.control.limits import Limits
from etmpc_ros.control.tubes import Tubes
from etmpc_ros.errors import InfeasibleError


@dataclass(frozen=True, eq=False)
class Terminal:
    """The paper's terminal set, gain and cost, for the distance δ from a steady state.

    Under u = uₛ + gain δ the set {|F δ| <= c shape} is invariant for every c >= 0, and δᵀ cost δ
    falls by exactly the stage cost. The QP picks c so that the set meets the tightened limits.

    Attributes:
        origin, directions: The steady states [xₛ; uₛ] are origin + directions @ anything.
        idle: Picks out the part of uₛ that has no effect on the nominal state.
    """

    gain: Array
    cost: Array
    shape: Array
    origin: Array
    directions: Array
    idle: Array

    @classmethod
    def of(
        cls, tubes: Tubes, limits: Limits, state_weight: Array, input_weight: Array
    ) -> "Terminal":
        assert tubes.shape is not None
        size, nominal, extents = limits.state_size, tubes.mismatch.nominal, limits.extents
        stage = state_weight + tubes.gain.T @ input_weight @ tubes.gain
        cost = solve_discrete_lyapunov(tubes.closed_loop.T, stage)
        balance = (nominal - np.eye(*nominal.shape)) * extents / extents[:size, None]
        drift = tubes.drift / extents[:size]
        origin = np.linalg.lstsq(balance, -drift, rcond=1e-12)[0]
        if np.abs(balance @ origin + drift).max() > 1e-9:
            raise InfeasibleError(
                "no input holds the plant still against the centre of the disturbance set",
                limit="a steady state",
                excess=float(np.abs((balance @ origin + drift) * extents[:size]).max()),
            )
        directions = null_space(balance, rcond=1e-12) * extents[:, None]
        idle = null_space(balance[:, size:], rcond=1e-9) * extents[size:, None]
        return cls(
            tubes.gain,
            (cost + cost.T) / 2,
            tubes.shape,
            origin * extents,
            directions,
            idle @ np.linalg.solve(idle.T @ input_weight @ idle, idle.T @ input_weight),
        )
