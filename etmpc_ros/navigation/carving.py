"""Carve convex regions out of free space, each around a seed. Points are complex numbers here.

A region starts as a box around its seed. The nearest disc that is not yet behind a facet gives a
new facet, which touches the disc and faces the seed, until no such disc is left. So a facet
separates every disc from the region, whatever the seed and the normals are.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from etmpc_ros.arrays import Array

#: A facet gives up this share of the room between its disc and the seed, and this much more in m.
#: It then serves for the next discs of a rough or hollow wall too.
_SHARE, _LEAST = 0.04, 2e-4
#: After so many facets for discs, each further one gives up this much larger a share.
_USUAL_FACETS, _HASTE, _MOST_SHARE = 4, 0.1, 0.8
_SIDES = np.array([1, 1j, -1, -1j])


class Facets(NamedTuple):
    """Re(conj(normal) p) <= offset for each of F facets of R regions, (R, F)."""

    normals: Array
    offsets: Array


def boxes(seeds: Array, margin: float, edges: Facets | None = None) -> Facets:
    """A box around each seed, cut by those of `edges`, (E,), that reach into it.

    Each seed is the hull of a row of points, whose second half is the first half moved on.
    """
    half = seeds.shape[1] // 2
    along = (seeds[:, half:] - seeds[:, :half]).sum(axis=1)
    normals = np.exp(1j * np.angle(along))[:, None] * _SIDES
    offsets = (seeds[:, None] * normals.conj()[..., None]).real.max(axis=2) + margin
    if edges is None:
        return Facets(normals, offsets)
    feet = normals * offsets
    corners = feet + feet[:, [3, 0, 1, 2]]
    cuts = (corners[..., None] * edges.normals.conj()).real.max(axis=1) > edges.offsets
    # A region with fewer cuts than another gets some edges that it does not need.
    chosen = np.argsort(~cuts, axis=1, kind="stable")[:, : cuts.sum(axis=1).max(initial=0)]
    return Facets(
        np.hstack([normals, edges.normals[chosen]]), np.hstack([offsets, edges.offsets[chosen]])
    )


def carve(seeds: Array, start: Facets, points: Array, radii: Array) -> Facets:
    """The regions of `start`, with more facets that leave out the discs around `points`."""
    normals, offsets = list(start.normals.T), list(start.offsets.T)
    rows, pairs = np.arange(len(seeds)), np.array([points.real, points.imag, -radii])
    sides = start.normals.T.ravel()
    reaches = np.array([sides.real, sides.imag, np.ones(len(sides))]).T.dot(pairs)
    is_left = reaches < start.offsets.T.reshape(-1, 1)
    is_left = is_left.reshape(len(offsets), len(seeds), len(points)).all(axis=0)
    wanted = is_left.any(axis=0).nonzero()[0]
    pairs, points = pairs.take(wanted, axis=1), points[wanted]
    order = _rough_distances(seeds, pairs) + pairs[2]
    order[~is_left.take(wanted, axis=1)] = np.inf
    hulls = _Hulls(seeds)
    line = np.ones((len(seeds), 3))
    while order.size:
        nearest = order.argmin(axis=1)
        is_open = order[rows, nearest] < np.inf
        away = hulls.to(points[nearest])
        normal = np.exp(1j * np.angle(away))
        line[:, 0], line[:, 1] = normal.real, normal.imag
        limits = line.dot(pairs)
        room = np.maximum(np.abs(away) + pairs[2, nearest], 0.0)
        haste = _HASTE * max(len(normals) - start.offsets.shape[1] - _USUAL_FACETS, 0)
        offset = limits[rows, nearest] - min(_SHARE + haste, _MOST_SHARE) * room - _LEAST
        np.putmask(order, limits >= offset[:, None], np.inf)
        normals.append(np.where(is_open, normal, normals[0]))
        offsets.append(np.where(is_open, offset, offsets[0]))
        wanted = (order.min(axis=0) < np.inf).nonzero()[0]
        order, pairs, points = order.take(wanted, 1), pairs.take(wanted, 1), points[wanted]
    return Facets(np.array(normals).T, np.array(offsets).T)


def _rough_distances(seeds: Array, pairs: Array) -> Array:
    """From the line through the middle of each seed to each column of x and y, (R, P)."""
    back, front = seeds.reshape(len(seeds), 2, -1).sum(axis=2).T * (2 / seeds.shape[1])
    axes = np.exp(1j * np.angle(front - back)) * _SIDES[:2, None]
    local = axes.view(float).reshape(-1, 2).dot(pairs[:2])
    local -= (axes.conj() * (back + front) / 2).real.reshape(-1, 1)
    along, aside = local[: len(seeds)], local[len(seeds) :]
    beyond = np.maximum(np.abs(along) - np.abs(front - back)[:, None] / 2, 0.0)
    return np.sqrt(beyond * beyond + aside * aside)


class _Hulls:
    """The hull of each seed, as the chords between all of its points."""

    def __init__(self, seeds: Array) -> None:
        first, second = _chords(seeds.shape[1])
        self._starts, self._rows = seeds[:, first], np.arange(len(seeds))
        self._along = along = seeds[:, second] - self._starts
        self._inverses = along.conj() / np.maximum(along.real**2 + along.imag**2, 1e-30)

    def to(self, points: Array) -> Array:
        """The shortest vector from each to its own point, if that lies outside."""
        offsets = points[:, None] - self._starts
        shares = np.minimum(np.maximum((offsets * self._inverses).real, 0.0), 1.0)
        vectors = offsets - shares * self._along
        return vectors[self._rows, np.abs(vectors).argmin(axis=1)]


@lru_cache(maxsize=8)
def _chords(count: int) -> tuple[Array, ...]:
    return np.triu_indices(count, 1)
