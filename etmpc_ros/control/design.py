"""Chooses the backup gain and the tube's facets.

The facets of X do not contract for every plant: no gain contracts a box around a double
integrator. Their images under the closed loop do. A facet f Aₖⁱ maps exactly onto f Aₖⁱ⁺¹, so
a chain of them bounds the error as the smallest invariant set does, up to the chain's last link.
"""

from collections.abc import Iterator

import numpy as np
from scipy.linalg import qr, solve_discrete_are

from etmpc_ros.arrays import Array
from etmpc_ros.control.limits import Limits
from etmpc_ros.control.mismatch import Mismatch
from etmpc_ros.control.tubes import Tubes
from etmpc_ros.errors import InfeasibleError
from etmpc_ros.identification.ranges import Work
from etmpc_ros.sets.polytope import distinct_axes
from etmpc_ros.sets.zonotope import Zonotope

#: Input penalties of the LQR gains to try, from nearly deadbeat to gentle.
_PENALTIES = (1e-7, 1e-4, 1e-3, 4e-3, 0.015, 0.06, 0.25, 1.0, 4.0, 30.0, 1e3)
_DEPTHS = (1, 2, 3, 5, 8, 12, 18, 27, 40, 60, 90)
_MAX_FACETS = 300
#: The share of any limit that the settled tube may take, if the plant allows a choice.
_BUDGET = 0.5
#: More facets slow every cycle, so they must lower the score by this factor.
_WORTHWHILE = 0.9


def design(mismatch: Mismatch, disturbance: Zonotope, limits: Limits) -> Work[Tubes]:
    """The narrowest tubes whose feedback leaves most of every limit to the nominal plan."""
    best, least, misses = None, np.inf, 0
    for gain in _gains(mismatch.nominal, limits):
        tubes, score = yield from _fit_facets(mismatch, disturbance, limits, gain)
        misses = 0 if score < 0.99 * least or best is None else misses + 1
        if score < least:
            best, least = tubes, score
        if (misses and least < 1.0) or misses == 3:
            break
    if best is None:
        raise InfeasibleError(
            "no feedback gain makes a tube contract for every model of the set. If the plant can "
            "be stabilised, the set is too wide: record more data with larger inputs, or give a "
            "tighter prior",
            limit="contraction of the tube",
            excess=_least_growth(mismatch, disturbance, limits) - 1.0,
        )
    return best


def _fit_facets(
    mismatch: Mismatch, disturbance: Zonotope, limits: Limits, gain: Array
) -> Work[tuple[Tubes | None, float]]:
    """Lengthen the chains for as long as that pays."""
    best, least, last = None, np.inf, np.inf
    for facets, basis in _chains(mismatch.nominal, limits, gain):
        yield
        tubes = Tubes(mismatch, disturbance, limits, gain, facets, basis)
        score = _score(tubes, limits)
        if score < _WORTHWHILE * least:
            best, least = tubes, score
        if score < np.inf and score > 0.97 * last:
            break
        last = score
    return best, least


def _score(tubes: Tubes, limits: Limits) -> float:
    """Below one: the tube's mean share of the state limits. Above: the budget is overdrawn."""
    if tubes.shape is None:
        return np.inf
    shares = 2 * tubes.reach @ tubes.shape / limits.widths
    worst = float(shares.max())
    return worst / _BUDGET if worst > _BUDGET else float(shares[: limits.state_rows].mean())


def _gains(nominal: Array, limits: Limits) -> Iterator[Array]:
    """LQR gains, designed in units in which every limit is about one."""
    size = limits.state_size
    states, inputs = limits.extents[:size], limits.extents[size:]
    A, B = np.hsplit(nominal * limits.extents / states[:, None], [size])
    authority = max(float(np.linalg.norm(B, 2)) ** 2, 1e-12)
    for penalty in _PENALTIES:
        R = np.eye(len(inputs)) * (penalty * authority if penalty < 1e-5 else penalty)
        try:
            P = solve_discrete_are(A, B, np.eye(size), R)
            yield -np.linalg.solve(R + B.T @ P @ B, B.T @ P @ A) * inputs[:, None] / states
        except (np.linalg.LinAlgError, ValueError):
            continue


def _chains(nominal: Array, limits: Limits, gain: Array) -> Iterator[tuple[Array, Array]]:
    """Ever richer facets, each with the indices of a basis among them."""
    size, extents = limits.state_size, limits.extents[: limits.state_size]
    first = limits.state_axes
    if np.linalg.matrix_rank(first) < size:
        first = distinct_axes(np.vstack([first, np.eye(size)]))
    scaled = first * extents
    basis = np.sort(qr(scaled.T / np.linalg.norm(scaled, axis=1), pivoting=True)[2][:size])
    yield first, basis
    closed_loop = nominal @ np.vstack([np.eye(size), gain])
    links = [np.vstack([first, limits.input_axes @ gain])]
    for depth in _DEPTHS[1:]:
        while len(links) < depth:
            links.append(links[-1] @ closed_loop)
        facets = distinct_axes(np.vstack(links))
        if len(facets) > _MAX_FACETS:
            return
        yield facets, basis


def _least_growth(mismatch: Mismatch, disturbance: Zonotope, limits: Limits) -> float:
    """The smallest factor by which any candidate's tube grows per step."""
    gains = [*_gains(mismatch.nominal, limits), 0.0 * mismatch.nominal.T[limits.state_size :]]
    growths = (
        Tubes(mismatch, disturbance, limits, gain, *chain).growth
        for gain in gains
        for chain in list(_chains(mismatch.nominal, limits, gain))[:6]
    )
    return min(float(np.abs(np.linalg.eigvals(growth)).max()) for growth in growths)
