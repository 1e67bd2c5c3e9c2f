"""The real nodes, on an open floor, with a map and a lidar, and at 50 Hz."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from benchmarks.effort import Effort
from benchmarks.patrol import DOORWAY_FLOOR, DOORWAY_GOALS, OPEN_GOALS
from benchmarks.tables import table, verdict
from etmpc_ros.sim.world import World

if TYPE_CHECKING:
    from benchmarks.session import Session

#: The horizon is a second, to cover braking.
FAST = {"sample_time": 0.02, "horizon": 50}
_SCAN_RATE = 10  # Hz
#: The most bare nodes that the four may cost together, idle and driving.
_OPEN_TARGETS, _LIDAR_TARGETS, _NO_TARGETS = (1.2, 3.0), (None, 4.0), (None, None)


def measure(effort: Effort) -> str:
    from benchmarks.session import Case, run  # Only this needs ROS.

    boxes = World.doorway().boxes.ravel().tolist()
    room = {"workspace": DOORWAY_FLOOR, "sim_obstacles": boxes, "sim_scan_rate": _SCAN_RATE}
    cases = {
        "Open floor": (Case({}, OPEN_GOALS), _OPEN_TARGETS),
        "Map and lidar": (Case(room, DOORWAY_GOALS, has_lidar=True), _LIDAR_TARGETS),
        "Open floor, 50 Hz": (Case(FAST, OPEN_GOALS), _NO_TARGETS),
    }
    columns = [
        _figures(run(case, effort.resting, effort.driving / 2), targets)
        for case, targets in cases.values()
    ]
    rows = [[name, *(column[name] for column in columns)] for name in columns[0]]
    changes = ", ".join(f"`{name}: {value:g}`" for name, value in FAST.items())
    return f"{table(['', *cases], rows)}\n\nThe 50 Hz run sets {changes}."


def _figures(session: Session, targets: tuple[float | None, float | None]) -> dict[str, str]:
    first, last = session.reports[0], session.reports[-1]
    ticks, missed = (int(last[name]) - int(first[name]) for name in ("ticks", "missed_ticks"))
    due, seconds, megabytes = ticks + missed, session.identify_seconds, session.megabytes
    reached = sum(ending.startswith("arrived") for ending in session.endings)
    figures = {
        "`identify` answers (under 2 s)": verdict(f"{seconds:.2f} s", seconds < 2),
        "Goals reached": f"{reached} of {len(session.endings)}, {session.metres:.1f} m driven",
        "Ticks missed (under 1%)": verdict(f"{missed} of {due}", missed < 0.01 * due),
        "Cycle: median, p99": _durations(session, "cycle_time"),
        "Odometry to command: median, p99": _durations(session, "odometry_to_command"),
        "`controller` peak memory (under 150 MB)": verdict(f"{megabytes:.0f} MB", megabytes < 150),
    }
    for name, resting in session.resting_cpu.items():
        figures[f"`{name}` CPU: idle, driving"] = f"{resting:.2%}, {session.driving_cpu[name]:.2%}"
    figures["All four in bare nodes, idle"] = _in_bare_nodes(session.resting_cpu, targets[0])
    figures["All four in bare nodes, driving"] = _in_bare_nodes(session.driving_cpu, targets[1])
    return figures


def _in_bare_nodes(shares: dict[str, float], target: float | None) -> str:
    from benchmarks.session import BARE, NODES

    cost = sum(shares[name] for name in NODES) / shares[BARE]
    if target is None:
        return f"{cost:.2f}"
    return verdict(f"{cost:.2f} (at most {target:.1f})", cost <= target)


def _durations(session: Session, name: str) -> str:
    """Each report covers the last 600 cycles in motion. This is their median over the drive."""
    keys = f"{name}_ms", f"{name}_p99_ms"
    values = [[float(each[key]) for key in keys] for each in session.reports if keys[0] in each]
    return "{:.1f} ms, {:.1f} ms".format(*np.median(values, axis=0)) if values else "never moved"
