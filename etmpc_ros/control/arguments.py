"""Checks the arguments of `TubeMPC`."""

import math
from numbers import Integral, Real

import numpy as np
from numpy.typing import ArrayLike

from etmpc_ros.arrays import Array, as_array
from etmpc_ros.errors import InputError
from etmpc_ros.identification.model_set import ModelSet
from etmpc_ros.sets.polytope import Polytope
from etmpc_ros.sets.zonotope import Zonotope

MAX_HORIZON = 1000


def check_sets(model: ModelSet, state_set: Polytope, input_set: Polytope) -> None:
    if not isinstance(model, ModelSet):
        raise InputError(f"model must be a ModelSet from identify, not a {type(model).__name__}")
    if model.disturbance is None:
        raise InputError(
            "the model has no disturbance set; use one from identify, or "
            "ModelSet.interval(lower, upper, disturbance=...)"
        )
    check_set(state_set, "state_set", Polytope, model.state_size)
    check_set(input_set, "input_set", Polytope, model.input_size)


def check_set(value: object, name: str, kind: type[Polytope] | type[Zonotope], size: int) -> None:
    if not isinstance(value, kind):
        raise InputError(f"{name} must be a {kind.__name__}, not a {type(value).__name__}")
    if value.dimension != size:
        raise InputError(f"{name} has {value.dimension} dimensions, but the model has {size}")


def check_initial_input(value: ArrayLike | None, input_set: Polytope) -> Array:
    shape = (input_set.dimension,)
    initial = np.zeros(shape) if value is None else as_array(value, "initial_input", shape)
    terms = np.abs(input_set.normals) @ np.abs(initial)
    if (input_set.normals @ initial > input_set.offsets + 1e-12 * terms).any():
        raise InputError(
            f"the input before the first step, {initial.tolist()}, is outside input_set; give the "
            "one that the plant has now as initial_input"
        )
    return initial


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


def as_weight(value: ArrayLike, name: str, size: int, units: Array | None = None) -> Array:
    """A positive definite matrix, from a matrix, its diagonal or a number.

    A semidefinite one gets a ridge that is too small to matter, so that the optimum is unique.
    `units` are typical sizes of what is weighted, for the entries that have no weight.
    """
    rank = np.array(value, dtype=object).ndim
    weight = as_array(value, name, (size, size)[: min(rank, 2)])
    weight = weight if rank == 2 else weight * np.eye(size)
    diagonal, squares = np.abs(np.diag(weight)), np.ones(size) if units is None else units**2
    is_weighted = diagonal > 0
    unweighted = (diagonal * squares)[is_weighted].min() if is_weighted.any() else 1.0
    diagonal = np.where(is_weighted, diagonal, unweighted / squares)
    scaled = weight / np.sqrt(diagonal) / np.sqrt(diagonal)[:, None]
    if not np.allclose(scaled, scaled.T, rtol=1e-6, atol=1e-9):
        raise InputError(f"{name} must be symmetric")
    least, *_, most = np.repeat(np.linalg.eigvalsh(scaled), 2)
    if most <= 0 or least < -1e-12 * most:
        raise InputError(
            f"{name} must be positive definite, but has the eigenvalue "
            f"{np.linalg.eigvalsh(weight)[0]:.3g}; use positive entries on the diagonal"
        )
    return (weight + weight.T) / 2 + (1e-9 if least <= 1e-14 * most else 0.0) * np.diag(diagonal)
