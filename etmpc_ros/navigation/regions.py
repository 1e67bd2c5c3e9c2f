"""Cover a route with convex regions of free space, each around a short, straight stretch of it."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from etmpc_ros.arrays import Array, as_array
from etmpc_ros.errors import InputError
from etmpc_ros.navigation import plane
from etmpc_ros.navigation.carving import Facets, boxes, carve
from etmpc_ros.navigation.cloud import Cloud
from etmpc_ros.navigation.corridor import Corridor
from etmpc_ros.navigation.footprint import Footprint
from etmpc_ros.navigation.obstacles import Obstacles
from etmpc_ros.navigation.seen import Movers
from etmpc_ros.navigation.workspace import Workspace, check_distance, check_length

SEED_SPACING = 0.1
# The most facets of a region that `cover` gives.
MAX_FACETS = 10
# How far the box reaches beyond its stretch, on every side.
BOX_MARGIN = 0.7
# `cover` keeps this from obstacles on top of the clearance, so that scan noise does not intrude.
NOISE_ALLOWANCE = 0.01
# Seeds take turns: a long stretch leaves room to brake, a short one room to the sides.
# The rows have the longest and the shortest reach ahead of each.
REACHES = ((0.7, 0.1), (0.1, 0.1))
BEHIND = 0.05
# The share of the route's room that a straight stretch must keep where the route bends.
CHORD_SHARE = 0.75
LEAST_ROOM = 0.001
# So many regions are carved together.
_BATCH = 16
# The lengths that are tried, from the longest, 0, to the shortest, 1. The last is a single pose.
_SHORTER = np.array([0.0, 0.15, 0.3, 0.5, 0.75, 1.0, 2.0])
_SHARES = np.linspace(0.0, 1.0, 15)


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
    if not len(line):
        raise InputError("the route has no points")
    check_length(length := plane.arc_length(line)[-1], InputError)
    poses = np.pad(plane.resample(line, SEED_SPACING / 5), ((0, 0), (0, 1)))
    body, places = Footprint.disc(clearance), np.linspace(0.0, length, len(poses))
    rooms = space.gap(poses, body, BOX_MARGIN)
    # Between its samples, the route may come this much nearer to a point.
    rooms -= (SEED_SPACING / 10) ** 2 / max(clearance, SEED_SPACING / 10)
    starts = np.linspace(0.0, length, math.ceil(length / SEED_SPACING) + 1)
    seeds, starts = stretches(poses, places, rooms, body, starts, np.arange(len(starts)) % 2)
    allowance = min(NOISE_ALLOWANCE, rooms[rooms > LEAST_ROOM].min(initial=1.0) / 2)
    return _simplified(regions(space, seeds, starts, body, allowance=allowance), seeds)


def stretches(
    poses: Array, places: Array, rooms: Array, body: Footprint, starts: Array, scales: Array
) -> tuple[Array, Array]:
    """Return the seeds of regions, and the starts that have one.

    A seed is the corners of `body` at both ends of the longest chord that is nearly as free as the
    route beside it. Where the route lacks room, there is none.

    Args:
        poses, places, rooms: Poses along the route, (k, 3), how far along, and the body's room.
        body: The robot.
        starts: How far along the route each stretch begins, in m.
        scales: How many times the usual length each may have. 0 asks for a short one.
    """
    longest = np.maximum(REACHES[0][0] * scales, REACHES[1][0])[:, None]
    reaches = longest * (REACHES[1][0] / longest) ** _SHORTER * (_SHORTER <= 1)
    behind = BEHIND * np.maximum(scales, 1.0)[:, None] * (reaches > 0)
    along = (starts[:, None] - behind)[..., None] + (behind + reaches)[..., None] * _SHARES
    along = along.clip(places[0], places[-1])
    points, yaws = (np.interp(along, places, each) for each in (plane.places(poses), poses[:, 2]))
    first, last = points[..., :1], points[..., -1:]
    local = (points - first) * np.exp(-1j * np.angle(last - first))
    bulges = np.abs(local.imag).max(axis=2) + body.reach * np.ptp(yaws, axis=2) / 4
    least = np.interp(along, places, rooms).min(axis=2)
    fits = (least > LEAST_ROOM) & (bulges <= (1.0 - CHORD_SHARE) * least + LEAST_ROOM)
    rows = np.flatnonzero(fits.any(axis=1))
    choices = fits[rows].argmax(axis=1)
    ends, turns = (each[rows, choices][:, [0, -1], None] for each in (points, yaws))
    seeds = ends + np.exp(1j * turns) * body.corners
    return seeds.reshape(len(rows), 2 * len(body.corners)), starts[rows]


def regions(
    space: Workspace,
    seeds: Array,
    starts: Array,
    body: Footprint,
    *,
    scale: float = 1.0,
    allowance: float = 0.0,
) -> Corridor:
    """Return a region around each seed, in the workspace and in seen space, and off obstacles.

    Args:
        space: Those three.
        seeds, starts, body: As for `stretches`.
        scale: How many times the usual size the regions may have.
        allowance: More distance to keep from obstacles, m.
    """
    normals, offsets, clouds = space.normals, space.offsets, space.obstacles.clouds
    if space.sight is not None:
        square = plane.facets(space.sight.square)
        normals, offsets = np.vstack([normals, square[0]]), np.append(offsets, square[1])
        clouds = [*clouds, space.sight.frontier]
    edges, margin = Facets(plane.places(normals), offsets - body.radius), BOX_MARGIN * scale**0.5
    parts = []
    for batch in np.array_split(seeds, math.ceil(len(seeds) / _BATCH / 1.5)) if len(seeds) else ():
        discs = _discs(clouds, batch, margin, body.radius + allowance)
        parts.append(carve(batch, boxes(batch, margin, edges), *discs))
    if len(parts) == 1:
        return Corridor(plane.pairs(parts[0].normals), parts[0].offsets.copy(), starts, body)
    most = max((part.offsets.shape[1] for part in parts), default=4)
    if not parts:
        return Corridor(np.zeros((0, most, 2)), np.zeros((0, most)), starts, body)
    filled = [[each[:, np.arange(most) % each.shape[1]] for each in part] for part in parts]
    normals, offsets = (np.concatenate(each) for each in zip(*filled, strict=True))
    return Corridor(plane.pairs(normals), offsets, starts, body)


def fenced(
    corridor: Corridor, seeds: Array, movers: Movers, speed: float, reach: float
) -> Corridor:
    """Return the regions with more facets, behind which lies all that may move at `speed`.

    Args:
        corridor, seeds: As `regions` gives and takes them.
        movers, speed: Where such things were, and their top speed in m/s.
        reach: The farthest that one can come while the robot stops, m.
    """
    assert corridor.body is not None
    radii = movers.radii + corridor.body.radius
    normals, offsets = carve(seeds, boxes(seeds, BOX_MARGIN + reach), movers.points, radii)
    return Corridor(
        np.hstack([corridor.normals, plane.pairs(normals)]),
        np.hstack([corridor.offsets, offsets]),
        corridor.arc,
        corridor.body,
        np.hstack([0.0 * corridor.offsets, np.full(offsets.shape, speed)]),
    )


def _discs(
    clouds: Sequence[Cloud], seeds: Array, margin: float, clearance: float
) -> tuple[Array, Array]:
    """The centres and radii of all discs that can reach into the box of some seed."""
    center = seeds.mean()
    spans = np.abs(seeds - seeds[:, :1]).max(axis=1)
    farthest = (np.abs(seeds[:, 0] - center) + math.sqrt(2) * (spans + margin)).max()
    points, radii = [np.zeros(0, dtype=complex)], [np.zeros(0)]
    for cloud in clouds:
        standoff = cloud.standoff(clearance)
        points.append(cloud.around(center, farthest + standoff))
        radii.append(np.full(len(points[-1]), standoff))
    return np.concatenate(points), np.concatenate(radii)


def _simplified(corridor: Corridor, seeds: Array) -> Corridor:
    """The same with at most `MAX_FACETS` facets to a region, none of them redundant."""
    polygons = list(map(_simplify, corridor.polygons(), plane.pairs(seeds)))
    kept = [len(polygon) >= 3 for polygon in polygons]
    facets = [plane.facets(polygon) for polygon in polygons if len(polygon) >= 3]
    count = max((len(offsets) for _, offsets in facets), default=4)
    return Corridor(
        np.array([np.resize(normals, (count, 2)) for normals, _ in facets]).reshape(-1, count, 2),
        np.array([np.resize(offsets, count) for _, offsets in facets]).reshape(-1, count),
        corridor.arc[kept],
    )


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
