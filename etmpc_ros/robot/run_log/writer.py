"""Records a run from inside the control loop, which it must never stop or hold up."""

import json
import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import asdict
from datetime import datetime
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import ArrayLike

from etmpc_ros.arrays import Array
from etmpc_ros.navigation.corridor import Corridor
from etmpc_ros.navigation.footprint import Footprint
from etmpc_ros.navigation.obstacles import Obstacles
from etmpc_ros.navigation.workspace import Workspace
from etmpc_ros.parameters import Settings
from etmpc_ros.robot.executive.cycle import Cycle
from etmpc_ros.robot.executive.states import State
from etmpc_ros.robot.run_log import records
from etmpc_ros.storage import StorageError, write_new

PLAN_PERIOD, OBSTACLE_PERIOD = 0.25, 1.0  # s between records of these while moving
_ROUTE_PERIOD = 1.0  # s at least between routes, which people in the way renew on every cycle
# Between two drives, a cycle is kept when something else has moved the robot this far, or when it
# has news. Each has a limit, so that drifting odometry or a flickering fault cannot fill a disk.
DISPLACEMENT = 0.02
MAX_DISPLACEMENTS, MAX_NEWS = 1000, 1000
MAX_HELD = 300  # cycles in a row with a twist that the filter holds at rest; later ones are rest
_ENCODER = json.JSONEncoder(separators=(",", ":"), check_circular=False)


class RunWriter:
    """Appends to a new `run_<number>.jsonl` in `data_dir`, which begins with the `settings`.

    Attributes:
        path: The file, or None if it could not be created.
        failure: Why lines are being lost, or "". No method raises for that.
        wants_truth: Whether the last cycle that was kept has no true pose yet.
    """

    def __init__(self, data_dir: str | Path, settings: Settings) -> None:
        self.path: Path | None = None
        self.failure = ""
        self._file: BinaryIO | None = None
        self._scene: dict[str, Any] = {"settings": settings}
        self._written: dict[str, Any] = {"settings": settings}
        self._obstacles = Obstacles.empty()
        self._floor: tuple[Array, Workspace] | None = None
        self._hits: Array = np.zeros(0, dtype=complex)
        self._last = Cycle(time=-math.inf, state="", wheels=np.zeros(4))
        self._plan_time = self._obstacle_time = self._route_time = -math.inf
        self._displacements = self._news = self._held = 0
        self.wants_truth = False
        started = datetime.now().astimezone().isoformat(timespec="seconds")
        header = {"format": records.FORMAT, "version": records.VERSION, "started": started}
        try:
            text = _line(header) + _line({"settings": asdict(settings)})
            self.path = write_new(data_dir, records.STEM, records.SUFFIX, text)
            self._file = self.path.open("ab", buffering=0)
        except (StorageError, OSError) as error:
            self.failure = f"this run is not recorded: {error}"

    def scene(
        self,
        workspace: Array | None,
        obstacles: Obstacles | None,
        route: Array | None,
        corridor: Corridor | None,
        seen: Sequence[Array] = (),
    ) -> None:
        """Note the surroundings. What is new goes out with the next cycle that is kept.

        Args:
            workspace, route: The corners, (k, 2), and the points ahead, (k, 2 or more), m; or None.
            obstacles, corridor: The map with the lidar's hits, and the free regions; or None.
            seen: `Supervisor.seen`, the polygons, each (k, 2), m, that scans show to be free.
        """
        obstacles = obstacles or Obstacles.empty()
        self._scene.update(workspace=workspace, route=route, corridor=corridor)
        self._scene.update(
            map=obstacles.grid, hits=obstacles.hits, seen=seen if len(seen) else None
        )
        self._obstacles = obstacles

    def reconfigure(self, settings: Settings) -> None:
        """Note that the parameters are now `settings`."""
        self._scene["settings"] = settings

    def write(self, cycle: Cycle) -> None:
        """Record a `cycle`, unless the robot is at rest and nothing has happened."""
        if self._file is None or not self._keeps(cycle):
            return
        is_same_drive = cycle.wanted is not None and self._last.wanted is not None
        with_plan = cycle.status != self._last.status and not is_same_drive
        with_plan |= abs(cycle.time - self._plan_time) >= PLAN_PERIOD
        if with_plan:
            self._plan_time = cycle.time
        scene = self._scene_lines(self._held_back(cycle))
        self._last, self.wants_truth = cycle, True
        record = records.cycle_record(cycle, with_plan=with_plan) | self._clearance(cycle)
        self._append(scene + _line({"cycle": record}))

    def truth(self, time: float, pose: ArrayLike) -> None:
        """Record a simulator's true `pose`, (3,), at `time`, s: once for each cycle kept."""
        if self.wants_truth:
            self.wants_truth = False
            self._append(_line({"truth": records.few_numbers([time, *np.ravel(pose).tolist()], 4)}))

    def close(self) -> None:
        """End the record. Later calls do nothing."""
        if self._file is not None:
            with suppress(OSError):
                self._file.close()
        self._file = None

    def _keeps(self, cycle: Cycle) -> bool:
        last = self._last
        if cycle.state == State.MOVING or cycle.wheels.any() or last.wheels.any():
            self._displacements = self._news = self._held = 0
            return True
        if cycle.wanted is not None and self._held < MAX_HELD:
            self._held += 1
            return True
        if cycle.event or cycle.status != last.status:
            self._news += 1
            return self._news <= MAX_NEWS
        if cycle.pose is not None and (
            last.pose is None or math.dist(cycle.pose[:2], last.pose[:2]) > DISPLACEMENT
        ):
            self._displacements += 1
            return self._displacements <= MAX_DISPLACEMENTS
        return False

    def _held_back(self, cycle: Cycle) -> list[str]:
        """The large parts of the scene that were written too lately. A new state brings all."""
        drives_on = is_driven(cycle) and is_driven(self._last)  # Its reason may flicker.
        is_news, waiting = cycle.status != self._last.status and not drives_on, []
        if is_news or abs(cycle.time - self._obstacle_time) >= OBSTACLE_PERIOD:
            self._obstacle_time = cycle.time
        else:
            waiting += ["map", "hits", "seen"]
        if drives_on and abs(cycle.time - self._route_time) < _ROUTE_PERIOD:
            waiting += ["route", "corridor"]
        elif any(self._scene.get(k) is not self._written.get(k) for k in ("route", "corridor")):
            self._route_time = cycle.time
        return waiting

    def _clearance(self, cycle: Cycle) -> records.Record:
        """Taken now, since the map and the hits of this moment are not all kept."""
        corners = self._scene.get("workspace")
        if corners is None or cycle.pose is None or not np.isfinite(cycle.pose).all():
            return {}
        footprint = Footprint.of(self._scene["settings"])
        if self._floor is None or self._floor[0] is not corners:
            self._floor = corners, Workspace(Obstacles.empty(), corners)
        gap = (
            self._floor[1]
            .with_obstacles(self._obstacles)
            .gap(cycle.pose[None], footprint, math.inf)
        )
        return {"clearance": records.few_numbers(gap, 4)[0]}

    def _scene_lines(self, waiting: list[str]) -> bytes:
        lines = b""
        for kind, value in self._scene.items():
            if value is not self._written.get(kind) and kind not in waiting:
                self._written[kind] = value
                lines += _line({kind: self._record(kind, value)})
        return lines

    def _record(self, kind: str, value: Any) -> Any:
        match kind:
            case "settings":
                return asdict(value)
            case "map":
                return records.map_record(value)
            case "corridor":
                return records.corridor_record(value)
            case "seen":
                return records.seen_record(value or ())
            case "hits":
                before, self._hits = self._hits, records.hit_places(value.points)
                return records.hits_record(before, self._hits)
        return records.route_record(value)

    def _append(self, lines: bytes) -> None:
        if self._file is None:
            return
        if self.failure:
            lines = b"\n" + lines  # ends a line that was cut short
        try:
            while lines:
                lines = lines[self._file.write(lines) :]
        except OSError as error:
            self.failure = f"cannot write to {self.path}: {error.strerror}; free some space"
        else:
            if self.failure:  # the surroundings may be among what was lost
                self._written, self._hits = {}, self._hits[:0]
            self.failure = ""


def is_driven(cycle: Cycle) -> bool:
    """Whether a goal or a twist has the robot, even if the safety filter holds it at rest."""
    return cycle.state == State.MOVING or cycle.wanted is not None


def _line(record: records.Record) -> bytes:
    return _ENCODER.encode(record).encode() + b"\n"
