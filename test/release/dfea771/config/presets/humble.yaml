# The Humble driver (rosbot_xl_ros), which takes Twist on cmd_vel.
/**:
  ros__parameters:
    output: twist
    command_topic: cmd_vel
    driver_timeout: 0.5
    # The driver's own figures, so that it turns the twist back into the same wheel speeds.
    wheel_radius: 0.05
    wheel_separation: 0.22  # half the wheelbase plus half the track
