# Every parameter at its default. Units are SI; wheels are in rad/s, in the order FL, FR, RL, RR.
# Copy the lines that you change to a file of your own, and pass it as params_file:=.
# docs/parameters.md has the ranges and advice on tuning.
/**:
  ros__parameters:
    # ---- Space and limits

    # Where the robot may be. Empty: a 3 m square around the first pose.
    # workspace: [-1.0, -1.0, 2.0, -1.0, 2.0, 1.0, -1.0, 1.0]

    # Radius of the disc that stays inside the workspace and off obstacles, m.
    robot_radius: 0.24

    # The robot's outline in the body frame, around its centre. If set, it replaces the disc.
    # footprint: [0.17, 0.16, -0.17, 0.16, -0.17, -0.16, 0.17, -0.16]

    # How wrong the reported position may be, m. It is kept all around the robot.
    safety_margin: 0.02

    # Speed limits on body x, y and yaw, m/s and rad/s.
    max_velocity: [0.5, 0.5, 1.0]

    # Acceleration limits on body x, y and yaw. Keep them at or below the driver's.
    max_accel: [0.6, 0.4, 2.0]

    # Speed limit of each wheel, rad/s.
    max_wheel_speed: 16.0

    # Period of the control cycle and of the model, s.
    sample_time: 0.1

    # A localiser's frame, in which the workspace, the map and goals stay put. Empty: none.
    global_frame: ""

    # With global_frame, the most that odometry drifts: m per m, rad per m, and rad per rad.
    odometry_drift: [0.03, 0.03, 0.03]

    # How wrong the localiser's heading may be, rad. safety_margin covers its position.
    localizer_yaw_error: 0.02

    # Silence of the localiser after which the robot is stopped, s.
    localizer_timeout: 2.0

    # ---- Collecting and identifying

    # How long a collection lasts, s.
    collect_duration: 20.0

    # How far the robot's centre may move from where a collection began, m.
    collect_radius: 0.5

    # Collect once at start, without a service call. Meant for simulations.
    auto_collect: false

    # Identify each new batch, without a service call.
    auto_identify: false

    # The bounds on slip and jitter over the least that explain the log.
    disturbance_margin: 1.3

    # Folder for logs and models. Empty: $ROS_HOME/etmpc/<namespace>.
    # data_dir: ~/etmpc_data

    # A prior or an earlier model. Empty: the ROSbot XL prior. none: no prior.
    # prior_file: ~/.ros/etmpc/model_0001.json

    # ---- Control

    # The tube-gain LP: our tighter one, or the one printed in the paper.
    # One of exact, paper.
    method: exact

    # The solver of the nominal QP.
    # One of daqp, osqp.
    solver: daqp

    # Samples that a plan looks ahead.
    horizon: 20

    # Cost of the error in x, y and yaw.
    state_weight: [1.0, 1.0, 0.3]

    # Cost of the acceleration in x, y and yaw.
    input_weight: [0.002, 0.002, 0.0005]

    # Speed along a path given on plan, m/s.
    path_speed: 0.3

    # Distance and angle from the goal at which the robot has arrived, m and rad.
    goal_tolerance: [0.005, 0.01]

    # How long the robot waits for a blocked way to clear before it gives up, s.
    patience: 30.0

    # Silence on desired_cmd_vel after which the robot brakes, s.
    assist_timeout: 0.3

    # The robot is at rest before anything that moves no faster can reach it, m/s.
    obstacle_speed: 0.0

    # Refine the model while driving.
    learn: true

    # The lidar's x, y and yaw in the body frame. Not set: from tf, or default_lidar_pose.
    # lidar_pose: [0.1, 0.0, 0.0]

    # The lidar's pose where neither lidar_pose nor tf gives it. The presets set it.
    default_lidar_pose: [0.0, 0.0, 0.0]

    # Time without a usable scan after which the robot is stopped, once a lidar was heard, s.
    lidar_timeout: 0.75

    # How far beams with no return show open floor, m. 0: they show nothing.
    no_return_range: 4.0

    # If false, ignore scan, forget its obstacles, and drive as a robot with no lidar.
    use_lidar: true

    # Which of Nav2's actions to serve, where nav2_msgs is installed.
    nav2_actions: all

    # Silence on odom after which the robot is stopped, s.
    odom_timeout: 0.2

    # ---- The robot's driver

    # The form in which the robot takes commands.
    # One of twist, twist_stamped, wheels, joints.
    output: twist_stamped

    # The robot's command topic. joints uses <wheel>_wheel_joint/cmd_vel instead.
    command_topic: cmd_vel

    # Silence of a source after which drive sends zeros, s. Must exceed sample_time.
    command_timeout: 0.2

    # Under use_sim_time, time-outs run at least this fast, so a clock that stops brakes the robot.
    # 0 suits a clock that is stepped.
    min_real_time_factor: 0.1

    # How long the robot's driver holds a twist once drive falls silent, s.
    driver_timeout: 0.2

    # The driver's wheel radius, m. Converts between wheel speeds and twists.
    wheel_radius: 0.05

    # The driver's half wheelbase plus half track, m.
    wheel_separation: 0.22

    # ---- The embedded simulator

    # Seed of the simulated noise.
    sim_seed: 0

    # Where the simulated robot starts: x, y, yaw.
    sim_start_pose: [0.0, 0.0, 0.0]

    # Obstacles that the simulated lidar sees and that map shows.
    # sim_obstacles: [0.8, -0.2, 1.0, 0.2]

    # A map server's YAML file, whose walls the lidar sees and map shows. Empty: none.
    sim_map: ""

    # How many people roam the floor. The lidar sees them, and map does not show them.
    sim_walkers: 0

    # Their speed, m/s.
    sim_walker_speed: 1.0

    # Whether they keep out of the robot's way. If not, they walk through it.
    sim_walkers_polite: true

    # Scans per second.
    sim_scan_rate: 5.0

    # Standard deviation of the Gaussian noise on each range, m.
    sim_range_noise: 0.01

    # The share of beams that fail, at random.
    sim_invalid_share: 0.005

    # What a beam that fails reads. The RPLIDAR's driver writes inf.
    sim_invalid_reads: "nan"

    # What a beam that meets nothing reads.
    sim_no_return_reads: "inf"

    # The sector that the lidar sweeps, about its x axis, rad. 2π or more is the full turn.
    sim_field_of_view: 6.3

    # Parts of the robot that stand in the beams' way, in the lidar's frame.
    # sim_lidar_body: [0.19, 0.05, 0.21, 0.07]

    # How far each wheel really moves the robot, over how far it should.
    sim_wheel_gains: [1.03, 0.97, 1.01, 0.96]

    # The share of sideways motion that the rollers do not lose.
    sim_sideways_efficiency: 0.9

    # Time constant of the motors, s.
    sim_lag: 0.07

    # Time from a command's arrival to its effect, s.
    sim_delay: 0.04

    # Odometry messages per second.
    sim_odom_rate: 50.0

    # Half-width of the uniform noise on x and y, m.
    sim_position_noise: 0.001

    # Half-width of the uniform noise on yaw, rad.
    sim_yaw_noise: 0.002

    # The share by which odometry overstates the way, and the rad by which it veers per metre.
    sim_odometry_error: [0.0, 0.0]

    # The simulated driver's speed limits.
    sim_driver_velocity: [1.1, 1.0, 3.14]

    # The simulated driver's limits on speeding up.
    sim_driver_accel: [0.6, 0.4, 3.0]

    # The simulated driver's limits on slowing down.
    sim_driver_braking: [1.0, 0.8, 3.0]

    # How long the simulated driver holds a twist, and how far off its stamp may be, s.
    sim_driver_timeout: 0.2

    # If not 0, the motors have this damping at 2 sim_damping / sim_lag rad/s.
    sim_damping: 0.0

    # Commands below this on x, y and yaw are ignored, m/s and rad/s.
    sim_dead_band: [0.0, 0.0, 0.0]

    # What the dead band tests: each axis, the speed in the plane, or each wheel's rim speed.
    sim_dead_band_on: axes

    # If not 0, the noise is Student's t with so many degrees of freedom, at the same scale.
    sim_noise_dof: 0.0

    # How often per second the reported pose jumps aside and comes back.
    sim_glitch_rate: 0.0

    # The longest such jump, m.
    sim_glitch_size: 0.06

    # Half of the glitches last one message, and the others up to this long, s.
    sim_glitch_duration: 0.3

    # A CSV log whose least-squares residuals are played in a loop. Empty: none.
    sim_replay_log: ""

    # Whether those residuals move the robot, only its report, or are split between the two.
    sim_replay_mode: split
