# Earlier Jazzy drivers (rosbot_ros), which take TwistStamped on cmd_vel.
/**:
  ros__parameters:
    output: twist_stamped
    command_topic: cmd_vel
    driver_timeout: 0.5
    # The driver's own figures, so that it turns the twist back into the same wheel speeds.
    wheel_radius: 0.04935
    wheel_separation: 0.209  # half the wheelbase plus half the track
