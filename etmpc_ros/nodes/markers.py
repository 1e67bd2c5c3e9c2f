"""The controller's view of the world, as markers for RViz."""

from collections.abc import Sequence
from functools import lru_cache
from typing import Any

import numpy as np
from rclpy.serialization import deserialize_message
from visualization_msgs.msg import Marker, MarkerArray

from etmpc_ros.arrays import Array
from etmpc_ros.navigation.corridor import Corridor
from etmpc_ros.navigation.footprint import Footprint
from etmpc_ros.navigation.plane import length, places, thin
from etmpc_ros.nodes.serial_pictures import Layer, write_markers
from etmpc_ros.robot.executive.cycle import LEAST_INTERVENTION, Cycle
from etmpc_ros.robot.executive.states import State
from etmpc_ros.robot.run_log.outlines import arrows, figure, sketch

# A long route or plan is thinned, for the sake of the network and the viewer.
MAX_ROUTE_POINTS, MAX_REGIONS, MAX_TUBES = 100, 8, 12
MAX_HITS, HIT_SIZE = 600, 0.04  # points, m

_Colour = tuple[float, float, float]
_GREY, _GREEN = (0.35, 0.39, 0.45), (0.09, 0.6, 0.45)
_BLUE, _ORANGE, _RED = (0.1, 0.4, 0.8), (0.93, 0.5, 0.1), (0.8, 0.15, 0.15)
_YELLOW, _PINK, _MAGENTA = (0.85, 0.68, 0.1), (0.95, 0.55, 0.78), (0.7, 0.05, 0.45)
_ARC_GAP = 0.05  # m between the robot, the allowed turn and the wanted one
_ANGLES = np.linspace(0.0, 2 * np.pi, 25)
_CIRCLE = np.column_stack([np.cos(_ANGLES), np.sin(_ANGLES)])


def markers(
    frame: str,
    stamp: Any,
    cycle: Cycle,
    workspace: Array | None,
    corridor: Corridor | None,
    route: Array | None,
    radius: float,
    footprint: Footprint | None = None,
) -> Any:
    """`plan_layers` as a MarkerArray. Without a `footprint`, the robot is a disc of `radius`."""
    shape = footprint or Footprint(np.zeros(1, dtype=complex), radius)
    layers = plan_layers(cycle, workspace, corridor, route, shape)
    return deserialize_message(write_markers(frame, stamp, layers), MarkerArray)


def plan_layers(
    cycle: Cycle,
    workspace: Array | None,
    corridor: Corridor | None,
    route: Array | None,
    shape: Footprint,
) -> list[Layer]:
    """The robot and its plan."""
    nothing = np.zeros((0, 2))
    edge = nothing if workspace is None else np.vstack([workspace, workspace[:1]])
    line = nothing if route is None else thin(route[:, :2], MAX_ROUTE_POINTS)
    has_failed = cycle.state in (State.BLOCKED, State.STOPPED) and cycle.wanted is None
    is_well = cycle.certified and not has_failed
    wanted = _twist(cycle.pose, cycle.wanted, shape.outer + 2 * _ARC_GAP)
    allowed = _twist(cycle.pose, cycle.allowed, shape.outer + _ARC_GAP)
    layers = [
        ("workspace", Marker.LINE_STRIP, edge, _GREY, 0.02),
        ("corridor", Marker.LINE_LIST, _outlines(_regions(corridor, cycle.pose)), _GREEN, 0.004),
        ("route", Marker.LINE_STRIP, line, _GREEN, 0.01),
        ("robot", Marker.LINE_STRIP, _body(cycle.pose, shape), _BLUE if is_well else _RED, 0.01),
        ("goal", Marker.LINE_STRIP, _body(cycle.goal, shape), _GREEN, 0.01),
        ("predicted_path", Marker.LINE_STRIP, cycle.predicted[:, :2], _ORANGE, 0.006),
        ("tubes", Marker.LINE_LIST, _outlines(_tubes(cycle)), _ORANGE, 0.003),
        ("wanted_twist", Marker.LINE_LIST, wanted, _GREY, 0.012),
        ("allowed_twist", Marker.LINE_LIST, allowed, _verdict(cycle.intervention), 0.022),
    ]
    return _stacked(layers, 0.01)


def lidar_layers(pose: Array | None, seen: Sequence[Array], hits: Array) -> list[Layer]:
    """The edge of the floor that scans show to be free, and the remembered hits."""
    layers = [
        ("seen", Marker.LINE_LIST, _outlines(sketch(seen)), _YELLOW, 0.015),
        ("hits", Marker.POINTS, _some_hits(hits, pose), _RED, HIT_SIZE),
    ]
    return _stacked(layers, 0.005)


def _stacked(
    layers: Sequence[tuple[str, int, Array, _Colour, float]], lowest: float
) -> list[Layer]:
    """Put each layer a little above the one before."""
    return [Layer(*layer, lowest + 0.002 * rank) for rank, layer in enumerate(layers)]


def _body(pose: Array | None, footprint: Footprint) -> Array:
    return np.zeros((0, 2)) if pose is None else figure(footprint, pose)


def _twist(pose: Array | None, twist: Array | None, radius: float) -> Array:
    """Both ends of every stroke of a twist's arrows."""
    lines = [] if pose is None or twist is None else arrows(pose, twist, radius)
    return np.concatenate([np.zeros((0, 2)), *(np.repeat(each, 2, axis=0)[1:-1] for each in lines)])


def _verdict(intervention: float) -> _Colour:
    """Green for a twist that passes, and else from pink to magenta as more of it is held back."""
    if not intervention > LEAST_INTERVENTION:
        return _GREEN
    red, green, blue = (a + intervention * (b - a) for a, b in zip(_PINK, _MAGENTA, strict=True))
    return float(red), float(green), float(blue)


def _some_hits(hits: Array, pose: Array | None) -> Array:
    """One hit for each square of `HIT_SIZE`. If that is too many, those far away are thinned."""
    hits = hits[np.unique(places(np.floor(hits / HIT_SIZE)), return_index=True)[1]]
    if pose is not None:
        hits = hits[np.argsort(length(hits - pose[:2]))]
    near = MAX_HITS // 2
    return np.vstack([hits[:near], thin(hits[near:], MAX_HITS - near)])


def _tubes(cycle: Cycle) -> list[Array]:
    """An octagon of the tube's half-width around some of the planned positions."""
    discs = thin(np.column_stack([cycle.predicted[:, :2], cycle.tubes]), MAX_TUBES)
    return list(discs[:, None, :2] + discs[:, None, 2:] * _CIRCLE[:-1:3])


def _regions(corridor: Corridor | None, pose: Array | None) -> list[Array]:
    """Some of the regions over the next few metres."""
    if corridor is None or not len(corridor):
        return []
    here = 0 if pose is None else int(corridor.room(pose[None, :2]).argmax())
    ahead = np.arange(here, min(here + 4 * MAX_REGIONS, len(corridor)))
    polygons = corridor.polygons()
    return [polygons[index] for index in thin(ahead, MAX_REGIONS)]


def _outlines(polygons: list[Array]) -> Array:
    """Both ends of every edge."""
    edges = [polygon[_ends(len(polygon))] for polygon in polygons]
    return np.concatenate([np.zeros((0, 2)), *edges])


@lru_cache(maxsize=32)
def _ends(corners: int) -> Array:
    return np.roll(np.arange(corners).repeat(2), -1)
