"""What the lines of a run log hold. A change that an older reader would misread needs a version."""

import base64
import math
import zlib
from collections.abc import Iterable, Sequence
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from etmpc_ros.arrays import Array, as_array
from etmpc_ros.navigation.corridor import Corridor
from etmpc_ros.navigation.grid import MAX_CELLS, Grid
from etmpc_ros.navigation.plane import thin
from etmpc_ros.robot.executive.cycle import Cycle
from etmpc_ros.robot.run_log.outlines import sketch

Record: TypeAlias = dict[str, Any]

FORMAT, VERSION = "etmpc-run", 1
STEM, SUFFIX = "run", ".jsonl"
FLAGS = {"certified": True, "used_fallback": False, "gain_solved": True}  # when absent
BOUNDED = ("slip", "jitter")  # position and heading, then the bound on each
TWISTS = ("wanted", "allowed")
HIT_STEP = 0.02  # m to which lidar hits are rounded
SEEN_STEP = 0.01  # m, the unit of the corners of seen space
MAX_ROUTE_POINTS, MAX_REGIONS = 1000, 100
_DIGITS = {"wheels": 3, "pose": 4, "goal": 4, "residual": 6, "disturbance": 6}


def numbers(values: ArrayLike | None, digits: int) -> Any:
    """Rounded for JSON, which has no NaN or infinity: these become null."""
    rounded = np.asarray(values, dtype=float).round(digits)
    finite = np.isfinite(rounded)
    return (rounded if finite.all() else np.where(finite, rounded, np.array(None))).tolist()


def few_numbers(values: Iterable[float], digits: int) -> list[float | None]:
    """The same for a short row, at a fraction of NumPy's cost."""
    return [round(float(each), digits) if math.isfinite(each) else None for each in values]


def cycle_record(cycle: Cycle, *, with_plan: bool) -> Record:
    """The fields of a cycle that differ from their defaults."""
    record = {"time": round(cycle.time, 4), "state": cycle.state}
    for name, digits in (_DIGITS | dict.fromkeys(BOUNDED, 6) | dict.fromkeys(TWISTS, 3)).items():
        if (values := getattr(cycle, name)) is not None:
            record[name] = few_numbers(np.ravel(values).tolist(), digits)
    record |= {name: text for name in ("reason", "event") if (text := getattr(cycle, name))}
    record |= {name: not usual for name, usual in FLAGS.items() if getattr(cycle, name) != usual}
    if cycle.wanted is not None:
        record["intervention"] = few_numbers([cycle.intervention], 3)[0]
    record["cycle_time"] = round(cycle.cycle_time, 6)
    if len(cycle.tubes):
        record["contraction"] = few_numbers([cycle.contraction], 4)[0]
        record["tube"] = few_numbers([cycle.tubes[:2][-1], cycle.tubes.max()], 5)
        if with_plan:
            record["plan"] = numbers(np.column_stack([cycle.predicted[:, :2], cycle.tubes]), 4)
    return record


def route_record(route: Array | None) -> Any:
    """Points of a route, thinned if there are many."""
    return [] if route is None else numbers(thin(route[:, :2], MAX_ROUTE_POINTS), 3)


def corridor_record(corridor: Corridor | None) -> Any:
    """The vertices of each region, or of some if there are many."""
    polygons = [] if corridor is None else corridor.polygons()
    return [numbers(polygons[index], 3) for index in thin(np.arange(len(polygons)), MAX_REGIONS)]


def seen_record(seen: Sequence[Array]) -> list[list[int]]:
    """Each simplified polygon as the steps from corner to corner, which take few digits."""
    corners = [np.rint(outline / SEEN_STEP).astype(int) for outline in sketch(seen)]
    return [np.diff(each, axis=0, prepend=0).ravel().tolist() for each in corners]


def seen_from(record: list[list[int]]) -> list[Array]:
    """The reverse of `seen_record`."""
    steps = [as_array(each, "seen", (None,)).reshape(-1, 2) for each in record]
    return [SEEN_STEP * each.cumsum(axis=0) for each in steps if len(each)]


def map_record(grid: Grid | None) -> Record | None:
    """A map as one bit a cell, set where it is blocked, and another where it is also unknown."""
    if grid is None:
        return None
    record = {
        "origin": numbers(grid.origin, 6),
        "resolution": float(grid.resolution),
        "shape": grid.cells.shape,
        "blocked": _packed(grid.blocked()),
    }
    unknown = grid.cells < 0
    return record | ({"unknown": _packed(unknown)} if unknown.any() else {})


def map_from(record: Record) -> Grid:
    """The reverse of `map_record`. Cells come back as 0, 100 or −1."""
    cells = 100 * _unpacked(record["blocked"], record["shape"])
    if "unknown" in record:
        cells[_unpacked(record["unknown"], record["shape"]) > 0] = -1
    return Grid(record["origin"], record["resolution"], cells)


def _packed(bits: Array) -> str:
    return base64.b64encode(zlib.compress(np.packbits(bits).tobytes(), 1)).decode()


def _unpacked(text: str, shape: Sequence[int]) -> Array:
    height, width = shape
    packed = zlib.decompressobj().decompress(base64.b64decode(text), MAX_CELLS // 8)
    bits = np.unpackbits(np.frombuffer(packed, dtype=np.uint8))[: height * width]
    return bits.view(np.int8).reshape(height, width)


def hit_places(points: Array) -> Array:
    """The distinct rounded hits as x + iy, which NumPy can treat as a set."""
    steps = np.rint(points / HIT_STEP)
    return np.unique(steps[:, 0] + 1j * steps[:, 1])


def hits_record(before: Array, after: Array) -> Record:
    """The difference between two results of `hit_places`."""
    changes = {"add": np.setdiff1d(after, before, True), "drop": np.setdiff1d(before, after, True)}
    return {
        name: numbers(HIT_STEP * np.column_stack([places.real, places.imag]), 2)
        for name, places in changes.items()
    }
