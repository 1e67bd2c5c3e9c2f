"""Ranges of a model set along chosen directions, and the pruning that they allow."""

from collections.abc import Generator
from dataclasses import dataclass, replace
from typing import TypeAlias, TypeVar

import numpy as np

from etmpc_ros import progress
from etmpc_ros.arrays import Array, column_scales
from etmpc_ros.errors import SolverError
from etmpc_ros.identification.slabs import Slabs
from etmpc_ros.sets.polytope import linked_columns
from etmpc_ros.solvers.support import SupportProgram, independent_rows

T = TypeVar("T")

#: A computation that pauses after each piece of work, so that a caller can spread it over time.
Work: TypeAlias = Generator[None, None, T]

#: Pruning costs more than it saves below this many constraints, in all or for each range that it
#: has to measure.
_FEW, _FEW_PER_RANGE = 400, 10


def finish(work: Work[T]) -> T:
    """Run `work` to its end, and show its progress if that takes long."""
    with progress.shown("setting up"):
        while True:
            try:
                next(work)
            except StopIteration as done:
                return done.value
            progress.advance()


@dataclass(frozen=True, eq=False)
class Ranges:
    """Outer bounds lower[j, i] <= left[j]ᵀ θ right[i] <= upper[j, i] over a model set.

    Attributes:
        mean: The mean of the models that attain the bounds, and so a model of the set.
        binding: Which of the set's constraints prove the bounds.
    """

    lower: Array
    upper: Array
    mean: Array
    binding: Array


def measure(slabs: Slabs, left: Array, right: Array) -> Work[Ranges]:
    """Solve one linear program per bound, pausing after each.

    Rows of θ that no constraint links are measured apart, in far smaller programs.
    """
    lower, upper = np.zeros((2, len(left), len(right)))
    mean, binding = np.zeros(slabs.shape), np.zeros(len(slabs), dtype=bool)
    for rows in linked_columns(np.vstack([slabs.left, left])):
        own, asked = (np.flatnonzero(each[:, rows].any(axis=1)) for each in (slabs.left, left))
        if len(asked):
            part = replace(slabs, left=slabs.left[:, rows])[own]
            found = yield from _measure_linked(part, left[asked][:, rows], right)
            lower[asked], upper[asked] = found.lower, found.upper
            mean[rows], binding[own] = found.mean, found.binding
    return Ranges(lower, upper, mean, binding)


def hull(slabs: Slabs) -> Work[Ranges]:
    """The range of each entry of θ."""
    return measure(slabs, *map(np.eye, slabs.shape))


def is_empty(slabs: Slabs) -> bool:
    """Whether no θ meets the constraints."""
    return slabs.program().maximize(np.zeros(slabs.shape).ravel()).value == -np.inf


def _measure_linked(slabs: Slabs, left: Array, right: Array) -> Work[Ranges]:
    program = slabs.program(SupportProgram)
    bounds = np.empty((2, len(left), len(right)))
    total = np.zeros(slabs.shape)
    binding = np.zeros(len(slabs), dtype=bool)
    for side, j, i in np.ndindex(bounds.shape):
        sign = 1.0 if side else -1.0
        yield
        optimum = program.maximize(sign * (left[j, :, None] * right[i]).ravel())
        if optimum.value == -np.inf:
            raise SolverError(
                "the model set is empty, or too thin to measure; enlarge the disturbance set, or "
                "record data that stay within a few orders of magnitude"
            )
        bounds[side, j, i] = sign * optimum.value
        total += optimum.point.reshape(slabs.shape)
        binding |= optimum.multipliers != 0
    return Ranges(bounds[0], bounds[1], total / bounds.size, binding)


def prune(slabs: Slabs) -> Slabs:
    """The same non-empty set, without most of the constraints that cannot bind.

    A few constraints already confine θ to a small parallelotope, and a constraint that holds
    strictly on all of it is redundant. Each round measures a larger sample of the survivors.
    """
    if len(slabs) <= _FEW:
        return slabs
    flat = slabs.lower == slabs.upper
    equalities, rest = _independent(slabs[flat]), slabs[~flat]
    rest = rest[np.random.default_rng(0).permutation(len(rest))]
    ranges = len(np.unique(rest.left, axis=0)) * slabs.shape[1]
    sample = few = max(_FEW, _FEW_PER_RANGE * ranges)
    while len(rest) > few:
        last_round = sample >= len(rest)
        rest = rest[_may_bind(rest, equalities & rest[:sample])]
        sample *= 3
        if last_round:
            break
    return equalities & rest


def _may_bind(slabs: Slabs, sample: Slabs) -> Array:
    """Which of `slabs` touch a parallelotope around the set that `sample` describes."""
    normals, group = np.unique(slabs.left, axis=0, return_inverse=True)
    group = group.ravel()
    axes = sample.principal_axes()
    ranges = finish(measure(sample, normals, axes))
    if not np.isfinite([ranges.lower, ranges.upper]).all():
        return np.ones(len(slabs), dtype=bool)
    coordinates = slabs.right @ np.linalg.inv(axes)
    middle = (coordinates * (ranges.upper + ranges.lower)[group]).sum(axis=1) / 2
    reach = (np.abs(coordinates) * (ranges.upper - ranges.lower)[group]).sum(axis=1) / 2
    reach += 1e-6 * (slabs.upper - slabs.lower)
    return (middle + reach >= slabs.upper) | (middle - reach <= slabs.lower)


def _independent(equalities: Slabs) -> Slabs:
    """A best-conditioned subset of consistent equalities that implies the others."""
    rows = equalities.rows() / equalities.scales()[:, None]
    return equalities[independent_rows(rows / column_scales(rows))]
