"""Launch arguments, which all arrive as text."""

import re
from collections.abc import Mapping, Sequence
from pathlib import Path

from etmpc_ros.errors import InputError
from etmpc_ros.parameters.files import read_parameter_file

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

    def params_file(self) -> Path | None:
        """Return a copy of the user's file that rcl can parse."""
        path = self._values["params_file"]
        return Path(read_parameter_file(Path(path).expanduser())) if path else None

    def error(self, name: str, reason: str) -> LaunchArgumentError:
        """Make the error that refuses this argument."""
        return LaunchArgumentError(name, self._values[name], reason)
