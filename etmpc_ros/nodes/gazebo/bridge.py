"""Carries the topics of `gazebo/bridge.yaml` by Gazebo's bindings, where ros_gz is missing."""

import contextlib
import json
import subprocess
import threading
from collections.abc import Mapping
from functools import partial
from importlib import import_module
from pathlib import Path
from typing import Any

import yaml

from etmpc_ros.errors import InputError
from etmpc_ros.nodes import process
from etmpc_ros.nodes.base import BaseNode, Health
from etmpc_ros.nodes.gazebo.install import RELAY, bindings_python
from etmpc_ros.nodes.gazebo.relay import READERS
from etmpc_ros.parameters.locations import config_dir

_DEPTH = 10
_PATIENCE = 15  # reports before a silent topic is a warning


def read_entries(path: Path) -> list[dict[str, str]]:
    """Read a configuration of ros_gz_bridge, and refuse an entry that only that could carry."""
    entries = yaml.safe_load(path.read_text(encoding="utf-8"))
    known = {"GZ_TO_ROS": list(READERS), "ROS_TO_GZ": ["Double"]}
    for entry in entries:
        name = entry.get("gz_type_name", "").rpartition(".")[2]
        if name not in known.get(entry.get("direction"), ()):
            ways = "; ".join(f"{way} {', '.join(names)}" for way, names in known.items())
            raise InputError(
                f"{path} has {entry}, but without ros_gz only these can be carried: {ways}."
                " Install ros_gz, or remove the entry"
            )
    return entries


class BridgeNode(BaseNode):
    """A thread of its own publishes what the relay prints."""

    role = "gazebo_bridge"

    def __init__(self) -> None:
        super().__init__()
        entries = read_entries(config_dir().parent / "gazebo/bridge.yaml")
        command = [bindings_python(), str(RELAY), json.dumps(entries)]
        self._relay: Any = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE)
        self._to_ros: dict[int, Any] = {}
        self._unheard: dict[int, str] = {}
        for number, entry in enumerate(entries):
            package, _, name = entry["ros_type_name"].split("/")
            kind, topic = getattr(import_module(f"{package}.msg"), name), entry["ros_topic_name"]
            if entry["direction"] == "ROS_TO_GZ":
                self.create_subscription(kind, topic, partial(self._to_gazebo, number), _DEPTH)
            else:
                self._to_ros[number] = self.create_publisher(kind, topic, _DEPTH)
                self._unheard[number] = entry["gz_topic_name"]
        self._reader = threading.Thread(target=self._from_gazebo, daemon=True)
        self._reader.start()

    def health(self) -> Health:
        if self._relay.poll() is not None:
            problem = f"the relay to Gazebo ended with {self._relay.returncode}: launch again"
            return Health("not bridging", errors=[problem])
        if not (unheard := ", ".join(self._unheard.copy().values())):
            return Health("bridging")
        advice = "see the server's output, and check GZ_PARTITION; the lidar needs OpenGL 3.3"
        warnings = [f"Gazebo has not published {unheard}: {advice}"]
        return Health("waiting for Gazebo", warnings if self._reports > _PATIENCE else [])

    def finish(self) -> None:
        self._relay.kill()
        self._relay.wait()
        self._reader.join()

    def _to_gazebo(self, number: int, message: Any) -> None:
        with contextlib.suppress(BrokenPipeError):  # `health` reports the relay's end.
            self._relay.stdin.write(json.dumps([number, {"data": message.data}]).encode() + b"\n")
            self._relay.stdin.flush()

    def _from_gazebo(self) -> None:
        for line in self._relay.stdout:
            if not (line.startswith(b"[") and line.endswith(b"]\n")):  # Gazebo's own chatter
                continue
            number, fields = json.loads(line)
            publisher = self._to_ros[number]
            publisher.publish(_filled(publisher.msg_type(), fields))
            self._unheard.pop(number, None)


def _filled(message: Any, fields: Mapping[str, Any]) -> Any:
    for name, value in fields.items():
        if isinstance(value, dict):
            _filled(getattr(message, name), value)
        else:
            setattr(message, name, value)
    return message


def main() -> int:
    """Run the node."""
    return process.run(BridgeNode)


if __name__ == "__main__":
    raise SystemExit(main())
