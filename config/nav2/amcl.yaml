# AMCL for a robot that drives sideways. Apply it after your own file, or copy its lines into that.
# docs/localisation.md gives the errors with and without it.
/**/amcl:
  ros__parameters:
    # The stock model takes a step sideways for two quarter turns, and loses the robot.
    robot_model_type: nav2_amcl::OmniMotionModel
    # Each is a variance, so 0.02 expects odometry to err by 14% of a step. The stock 0.2 is 45%.
    alpha1: 0.02
    alpha2: 0.02
    alpha3: 0.02
    alpha4: 0.02
    alpha5: 0.02
    # A sharper match of more beams. If your map is rough or out of date, raise sigma_hit.
    max_beams: 120
    sigma_hit: 0.08
    z_hit: 0.9
    z_rand: 0.1
    # The controller cannot tell an old correction from a new one, so these keep it fresh.
    update_min_d: 0.1
    update_min_a: 0.1
    transform_tolerance: 0.3
