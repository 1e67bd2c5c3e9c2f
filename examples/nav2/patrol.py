"""Drive the robot with Nav2's simple commander: to two poses, and back along a path."""

import math
import sys

import rclpy
from geometry_msgs.msg import PoseStamped
from nav2_simple_commander.robot_navigator import BasicNavigator, TaskResult
from nav_msgs.msg import Path

FRAME = sys.argv[1] if len(sys.argv) > 1 else "odom"


def pose(x: float, y: float, yaw: float = 0.0) -> PoseStamped:
    message = PoseStamped()
    message.header.frame_id = FRAME
    message.pose.position.x, message.pose.position.y = x, y
    message.pose.orientation.z, message.pose.orientation.w = math.sin(yaw / 2), math.cos(yaw / 2)
    return message


def finish(navigator: BasicNavigator, name: str, distance: str) -> None:
    """Show the feedback's field `distance` until the task ends, and leave if that failed."""
    while not navigator.isTaskComplete():
        if (left := getattr(navigator.getFeedback(), distance, None)) is not None:
            print(f"{name}: {left:.2f} m to go", end="\r", flush=True)
    print(f"{name}: {navigator.getResult().name.lower():<16}")
    if navigator.getResult() != TaskResult.SUCCEEDED:
        sys.exit("controller/state says why")


rclpy.init()
navigator = BasicNavigator()
# With no arguments, this waits for AMCL too.
navigator.waitUntilNav2Active(localizer="bt_navigator")

for goal in [(0.8, 0.0, 0.0), (0.8, 0.8, math.pi / 2)]:
    navigator.goToPose(pose(*goal))
    finish(navigator, f"to ({goal[0]}, {goal[1]})", "distance_remaining")

angles = [math.pi / 2 * k / 40 for k in range(41)]
arc = [pose(0.8 - 0.8 * math.sin(a), 0.8 * math.cos(a), math.pi / 2 - a) for a in angles]
navigator.followPath(Path(header=arc[0].header, poses=arc))
finish(navigator, "along the arc", "distance_to_goal")
rclpy.shutdown()
