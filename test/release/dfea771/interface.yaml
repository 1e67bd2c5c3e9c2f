# Written by test/release/record.py. Do not edit.
executables:
  etmpc: etmpc_ros.cli.main:main
  collector_node: etmpc_ros.nodes.collector:main
  identifier_node: etmpc_ros.nodes.identifier:main
  controller_node: etmpc_ros.nodes.controller:main
  drive_node: etmpc_ros.nodes.drive:main
  sim_node: etmpc_ros.nodes.sim:main
  room_node: etmpc_ros.nodes.room:main
commands:
  demo:
    --output: text, default etmpc_demo
  identify:
    LOG: required
    --prior: 'text, default '
    --output: text, default None
    --json: switch
    --odom-topic: 'text, default '
    --wheel-topic: 'text, default '
    --sample-time: float, default 0.1
    --disturbance-margin: float, default 1.3
    --wheel-radius: float, default 0.05
    --wheel-separation: float, default 0.22
  report:
    RUN: required
    --output: text, default None
    --png: text, default None
    --gif: text, default None
  study:
    --output: text, default etmpc_study
    --quick: switch
    --trials: int, default None
    --seed: int, default 0
    --jobs: int
launch:
  robot.launch.py:
    preset: default_preset()
    odom_topic: odometry/filtered
    rviz: 'false'
    params_file: ''
    namespace: ''
  sim.launch.py:
    simulator: auto
    headless: default_headless()
    rviz: 'false'
    params_file: ''
    namespace: ''
parameters:
  workspace:
    default: []
    nodes: collector controller
    live: true
    takes: [[], [-2, -2, 2, -2, 0, 3], [-1, -1, -1, 1, 1, 1, 1, -1, -1, -1]]
  robot_radius:
    default: 0.24
    nodes: collector controller
    live: true
    takes: [0.0, 5.0]
  safety_margin:
    default: 0.02
    nodes: collector controller
    live: true
    takes: [0.0, 5.0]
  max_velocity:
    default: [0.5, 0.5, 1.0]
    nodes: collector controller
    live: true
    takes: [[0.01, 0.01, 0.01], [100.0, 100.0, 100.0]]
  max_accel:
    default: [0.6, 0.4, 2.0]
    nodes: collector controller
    live: true
    takes: [[0.01, 0.01, 0.01], [100.0, 100.0, 100.0]]
  max_wheel_speed:
    default: 16.0
    nodes: collector controller drive
    live: true
    takes: [0.1, 1000.0]
  sample_time:
    default: 0.1
    nodes: collector identifier controller drive
    live: false
    takes: [0.01, 0.5]
  collect_duration:
    default: 20.0
    nodes: collector
    live: true
    takes: [1.0, 3600.0]
  collect_radius:
    default: 0.5
    nodes: collector
    live: true
    takes: [0.05, 100.0]
  auto_collect:
    default: false
    nodes: collector
    live: false
    takes: [true, false]
  auto_identify:
    default: false
    nodes: identifier
    live: false
    takes: [true, false]
  disturbance_margin:
    default: 1.3
    nodes: identifier
    live: true
    takes: [1.0, 10.0]
  data_dir:
    default: ''
    nodes: collector identifier controller
    live: false
    takes: [~/logs]
  prior_file:
    default: ''
    nodes: collector identifier
    live: false
    takes: [~/logs]
  method:
    default: exact
    nodes: controller
    live: true
    takes: [exact, paper]
  solver:
    default: daqp
    nodes: controller
    live: true
    takes: [daqp, osqp]
  horizon:
    default: 20
    nodes: controller
    live: true
    takes: [2, 200]
  state_weight:
    default: [1.0, 1.0, 0.3]
    nodes: controller
    live: true
    takes: [[1.0e-09, 1.0e-09, 1.0e-09], [1000000.0, 1000000.0, 1000000.0]]
  input_weight:
    default: [0.002, 0.002, 0.0005]
    nodes: controller
    live: true
    takes: [[1.0e-09, 1.0e-09, 1.0e-09], [1000000.0, 1000000.0, 1000000.0]]
  path_speed:
    default: 0.3
    nodes: controller
    live: true
    takes: [0.01, 20.0]
  goal_tolerance:
    default: [0.005, 0.01]
    nodes: controller
    live: true
    takes: [[0.0001, 0.0001], [1.0, 1.0]]
  learn:
    default: true
    nodes: controller
    live: true
    takes: [true, false]
  lidar_pose:
    default: [0.0, 0.0, 0.0]
    nodes: controller sim
    live: false
    takes: [[-10.0, -10.0, -10.0], [10.0, 10.0, 10.0]]
  odom_timeout:
    default: 0.2
    nodes: collector controller
    live: false
    takes: [0.02, 5.0]
  output:
    default: twist_stamped
    nodes: drive sim
    live: false
    takes: [twist, twist_stamped, wheels, joints]
  command_topic:
    default: cmd_vel
    nodes: drive sim
    live: false
    takes: [/base/cmd_vel]
  command_timeout:
    default: 0.2
    nodes: collector controller drive
    live: false
    takes: [5.0]
  driver_timeout:
    default: 0.2
    nodes: collector controller
    live: false
    takes: [0.0, 10.0]
  wheel_radius:
    default: 0.05
    nodes: collector controller drive sim
    live: false
    takes: [0.005, 2.0]
  wheel_separation:
    default: 0.22
    nodes: collector controller drive sim
    live: false
    takes: [0.01, 10.0]
  sim_seed:
    default: 0
    nodes: sim
    live: false
    takes: [0, 2147483647]
  sim_start_pose:
    default: [0.0, 0.0, 0.0]
    nodes: sim
    live: false
    takes: [[-10000000.0, -10000000.0, -10000000.0], [10000000.0, 10000000.0, 10000000.0]]
  sim_obstacles:
    default: []
    nodes: sim
    live: false
    takes: [[], [1, 1, 2, 2]]
  sim_wheel_gains:
    default: [1.03, 0.97, 1.01, 0.96]
    nodes: sim
    live: true
    takes: [[-2.0, -2.0, -2.0, -2.0], [2.0, 2.0, 2.0, 2.0]]
  sim_sideways_efficiency:
    default: 0.9
    nodes: sim
    live: true
    takes: [0.0, 2.0]
  sim_lag:
    default: 0.07
    nodes: sim
    live: true
    takes: [0.0, 2.0]
  sim_delay:
    default: 0.04
    nodes: sim
    live: false
    takes: [0.0, 2.0]
  sim_odom_rate:
    default: 50.0
    nodes: sim
    live: false
    takes: [1.0, 500.0]
  sim_position_noise:
    default: 0.001
    nodes: sim
    live: true
    takes: [0.0, 1.0]
  sim_yaw_noise:
    default: 0.002
    nodes: sim
    live: true
    takes: [0.0, 1.0]
  sim_driver_velocity:
    default: [1.1, 1.0, 3.14]
    nodes: sim
    live: true
    takes: [[0.01, 0.01, 0.01], [100.0, 100.0, 100.0]]
  sim_driver_accel:
    default: [0.6, 0.4, 3.0]
    nodes: sim
    live: true
    takes: [[0.01, 0.01, 0.01], [100.0, 100.0, 100.0]]
  sim_driver_braking:
    default: [1.0, 0.8, 3.0]
    nodes: sim
    live: true
    takes: [[0.01, 0.01, 0.01], [100.0, 100.0, 100.0]]
  sim_driver_timeout:
    default: 0.2
    nodes: sim
    live: false
    takes: [0.05, 10.0]
nodes:
  twist:
    drive:
    - hears /collector/wheel_speeds std_msgs/msg/Float64MultiArray best_effort volatile
    - hears /controller/wheel_speeds std_msgs/msg/Float64MultiArray best_effort volatile
    - hears /sim/odom nav_msgs/msg/Odometry best_effort volatile
    - publishes /diagnostics diagnostic_msgs/msg/DiagnosticArray reliable volatile
    - publishes /drive/state std_msgs/msg/String reliable transient_local
    - publishes /sim/cmd_vel geometry_msgs/msg/Twist reliable volatile
    - serves /drive/resume std_srvs/srv/Trigger
    - serves /drive/stop std_srvs/srv/Trigger
  twist_stamped:
    collector:
    - hears /drive/state std_msgs/msg/String reliable transient_local
    - hears /sim/odom nav_msgs/msg/Odometry best_effort volatile
    - publishes /batch std_msgs/msg/String reliable transient_local
    - publishes /collector/wheel_speeds std_msgs/msg/Float64MultiArray reliable volatile
    - publishes /diagnostics diagnostic_msgs/msg/DiagnosticArray reliable volatile
    - serves /collector/collect std_srvs/srv/Trigger
    identifier:
    - hears /batch std_msgs/msg/String reliable transient_local
    - publishes /diagnostics diagnostic_msgs/msg/DiagnosticArray reliable volatile
    - publishes /model std_msgs/msg/String reliable transient_local
    - serves /identifier/identify std_srvs/srv/Trigger
    controller:
    - hears /drive/state std_msgs/msg/String reliable transient_local
    - hears /goal_pose geometry_msgs/msg/PoseStamped reliable volatile
    - hears /model std_msgs/msg/String reliable transient_local
    - hears /plan nav_msgs/msg/Path reliable volatile
    - hears /sim/ground_truth nav_msgs/msg/Odometry best_effort volatile
    - hears /sim/map nav_msgs/msg/OccupancyGrid reliable transient_local
    - hears /sim/odom nav_msgs/msg/Odometry best_effort volatile
    - hears /sim/scan sensor_msgs/msg/LaserScan best_effort volatile
    - publishes /controller/markers visualization_msgs/msg/MarkerArray reliable volatile
    - publishes /controller/predicted_path nav_msgs/msg/Path reliable volatile
    - publishes /controller/state std_msgs/msg/String reliable transient_local
    - publishes /controller/wheel_speeds std_msgs/msg/Float64MultiArray reliable volatile
    - publishes /diagnostics diagnostic_msgs/msg/DiagnosticArray reliable volatile
    - serves /controller/cancel std_srvs/srv/Trigger
    - serves /controller/save_model std_srvs/srv/Trigger
    drive:
    - hears /collector/wheel_speeds std_msgs/msg/Float64MultiArray best_effort volatile
    - hears /controller/wheel_speeds std_msgs/msg/Float64MultiArray best_effort volatile
    - hears /sim/odom nav_msgs/msg/Odometry best_effort volatile
    - publishes /diagnostics diagnostic_msgs/msg/DiagnosticArray reliable volatile
    - publishes /drive/state std_msgs/msg/String reliable transient_local
    - publishes /sim/cmd_vel geometry_msgs/msg/TwistStamped reliable volatile
    - serves /drive/resume std_srvs/srv/Trigger
    - serves /drive/stop std_srvs/srv/Trigger
    sim:
    - hears /sim/cmd_vel geometry_msgs/msg/TwistStamped reliable volatile
    - publishes /diagnostics diagnostic_msgs/msg/DiagnosticArray reliable volatile
    - publishes /sim/ground_truth nav_msgs/msg/Odometry reliable volatile
    - publishes /sim/odom nav_msgs/msg/Odometry reliable volatile
    - publishes /sim/scan sensor_msgs/msg/LaserScan reliable volatile
    room:
    - publishes /diagnostics diagnostic_msgs/msg/DiagnosticArray reliable volatile
    - publishes /sim/map nav_msgs/msg/OccupancyGrid reliable transient_local
  wheels:
    drive:
    - hears /collector/wheel_speeds std_msgs/msg/Float64MultiArray best_effort volatile
    - hears /controller/wheel_speeds std_msgs/msg/Float64MultiArray best_effort volatile
    - hears /sim/odom nav_msgs/msg/Odometry best_effort volatile
    - publishes /diagnostics diagnostic_msgs/msg/DiagnosticArray reliable volatile
    - publishes /drive/state std_msgs/msg/String reliable transient_local
    - publishes /sim/cmd_vel std_msgs/msg/Float64MultiArray reliable volatile
    - serves /drive/resume std_srvs/srv/Trigger
    - serves /drive/stop std_srvs/srv/Trigger
  joints:
    drive:
    - hears /collector/wheel_speeds std_msgs/msg/Float64MultiArray best_effort volatile
    - hears /controller/wheel_speeds std_msgs/msg/Float64MultiArray best_effort volatile
    - hears /sim/odom nav_msgs/msg/Odometry best_effort volatile
    - publishes /diagnostics diagnostic_msgs/msg/DiagnosticArray reliable volatile
    - publishes /drive/state std_msgs/msg/String reliable transient_local
    - publishes /sim/fl_wheel_joint/cmd_vel std_msgs/msg/Float64 reliable volatile
    - publishes /sim/fr_wheel_joint/cmd_vel std_msgs/msg/Float64 reliable volatile
    - publishes /sim/rl_wheel_joint/cmd_vel std_msgs/msg/Float64 reliable volatile
    - publishes /sim/rr_wheel_joint/cmd_vel std_msgs/msg/Float64 reliable volatile
    - serves /drive/resume std_srvs/srv/Trigger
    - serves /drive/stop std_srvs/srv/Trigger
stored:
  log.time: [241, 12.30177590199282]
  log.poses: [723, -0.6437251525369521]
  log.wheels: [964, 0.5442118055535711]
  prior.lower: [12, 0.03724145705255651]
  prior.upper: [12, -0.0019291458441618755]
  prior.lag: [2, 0.2161209223472559]
  prior.delay: [2, 0.2161209223472559]
  prior.learnt: [0, 0.0]
  model.sample_time: [1, 0.1]
  model.lag: [1, 0.06772420482337477]
  model.delay: [1, 0.07762161009013653]
  model.disturbance: [3, 0.0020471122893325608]
  model.wheel_to_body: [12, 0.021373369218648144]
  model.model_set.slabs.left: [477, 0.4126211791301554]
  model.model_set.slabs.right: [1113, -23.655170642208745]
  model.model_set.slabs.lower: [159, 0.19231718330284012]
  model.model_set.slabs.upper: [159, 0.19324020282073393]
  model.model_set.slabs.sizes: [0, 0.0]
  model.model_set.disturbance.center: [3, 0.0]
  model.model_set.disturbance.generators: [9, 0.0005249561310192326]
  model.model_set.data: [0, 0.0]
  model.model_set.prior: [0, 0.0]
  model.model_set.state_size: [1, 3.0]
  model.model_set.input_size: [1, 4.0]
  model.prior.lower: [12, 0.03724145705255651]
  model.prior.upper: [12, -0.0019291458441618755]
  model.prior.lag: [2, 0.2161209223472559]
  model.prior.delay: [2, 0.2161209223472559]
  model.prior.learnt: [0, 0.0]
  model_as_prior.lower: [12, 0.03724145705255651]
  model_as_prior.upper: [12, -0.0019291458441618755]
  model_as_prior.lag: [2, 0.2161209223472559]
  model_as_prior.delay: [2, 0.2161209223472559]
  model_as_prior.learnt.left: [450, 0.06124881164985019]
  model_as_prior.learnt.right: [600, 6.087276316511053]
  model_as_prior.learnt.lower: [150, 0.24413298053313928]
  model_as_prior.learnt.upper: [150, 0.22364575735849446]
  model_as_prior.learnt.sizes: [0, 0.0]
  run.started: [25, -52.22184796180531]
  run.damaged_lines: [1, 0.0]
  run.time: [54, -0.960254099197023]
  run.state: [323, 149.25682778630636]
  run.reason: [0, 0.0]
  run.event: [0, 0.0]
  run.wheels: [216, 0.7485035880145892]
  run.pose: [162, -0.4817452916873512]
  run.goal: [162, -6.244905489523713]
  run.certified: [54, 0.40322666995644385]
  run.used_fallback: [54, 0.0]
  run.gain_solved: [54, 0.40322666995644385]
  run.contraction: [54, 3.1801329969969077]
  run.tube: [108, 14.137156058860192]
  run.residual: [162, -1.6372256577012712]
  run.disturbance: [162, -0.0027419887168150772]
  run.cycle_time: [54, 0.04749286191048149]
  run.clearance: [54, 0.10470942704952374]
  run.truth: [162, -0.4923489051933286]
  run.settings.cycles: [1, 0.0]
  run.settings.values: [87, -201.15454768015013]
  run.workspaces.cycles: [1, 0.0]
  run.workspaces.values: [8, -2.3134712960343515]
  run.routes.cycles: [2, 29.636022211011408]
  run.routes.values: [186, 0.016387009371646277]
  run.corridors.cycles: [2, 29.636022211011408]
  run.corridors.values: [114, -3.7227522232800556]
  run.plans.cycles: [17, -42.262112921334904]
  run.plans.values: [1071, 0.8850741522493855]
  run.grid.origin: [3, -2.3104534588022094]
  run.grid.resolution: [1, 0.05]
  run.grid.cells: [3600, -180.84611878305714]
  run.hits: [36, -0.4941543010302426]
