"""Gazebo's end of `gazebo_bridge`: a script between Gazebo's topics and lines of JSON.

Gazebo's bindings may be built for another Python than ROS is, so this runs in a process of its own
and imports nothing but them. Its argument is the bridge's entries. A line is the number of an entry
and the fields of its ROS message. With no argument, it only tries the import.
"""

import json
import os
import signal
import sys
import threading
from collections.abc import Callable
from importlib import import_module
from typing import Any

#: The suffixes of gz.transport and gz.msgs in Harmonic, Ionic and Jetty. All speak to Harmonic.
_VERSIONS = (("13", "10"), ("14", "11"), ("", ""))
_WRITING = threading.Lock()

Fields = dict[str, Any]


def _pick(message: Any, names: str) -> Fields:
    return {name: getattr(message, name) for name in names.split()}


def _time(time: Any) -> Fields:
    return {"sec": time.sec, "nanosec": time.nsec}


def _named(message: Any, key: str) -> str:
    return next((each.value[0] for each in message.header.data if each.key == key), "")


def _header(message: Any) -> Fields:
    return {"stamp": _time(message.header.stamp), "frame_id": _named(message, "frame_id")}


def _odometry(message: Any) -> Fields:
    pose = {
        "position": _pick(message.pose.position, "x y z"),
        "orientation": _pick(message.pose.orientation, "x y z w"),
    }
    twist = {name: _pick(getattr(message.twist, name), "x y z") for name in ("linear", "angular")}
    return {
        "header": _header(message),
        "child_frame_id": _named(message, "child_frame_id"),
        "pose": {"pose": pose},
        "twist": {"twist": twist},
    }


def _joints(message: Any) -> Fields:
    return {
        "header": _header(message),
        "name": [joint.name for joint in message.joint],
        "position": [joint.axis1.position for joint in message.joint],
        "velocity": [joint.axis1.velocity for joint in message.joint],
    }


def _scan(message: Any) -> Fields:
    return {
        "header": _header(message),
        "angle_increment": message.angle_step,
        "ranges": list(message.ranges),
        **_pick(message, "angle_min angle_max range_min range_max"),
    }


READERS: dict[str, Callable[[Any], Fields]] = {
    "Clock": lambda message: {"clock": _time(message.sim)},
    "Odometry": _odometry,
    "Model": _joints,
    "LaserScan": _scan,
}


def _bindings() -> tuple[Any, str]:
    """Return the transport module, and the name of the package of its messages."""
    for transport, msgs in _VERSIONS:
        try:
            import_module(f"gz.msgs{msgs}.double_pb2")
            return import_module(f"gz.transport{transport}"), f"gz.msgs{msgs}"
        except ImportError:
            continue
    raise SystemExit(f"{sys.executable} cannot import Gazebo's gz.transport and gz.msgs")


def _writer(number: int, read: Callable[[Any], Fields]) -> Callable[[Any], None]:
    def write(message: Any) -> None:
        with _WRITING:
            print(json.dumps([number, read(message)]), flush=True)

    return write


def _relay(transport: Any, msgs: str, entries: list[Fields]) -> None:
    node, publishers, subscriptions = transport.Node(), {}, []
    for number, entry in enumerate(entries):
        topic, name = entry["gz_topic_name"], entry["gz_type_name"].rpartition(".")[2]
        kind = getattr(import_module(f"{msgs}.{name.lower()}_pb2"), name)
        if entry["direction"] == "ROS_TO_GZ":
            publishers[number] = node.advertise(topic, kind), kind
        else:
            subscriptions.append((kind, topic, _writer(number, READERS[name])))
    with _WRITING:
        for subscription in subscriptions:
            node.subscribe(*subscription)
    for line in sys.stdin:
        number, fields = json.loads(line)
        publisher, kind = publishers[number]
        publisher.publish(kind(**fields))
    os._exit(0)  # A callback that is under way would abort Python's own exit.


if __name__ == "__main__":
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # It ends with its input, as the bridge does.
    modules = _bindings()
    if sys.argv[1:]:
        _relay(*modules, json.loads(sys.argv[1]))
