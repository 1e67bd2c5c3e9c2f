"""Outlines to draw or to record: the robot's, a twist's, and that of seen space in few points."""

from collections.abc import Sequence

import numpy as np

from etmpc_ros.arrays import Array
from etmpc_ros.navigation import plane
from etmpc_ros.navigation.footprint import Footprint

TOLERANCE = 0.05  # m that an outline may be moved inwards
MAX_OUTLINES, MAX_CORNERS = 3, 300  # past either, no older scan is added
#: An older scan is worth its points if it adds this share to the floor. A grid of so many
#: samples each way measures that.
_LEAST_GAIN, _SAMPLES = 0.05, 96
ARROW_TIME = 1.0  # s of a twist that its arrows show
_BARBS = 0.06 * np.exp([2.7j, -2.7j])  # m, from the tip of an arrow that points along x
_LEAST_ARROW, _LONGEST_ARC = 0.01, 5.5  # m, rad


def figure(footprint: Footprint, pose: Array) -> Array:
    """One line, (k, 2), from the robot's centre straight ahead to its edge, and once around it."""
    if footprint.is_disc:
        return np.vstack([pose[:2], (rim := footprint.outline(pose)), rim[:1]])
    after = np.roll(corners := footprint.corners, -1)
    front = int(np.argmax((corners.imag <= 0) & (after.imag > 0)))
    nose = (np.conj(corners[front]) * after[front]).imag / (after[front] - corners[front]).imag
    line = np.concatenate([[0.0, nose], np.roll(after, -front), [nose]])
    return pose[:2] + plane.pairs(line * np.exp(1j * pose[2]))


def arrows(pose: Array, twist: Array, radius: float) -> list[Array]:
    """Lines, each (k, 2), that show how far a body `twist` goes in `ARROW_TIME`.

    One arrow leaves the centre of a robot at `pose`. Another turns about it at `radius`, from
    straight ahead. A twist that is too small for either is a cross.
    """
    way = ARROW_TIME * complex(*twist[:2])
    turn = np.clip(ARROW_TIME * twist[2], -_LONGEST_ARC, _LONGEST_ARC)
    lines = []
    for shaft in (np.array([0.0, way]), radius * np.exp(1j * np.linspace(0.0, turn, 16))):
        if (length := np.abs(steps := np.diff(shaft)).sum()) >= _LEAST_ARROW:
            barbs = _BARBS * steps[-1] / abs(steps[-1]) * min(1.0, length / abs(2 * _BARBS[0]))
            lines += [shaft, shaft[-1] + np.insert(barbs, 1, 0.0)]
    cross = [0.05 * np.array([corner, -corner]) for corner in (1 + 1j, 1 - 1j)]
    return [pose[:2] + plane.pairs(line * np.exp(1j * pose[2])) for line in lines or cross]


def sketch(seen: Sequence[Array]) -> list[Array]:
    """Simplify the newest of these star-shaped polygons, and the older ones that add most to it.

    The results lie inside the polygons, so they never show more than was seen.
    """
    polygons = [each for each in reversed(seen) if len(each) >= 3 and np.isfinite(each).all()]
    outlines: list[Array] = []
    for index in _by_gain(polygons):
        outline = simplified(polygons[index])
        if outlines and sum(map(len, outlines)) + len(outline) > MAX_CORNERS:
            break
        outlines.append(outline)
    return outlines


def simplified(polygon: Array) -> Array:
    """Some corners of a star-shaped polygon, whose edges only cut slivers off it.

    This is Douglas and Peucker's splitting, done for all edges at once, and with no tolerance
    for a corner on the inner side of an edge.
    """
    ring = plane.places(np.vstack([polygon, polygon[:1]]))
    if (np.conj(ring[:-1] - ring[0]) * (ring[1:] - ring[0])).imag.sum() < 0:
        ring = ring[::-1]
    is_kept = np.zeros(len(ring), dtype=bool)
    is_kept[plane.thin(np.arange(len(ring)), 5)] = True
    undecided = np.flatnonzero(~is_kept)
    while len(undecided):
        kept = np.flatnonzero(is_kept)
        edges = np.searchsorted(kept, undecided)
        errors = _errors(ring[undecided], ring[kept[edges - 1]], ring[kept[edges]])
        worst = np.zeros(len(kept))
        np.maximum.at(worst, edges, errors)
        is_split = worst[edges] > 0
        is_kept[undecided[is_split & (errors == worst[edges])]] = True
        undecided = undecided[is_split & ~is_kept[undecided]]
    return plane.pairs(ring[is_kept][:-1])


def _errors(corners: Array, starts: Array, ends: Array) -> Array:
    """How far each corner is from its edge, or zero if it may be left out."""
    lengths, offsets = np.abs(ends - starts), corners - starts
    local = offsets * np.exp(-1j * np.angle(ends - starts))
    distances = np.abs(local - local.real.clip(0.0, lengths))
    return np.where((local.imag > 1e-9) | (distances > TOLERANCE), distances, 0.0)


def _by_gain(polygons: list[Array]) -> list[int]:
    """The first polygon, and then each that adds most to those before it, while that is much."""
    if len(polygons) < 2:
        return list(range(len(polygons)))
    corners = np.concatenate(polygons).T.copy()
    low, step = corners.min(axis=1), np.maximum(np.ptp(corners, axis=1), 1e-6) / (_SAMPLES - 1)
    inside = np.array([_samples_in((polygon - low) / step) for polygon in polygons])
    chosen = [0]
    while len(chosen) < MAX_OUTLINES:
        covered = inside[chosen].any(axis=0)
        gains = np.count_nonzero(inside & ~covered, axis=1)
        if gains.max() <= _LEAST_GAIN * covered.sum():
            break
        chosen.append(int(gains.argmax()))
    return chosen


def _samples_in(polygon: Array) -> Array:
    """Which points of the grid of whole numbers lie behind an odd number of edges, row by row."""
    x, y = np.vstack([polygon, polygon[:1]]).T
    rows = np.ceil(y).astype(int)
    counts = np.abs(np.diff(rows))
    edge = np.repeat(np.arange(len(counts)), counts)
    row = (
        np.minimum(rows[edge], rows[edge + 1]) + np.arange(len(edge)) - np.searchsorted(edge, edge)
    )
    crossing = x[edge] + (row - y[edge]) / (y[edge + 1] - y[edge]) * (x[edge + 1] - x[edge])
    width = _SAMPLES + 1
    crossings = np.bincount(row * width + np.ceil(crossing).astype(int), minlength=width**2)
    return np.logical_xor.accumulate((crossings & 1).astype(bool))
