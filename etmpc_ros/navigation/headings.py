"""Which way to face along a line, so that the robot fits and is quick.

A robot needs the least room when it drives straight along one of its own axes, since its stop is
then a thin strip. It is also quicker along some axes, and its lidar may not see along others.
Dynamic programming finds the headings that take the least time by a rough model of all that.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.ndimage import gaussian_filter1d, minimum_filter1d

from etmpc_ros.arrays import Array
from etmpc_ros.navigation import plane
from etmpc_ros.navigation.footprint import Footprint
from etmpc_ros.navigation.seen import BEARINGS
from etmpc_ros.navigation.workspace import Workspace

_SPACING, _BIN = 0.1, float(BEARINGS[1])
_SHIFTS = np.array([0, 1, -1, 2, -2, 3, -3, 5, -5])
_PROBES = np.append(0.0, np.exp(2j * np.pi * np.arange(12) / 12))
#: The room that a stop takes beside the line at top speed, as a share of its length: always, more
#: when driving diagonally, and more for each rad/m of turning.
_STRAIGHT, _DIAGONAL, _TURNING = 0.08, 0.18, 0.4
#: The cost of a halt for a turn on the spot, of a metre that turns by 1 rad, and of no room, s.
_HALT, _SWERVE, _LACK = 0.7, 0.1, 300.0
_SMOOTHING = 0.15  # m
#: The stop reaches over so many stations.
_AHEAD = 4


class Gait(NamedTuple):
    """How a robot likes to move.

    Attributes:
        paces: The seconds that a metre takes along each of `BEARINGS` in the body frame.
        turning: The seconds that a radian takes.
        stop: The length of the stop from top speed, m.
    """

    paces: Array
    turning: float
    stop: float


class Headings:
    """The choices along one `line`, at stations about 10 cm apart.

    Args:
        least: The room that `body` must have, m.
    """

    def __init__(
        self, space: Workspace, line: Array, body: Footprint, gait: Gait, least: float
    ) -> None:
        self._arc, self._body, self._gait, self._least = plane.arc_length(line), body, gait, least
        stations = plane.resample(line, _SPACING)
        self._places = np.linspace(0.0, self._arc[-1], len(stations))
        self._step = max(float(self._places[1]), 1e-6)
        centers = plane.places(stations)
        self._directions = np.angle(np.gradient(centers))
        probes = centers[:, None] + body.reach * _PROBES[: 1 if body.is_disc else None]
        nearest, radii = space.nearest(plane.pairs(probes.ravel()), body.radius + gait.stop)
        self._nearest = plane.places(nearest).reshape(probes.shape) - centers[:, None]
        self._radii = radii.reshape(probes.shape) + body.radius

    def seconds(self, yaws: Array) -> float:
        """About how long the line takes with these headings, one for each of its points."""
        yaws = np.interp(self._places, self._arc, yaws)
        turning = np.abs(np.gradient(yaws)) / self._step
        return float(self._costs(yaws[:, None], self._rooms(yaws[:, None]), turning[:, None]).sum())

    def best(self, first: float, last: float) -> tuple[Array, float]:
        """A heading for each point of the line, and the heading to turn to on the spot after it.

        The robot starts at the heading `first`, and may turn on the spot there too. It ends at
        `last`, give or take whole turns.
        """
        bins, count = first + BEARINGS, len(BEARINGS)
        rooms = self._rooms(np.broadcast_to(bins, (len(self._places), count)))
        turning = np.abs(_SHIFTS)[:, None, None] * _BIN / self._step
        costs = self._costs(bins[None], rooms, turning)
        sources = (np.arange(count) - _SHIFTS[:, None]) % count
        total, openings = self._on_the_spot(rooms[0])
        total = total + costs[0, 0]
        choices = np.zeros(rooms.shape, dtype=int)
        for station in range(1, len(rooms)):
            options = total[sources] + costs[:, station]
            choices[station], total = options.argmin(axis=0), options.min(axis=0)
        goal = round((last - first) / _BIN)
        closing, closings = self._on_the_spot(np.roll(rooms[-1], -goal))
        here = final = int((total + np.roll(closing, goal)).argmin())
        shifts = np.zeros(len(rooms), dtype=int)
        for station in range(len(rooms) - 1, 0, -1):
            shifts[station] = _SHIFTS[choices[station, here]]
            here = (here - shifts[station]) % count
        yaws = first + _BIN * (openings[here] + shifts.cumsum())
        rest = -closings[(final - goal) % count] * _BIN
        end = yaws[-1] + rest + math.remainder(last - yaws[-1] - rest, math.tau)
        if not rest:
            yaws += np.linspace(0.0, end - yaws[-1], len(yaws))
        return np.interp(self._arc, self._places, self._smoothed(yaws)), float(end)

    def _smoothed(self, yaws: Array) -> Array:
        count = len(yaws) - 1
        padded = np.pad(yaws, count, mode="reflect", reflect_type="odd")
        return gaussian_filter1d(padded, min(_SMOOTHING / self._step, count / 4))[count:-count]

    def _rooms(self, yaws: Array) -> Array:
        """The body's room at each station, for each column of headings."""
        distances = np.abs(self._nearest) - self._radii
        rooms = np.repeat(distances.min(axis=1, keepdims=True) - self._body.reach, yaws.shape[1], 1)
        if not self._body.is_disc and (near := rooms[:, 0] < self._gait.stop / 2).any():
            local = self._nearest[near, None] * np.exp(-1j * yaws[near])[..., None]
            rooms[near] = (self._body.distance(local) - self._radii[near, None]).min(axis=2)
        return rooms

    def _costs(self, yaws: Array, rooms: Array, turning: Array) -> Array:
        """The seconds for each station's share of the line. `turning` is in rad/m."""
        gait, bearings = self._gait, self._directions[:, None] - yaws
        paces = np.interp(bearings, BEARINGS, gait.paces, period=math.tau)
        wide = gait.stop * (
            _STRAIGHT + _DIAGONAL * np.abs(np.sin(2 * bearings)) + _TURNING * turning
        )
        ahead = minimum_filter1d(rooms, _AHEAD, axis=0, origin=-(_AHEAD // 2))
        paces = paces * np.sqrt(np.hypot(1.0, wide / np.maximum((rooms + ahead) / 2, 0.01)))
        paces = np.maximum(paces, gait.turning * turning) + _SWERVE * turning**2
        return self._step * (paces + _LACK * np.maximum(self._least - rooms, 0.0) / self._least)

    def _on_the_spot(self, rooms: Array) -> tuple[Array, Array]:
        """The seconds to turn from the first bin to each, the better way round, and by how many."""
        least = min(self._least, float(rooms[0]) - 0.002)
        steps = _BIN * self._gait.turning + _LACK * np.maximum(least - rooms, 0.0) / self._least
        left, right = np.cumsum(steps) - steps[0], np.cumsum(steps[::-1])[::-1]
        bins = np.arange(len(rooms))
        turns = np.where(left <= right, bins, bins - len(rooms))
        return np.minimum(left, right) + _HALT * (bins > 0), turns
