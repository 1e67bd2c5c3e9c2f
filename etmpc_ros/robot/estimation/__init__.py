"""From sensor messages to a state: checks of odometry and lidar, and the observer."""
