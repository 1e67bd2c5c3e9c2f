"""Facets for a tube.

The facets of X do not contract for every plant: no gain contracts a box around a double
integrator. Their images under the closed loop do. A facet f Aₖⁱ maps exactly onto f Aₖⁱ⁺¹, so
a chain of them bounds the error as the smallest invariant set does, up to the chain's last link.
That link is written in a basis of the first facets. Where poles lie near one, no chain is long
enough for a basis from X, but the closed loop's own modes contract at once.
"""

from collections.abc import Iterator

import numpy as np
from scipy.linalg import qr

from etmpc_ros.arrays import Array
from etmpc_ros.control.limits import Limits
from etmpc_ros.sets.polytope import distinct_axes

_DEPTHS = (2, 3, 5, 8, 12, 18, 27, 40, 60, 90)
_MAX_FACETS = 300
_MAX_CONDITION = 1e6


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
