"""Exact geometry for boxes, which shares no code with the navigation under test."""

import numpy as np


def widest_route(room):
    """The radius of the largest disc that can travel from the room's start to its goal.

    A disc of radius r cannot pass between two boxes less than 2r apart. Join such boxes, closest
    pairs first. The way is shut as soon as some loop of joins separates the start from the goal,
    which is when it crosses the line between them an odd number of times. The room's walls are
    boxes too, and the workspace must not be smaller than they are.
    """
    boxes, start, goal = room.world.boxes, room.start[:2], room.goal[:2]
    # Off-centre, so that the line from start to goal meets no hub in a symmetric scene.
    hubs = boxes[:, :2] + [0.4871, 0.5137] * (boxes[:, 2:] - boxes[:, :2])
    joins = []
    for i, first in enumerate(boxes):
        for j, second in enumerate(boxes[:i]):
            middle = (np.maximum(first[:2], second[:2]) + np.minimum(first[2:], second[2:])) / 2
            a, b = np.clip(middle, first[:2], first[2:]), np.clip(middle, second[:2], second[2:])
            legs = [(hubs[i], a), (a, b), (b, hubs[j])]
            odd = sum(_crosses(*leg, start, goal) for leg in legs) % 2
            joins.append((np.linalg.norm(a - b) / 2, i, j, odd))
    ends = room.world.clearance([start, goal]).min()
    group, parity = np.arange(len(boxes)), np.zeros(len(boxes), dtype=int)
    for radius, i, j, odd in sorted(joins):
        mismatch = parity[i] ^ parity[j] ^ odd
        if group[i] != group[j]:
            moved = group == group[j]
            parity[moved] ^= mismatch
            group[moved] = group[i]
        elif mismatch:
            return min(radius, ends)
    return ends


def polygon_distance(first, second):
    """The distance between two convex polygons; zero if they overlap."""
    if not (_separates(first, second) or _separates(second, first)):
        return 0.0
    return min(_vertex_to_edge(first, second), _vertex_to_edge(second, first))


def box_corners(box):
    left, bottom, right, top = box
    return np.array([[left, bottom], [right, bottom], [right, top], [left, top]], dtype=float)


def _left_of(a, b, point):
    return (b[0] - a[0]) * (point[1] - a[1]) - (b[1] - a[1]) * (point[0] - a[0]) > 0


def _crosses(a, b, c, d):
    return int(_left_of(a, b, c) != _left_of(a, b, d) and _left_of(c, d, a) != _left_of(c, d, b))


def _separates(first, second):
    axes = (np.roll(first, -1, axis=0) - first)[:, ::-1] * [1, -1]
    one, other = first @ axes.T, second @ axes.T
    return ((one.max(0) < other.min(0)) | (other.max(0) < one.min(0))).any()


def _vertex_to_edge(points, polygon):
    edges = np.roll(polygon, -1, axis=0) - polygon
    offsets = points[:, None] - polygon
    shares = np.clip((offsets * edges).sum(2) / (edges**2).sum(1), 0, 1)
    return np.linalg.norm(offsets - shares[..., None] * edges, axis=2).min()
