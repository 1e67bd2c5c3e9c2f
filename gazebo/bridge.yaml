# The topics between Gazebo and the nodes, for ros_gz_bridge and gazebo_bridge_node alike.
# ROS names other than /clock are relative, so they follow the namespace.

- ros_topic_name: /clock
  gz_topic_name: /world/etmpc/clock
  ros_type_name: rosgraph_msgs/msg/Clock
  gz_type_name: gz.msgs.Clock
  direction: GZ_TO_ROS

- ros_topic_name: sim/joint_states
  gz_topic_name: /rosbot_xl/joint_states
  ros_type_name: sensor_msgs/msg/JointState
  gz_type_name: gz.msgs.Model
  direction: GZ_TO_ROS

- ros_topic_name: sim/scan
  gz_topic_name: /rosbot_xl/scan
  ros_type_name: sensor_msgs/msg/LaserScan
  gz_type_name: gz.msgs.LaserScan
  direction: GZ_TO_ROS

- ros_topic_name: sim/ground_truth
  gz_topic_name: /rosbot_xl/ground_truth
  ros_type_name: nav_msgs/msg/Odometry
  gz_type_name: gz.msgs.Odometry
  direction: GZ_TO_ROS

- ros_topic_name: sim/fl_wheel_joint/cmd_vel
  gz_topic_name: /rosbot_xl/fl_wheel_joint/cmd_vel
  ros_type_name: std_msgs/msg/Float64
  gz_type_name: gz.msgs.Double
  direction: ROS_TO_GZ

- ros_topic_name: sim/fr_wheel_joint/cmd_vel
  gz_topic_name: /rosbot_xl/fr_wheel_joint/cmd_vel
  ros_type_name: std_msgs/msg/Float64
  gz_type_name: gz.msgs.Double
  direction: ROS_TO_GZ

- ros_topic_name: sim/rl_wheel_joint/cmd_vel
  gz_topic_name: /rosbot_xl/rl_wheel_joint/cmd_vel
  ros_type_name: std_msgs/msg/Float64
  gz_type_name: gz.msgs.Double
  direction: ROS_TO_GZ

- ros_topic_name: sim/rr_wheel_joint/cmd_vel
  gz_topic_name: /rosbot_xl/rr_wheel_joint/cmd_vel
  ros_type_name: std_msgs/msg/Float64
  gz_type_name: gz.msgs.Double
  direction: ROS_TO_GZ
