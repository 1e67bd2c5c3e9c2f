"""A log from CSV whose columns are the fields of ROS topics."""

import numpy as np

from etmpc_ros.arrays import Array
from etmpc_ros.errors import InputError
from etmpc_ros.robot.logs.rows import Log, forward, in_seconds
from etmpc_ros.robot.logs.streams import Stream, join
from etmpc_ros.robot.logs.table import Table
from etmpc_ros.robot.logs.topics import (
    PER_SECOND,
    POSITION,
    QUATERNION,
    TWIST,
    WHEELS,
    TopicColumns,
    choose_topic,
    is_wish,
    topic_key,
    topics_in,
    words,
)
from etmpc_ros.robot.model.kinematics import Mecanum

_TIMES = ("time", "stamp", "sec", "nanosec", "index")


class Export:
    """The topics of one file. A row may hold one message, or the latest of every topic."""

    def __init__(self, table: Table) -> None:
        self._name, self._headings = table.name, table.headings
        self._topics = topics_in(table.headings)
        self._clock = self._topics.pop(("clock",), TopicColumns())
        self._unnamed = self._topics.get((), TopicColumns())
        places = set(self._clock.places.values())
        if self._clock.has("index") and len(places) > 1:
            places.remove(self._clock.places.pop("index"))
        for topic in self._topics.values():
            if topic.has_pose or topic.has_wheels or topic.has(*TWIST) or not topic.name:
                places.update(topic.places.values())
        labels = {place: self._headings[place] or "1" for place in sorted(places)}
        self._columns = dict(zip(labels, table.read(labels).T, strict=True))

    def log(self, driver: Mecanum, second: Table | None, odom_topic: str, wheel_topic: str) -> Log:
        """The poses of this file, with its own wheel speeds or those of a `second` one."""
        poses = self._poses(odom_topic)
        wheels = (Export(second) if second else self)._wheels(wheel_topic, driver)
        try:
            return join(poses, wheels)
        except InputError as error:
            raise InputError(f"{self._name}: {error}") from None

    def _poses(self, name: str) -> Stream:
        """The poses of the topic of this name, or else of the likeliest."""
        found = [each for each in self._topics.values() if each.has_pose]
        found = [each for each in found if name or not is_wish(each.name)]
        topic = self._choose(found, name, "--odom-topic")
        if topic is None and not name and self._unnamed.has(*POSITION):
            raise InputError(
                f"{self._name} has no column yaw; it needs that, in radians, or a quaternion"
            )
        if topic is None:
            needs = "x, y and either yaw in radians or a quaternion's z and w"
            raise self._lack(f"pose on {name}" if name else "pose", needs)
        heading = self._column(topic, "yaw") if topic.has("yaw") else self._yaw(topic)
        values = np.column_stack([*(self._column(topic, axis) for axis in POSITION), heading])
        return self._stream(topic, values, np.isfinite(values).all(axis=1))

    def _wheels(self, name: str, driver: Mecanum) -> Stream:
        """The same for wheel speeds. Commands come before measured ones."""
        topics = self._topics.values()
        plain = [self._unnamed] if self._unnamed.has_wheels else []
        twists = [each for each in topics if each.has(*TWIST) and not self._is_odometry(each)]
        commanded = [each for each in topics if each.has_wheels and not each.is_measured]
        measured = [each for each in topics if each.has_wheels and each.is_measured]
        for kind in (plain, twists, commanded, measured):
            if topic := self._choose(kind, name, "--wheel-topic"):
                quantities = TWIST if kind is twists else WHEELS
                values = np.column_stack([self._column(topic, each) for each in quantities])
                values = values @ driver.twist_to_wheels.T if kind is twists else values
                stream = self._stream(topic, values, np.isfinite(values).any(axis=1))
                return stream.mean_speeds() if kind is measured else stream
        absent = [each for each in WHEELS if not self._unnamed.has(each)]
        if 0 < len(absent) < len(WHEELS):
            raise self._lack(f"column {', '.join(absent)}", "the speeds of all four wheels")
        raise self._lack(
            f"commands on {name}" if name else "commands",
            "a twist's linear x, linear y and angular z, or wheel speeds named fl, fr, rl and rr. "
            "The odometry's own twist is no command. If the commands are in a file of their own, "
            "name it with --wheel-log",
        )

    def _is_odometry(self, topic: TopicColumns) -> bool:
        parts = words(self._headings[topic.places["vx"]])
        is_beside_pose = topic.has_pose and (bool(topic.name) or parts.count("twist") > 1)
        return is_beside_pose or bool({"odom", "odometry"} & set(parts))

    def _choose(self, topics: list[TopicColumns], name: str, option: str) -> TopicColumns | None:
        if name:
            return next((each for each in topics if each.key == topic_key(name)), None)
        named = {each.name: each for each in topics}
        counts = {
            name: max(int(np.isfinite(self._columns[p]).sum()) for p in each.places.values())
            for name, each in named.items()
        }
        try:
            return named[choose_topic(counts, option)] if named else None
        except InputError as error:
            raise InputError(f"{self._name}: {error}") from None

    def _column(self, topic: TopicColumns, quantity: str) -> Array:
        place = topic.places[quantity]
        if quantity in topic.twice:
            raise InputError(
                f"{self._name} has two columns that mean {self._headings[place]}; remove one"
            )
        if np.isnan(self._columns[place]).all():
            raise InputError(f"{self._name} has no number in the column {self._headings[place]}")
        return self._columns[place]

    def _yaw(self, topic: TopicColumns) -> Array:
        """The heading of the topic's quaternion, or NaN where that is zero."""
        x, y, z, w = (self._column(topic, q) if topic.has(q) else 0.0 for q in QUATERNION)
        with np.errstate(invalid="ignore", over="ignore"):
            sin, cos = 2 * (w * z + x * y), w * w + x * x - y * y - z * z
        return np.where(np.hypot(sin, cos) > 1e-12, np.arctan2(sin, cos), np.nan)

    def _stream(self, topic: TopicColumns, values: Array, is_given: Array) -> Stream:
        received, stamps, unnamed = map(self._times, (self._clock, topic, self._unnamed))
        if stamps is None and topic.has_pose:
            stamps = unnamed
        received = next((each for each in (received, unnamed, stamps) if each is not None), None)
        if received is None:
            raise self._lack("time", "a column time, or a header's stamp")
        stamps = np.zeros(len(values)) if stamps is None else np.nan_to_num(stamps)
        timed = np.flatnonzero(np.isfinite(received))
        if is_given[timed].sum() < 2:
            raise InputError(f"{self._name} has under two rows with a time and {topic.name}")
        received, order = forward(received[timed], is_given[timed])
        rows = timed[order]
        given = is_given[rows]
        return Stream(received[given], stamps[rows[given]], values[rows[given]])

    def _times(self, topic: TopicColumns) -> Array | None:
        places = {name: topic.places.get(name) for name in _TIMES}
        read = {name: self._columns[at] for name, at in places.items() if at in self._columns}
        columns = {name: each for name, each in read.items() if np.isfinite(each).any()}
        if "sec" in columns and "nanosec" in columns:
            return columns["sec"] + columns["nanosec"] * 1e-9
        for name, column in columns.items():
            if name == "index" and np.array_equal(column, np.arange(len(column))):
                continue
            unit = ("s", *words(self._headings[topic.places[name]]))[-1]
            return column / PER_SECOND[unit] if unit in PER_SECOND else in_seconds(column)
        return None

    def _lack(self, what: str, needs: str) -> InputError:
        names = ", ".join(each.name for each in self._topics.values() if each.name)[:300]
        held = f". Its topics are {names}" if names else ""
        return InputError(f"{self._name} has no {what}: it needs {needs}{held}")
