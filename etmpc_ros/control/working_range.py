"""A finite box in which the plant works. It sets scales and tolerances, and never a limit.

The box is the one around X × U, unless a side lies far beyond the data and beyond what the inputs
can soon reach. Such a side says nothing of the plant's size, so it counts as open. A limit of
1e6, of 1e9 and of infinity then give the same controller.
"""

import numpy as np

from etmpc_ros.arrays import Array
from etmpc_ros.identification.model_set import ModelSet

#: The inputs' reach over this many steps is the usual size of a state, if the data's is less.
_STEPS = 10
#: A side is open if it lies this many times farther off than that.
_FAR = 12.0


def working_range(low: Array, high: Array, model: ModelSet | None) -> tuple[Array, Array]:
    """The corners of that box, from those of the box around X × U, which may be infinite."""
    home = np.clip(0.0, low, high)
    if model is None or model.disturbance is None:
        return _close(low, high, home, np.zeros(len(low)))
    samples = home[None] if model.data is None else model.data.regressors
    spread = np.abs(samples - home).max(axis=0, initial=0.0)
    x, u = slice(model.state_size), slice(model.state_size, None)
    A, B = np.hsplit(sum(model.bounds()) / 2, [model.state_size])
    pushes = model.disturbance.generators

    # An input is large if one step of it takes some state across its range.
    nearer_side = np.minimum(home - low, high - home)[x]
    ranges = np.max([nearer_side, spread[x], 10 * reach(A, pushes)], axis=0)
    ranges = np.minimum(np.where(ranges > 0, ranges, np.inf), (high - low)[x] / 2)
    effects = np.abs(B / ranges[:, None]).max(axis=0)
    usual = np.maximum(1 / np.where(effects > 0, effects, np.inf), spread[u])
    inputs = _close(low[u], high[u], home[u], usual)

    pushes = np.hstack([pushes, B * (inputs[1] - inputs[0]) / 2])
    states = _close(low[x], high[x], home[x], np.maximum(reach(A, pushes), spread[x]))
    return np.concatenate([states[0], inputs[0]]), np.concatenate([states[1], inputs[1]])


def reach(A: Array, pushes: Array, steps: int = _STEPS) -> Array:
    """How far the columns of `pushes` can move each state. Unstable modes count as marginal."""
    A = A / max(np.abs(np.linalg.eigvals(A)).max(), 1.0)
    total = np.zeros(len(A))
    for _ in range(steps):
        pushes, total = A @ pushes, total + np.abs(pushes).sum(axis=1)
    return total


def _close(low: Array, high: Array, home: Array, usual: Array) -> tuple[Array, Array]:
    """Bring each open side in to the `usual` distance, or to that of the opposite side."""
    distances = np.array([home - low, high - home])
    finite = np.where(np.isfinite(distances), distances, 0.0)
    is_known = usual > 1e-14 * finite.max(axis=0)
    is_open = np.isinf(distances) | (is_known & (distances > _FAR * usual))
    instead = np.maximum(np.where(is_open, 0.0, distances).max(axis=0), is_known * usual)
    instead[instead == 0] = 1.0
    return np.where(is_open[0], home - instead, low), np.where(is_open[1], home + instead, high)
