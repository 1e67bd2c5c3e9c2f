"""Where the package's own files and the user's data are."""

import os
from pathlib import Path

from etmpc_ros.errors import EtmpcError

_PACKAGE = Path(__file__).resolve().parents[1]


def config_dir() -> Path:
    """Find the config folder: in a checkout, or under the prefix that pip or colcon filled."""
    installed = [prefix / "share/etmpc_ros/config" for prefix in _PACKAGE.parents]
    for folder in (_PACKAGE.parent / "config", *installed):
        if (folder / "presets/jazzy.yaml").is_file():
            return folder
    raise EtmpcError(f"cannot find share/etmpc_ros/config above {_PACKAGE}; reinstall the package")


def data_dir(chosen: str, namespace: str = "") -> Path:
    """Resolve the `data_dir` parameter. By default each namespace has a folder of its own."""
    if chosen:
        ros_home = os.environ.get("ROS_HOME") or "~/.ros"
        return Path(os.path.expandvars(chosen.replace("$ROS_HOME", ros_home))).expanduser()
    return data_dir("$ROS_HOME/etmpc") / namespace.strip("/")
