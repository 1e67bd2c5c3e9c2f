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
from etmpc_ros.identification.model_set import ModelSet
from etmpc_ros.identification.ranges import Work, measure
from etmpc_ros.sets.polytope import distinct_axes

#: Input penalties of the LQR gains to try, from nearly deadbeat to gentle.
_PENALTIES = (1e-7, 1e-4, 1e-3, 4e-3, 0.015, 0.06, 0.25, 1.0, 4.0, 30.0, 1e3)
_DEPTHS = (2, 3, 5, 8, 12, 18, 27, 40, 60, 90)
_MAX_FACETS = 300
#: The share of any limit that the settled tube may take, if the plant allows a choice.
_BUDGET = 0.5
#: More facets slow every cycle, so they must lower the score by this factor.
_WORTHWHILE = 0.9
#: Above this growth from the model error alone, linear programs are spent on a tighter bound.
_NOTICEABLE = 0.1


def design(mismatch: Mismatch, model: ModelSet, limits: Limits) -> Work[Tubes]:
    """The narrowest tubes whose feedback leaves most of every limit to the nominal plan."""
    best, least, misses, growth = None, np.inf, 0, np.inf
    for gain in _gains(mismatch.nominal, limits):
        tubes, score = yield from _fit_facets(mismatch, model, limits, gain)
        misses = 0 if score < 0.99 * least or best is None else misses + 1
        if score < least:
            best, least = tubes, score
        elif best is None:
            growth = min(growth, _spectral_radius(tubes.growth))
        if misses >= (1 if least < 1.0 else 3):
            break
    if best is None:
        if growth == np.inf:  # Not even the nominal model has a stabilising gain.
            growth = _spectral_radius(mismatch.nominal[:, : limits.state_size])
        raise InfeasibleError(
            f"no feedback gain makes a tube contract for every model of the set: at best it grows "
            f"by a factor of {growth:.3g} per step. If the plant can be stabilised, the set is too "
            "wide: record more data with larger inputs, or give a tighter prior",
            limit="contraction of the tube",
            excess=growth - 1.0,
        )
    return best


def _fit_facets(
    mismatch: Mismatch, model: ModelSet, limits: Limits, gain: Array
) -> Work[tuple[Tubes, float]]:
    """Lengthen the chains for as long as that pays. The score is infinite if none contracts."""
    assert model.disturbance is not None
    first, basis = _first_facets(limits)
    doubt = yield from _doubt(mismatch, model, gain, first[basis])
    best, least, last = None, np.inf, np.inf
    for facets in _chains(mismatch.nominal, limits, gain, first):
        yield
        tubes = Tubes(mismatch, model.disturbance, limits, gain, facets, basis, doubt)
        score = _score(tubes, limits)
        if score < _WORTHWHILE * least or least == np.inf:
            best, least = tubes, score
        if 0.97 * last < score < np.inf or _spectral_radius(np.abs(first[basis]) @ doubt) >= 1:
            break
        last = score
    assert best is not None
    return best, least


def _doubt(mismatch: Mismatch, model: ModelSet, gain: Array, basis: Array) -> Work[Array]:
    """A bound on |(θ − θ̄) [I; K] e| per unit of |basis e|."""
    edges = np.vstack([np.eye(len(basis)), gain]) @ np.linalg.inv(basis)
    doubt = mismatch.radii @ np.abs(mismatch.coordinates @ edges)
    if _spectral_radius(np.abs(basis) @ doubt) < _NOTICEABLE:
        return doubt
    ranges, nominal = (
        (yield from measure(model.slabs, np.eye(len(basis)), edges.T)),
        mismatch.nominal @ edges,
    )
    return np.maximum(ranges.upper - nominal, nominal - ranges.lower)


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


def _first_facets(limits: Limits) -> tuple[Array, Array]:
    """Those of X, completed if X is unbounded, and the indices of a basis among them."""
    size, first = limits.state_size, limits.state_axes
    if np.linalg.matrix_rank(first) < size:
        first = distinct_axes(np.vstack([first, np.eye(size)]))
    scaled = first * limits.extents[:size]
    return first, np.sort(qr(scaled.T / np.linalg.norm(scaled, axis=1), pivoting=True)[2][:size])


def _chains(nominal: Array, limits: Limits, gain: Array, first: Array) -> Iterator[Array]:
    """Ever richer facets: `first`, then also those of U under the gain, and their images."""
    yield first
    closed_loop = nominal @ np.vstack([np.eye(limits.state_size), gain])
    links = [np.vstack([first, limits.input_axes @ gain])]
    for depth in _DEPTHS:
        while len(links) < depth:
            links.append(links[-1] @ closed_loop)
        facets = distinct_axes(np.vstack(links))
        if len(facets) > _MAX_FACETS:
            return
        yield facets


def _spectral_radius(matrix: Array) -> float:
    return float(np.abs(np.linalg.eigvals(matrix)).max())
