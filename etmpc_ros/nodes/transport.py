"""Keeps Fast DDS off shared memory.

A process that first writes to another's shared-memory port checks that its reader is alive, and
often sleeps for 333 ms to find out (`SharedMemGlobal::Port::healthy_check`). Its messages wait
meanwhile. That is longer than `command_timeout`, so a node that starts, or a `ros2 topic echo`,
would stop the robot. UDP has no such pause.
"""

import os
from pathlib import Path

import rclpy

from etmpc_ros.parameters.locations import config_dir

PROFILE_VARIABLES = ("FASTDDS_DEFAULT_PROFILES_FILE", "FASTRTPS_DEFAULT_PROFILES_FILE")
TRANSPORT_VARIABLE = "FASTDDS_BUILTIN_TRANSPORTS"


def prefer_udp() -> None:
    """Call this before `rclpy.init`. A user's own choice of transports or profile stands."""
    if any(map(os.environ.get, (TRANSPORT_VARIABLE, *PROFILE_VARIABLES))):
        return
    os.environ[TRANSPORT_VARIABLE] = "UDPv4"
    if os.environ.get("ROS_AUTOMATIC_DISCOVERY_RANGE") == "LOCALHOST":
        # Here ROS adds shared memory whatever that variable says. It can still go unannounced.
        os.environ[_profile_variable()] = str(config_dir() / "fastdds_udp.xml")


def _profile_variable() -> str:
    """Version 3 renamed the library and this variable, and warns of the old name."""
    rclpy.get_rmw_implementation_identifier()  # This loads the library.
    new, old = PROFILE_VARIABLES
    return old if b"/libfastrtps" in Path("/proc/self/maps").read_bytes() else new
