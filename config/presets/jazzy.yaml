# The newest Jazzy driver (rosbot_ros), which takes TwistStamped on autonomous/cmd_vel.
# That input ranks above cmd_vel and below the gamepad.
/**:
  ros__parameters:
    output: twist_stamped
    command_topic: autonomous/cmd_vel
    driver_timeout: 0.2
    # The driver's own figures, so that it turns the twist back into the same wheel speeds.
    wheel_radius: 0.049
    wheel_separation: 0.216  # half the wheelbase plus half the track
    # The stock robot's outline, 0.34 m long and 0.32 m wide. Enlarge it if a load sticks out.
    footprint: [0.17, 0.16, -0.17, 0.16, -0.17, -0.16, 0.17, -0.16]
    # The stock lidar faces backwards. tf, or a lidar_pose of your own, replaces this.
    default_lidar_pose: [-0.01, 0.0, 3.141592653589793]
