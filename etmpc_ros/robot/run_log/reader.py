"""Reads a run log. A damaged line is counted and skipped, and an unknown kind of line ignored."""

import json
import math
import zlib
from array import array
from collections import defaultdict
from pathlib import Path
from typing import Any

import numpy as np

from etmpc_ros.arrays import Array, as_array
from etmpc_ros.errors import InputError
from etmpc_ros.navigation.footprint import Footprint
from etmpc_ros.parameters import Settings
from etmpc_ros.robot.run_log import records
from etmpc_ros.robot.run_log.records import BOUNDED, FLAGS, TWISTS, Record
from etmpc_ros.robot.run_log.run import Changes, Run
from etmpc_ros.storage import newest_first

MAX_BYTES = 500_000_000
#: The shape of each number of a cycle.
_SHAPES: dict[str, tuple[int, ...]] = {
    **dict.fromkeys(("time", "contraction", "cycle_time", "clearance", "intervention", *FLAGS), ()),
    **dict.fromkeys(("pose", "goal", "residual", "disturbance", *TWISTS), (3,)),
    **dict.fromkeys(BOUNDED, (2, 2)),
    "wheels": (4,),
    "tube": (2,),
}
_TEXTS = ("state", "reason", "event")
_LIMITS = ("max_wheel_speed", "robot_radius", "safety_margin", "sample_time")
_BODY = ("robot_radius", "footprint")
_DAMAGE = (ValueError, TypeError, KeyError, AttributeError, OverflowError, zlib.error)


def read_run(path: str | Path) -> Run:
    """Return the run in the file `path`, or the newest one in that folder.

    Raises:
        InputError: There is no readable run log, or it is over 500 MB or of another version.
    """
    path = _find(Path(path).expanduser())
    try:
        if (size := path.stat().st_size) > MAX_BYTES:
            raise InputError(
                f"{path} takes {size / 1e6:.0f} MB and the limit is {MAX_BYTES / 1e6:.0f} MB: "
                "keep its first lines with `head`"
            )
        with path.open("rb") as start:  # An editor or a Windows shell may have saved it again.
            is_utf16 = start.read(2) in (b"\xff\xfe", b"\xfe\xff")
        with path.open(encoding="utf-16" if is_utf16 else "utf-8-sig", errors="replace") as file:
            started = _check_header(path, file.readline(10_000))
            reader = _RunBuilder()
            for line in file:
                reader.take(line)
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from error
    return reader.run(path, started)


def _find(path: Path) -> Path:
    if path.is_dir():
        if runs := newest_first(path, records.STEM, records.SUFFIX):
            return runs[0]
        raise InputError(f"{path} holds no run_<number>.jsonl: name a run log or its folder")
    if not path.is_file():
        raise InputError(f"there is no file {path}: name a run log or the folder that holds it")
    return path


def _check_header(path: Path, line: str) -> str:
    try:
        header = json.loads(line)
    except ValueError:
        header = None
    if not isinstance(header, dict) or header.get("format") != records.FORMAT:
        raise InputError(f"{path} is not a run log: the controller writes run_<number>.jsonl")
    if header.get("version") != records.VERSION:
        raise InputError(
            f"{path} has format version {header.get('version')}, and this release reads "
            f"{records.VERSION}: update etmpc_ros"
        )
    return str(header.get("started", ""))


class _RunBuilder:
    def __init__(self) -> None:
        self._count = self._damaged = 0
        self._numbers = array("d")
        self._texts: list[tuple[str, ...]] = []
        self._changes: dict[str, Changes[Any]] = defaultdict(Changes)
        self._map: Record | None = None
        self._hits: list[list[float]] = []
        self._present: dict[tuple[float, ...], list[float]] = {}

    def take(self, line: str) -> None:
        try:
            for kind, value in json.loads(line.strip() or "{}").items():
                self._take(kind, value)
        except _DAMAGE:
            self._damaged += 1

    def _take(self, kind: str, value: Any) -> None:
        add = self._changes[kind].add
        match kind:
            case "cycle":
                self._take_cycle(value)
            case "truth" if self._count:
                add(self._count - 1, as_array(value, kind, (4,))[1:])
            case "settings":
                as_array([value[name] for name in _LIMITS], kind, (len(_LIMITS),))
                shape = {name: value[name] for name in _BODY if name in value}
                self._changes["footprint"].add(self._count, Footprint.of(Settings(**shape)))
                add(self._count, value | {name: float(value[name]) for name in _LIMITS})
            case "workspace" | "route":
                add(self._count, _points(value))
            case "corridor":
                add(self._count, [_points(polygon) for polygon in value if polygon])
            case "seen":
                add(self._count, records.seen_from(value))
            case "map":
                self._map = value or self._map
            case "hits":
                self._take_hits(_points(value["add"]), _points(value["drop"]))

    def _take_cycle(self, record: Record) -> None:
        row: list[Any] = []
        for name, shape in _SHAPES.items():
            size = math.prod(shape)
            values = (
                (record.get(name) or [None] * size)
                if shape
                else [record.get(name, FLAGS.get(name))]
            )
            if len(values) != size:
                raise ValueError(name)
            row += values
        numbers = array("d", [math.nan if value is None else value for value in row])
        if not math.isfinite(numbers[0]):
            raise ValueError("time")
        if "plan" in record:
            self._changes["plan"].add(self._count, as_array(record["plan"], "plan", (None, 3)))
        self._numbers += numbers
        self._texts.append(tuple(str(record.get(name, "")) for name in _TEXTS))
        self._count += 1

    def _take_hits(self, added: Array, dropped: Array) -> None:
        for place in map(tuple, dropped.tolist()):
            if hit := self._present.pop(place, None):
                hit[3] = self._count
        for place in map(tuple, added.tolist()):
            if place not in self._present:
                self._present[place] = [*place, self._count, math.inf]
                self._hits.append(self._present[place])

    def run(self, path: Path, started: str) -> Run:
        changes, grid, truth = self._changes, None, np.full((self._count, 3), np.nan)
        truth[changes["truth"].cycles] = np.reshape(changes["truth"].values, (-1, 3))
        try:
            grid = None if self._map is None else records.map_from(self._map)
        except _DAMAGE:
            self._damaged += 1
        numbers = np.where(np.isinf(self._numbers), np.nan, self._numbers)
        table = numbers.view([(name, float, shape) for name, shape in _SHAPES.items()])
        texts = np.array(self._texts, dtype=object).reshape(-1, len(_TEXTS))
        return Run(
            path=path,
            started=started,
            damaged_lines=self._damaged,
            truth=truth,
            settings=changes["settings"],
            workspaces=changes["workspace"],
            routes=changes["route"],
            corridors=changes["corridor"],
            plans=changes["plan"],
            footprints=changes["footprint"],
            seen=changes["seen"],
            grid=grid,
            hits=np.reshape(self._hits, (-1, 4)),
            **{name: table[name] > 0 if name in FLAGS else table[name] for name in _SHAPES},
            **dict(zip(_TEXTS, texts.T, strict=True)),
        )


def _points(value: Any) -> Array:
    return as_array(value, "points", (None, 2)) if value else np.zeros((0, 2))
