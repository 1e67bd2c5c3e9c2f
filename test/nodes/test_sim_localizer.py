"""With `global_frame` set, the embedded simulator stands in for a localiser too."""

import math

from geometry_msgs.msg import PoseWithCovarianceStamped, TwistStamped
from nav_msgs.msg import OccupancyGrid, Odometry
from support.rig import running

from etmpc_ros.nodes import messages


def test_its_poses_map_and_truth_are_in_that_frame_and_do_not_drift(tmp_path):
    parameters = {"sim_odometry_error": [0.2, 0.0], "sim_obstacles": [2, 2, 3, 3]}
    with running(tmp_path, "sim", global_frame="lab", **parameters) as rig:
        fixes = rig.record(PoseWithCovarianceStamped, "global_pose")
        maps = rig.record(OccupancyGrid, "sim/map", messages.latched())
        truths, odometry = (rig.record(Odometry, f"sim/{n}") for n in ("ground_truth", "odom"))
        driver, ahead = rig.publisher(TwistStamped, "sim/cmd_vel"), TwistStamped()
        ahead.twist.linear.x = 0.5
        with rig.every(0.1, lambda: driver.publish(ahead)):
            rig.until(lambda: maps and fixes and truths and odometry and rig.pose[0] > 0.3)
        rest = rig.come_to_rest()
    assert {stream[-1].header.frame_id for stream in (fixes, maps, truths)} == {"lab"}
    assert math.dist(messages.read_pose(fixes[-1].pose.pose)[:2], rest[:2]) < 0.008
    assert math.dist(messages.read_pose(odometry[-1].pose.pose)[:2], rest[:2]) > 0.05
