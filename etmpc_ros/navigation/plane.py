"""Polylines and convex polygons in the plane. Polygons are counter-clockwise vertex arrays."""

import math

import numpy as np
from numpy.typing import ArrayLike

from etmpc_ros.arrays import Array, as_array
from etmpc_ros.errors import InputError


def rotation(angle: float) -> Array:
    """The matrix that turns a column vector by `angle`."""
    return np.array([[math.cos(angle), -math.sin(angle)], [math.sin(angle), math.cos(angle)]])


def places(points: Array) -> Array:
    """Points, (..., 2 or more), as complex numbers."""
    return np.array(points[..., :2], dtype=float, order="C").view(complex)[..., 0]


def pairs(points: Array) -> Array:
    """Complex numbers as points, (..., 2)."""
    return np.array(points, dtype=complex, order="C")[..., None].view(float)


def along(vectors: Array, normals: Array) -> Array:
    """How far complex `vectors`, (j, k), reach along their column's `normals`, (k, n, 2)."""
    reaches = np.empty((*vectors.shape, normals.shape[1]))
    np.matmul(pairs(vectors.T), normals.swapaxes(1, 2), out=reaches.swapaxes(0, 1))
    return reaches


def rolled(rows: Array, shift: int) -> Array:
    """`np.roll` along the first axis, by at most its length, in a fifth of the time."""
    return np.concatenate([rows[-shift:], rows[:-shift]])


def length(vectors: Array) -> Array:
    """The length of each vector along the last axis."""
    return np.hypot(vectors[..., 0], vectors[..., 1])


def arc_length(line: Array) -> Array:
    """The distance along a polyline to each of its points."""
    return np.concatenate([[0.0], np.cumsum(length(np.diff(line, axis=0)))])


def points_at(line: Array, arc: Array, places: Array) -> Array:
    """The points at distances `places` along a polyline, held at its ends."""
    return np.stack([np.interp(places, arc, line[:, axis]) for axis in (0, 1)], axis=-1)


def resample(line: Array, spacing: float) -> Array:
    """Evenly spaced points along a polyline, at most `spacing` apart, with the same ends."""
    arc = arc_length(line)
    count = max(2, math.ceil(arc[-1] / spacing) + 1)
    return points_at(line, arc, np.linspace(0.0, arc[-1], count))


def thin(rows: Array, most: int) -> Array:
    """At most `most` of the rows, evenly spread, with the first and the last among them."""
    return rows[np.linspace(0, len(rows) - 1, min(len(rows), most)).round().astype(int)]


def from_segments(points: Array, starts: Array, ends: Array) -> Array:
    """The shortest vectors from segments to points. The arguments broadcast."""
    along, offsets = ends - starts, points - starts
    share = (offsets * along).sum(axis=-1) / np.maximum((along * along).sum(axis=-1), 1e-30)
    return offsets - np.clip(share, 0.0, 1.0)[..., None] * along


def from_outline(points: Array, vertices: Array) -> Array:
    """The shortest vectors, (k, 2), from the outline of a polygon to `points`."""
    vectors = from_segments(points[:, None], vertices, np.roll(vertices, -1, axis=0))
    return vectors[np.arange(len(points)), length(vectors).argmin(axis=1)]


def facets(vertices: Array) -> tuple[Array, Array]:
    """Unit normals and offsets with normals @ p <= offsets inside the polygon."""
    edges = rolled(vertices, -1) - vertices
    normals = np.column_stack([edges[:, 1], -edges[:, 0]]) / length(edges)[:, None]
    return normals, (normals * vertices).sum(axis=1)


def clip(vertices: Array, normal: Array, offset: float) -> Array:
    """The part of a polygon with normal @ p <= offset. It has no vertices if there is none."""
    excess = (vertices @ normal - offset).tolist()
    if max(excess, default=0.0) <= 0.0:
        return vertices
    kept = []
    for index, vertex in enumerate(vertices):
        before, here = excess[index - 1], excess[index]
        if before * here < 0.0:
            kept.append(vertex + here / (here - before) * (vertices[index - 1] - vertex))
        if here <= 0.0:
            kept.append(vertex)
    return np.array(kept).reshape(-1, 2)


def convex_polygon(vertices: ArrayLike, name: str) -> Array:
    """Check a convex polygon of either winding, and drop its repeated vertices."""
    polygon = as_array(vertices, name, (None, 2))
    polygon = polygon[length(polygon - np.roll(polygon, -1, axis=0)) > 1e-9]
    if len(polygon) >= 3:
        for candidate in (polygon, polygon[::-1]):
            normals, offsets = facets(candidate)
            depth = offsets - candidate @ normals.T
            if depth.min() > -1e-6 and depth.max() > 1e-6:
                return candidate
    raise InputError(f"{name} must be a convex polygon with some area, its vertices in order")
