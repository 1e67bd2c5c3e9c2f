"""Keeps two launches out of one namespace.

They would share goals, services and `model`, so a real robot would drive with a simulation's model.
DDS may be slow to show the other launch, so this is a check and not a lock.
"""

import os
import time

import rclpy
from rclpy.signals import SignalHandlerOptions

from etmpc_ros.errors import EtmpcError


def require_free(namespace: str, patience: float = 2.0) -> None:
    """Listen for `patience` seconds, and raise if a `drive` node already runs in this namespace."""
    context = rclpy.Context()
    rclpy.init(args=[], context=context, signal_handler_options=SignalHandlerOptions.NO)
    node = rclpy.create_node(f"_etmpc_launch_{os.getpid()}", namespace=namespace, context=context)
    deadline = time.monotonic() + patience
    try:
        while not node.count_publishers("drive/state") and time.monotonic() < deadline:
            time.sleep(0.05)
        if node.count_publishers("drive/state"):
            raise EtmpcError(
                f"a drive node already runs in the namespace {node.get_namespace()}, and would obey"
                " these nodes too; end it, or use another namespace:= or ROS_DOMAIN_ID"
            )
    finally:
        node.destroy_node()
        context.try_shutdown()
