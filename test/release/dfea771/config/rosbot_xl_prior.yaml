# What holds for any ROSbot XL before it is identified. Copy it to describe another robot.
format: etmpc_prior
version: 1

# Bounds on the body velocity per rad/s of each wheel.
# An ideal wheel of radius r gives r/4 in x and y, and r/(4 (lx + ly)) in yaw. Over the three
# driver generations that is 0.01225 to 0.0125 m and 0.0567 to 0.0591 rad. The bounds leave room
# for wheels that are 10% off either way and then lose 15% to a load or a floor, and for rollers
# that keep only 70% of the sideways motion.
wheel_to_body:
  #        FL       FR       RL       RR
  lower:
    - [ 0.0090,  0.0090,  0.0090,  0.0090]  # x, m/s
    - [-0.0145,  0.0062,  0.0062, -0.0145]  # y, m/s
    - [-0.0680,  0.0410, -0.0680,  0.0410]  # yaw, rad/s
  upper:
    - [ 0.0145,  0.0145,  0.0145,  0.0145]
    - [-0.0062,  0.0145,  0.0145, -0.0062]
    - [-0.0410,  0.0680, -0.0410,  0.0680]

# The ranges that the fit searches, in seconds.
lag: [0.0, 0.4]    # the motors' time constant, and the ramp of the driver's limiter
delay: [0.0, 0.4]  # from a command to the first response in the odometry
