"""Grow convex regions of free space around short stretches of a route.

A region starts as a box around its stretch. The nearest obstacle point that is not yet far enough
behind a facet gives a new facet, square to the line from the stretch, until no such point is left.
So a facet separates every obstacle point from the region by the clearance, and no point of the
stretch has less room in the region than the tightest one has in free space.
"""

import math

import numpy as np
from numpy.typing import ArrayLike

from etmpc_ros.arrays import Array, as_array
from etmpc_ros.errors import InputError
from etmpc_ros.navigation import plane
from etmpc_ros.navigation.corridor import Corridor
from etmpc_ros.navigation.obstacles import Obstacles
from etmpc_ros.navigation.workspace import Workspace, check_distance, check_length

SEED_SPACING = 0.1
MAX_FACETS = 10
# How far the box reaches beyond its stretch, on every side.
BOX_MARGIN = 0.7
# Kept from obstacles on top of the clearance, so that scan noise does not intrude.
NOISE_ALLOWANCE = 0.01
# Seeds take turns: a long stretch leaves room to brake, a short one room to the sides.
# Each row lists how far ahead to reach, in order of preference.
REACHES = ((0.7, 0.55, 0.4, 0.25, 0.1), (0.1,))
BEHIND = 0.05
# The share of the route's room that a straight stretch must keep where the route bends.
CHORD_SHARE = 0.85
LEAST_ROOM = 0.001


def cover(
    obstacles: Obstacles, workspace_vertices: ArrayLike, route: ArrayLike, clearance: float
) -> Corridor:
    """Return overlapping convex regions along a route. There may be none.

    Args:
        obstacles: What the regions keep clear of.
        workspace_vertices: The convex polygon that they stay inside, (k, 2), in m.
        route: A polyline, (k, 2), in m.
        clearance: The distance kept from both, m. Where the route has less, there is a gap.

    Raises:
        InputError: An argument has the wrong shape or range, or the route is over 500 m long.
    """
    check_distance(clearance, "clearance")
    space, line = Workspace(obstacles, workspace_vertices), as_array(route, "the route", (None, 2))
    arc = plane.arc_length(line)
    if not len(line):
        raise InputError("the route has no points")
    check_length(arc[-1], InputError)
    places = np.linspace(0.0, arc[-1], math.ceil(arc[-1] / SEED_SPACING) + 1)
    seeds = plane.points_at(line, arc, places)
    rooms = space.room(seeds, clearance + BOX_MARGIN) - clearance
    regions, seeded = [], []
    for index in np.flatnonzero(rooms > LEAST_ROOM):
        reaches = REACHES[1 if index == 0 else (index + 1) % 2]
        stretch = _stretch(space, line, arc, places[index], reaches, clearance)
        back, front, room = stretch or (seeds[index], seeds[index], rooms[index])
        polygon = _grow(space, back, front, clearance, min(NOISE_ALLOWANCE, room / 2))
        polygon = _simplify(polygon, np.array([back, front]))
        if len(polygon) >= 3:
            regions.append(plane.facets(polygon))
            seeded.append(places[index])
    corridor = _stack(regions, seeded)
    _ = corridor.discs  # worked out here, rather than at first use in a control cycle
    return corridor


def _stretch(
    space: Workspace,
    line: Array,
    arc: Array,
    place: float,
    reaches: tuple[float, ...],
    clearance: float,
) -> tuple[Array, Array, float] | None:
    """The ends and room of the longest chord that is nearly as free as the route beside it."""
    shares = np.linspace(0.0, 1.0, 31)
    for reach in reaches:
        route = plane.points_at(line, arc, place - BEHIND + shares * (BEHIND + reach))
        chord = route[0] + shares[:, None] * (route[-1] - route[0])
        room = space.room(np.concatenate([route, chord]), clearance + BOX_MARGIN)
        route_room, chord_room = room.reshape(2, -1).min(axis=1)
        # The chord's room may dip between its samples, as beside a sampled edge.
        gap = plane.length(chord[1] - chord[0])
        chord_room = math.sqrt(max(max(chord_room, 0.0) ** 2 - gap**2 / 4, 0.0)) - clearance
        bulge = plane.length(plane.from_segments(route, route[0], route[-1])).max()
        if chord_room > max(LEAST_ROOM, CHORD_SHARE * (route_room - clearance), bulge):
            return route[0], route[-1], chord_room
    return None


def _grow(space: Workspace, back: Array, front: Array, clearance: float, allowance: float) -> Array:
    """The polygon around a free segment."""
    center, along = (back + front) / 2, front - back
    half = np.array([plane.length(along) / 2 + BOX_MARGIN, BOX_MARGIN])
    axes = plane.rotation(math.atan2(along[1], along[0]))
    box = center + (half * [[-1, -1], [1, -1], [1, 1], [-1, 1]]) @ axes.T
    polygon = space.inset(box, clearance)
    nearby = [np.zeros((0, 3))]
    for cloud in space.obstacles.clouds:
        standoff = cloud.standoff(clearance + allowance)
        points = cloud.within(center, math.hypot(*half) + standoff)
        points = points[(abs((points - center) @ axes) < half + standoff).all(axis=1)]
        nearby.append(np.column_stack([points, np.full(len(points), standoff)]))
    discs = np.concatenate(nearby)  # x, y, radius
    vectors = plane.from_segments(discs[:, :2], back, front)
    distances = plane.length(vectors)
    pending = np.argsort(distances - discs[:, 2])
    while len(pending):
        normal = vectors[pending[0]] / distances[pending[0]]
        limits = discs[pending] @ np.append(normal, -1.0)
        polygon = plane.clip(polygon, normal, limits[0])
        pending = pending[limits < limits[0]]
    return polygon


def _simplify(polygon: Array, keep: Array) -> Array:
    """Cut off corners, which only shrinks the polygon, until it has few enough facets.

    The cheapest corner is a small one, far from the points to `keep`.
    """
    while len(polygon) > 3:
        before, after = np.roll(polygon, 1, axis=0), np.roll(polygon, -1, axis=0)
        inward = (after - before)[:, ::-1] * [-1.0, 1.0]
        areas = ((before - polygon) * inward).sum(axis=1) / 2
        corner = areas.argmin()
        if areas[corner] > 1e-7:
            if len(polygon) <= MAX_FACETS:
                break
            room = ((keep[:, None] - before) * inward).sum(axis=2).min(axis=0)
            corner = (areas / np.maximum(room / plane.length(inward), 1e-6) ** 2).argmin()
        polygon = np.delete(polygon, corner, axis=0)
    return polygon


def _stack(regions: list[tuple[Array, Array]], places: list[float]) -> Corridor:
    count = max((len(offsets) for _, offsets in regions), default=4)
    return Corridor(
        np.array([np.resize(normals, (count, 2)) for normals, _ in regions]).reshape(-1, count, 2),
        np.array([np.resize(offsets, count) for _, offsets in regions]).reshape(-1, count),
        np.array(places),
    )
