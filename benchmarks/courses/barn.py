"""The worlds of the Benchmark for Autonomous Robot Navigation, scored by its rules."""

import json
import math
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np

from benchmarks.courses.data import data_file
from benchmarks.courses.drive import FOOTPRINT, Drive, Trip, box
from etmpc_ros.parameters import Settings
from etmpc_ros.sim.world import World

SMALL = 0.7
#: 2 m/s and 2 m/s² along both axes, and wheels that allow all three speed limits at once.
FAST = {"max_velocity": (2.0, 2.0, 1.0), "max_accel": (2.0, 2.0, 2.0), "max_wheel_speed": 85.0}
_CLOCK_STARTS = 0.1  # m from the start
_BEYOND_GOAL = 2.0  # m of workspace


@dataclass(frozen=True, eq=False)
class Attempt:
    """One world. `seconds` is on BARN's clock, and infinite for a failure.

    Attributes:
        reference: The time for the world's reference path at the top speed, s.
    """

    trip: Trip
    seconds: float
    reference: float

    @property
    def is_reached(self) -> bool:
        return math.isfinite(self.seconds)

    @property
    def ratio(self) -> float:
        return self.seconds / self.reference

    @property
    def score(self) -> float:
        """At most 0.5. It is BARN's where the top speed is 2 m/s."""
        return 1 / min(max(self.ratio, 2.0), 8.0) if self.is_reached else 0.0


@cache
def _data() -> dict[str, Any]:
    data = json.loads(data_file("barn", "worlds.json").read_text(encoding="utf-8"))
    return data | {"worlds": {world["id"]: world for world in data["worlds"]}}


def numbers() -> list[int]:
    """Those of the worlds that are here."""
    return list(_data()["worlds"])


def world(number: int, scale: float = 1.0) -> World:
    data = _data()
    marks = np.array([list(row) for row in data["worlds"][number]["rows"]]) == "#"
    centres = data["origin"] + data["pitch"] * np.argwhere(marks)[:, ::-1]
    radii = np.full(len(centres), data["cylinder_radius"])
    return World(posts=scale * np.column_stack([centres, radii]))


def attempt(
    number: int, scale: float = SMALL, *, footprint: bool = True, **parameters: Any
) -> Attempt:
    """By lidar alone. `parameters` replace those of `Settings`. Every length has the `scale`."""
    data, posts = _data(), world(number, scale)
    start = np.array(data["start"]) * [scale, scale, 1.0]
    goal = np.append(scale * np.array(data["goal"]), start[2])
    (left, bottom), (right, _) = posts.posts[:, :2].min(axis=0), posts.posts[:, :2].max(axis=0)
    floor = box(left, bottom, right, goal[1] + scale * _BEYOND_GOAL)
    shape = FOOTPRINT if footprint else ()
    settings = Settings(**{"workspace": floor, "footprint": shape, **parameters})
    near, limit = scale * data["success_radius"], data["time_limit"]
    trip = Drive(posts, start, settings, number // 2).go_to(
        goal, limit, until=lambda pose: math.dist(pose[:2], goal[:2]) < near
    )
    has_left = np.hypot(*(trip.poses - start).T[:2]) > scale * _CLOCK_STARTS
    is_there = np.hypot(*(trip.poses - goal).T[:2]) < near
    seconds = math.inf
    if is_there.any() and not trip.contacts():
        seconds = float(trip.times[is_there.argmax()] - trip.times[has_left.argmax()])
    path = scale * data["worlds"][number]["path_length"]
    return Attempt(trip, seconds, path / settings.max_velocity[0])


def race(number: int, *, footprint: bool = True, **parameters: Any) -> Attempt:
    """At full scale and speed."""
    return attempt(number, 1.0, footprint=footprint, **FAST | parameters)
