"""The log or bag that a command is given."""

import argparse
from pathlib import Path

from etmpc_ros.errors import InputError
from etmpc_ros.nodes.quaternions import to_yaw
from etmpc_ros.parameters import Settings
from etmpc_ros.robot.logs.bag import is_bag, read_bag
from etmpc_ros.robot.logs.log import Log, load_log
from etmpc_ros.robot.logs.repair import repaired
from etmpc_ros.robot.model.kinematics import Mecanum


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the arguments that say what to read from `log`."""
    add = parser.add_argument
    add(
        "--odom-topic",
        "--pose-topic",
        default="",
        metavar="TOPIC",
        help="the odometry or poses in a bag or an exported CSV (default: found, in this order)",
    )
    add(
        "--wheel-topic",
        default="",
        metavar="TOPIC",
        help="its twists, wheel commands or joint states (default: found, in this order)",
    )
    add("--wheel-log", type=Path, metavar="FILE", help="a second CSV file that has the commands")


def read(arguments: argparse.Namespace, settings: Settings) -> tuple[Log, str, list[str]]:
    """The log, where it came from, and warnings about it."""
    path = arguments.log
    driver = Mecanum(settings.wheel_radius, settings.wheel_separation)
    topics = {"odom_topic": arguments.odom_topic, "wheel_topic": arguments.wheel_topic}
    if not (path.exists() and is_bag(path)):
        log = load_log(path, driver=driver, wheel_log=arguments.wheel_log, **topics)
        return log, str(path), list(repaired(log).notes)
    if arguments.wheel_log:
        raise InputError(f"--wheel-log goes with a CSV log, but {path} is a bag; use --wheel-topic")
    bag = read_bag(path, driver, to_yaw, **topics)
    return bag.log, f"{bag.odom_topic} and {bag.wheel_topic} in {path}", list(bag.log.notes)
