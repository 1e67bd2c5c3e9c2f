"""The array type, and the one place where user input becomes an array."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from etmpc_ros.errors import InputError

Array: TypeAlias = NDArray[Any]


def as_array(
    value: ArrayLike, name: str, shape: tuple[int | None, ...], *, finite: bool = True
) -> Array:
    """Copy `value` into a float array of `shape`, in which None stands for any length."""
    try:
        array = np.array(value, dtype=float)
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must be an array of numbers: {error}") from error
    if array.shape != shape and (
        array.ndim != len(shape)
        or any(want not in (None, got) for want, got in zip(shape, array.shape, strict=True))
    ):
        wanted = ", ".join("any" if length is None else str(length) for length in shape)
        raise InputError(f"{name} must have shape ({wanted}), but has {array.shape}")
    if np.count_nonzero(np.isfinite(array) if finite else ~np.isnan(array)) < array.size:
        raise InputError(f"{name} must hold no NaN{' or infinity' if finite else ''}")
    return array


def largest(values: Array) -> float:
    """The maximum of a vector, or NaN if it holds one. On a short one, `max` takes far longer."""
    return values.item(values.argmax())  # type: ignore[no-any-return]


def within(values: Array, bounds: Array) -> bool:
    """Whether |values| <= bounds throughout. On short vectors, `all` takes far longer."""
    return bool(np.count_nonzero(np.abs(values) <= bounds) == len(values))


def column_scales(matrix: Array) -> Array:
    """The largest magnitude in each column, or one for a column of zeros."""
    scales = np.abs(matrix).max(axis=0, initial=0.0)
    return np.where(scales > 0, scales, 1.0)
