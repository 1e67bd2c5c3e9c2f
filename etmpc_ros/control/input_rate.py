"""A limit on the input's change from one step to the next.

The state is extended by the previous input p, with p⁺ = u. The limit is then a bound on u − p,
which the tubes and the certificate treat like any other row of the limits.
"""

from dataclasses import replace

import numpy as np

from etmpc_ros.arrays import Array
from etmpc_ros.control.limits import Limits, corners, sides
from etmpc_ros.control.mismatch import Mismatch
from etmpc_ros.errors import InputError
from etmpc_ros.identification.model_set import ModelSet
from etmpc_ros.identification.slabs import Slabs
from etmpc_ros.sets.polytope import Polytope
from etmpc_ros.sets.zonotope import Zonotope


def extend_limits(limits: Limits, rate_set: Polytope) -> Limits:
    """The limits on [x; p; u]."""
    size, name = limits.state_size, "input_rate_set"
    corners(rate_set, name)
    axes, (lower, upper) = sides(rate_set, limits.extents[size:], name)
    if (lower >= 0).any() or (upper <= 0).any():
        raise InputError(
            f"{name} must have zero inside it, or no input could be held; it bounds u(t) − u(t − 1)"
        )
    inputs = axes.shape[1]
    rates = np.hstack([np.zeros((len(axes), size)), -axes, axes])
    widths = np.minimum(upper - lower, 4 * np.abs(axes) @ limits.extents[size:])
    low, high = np.hstack([limits.state_box, limits.input_box])
    return Limits(
        size + inputs,
        limits.state_rows,
        np.vstack([_skip_previous(limits.rows, size), rates]),
        np.concatenate([limits.lower, lower]),
        np.concatenate([limits.upper, upper]),
        np.concatenate([limits.widths, widths]),
        np.concatenate([limits.middle, limits.middle[size:]]),
        np.concatenate([limits.extents, limits.extents[size:]]),
        (low, high),
        rate_rows=len(axes),
    )


def extend_mismatch(mismatch: Mismatch) -> Mismatch:
    size, columns = mismatch.nominal.shape
    return Mismatch(
        np.vstack([_skip_previous(mismatch.nominal, size), _remembering(size, columns - size)]),
        _skip_previous(mismatch.coordinates, size),
        np.pad(mismatch.radii, ((0, columns - size), (0, 0))),
    )


def extend_model(model: ModelSet) -> ModelSet:
    """The same models, in which p has no effect on x and follows u exactly."""
    assert model.disturbance is not None
    size, inputs, slabs = model.state_size, model.input_size, model.slabs
    known = np.vstack([np.zeros((size, size + 2 * inputs)), _remembering(size, inputs)])
    is_free = np.pad(_skip_previous(np.ones(slabs.shape), size), ((0, inputs), (0, 0)))
    pins = Slabs.of_interval(known, known)[is_free.ravel() == 0]
    left, right = np.pad(slabs.left, ((0, 0), (0, inputs))), _skip_previous(slabs.right, size)
    disturbance = extend_set(model.disturbance, inputs)
    return ModelSet(replace(slabs, left=left, right=right) & pins, disturbance=disturbance)


def extend_set(of_states: Zonotope, inputs: int) -> Zonotope:
    """A disturbance or a noise, which leaves p alone."""
    return np.eye(of_states.dimension + inputs, of_states.dimension) @ of_states


def _remembering(size: int, inputs: int) -> Array:
    """The rows of the model that say p⁺ = u."""
    return np.eye(inputs, size + 2 * inputs, size + inputs)


def _skip_previous(rows: Array, size: int) -> Array:
    """Rows that act on [x; u], made to act on [x; p; u]."""
    return np.hstack([rows[:, :size], np.zeros_like(rows[:, size:]), rows[:, size:]])
