"""Chooses the backup gain and the tube's facets.

The facets of X do not contract for every plant: no gain contracts a box around a double
integrator. Their images under the closed loop do. A facet f Aₖⁱ maps exactly onto f Aₖⁱ⁺¹, so
a chain of them bounds the error as the smallest invariant set does, up to the chain's last link.
That link is written in a basis of the first facets. Where poles lie near one, no chain is long
enough for a basis from X, but the closed loop's own modes contract at once.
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

#: The `limit` of the error when no gain contracts a tube.
CONTRACTION = "contraction of the tube"
#: Input penalties of the LQR gains to try, from nearly deadbeat to gentle.
_PENALTIES = (1e-7, 1e-4, 1e-3, 4e-3, 0.015, 0.06, 0.25, 1.0, 4.0, 30.0, 1e3)
#: The number of steps over which the inputs' reach is taken.
_FAR = 100
#: The share of any limit that the settled tube may take, if the plant allows a choice.
_BUDGET = 0.5
#: Below this score, no second family of facets is tried.
_NARROW = 0.1
#: More facets slow every cycle, so they must lower the score by this factor.
_WORTHWHILE = 0.9
#: Above this growth from the model error alone, linear programs are spent on a tighter bound.
_NOTICEABLE = 0.1
_DEPTHS = (2, 3, 5, 8, 12, 18, 27, 40, 60, 90)
_MAX_FACETS = 300
_MAX_CONDITION = 1e6


def design(mismatch: Mismatch, model: ModelSet, limits: Limits) -> Work[Tubes]:
    """The narrowest tubes whose feedback leaves most of every limit to the nominal plan."""
    best, least, growth = None, np.inf, np.inf
    for first_facets in (facets_of_limits, facets_of_modes):
        misses = 0
        for gain in _gains(mismatch.nominal, model, limits):
            closed_loop = mismatch.nominal @ np.vstack([np.eye(limits.state_size), gain])
            if (first := first_facets(limits, closed_loop)) is None:
                continue
            tubes, score = yield from _fit_facets(mismatch, model, limits, gain, *first)
            misses = 0 if score < 0.99 * least or best is None else misses + 1
            if score < least:
                best, least = tubes, score
            elif best is None:
                growth = min(growth, _spectral_radius(tubes.growth))
            if misses >= (1 if least < 1.0 else 3):
                break
        if least < _NARROW or limits.input_axes.shape[1] >= limits.state_size:
            break
    if best is None:
        if growth == np.inf:  # Not even the nominal model has a stabilising gain.
            growth = _spectral_radius(mismatch.nominal[:, : limits.state_size])
        raise InfeasibleError(
            f"no feedback gain makes a tube contract for every model of the set: at best it grows "
            f"by a factor of {growth:.5g} per step. If the plant can be stabilised, the set is too "
            "wide: record more data with larger inputs, give a tighter prior, or sample slower",
            limit=CONTRACTION,
            excess=growth - 1.0,
        )
    return best


def _fit_facets(
    mismatch: Mismatch, model: ModelSet, limits: Limits, gain: Array, first: Array, basis: Array
) -> Work[tuple[Tubes, float]]:
    """Lengthen the chains for as long as that pays. The score is infinite if none contracts."""
    assert model.disturbance is not None
    doubt = yield from _doubt(mismatch, model, gain, first[basis])
    best, least, last = None, np.inf, np.inf
    for facets in chains(mismatch.nominal, limits, gain, first):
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
    ranges = yield from measure(model.slabs, np.eye(len(basis)), edges.T)
    nominal = mismatch.nominal @ edges
    return np.maximum(ranges.upper - nominal, nominal - ranges.lower)


def _score(tubes: Tubes, limits: Limits) -> float:
    """Below one: the tube's mean share of the state limits. Above: the budget is overdrawn."""
    if tubes.shape is None:
        return np.inf
    shares = 2 * tubes.reach @ tubes.shape / limits.widths
    worst = float(shares.max())
    return worst / _BUDGET if worst > _BUDGET else float(shares[: limits.state_rows].mean())


def _gains(nominal: Array, model: ModelSet, limits: Limits) -> Iterator[Array]:
    """LQR gains, designed in units in which every limit is about one."""
    size = limits.state_size
    states, inputs = _state_units(nominal, model, limits), limits.extents[size:]
    A, B = np.hsplit(nominal * np.concatenate([states, inputs]) / states[:, None], [size])
    authority = max(float(np.linalg.norm(B, 2)) ** 2, 1e-12)
    for penalty in _PENALTIES:
        R = np.eye(len(inputs)) * (penalty * authority if penalty < 1e-5 else penalty)
        try:
            P = solve_discrete_are(A, B, np.eye(size), R)
            yield -np.linalg.solve(R + B.T @ P @ B, B.T @ P @ A) * inputs[:, None] / states
        except (np.linalg.LinAlgError, ValueError):
            continue


def _state_units(nominal: Array, model: ModelSet, limits: Limits) -> Array:
    """The half-widths of X, but for a limit so wide that it says nothing of the state's size."""
    assert model.disturbance is not None
    size = limits.state_size
    A, B = np.hsplit(nominal, [size])
    A = A / max(_spectral_radius(A), 1.0)
    effects, reach = np.hstack([B * limits.extents[size:], model.disturbance.generators]), 0.0
    for _ in range(_FAR):
        effects, reach = A @ effects, reach + np.abs(effects).sum(axis=1)
    extents = limits.extents[:size]
    return np.where(reach > 1e-9 * extents, np.minimum(extents, 3 * reach), extents)


def _spectral_radius(matrix: Array) -> float:
    return float(np.abs(np.linalg.eigvals(matrix)).max())


def facets_of_limits(limits: Limits, closed_loop: Array) -> tuple[Array, Array] | None:
    """Those of X, completed if X is unbounded, and the indices of a basis among them."""
    size, first = limits.state_size, _spanning(limits)
    scaled = first * limits.extents[:size]
    return first, np.sort(qr(scaled.T / np.linalg.norm(scaled, axis=1), pivoting=True)[2][:size])


def facets_of_modes(limits: Limits, closed_loop: Array) -> tuple[Array, Array] | None:
    """The same with the real left eigenvectors as the basis, unless they are nearly dependent."""
    extents = limits.extents[: limits.state_size]
    poles, vectors = np.linalg.eig((closed_loop * extents / extents[:, None]).T)
    modes = np.where(poles.imag < 0, vectors.imag, vectors.real).T
    if np.linalg.cond(modes / np.linalg.norm(modes, axis=1, keepdims=True)) > _MAX_CONDITION:
        return None
    modes = distinct_axes(modes / extents)
    first = distinct_axes(np.vstack([_spanning(limits), modes]))
    basis = np.unique(np.linalg.norm(first - modes[:, None], axis=2).argmin(axis=1))
    return (first, basis) if len(basis) == len(extents) else None


def chains(nominal: Array, limits: Limits, gain: Array, first: Array) -> Iterator[Array]:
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


def _spanning(limits: Limits) -> Array:
    axes, size = limits.state_axes, limits.state_size
    if len(axes) and np.linalg.matrix_rank(axes) == size:
        return axes
    return distinct_axes(np.vstack([axes, np.eye(size)]))
