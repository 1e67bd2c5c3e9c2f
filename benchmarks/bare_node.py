"""The unit of processor time: a plain rclpy node that hears odometry and publishes a twist.

It runs in a process of its own, and imports nothing of this project.
"""

from contextlib import suppress

import rclpy
from geometry_msgs.msg import Twist
from nav_msgs.msg import Odometry
from rclpy.executors import ExternalShutdownException
from rclpy.qos import qos_profile_sensor_data

_PERIOD = 0.1  # s


def main() -> None:
    rclpy.init()
    node = rclpy.create_node("bare")
    twists = node.create_publisher(Twist, "bare/cmd_vel", 1)
    node.create_subscription(Odometry, "sim/odom", lambda _: None, qos_profile_sensor_data)
    node.create_timer(_PERIOD, lambda: twists.publish(Twist()))
    with suppress(KeyboardInterrupt, ExternalShutdownException):
        rclpy.spin(node)


if __name__ == "__main__":
    main()
