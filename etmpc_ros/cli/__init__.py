"""The `etmpc` command: arguments in, one call, text out."""

import argparse
from importlib.util import find_spec
from pathlib import Path

from etmpc_ros.errors import EtmpcError


def require_ros(reason: str) -> None:
    """Raise if there is no rclpy. `reason` says what it is needed for."""
    if find_spec("rclpy") is None:
        advice = "source ROS 2, or run pip install '.[ros]' in a clone"
        raise EtmpcError(f"{reason}, but rclpy is not installed: {advice}")


def add_output_folder(parser: argparse.ArgumentParser, default: str, meaning: str) -> None:
    """Declare `--output DIR`."""
    text = f"{meaning} (default: {default})"
    parser.add_argument("--output", type=Path, default=Path(default), metavar="DIR", help=text)


def add_map(parser: argparse.ArgumentParser) -> None:
    """Declare `--map FILE`."""
    text = "drive across this map, given as the map server's YAML file"
    parser.add_argument("--map", type=Path, metavar="FILE", help=text)
