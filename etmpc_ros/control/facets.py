"""The tube's facets.

The facets of X do not contract for every plant: no gain contracts a box around a double
integrator. Their images under the closed loop do. A facet f Aₖⁱ maps exactly onto f Aₖⁱ⁺¹, so
a chain of them bounds the error as the smallest invariant set does, up to the chain's last link.
That link is written in the other facets. Where poles lie near one, a chain must be very long, so
it skips links. The closed loop's own real modes contract at once.
"""

from collections.abc import Iterator

import numpy as np
from scipy.linalg import qr

from etmpc_ros.arrays import Array
from etmpc_ros.control.limits import Limits, unit_axes

#: The cost of a cycle grows with the square of this.
MAX_FACETS = 300
#: A chain ends once its links have faded to this share, or after so many steps.
_FADED, _LONGEST = 1e-4, 2000
_MAX_CONDITION = 1e6


def facets_of_limits(limits: Limits, closed_loop: Array) -> tuple[Array, Array] | None:
    """Those of X, completed if X is unbounded, and the indices of a basis among them."""
    first = _spanning(limits)
    return first, basis_among(first * limits.extents[: limits.state_size], normalise=True)


def facets_of_modes(limits: Limits, closed_loop: Array) -> tuple[Array, Array] | None:
    """The same with the real left eigenvectors as the basis, unless they are nearly dependent."""
    extents = limits.extents[: limits.state_size]
    poles, vectors = np.linalg.eig((closed_loop * extents / extents[:, None]).T)
    modes = np.where(poles.imag < 0, vectors.imag, vectors.real).T
    if len(modes := unit_axes(modes)) < len(extents) or np.linalg.cond(modes) > _MAX_CONDITION:
        return None
    first = _distinct(np.vstack([_spanning(limits), modes / extents]), limits)
    nearest = np.linalg.norm(unit_axes(first * extents) - modes[:, None], axis=2).argmin(axis=1)
    return (first, np.unique(nearest)) if len(set(nearest)) == len(extents) else None


def chains(
    nominal: Array, limits: Limits, gain: Array, first: Array, most: int = MAX_FACETS
) -> Iterator[Array]:
    """Ever richer facets: `first`, then also those of U under the gain, and their images."""
    yield first
    feedback = np.vstack([np.eye(limits.state_size), gain])
    links = [np.vstack([first, limits.rows[limits.state_rows :] @ feedback])]
    if not _spans(limits.input_axes, limits.extents[limits.state_size :]):
        links[0] = np.vstack([links[0], gain])  # As if an open side of U were merely far off.
    most, span = max(most // len(links[0]), 2), 1
    extents = limits.extents[: limits.state_size]
    while span <= _LONGEST:
        while len(links) < span:
            links.append(links[-1] @ nominal @ feedback)
        kept = np.array([links[each] for each in _thinned(span, most)])
        lengths = np.linalg.norm(kept * extents, axis=2)
        yield _distinct(kept[lengths > 1e-9 * lengths[0]], limits)
        if (lengths[-1] <= _FADED * lengths[0]).all():
            return
        span = max(span + 1, span * 3 // 2)


def basis_among(facets: Array, *, normalise: bool = False) -> Array:
    """The indices of n rows that span a large volume. Of two that tie, the earlier is taken."""
    lengths = np.linalg.norm(facets, axis=1) if normalise else 1.0
    preference = 1 - 1e-4 * np.arange(len(facets)) / len(facets)
    return np.sort(qr(facets.T / lengths * preference, pivoting=True)[2][: facets.shape[1]])


def _thinned(span: int, most: int) -> Array:
    """At most `most` of the first `span` links. The gaps grow evenly, as fast modes die early."""
    count = min(span, most)
    places = np.arange(count)
    return places + np.round((span - count) * (places / max(count - 1, 1)) ** 2).astype(int)


def _distinct(facets: Array, limits: Limits) -> Array:
    """Unit normals, without those that repeat in units of the working range."""
    extents = limits.extents[: limits.state_size]
    facets = unit_axes(facets * extents) / extents
    return facets / np.linalg.norm(facets, axis=1, keepdims=True)


def _spans(axes: Array, extents: Array) -> bool:
    return len(axes) > 0 and np.linalg.matrix_rank(unit_axes(axes * extents)) == len(extents)


def _spanning(limits: Limits) -> Array:
    axes, size = limits.state_axes, limits.state_size
    if _spans(axes, limits.extents[:size]):
        return axes
    return _distinct(np.vstack([axes, np.eye(size)]), limits)
