"""Checks of what a user gives to `TubeMPC`."""

import math
from numbers import Integral, Real

import numpy as np
from numpy.typing import ArrayLike

from etmpc_ros.arrays import Array, as_array
from etmpc_ros.errors import InputError
from etmpc_ros.identification.model_set import ModelSet
from etmpc_ros.sets.polytope import Polytope

MAX_HORIZON = 1000


def check_sets(model: ModelSet, state_set: Polytope, input_set: Polytope) -> None:
    if not isinstance(model, ModelSet):
        raise InputError(f"model must be a ModelSet from identify, not a {type(model).__name__}")
    if model.disturbance is None:
        raise InputError(
            "the model has no disturbance set; use one from identify, or "
            "ModelSet.interval(lower, upper, disturbance=...)"
        )
    for name, polytope, size in (
        ("state_set", state_set, model.state_size),
        ("input_set", input_set, model.input_size),
    ):
        if not isinstance(polytope, Polytope):
            raise InputError(f"{name} must be a Polytope, not a {type(polytope).__name__}")
        if polytope.dimension != size:
            raise InputError(
                f"{name} has {polytope.dimension} dimensions, but the model has {size}"
            )


def check_horizon(horizon: int) -> int:
    if isinstance(horizon, bool) or not isinstance(horizon, Integral):
        raise InputError(f"horizon must be a whole number of steps, but is {horizon!r}")
    if not 1 <= horizon <= MAX_HORIZON:
        raise InputError(f"horizon must be from 1 to {MAX_HORIZON}, but is {horizon}")
    return int(horizon)


def check_time_limit(seconds: float | None) -> float:
    if seconds is not None and not (isinstance(seconds, Real) and 0 < seconds < math.inf):
        raise InputError(f"time_limit must be a positive number of seconds, but is {seconds!r}")
    return float(seconds or 0.0)


def as_weight(value: ArrayLike, name: str, size: int) -> Array:
    """A positive definite matrix, from a matrix, its diagonal or a number.

    A semidefinite one gets a ridge that is too small to matter, so that the optimum is unique.
    """
    rank = np.array(value, dtype=object).ndim
    weight = as_array(value, name, (size, size)[: min(rank, 2)])
    weight = weight if rank == 2 else weight * np.eye(size)
    if not np.allclose(weight, weight.T, rtol=1e-6, atol=1e-12 * np.abs(weight).max()):
        raise InputError(f"{name} must be symmetric")
    least, *_, most = np.repeat(np.linalg.eigvalsh(weight), 2)
    if most <= 0 or least < -1e-12 * most:
        raise InputError(
            f"{name} must be positive definite, but has the eigenvalue {least:.3g}; use positive "
            "entries on the diagonal"
        )
    ridge = 1e-9 * most if least <= 1e-15 * most else 0.0
    return (weight + weight.T) / 2 + ridge * np.eye(size)
