"""Launch arguments, which all arrive as text."""

import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from etmpc_ros.errors import InputError
from etmpc_ros.nodes.launching.plan import NODES, SIM
from etmpc_ros.parameters.files import load_parameter_file, read_parameter_file
from etmpc_ros.parameters.settings import PARAMETERS, ParameterError, clean

_ROS_NAME = re.compile(r"/?[A-Za-z_]\w*(/[A-Za-z_]\w*)*", re.ASCII)


class LaunchArgumentError(InputError):
    """A launch argument has a value that cannot be used."""

    def __init__(self, name: str, value: str, reason: str) -> None:
        """Name the argument as the user typed it, then the reason."""
        super().__init__(f"{name}:={value} {reason}")
        self.name = name
        self.value = value


class Arguments:
    """Reads each kind of argument, or says what is wrong with it."""

    def __init__(self, values: Mapping[str, str]) -> None:
        self._values = values

    def choice(self, name: str, choices: Sequence[str]) -> str:
        """Return one of `choices`, typed in any case."""
        value = self._values[name].lower()
        if value not in choices:
            raise self.error(name, f"is not one of {', '.join(choices)}")
        return value

    def flag(self, name: str) -> bool:
        """Return a truth value, spelled as `launch` allows."""
        return self.choice(name, ("true", "false", "1", "0")) in {"true", "1"}

    def ros_name(self, name: str) -> str:
        """Return a topic or a namespace."""
        if not _ROS_NAME.fullmatch(self._values[name]):
            reason = (
                "is not a ROS name: use letters, digits and underscores, with single slashes"
                " between the parts, and start no part with a digit"
            )
            raise self.error(name, reason)
        return self._values[name]

    def namespace(self) -> str:
        """Return the namespace, or an empty string for none."""
        return self.ros_name("namespace") if self._values["namespace"] not in {"", "/"} else ""

    def frame(self, name: str) -> str:
        """Return the name of a tf frame, or an empty string for none."""
        if not re.fullmatch(r"\S*", value := self._values[name]):
            raise self.error(name, "holds a space; give the name of a frame, such as map")
        return value.lstrip("/")

    def path(self, name: str) -> str:
        """Return a path that holds in any working directory, or an empty string for none."""
        value = self._values.get(name, "")
        return value and str(Path(value).expanduser().absolute())

    def params_file(self) -> Path | None:
        """Return a copy of the user's file that rcl can parse."""
        if not self._values["params_file"]:
            return None
        copy = Path(read_parameter_file(Path(self._values["params_file"]).expanduser()))
        try:
            _check_values(load_parameter_file(copy))
        except ParameterError as error:
            raise self.error("params_file", f"cannot be used: {error}") from None
        return copy

    def error(self, name: str, reason: str) -> LaunchArgumentError:
        """Make the error that refuses this argument."""
        return LaunchArgumentError(name, self._values[name], reason)


def _check_values(blocks: Mapping[str, Any], node: str = "") -> None:
    """Refuse a bad value now: a node would exit over it and leave the others running."""
    for key, block in blocks.items():
        if key != "ros__parameters":
            _check_values(block, key.rpartition("/")[2])
        elif node in {"*", "**", SIM, *NODES}:
            for name in filter(PARAMETERS.__contains__, block):
                clean(name, block[name], PARAMETERS[name].rule)
