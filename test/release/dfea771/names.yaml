# Written by test/release/record.py. Do not edit.
etmpc_ros:
  Batch: from etmpc_ros.identification.batch
  EtmpcError: from etmpc_ros.errors
  InconsistentDataError: from etmpc_ros.errors
  InfeasibleError: from etmpc_ros.errors
  InputError: from etmpc_ros.errors
  ModelSet: from etmpc_ros.identification.model_set
  Polytope: from etmpc_ros.sets.polytope
  Step: from etmpc_ros.control.step
  TubeMPC: from etmpc_ros.control.tube_mpc
  Zonotope: from etmpc_ros.sets.zonotope
  identify: from etmpc_ros.identification.identify
etmpc_ros.arrays:
  Array: value
  as_array: (value, name, shape, *, finite=True)
etmpc_ros.cli: {}
etmpc_ros.cli.demo:
  MAX_DISTANCE: value
  MAX_ANGLE: value
  add_arguments: (parser)
  run: (arguments)
  figures: (outcome, recorded)
  failures: (outcome, wheels)
etmpc_ros.cli.identify:
  add_arguments: (parser)
  run: (arguments)
etmpc_ros.cli.main:
  COMMANDS: value
  main: (argv=None)
etmpc_ros.cli.report:
  add_arguments: (parser)
  run: (arguments)
etmpc_ros.cli.study:
  add_arguments: (parser)
  run: (arguments)
etmpc_ros.control: {}
etmpc_ros.control.alternation:
  HEADROOM: value
  Verdict:
    (): (*args, **kwargs)
    excess: value
    needs: value
  Trajectory: value
  Plan: value
  Problem:
    (): (*args, **kwargs)
    nominal: (reserve, rejected)
    gain: (nominal)
    certify: (nominal, gain)
    between: (nominal, share)
  first_plan: (problem, reserve, attempts=12)
  next_plan: (problem, needs)
etmpc_ros.control.arguments:
  MAX_HORIZON: value
  check_sets: (model, state_set, input_set)
  check_horizon: (horizon)
  check_time_limit: (seconds)
  as_weight: (value, name, size)
etmpc_ros.control.certificate:
  Plan:
    (): (tubes, nominal, gain, input, widths, needs, excesses, excess, prediction, spread)
    tubes: value
    nominal: value
    gain: value
    input: value
    widths: value
    needs: value
    excesses: value
    excess: value
    prediction: value
    spread: value
    explains: (state)
    shifted: ()
  certify: (tubes, limits, state, nominal, gain, least_next=None)
etmpc_ros.control.design:
  design: (mismatch, model, limits)
etmpc_ros.control.facets:
  facets_of_limits: (limits, closed_loop)
  facets_of_modes: (limits, closed_loop)
  chains: (nominal, limits, gain, first)
etmpc_ros.control.gain_program:
  GainProgram:
    (): (*, rows, weights, cost, edges, shape, backup, solver, time_limit)
    backup_bounds: (tube)
    solve: (tube, ceilings)
etmpc_ros.control.learning:
  Learner:
    (): (planner, build)
    candidate: value
    changed: value
    observe: (state, applied, successor, explained)
    work: ()
    adopted: ()
etmpc_ros.control.least_squares:
  LeastSquares:
    (): (residuals, watched, outputs, data_size, solver, time_limit)
    rows: value
    outputs: value
    free: (data)
    solve: (data, lower, upper, more=None)
    cost: (data, step)
etmpc_ros.control.limits:
  Limits:
    (): (state_size, state_rows, rows, lower, upper, widths, middle, extents, state_box)
    state_size: value
    state_rows: value
    rows: value
    lower: value
    upper: value
    widths: value
    middle: value
    extents: value
    state_box: value
    of: (state_set, input_set)
    state_axes: value
    input_axes: value
    state_excess: (state)
    within_sight: (goal)
    name: (row)
etmpc_ros.control.mismatch:
  Mismatch:
    (): (nominal, coordinates, radii)
    nominal: value
    coordinates: value
    radii: value
    of_ranges: (lower, upper, axes)
    about: (nominal)
    typical: (limits)
    width: (limits)
  enclose: (model, limits)
  pinned_columns: (model, limits)
  principal_axes: (slabs, limits, pinned)
etmpc_ros.control.nominal_program:
  LEEWAY: value
  Tuning:
    (): (state_weight, input_weight, horizon, solver='daqp', time_limit=0.0)
    state_weight: value
    input_weight: value
    horizon: value
    solver: value
    time_limit: value
  Nominal:
    (): (pairs, size=0.0, solution=None)
    pairs: value
    size: value
    solution: value
  NominalProgram:
    (): (tubes, limits, terminal, tuning)
    goal_weight: value
    size_weight: value
    solve: (start, goal, reserve)
    cost: (nominal)
    constraints: (start, reserve)
etmpc_ros.control.planner:
  Planner:
    (): (model, tubes, limits, tuning)
    usual: value
    terminal: value
    nominal_program: value
    sides: value
    facet_costs: value
    gain_program: value
    model: value
    tubes: value
    limits: value
    tuning: value
    farther: value
    problem: (state, goal, committed)
  LinearProblem:
    (): (planner, state, goal, start, tube, committed, gain_solved=False)
    planner: value
    state: value
    goal: value
    start: value
    tube: value
    committed: value
    gain_solved: value
    nominal: (reserve, rejected)
    gain: (nominal)
    certify: (nominal, gain)
    between: (nominal, share)
etmpc_ros.control.printed:
  Contraction:
    (): (gain, factor, weights, norm)
    gain: value
    factor: value
    weights: value
    norm: value
  PrintedTerms:
    (): (model, disturbance, data, facets)
    offset: value
    y: value
    data: value
    facets: value
    l: (tube)
    z: (pair)
    fixed: (pair)
  PrintedProgram:
    (): (terms, *, ceiling=0.999999, time_limit=0.0)
    problem: value
    terms: value
    solve: (tube, pair)
etmpc_ros.control.printed_data:
  MAX_SAMPLES: value
  PrintedData:
    (): (regressors, successors, nominal, recorded)
    regressors: value
    successors: value
    nominal: value
    recorded: value
  printed_data: (model, sizes)
etmpc_ros.control.printed_planner:
  printed_planner: (model, mismatch, limits, tuning)
  PrintedPlanner:
    (): (model, tubes, limits, tuning, printed)
    problem: (state, goal, committed)
    usual: value
    terminal: value
    nominal_program: value
    sides: value
    facet_costs: value
    gain_program: value
    model: value
    tubes: value
    limits: value
    tuning: value
    farther: value
  PrintedProblem:
    (): (planner, state, goal, start, tube, committed, gain_solved=False, printed_gain=None, next_tube=None, reserve=None)
    printed_gain: value
    next_tube: value
    reserve: value
    nominal: (reserve, rejected)
    gain: (nominal)
    certify: (nominal, gain)
    planner: value
    state: value
    goal: value
    start: value
    tube: value
    committed: value
    gain_solved: value
    between: (nominal, share)
etmpc_ros.control.printed_solver:
  CompiledProgram:
    (): (problem, moving, time_limit)
    solve: (value)
etmpc_ros.control.printed_tube:
  FIRST_LP: value
  PrintedTube:
    (): (model, data, axes, widths, middle, time_limit=0.0)
    terms: value
    first: value
    axes: value
    widths: value
    solve: (size, pair)
    sufficient_size: (pair)
etmpc_ros.control.start:
  start: (planner, state, goal)
  attempt: (planner, state, goal)
  require_inside: (planner, state)
  best_effort: (planner, state, steady)
etmpc_ros.control.step:
  Step:
    (): (input, certified, used_fallback, model_changed, _problem, _plan)
    input: value
    certified: value
    used_fallback: value
    model_changed: value
    next_states: value
    facets: value
    tubes: value
    nominal_states: value
    nominal_inputs: value
    gain: value
    gain_solved: value
    contraction: value
    lyapunov: value
    cost: value
etmpc_ros.control.terminal:
  Terminal:
    (): (gain, cost, shape, origin, directions, idle)
    gain: value
    cost: value
    shape: value
    origin: value
    directions: value
    idle: value
    of: (tubes, limits, state_weight, input_weight)
etmpc_ros.control.tube_mpc:
  TubeMPC:
    (): (model, state_set, input_set, state_weight, input_weight, horizon=10, method='exact', *, learn=False, solver='daqp', time_limit=None)
    model: value
    nominal: value
    terminal: value
    step: (state, goal)
etmpc_ros.control.tubes:
  Tubes:
    (): (mismatch, disturbance, limits, gain, facets, basis, doubt)
    drift: value
    floor: value
    radii: value
    closed_loop: value
    growth: value
    reach: value
    mismatch: value
    gain: value
    facets: value
    settling: value
    shape: value
    spreads: (pairs)
    accumulate: (additions)
etmpc_ros.errors:
  EtmpcError:
    (): (*args)
    caught as: []
  InputError:
    (): (*args)
    caught as: [EtmpcError, ValueError]
  SolverError:
    (): (*args)
    caught as: [EtmpcError]
  BlockedError:
    (): (*args)
    caught as: [EtmpcError]
  InconsistentDataError:
    (): (message, factor=inf)
    caught as: [InputError, EtmpcError, ValueError]
    factor: value
  InfeasibleError:
    (): (message, limit='', excess=nan)
    caught as: [EtmpcError]
    limit: value
    excess: value
etmpc_ros.identification: {}
etmpc_ros.identification.batch:
  Transitions:
    (): (states, inputs, successors)
    inputs: value
    successors: value
    regressors: value
    __len__: ()
    __getitem__: (index)
    pseudoinverse: ()
    unexcited: ()
  Batch:
    (): (states, inputs)
    states: value
    inputs: value
    successors: value
    regressors: value
    __len__: ()
    __getitem__: (index)
    pseudoinverse: ()
    unexcited: ()
etmpc_ros.identification.conditioning:
  ConditionedProgram:
    (): (rows, lower, upper, scales)
    maximize: (direction)
etmpc_ros.identification.identify:
  identify: (batch, disturbance, prior=None)
etmpc_ros.identification.model_set:
  ModelSet:
    (): (slabs, *, disturbance=None, data=None, prior=None)
    slabs: value
    disturbance: value
    data: value
    prior: value
    state_size: value
    input_size: value
    interval: (lower, upper, *, disturbance=None)
    center: value
    bounds: ()
    support: (direction)
    contains: (A, B, tolerance=1e-07)
    zonotopes: ()
    explains: (data, disturbance)
    __getstate__: ()
    __repr__: ()
  is_empty: (slabs)
  keep_nearest: (slabs, required, center, count)
etmpc_ros.identification.ranges:
  T: value
  Work: value
  finish: (work)
  Ranges:
    (): (lower, upper, mean, binding)
    lower: value
    upper: value
    mean: value
    binding: value
  measure: (slabs, left, right)
  prune: (slabs)
etmpc_ros.identification.slabs:
  Slabs:
    (): (left, right, lower, upper, sizes=None)
    left: value
    right: value
    lower: value
    upper: value
    sizes: value
    of_interval: (lower, upper)
    of_data: (data, disturbance)
    __len__: ()
    __getitem__: (index)
    __and__: (other)
    shape: value
    rows: ()
    program: ()
    scales: ()
    excess: (model)
    principal_axes: (scales=None)
etmpc_ros.identification.zonotope_forms:
  ZonotopeForms:
    (): (data, disturbance, prior)
    data: value
    regressors: value
    successors: value
    noise: value
    data_consistent: value
    prior: value
    prior_consistent: value
    consistent: value
    unrefined: value
    open_loop: value
    closed_loop: (weights)
    weights: (gain)
    next_errors: (weights, error, pair)
etmpc_ros.navigation: {}
etmpc_ros.navigation.band:
  SPACING: value
  STIFFNESS: value
  SOFT: value
  HARD: value
  DAMPING: value
  HARD_MARGIN: value
  MAX_ROUNDS: value
  MAX_SHIFT: value
  smooth: (space, demand, corners)
etmpc_ros.navigation.corridor:
  Corridor:
    (): (normals, offsets, arc)
    normals: value
    offsets: value
    arc: value
    __len__: ()
    room: (points)
    polygons: ()
    discs: value
  intrudes: (obstacles, corridor, clearance)
etmpc_ros.navigation.demand:
  COMFORT: value
  SLOPE: value
  GRACE: value
  Demand:
    (): (start, end, start_room, end_room, need)
    start: value
    end: value
    start_room: value
    end_room: value
    need: value
    most: value
    least: (points)
    wanted: (points)
etmpc_ros.navigation.goal:
  SEARCH_RADIUS: value
  SEARCH_STEP: value
  route_end: (space, goal, need)
  whereabouts: (space, point)
etmpc_ros.navigation.grid:
  OCCUPIED: value
  MAX_CELLS: value
  MAX_OUTLINE_POINTS: value
  OUTLINE_SPACING: value
  Grid:
    (): (origin, resolution, cells)
    origin: value
    resolution: value
    cells: value
    blocked: ()
    to_world: (places)
    corners: ()
    values: (points)
    is_free: (points)
    outline: ()
etmpc_ros.navigation.lattice:
  SPACING: value
  MAX_NODES: value
  TIGHT_COST: value
  DOUBTFUL_COST: value
  Lattice:
    (): (space, demand, low, high)
    spacing: value
    close: (points)
    search: ()
etmpc_ros.navigation.obstacles:
  HIT_RADIUS: value
  HIT_SPACING: value
  MAX_HITS: value
  MAP_TOLERANCE: value
  MAP_TOLERANCE_PER_METRE: value
  LONE_EXCESS: value
  Cloud:
    (): (points, *, radius=0.0, spacing=0.0)
    points: value
    standoff: (clearance)
    clearance: (points, limit=inf)
    nearest: (points)
    within: (center, distance)
  Obstacles:
    (): (grid=None, outline=..., hits=...)
    grid: value
    outline: value
    hits: value
    empty: ()
    is_empty: value
    clouds: value
    with_map: (grid)
    with_scan: (scan, sensor_pose, *, robot_center=None, robot_radius=0.2)
    clearance: (points, limit=inf)
etmpc_ros.navigation.plane:
  rotation: (angle)
  length: (vectors)
  arc_length: (line)
  points_at: (line, arc, places)
  resample: (line, spacing)
  thin: (rows, most)
  from_segments: (points, starts, ends)
  from_outline: (points, vertices)
  facets: (vertices)
  clip: (vertices, normal, offset)
  convex_polygon: (vertices, name)
etmpc_ros.navigation.regions:
  SEED_SPACING: value
  MAX_FACETS: value
  BOX_MARGIN: value
  NOISE_ALLOWANCE: value
  REACHES: value
  BEHIND: value
  CHORD_SHARE: value
  LEAST_ROOM: value
  cover: (obstacles, workspace_vertices, route, clearance)
etmpc_ros.navigation.route:
  WINDOWS: value
  MAX_ATTEMPTS: value
  find_route: (obstacles, workspace_vertices, start, goal, clearance, spare)
etmpc_ros.navigation.scan:
  MAX_BEAMS: value
  MAX_HIT_RANGE: value
  RANGE_NOISE: value
  SMOOTHING_BEAMS: value
  SMOOTHING_WIDTH: value
  Scan:
    (): (angle_min, angle_increment, ranges, range_min, range_max)
    angle_min: value
    angle_increment: value
    ranges: value
    range_min: value
    range_max: value
    hits: (sensor_pose)
    sees_through: (sensor_pose, centers, radius)
etmpc_ros.navigation.space:
  MAX_ROUTE_LENGTH: value
  Space:
    (): (obstacles, workspace_vertices)
    obstacles: value
    vertices: value
    normals: value
    offsets: value
    depth: (points)
    room: (points, limit)
    inset: (polygon, distance)
    bounds: ()
  check_distance: (value, name)
etmpc_ros.nodes: {}
etmpc_ros.nodes.base:
  Action: value
  Health:
    (): (summary, warnings=..., errors=..., values=...)
    summary: value
    warnings: value
    errors: value
    values: value
  Gate:
    (): ()
    is_open: value
    can_execute: (entity)
  BaseNode:
    (): ()
    role: value
    settings: value
    simulated_time: value
    steady_clock: value
    ending: value
    calls_in_progress: value
    health: ()
    reconfigure: (settings)
    finish: ()
    data_dir: value
    now: ()
    every: (period, callback)
    serve: (name, action)
    later: (action)
    report: ()
    result: value
    answer: value
etmpc_ros.nodes.client:
  Client:
    (): (namespace='', check=...)
    states: value
    truth: value
    node: value
    __enter__: ()
    __exit__: (*_)
    state: value
    listen: (kind, topic, callback)
    wait: (condition, timeout, what)
    request: (service, kind, request, timeout=30.0)
    call: (service, timeout=30.0)
    send_goal: (pose, frame='')
    go_to: (pose, timeout=30.0, frame='')
    come_to_rest: (timeout=30.0)
etmpc_ros.nodes.collector:
  CollectorNode:
    (): ()
    role: value
    health: ()
    finish: ()
    summary: value
    hint: value
    settings: value
    workspace: value
    collection: value
    last: value
    reason: value
    now: ()
    wheels: value
    deadline: value
    simulated_time: value
    steady_clock: value
    ending: value
    calls_in_progress: value
    reconfigure: (settings)
    data_dir: value
    every: (period, callback)
    serve: (name, action)
    later: (action)
    report: ()
    result: value
    answer: value
  main: ()
etmpc_ros.nodes.commands:
  MESSAGE_TYPES: value
  JOINT_TOPICS: value
  command_topics: (settings)
  CommandWriter:
    (): (node, settings)
    realised: value
    write: (wheels, stamp)
    problem: ()
etmpc_ros.nodes.configuration:
  clean_arguments: (arguments)
  declare: (node, role, given)
  changed: (settings, parameters)
  unknown_names: (given)
etmpc_ros.nodes.controller:
  ControllerNode:
    (): ()
    role: value
    health: ()
    reconfigure: (settings)
    finish: ()
    settings: value
    simulated_time: value
    steady_clock: value
    ending: value
    calls_in_progress: value
    data_dir: value
    now: ()
    every: (period, callback)
    serve: (name, action)
    later: (action)
    report: ()
    result: value
    answer: value
  main: ()
etmpc_ros.nodes.demo:
  Pose: value
  WORKSPACE: value
  GOALS: value
  Arrival:
    (): (goal, state, distance, angle)
    goal: value
    state: value
    distance: value
    angle: value
  Outcome:
    (): (arrivals, clearance)
    arrivals: value
    clearance: value
  run_demo: (folder, say)
etmpc_ros.nodes.display:
  TROUBLES: value
  Display:
    (): (node, supervisor)
    log: value
    show: (cycle, frame)
etmpc_ros.nodes.drive:
  REPEAT_PERIOD: value
  DriveNode:
    (): ()
    role: value
    health: ()
    reconfigure: (settings)
    finish: ()
    settings: value
    simulated_time: value
    steady_clock: value
    ending: value
    calls_in_progress: value
    data_dir: value
    now: ()
    every: (period, callback)
    serve: (name, action)
    later: (action)
    report: ()
    result: value
    answer: value
  main: ()
etmpc_ros.nodes.feed:
  OdometryFeed:
    (): (node, on_sample, on_silence)
    frame: value
    arrived: value
    gate: value
    catch_up: ()
etmpc_ros.nodes.frames:
  Frames:
    (): (node, odometry)
    origin: (frame)
  placed: (origin, poses)
etmpc_ros.nodes.identifier:
  IdentifierNode:
    (): ()
    role: value
    health: ()
    settings: value
    simulated_time: value
    steady_clock: value
    ending: value
    calls_in_progress: value
    reconfigure: (settings)
    finish: ()
    data_dir: value
    now: ()
    every: (period, callback)
    serve: (name, action)
    later: (action)
    report: ()
    result: value
    answer: value
  main: ()
etmpc_ros.nodes.inputs:
  MAX_PLAN_POSES: value
  read_goal: (pose)
  read_plan: (data)
  read_map: (data)
  read_scan: (data)
etmpc_ros.nodes.launching: {}
etmpc_ros.nodes.launching.arguments:
  LaunchArgumentError:
    (): (name, value, reason)
    caught as: [InputError, EtmpcError, ValueError]
    name: value
    value: value
  Arguments:
    (): (values)
    choice: (name, choices)
    flag: (name)
    ros_name: (name)
    namespace: ()
    params_file: ()
    error: (name, reason)
etmpc_ros.nodes.launching.neighbours:
  require_free: (namespace, patience=2.0)
etmpc_ros.nodes.launching.plan:
  PACKAGE: value
  NODES: value
  SIM: value
  Layers: value
  Process:
    (): (package, executable, name, namespace, parameters, remappings, arguments=(), output='screen')
    package: value
    executable: value
    name: value
    namespace: value
    parameters: value
    remappings: value
    arguments: value
    output: value
  Plan:
    (): (namespace, remappings, processes=..., notes=..., gazebo_flags=None)
    namespace: value
    remappings: value
    processes: value
    notes: value
    gazebo_flags: value
    add_node: (name, parameters)
    add_rviz: (share, parameters)
    add: (package, executable, name, parameters, *args)
etmpc_ros.nodes.launching.robot:
  PRESETS: value
  default_preset: ()
  plan_robot: (values, share)
etmpc_ros.nodes.launching.simulation:
  SIMULATED_TOPICS: value
  default_headless: ()
  plan_simulation: (values, share, scratch)
  write_world: (share, scratch, *, gazebo_version)
etmpc_ros.nodes.link:
  DriveLink:
    (): (node, on_state)
    state: value
    problem: value
    topic: value
    has_listener: value
    is_up: value
    send: (wheels)
etmpc_ros.nodes.mapping:
  MapPlacer:
    (): (frames, use)
    problem: value
    take: (frame, grid)
    place: ()
etmpc_ros.nodes.markers:
  MAX_ROUTE_POINTS: value
  MAX_REGIONS: value
  MAX_TUBES: value
  markers: (frame, stamp, cycle, workspace, corridor, route, radius)
etmpc_ros.nodes.messages:
  latched: (depth=1)
  best_effort: (depth)
  take_waiting: (subscription)
  seconds: (stamp)
  stamp_of: (time)
  read_pose: (pose)
  write_pose: (message, pose)
  pose_message: (header, pose)
  path_message: (frame, stamp, poses)
  map_message: (frame, stamp, grid)
  wheels_message: (wheels)
etmpc_ros.nodes.process:
  run: (node_class)
etmpc_ros.nodes.quaternions:
  to_yaw: (x, y, z, w)
  from_yaw: (yaw)
etmpc_ros.nodes.room:
  RoomNode:
    (): ()
    role: value
    health: ()
    settings: value
    simulated_time: value
    steady_clock: value
    ending: value
    calls_in_progress: value
    reconfigure: (settings)
    finish: ()
    data_dir: value
    now: ()
    every: (period, callback)
    serve: (name, action)
    later: (action)
    report: ()
    result: value
    answer: value
  main: ()
etmpc_ros.nodes.sim:
  traits_of: (settings)
  SimNode:
    (): ()
    role: value
    health: ()
    reconfigure: (settings)
    settings: value
    simulated_time: value
    steady_clock: value
    ending: value
    calls_in_progress: value
    finish: ()
    data_dir: value
    now: ()
    every: (period, callback)
    serve: (name, action)
    later: (action)
    report: ()
    result: value
    answer: value
  main: ()
etmpc_ros.nodes.stack:
  private_network: ()
  Stack:
    (): (folder, parameters, arguments=())
    folder: value
    processes: value
    __enter__: ()
    __exit__: (*_)
    start: (*names)
    stop: (*names)
    output: (name)
    check: ()
etmpc_ros.nodes.timing:
  Timing:
    (): (period)
    tick: (now)
    moved: (cycle_time, delay)
    figures: ()
etmpc_ros.nodes.transport:
  PROFILE_VARIABLES: value
  TRANSPORT_VARIABLE: value
  prefer_udp: ()
etmpc_ros.parameters:
  PARAMETERS: value
  ParameterError: from etmpc_ros.parameters.settings
  Settings: from etmpc_ros.parameters.settings
etmpc_ros.parameters.files:
  MAX_BYTES: value
  read_parameter_file: (path)
  load_parameter_file: (path)
  clean_assignment: (assignment)
  clean_value: (name, value)
etmpc_ros.parameters.locations:
  config_dir: ()
  data_dir: (chosen, namespace='')
etmpc_ros.parameters.rules:
  MAX_VERTICES: value
  MAX_BOXES: value
  FARTHEST: value
  Rule:
    (): (*args, **kwargs)
    allowed: value
    clean: (value)
  Real:
    (): (low, high)
    low: value
    high: value
    allowed: value
    clean: (value)
  Integer:
    (): (low, high)
    low: value
    high: value
    allowed: value
    clean: (value)
  Reals:
    (): (length, low, high)
    length: value
    low: value
    high: value
    allowed: value
    clean: (value)
  Flag:
    (): ()
    allowed: value
    clean: (value)
  Choice:
    (): (*words)
    words: value
    allowed: value
    clean: (value)
  Location:
    (): ()
    allowed: value
    clean: (value)
  Topic:
    (): ()
    allowed: value
    clean: (value)
  Polygon:
    (): ()
    allowed: value
    clean: (value)
  Boxes:
    (): ()
    allowed: value
    clean: (value)
  corners: (flat)
etmpc_ros.parameters.settings:
  Value: value
  ParameterError:
    (): (name, value, allowed)
    caught as: [InputError, EtmpcError, ValueError]
    name: value
    value: value
  Parameter:
    (): (default, rule, nodes, description, live)
    default: value
    rule: value
    nodes: value
    description: value
    live: value
  Settings:
    (): (*, workspace=(), robot_radius=0.24, safety_margin=0.02, max_velocity=(0.5, 0.5, 1.0), max_accel=(0.6, 0.4, 2.0), max_wheel_speed=16.0, sample_time=0.1, collect_duration=20.0, collect_radius=0.5, auto_collect=False, auto_identify=False, disturbance_margin=1.3, data_dir='', prior_file='', method='exact', solver='daqp', horizon=20, state_weight=(1.0, 1.0, 0.3), input_weight=(0.002, 0.002, 0.0005), path_speed=0.3, goal_tolerance=(0.005, 0.01), learn=True, lidar_pose=(0.0, 0.0, 0.0), odom_timeout=0.2, output='twist_stamped', command_topic='cmd_vel', command_timeout=0.2, driver_timeout=0.2, wheel_radius=0.05, wheel_separation=0.22, sim_seed=0, sim_start_pose=(0.0, 0.0, 0.0), sim_obstacles=(), sim_wheel_gains=(1.03, 0.97, 1.01, 0.96), sim_sideways_efficiency=0.9, sim_lag=0.07, sim_delay=0.04, sim_odom_rate=50.0, sim_position_noise=0.001, sim_yaw_noise=0.002, sim_driver_velocity=(1.1, 1.0, 3.14), sim_driver_accel=(0.6, 0.4, 3.0), sim_driver_braking=(1.0, 0.8, 3.0), sim_driver_timeout=0.2)
    workspace: value
    robot_radius: value
    safety_margin: value
    max_velocity: value
    max_accel: value
    max_wheel_speed: value
    sample_time: value
    collect_duration: value
    collect_radius: value
    auto_collect: value
    auto_identify: value
    disturbance_margin: value
    data_dir: value
    prior_file: value
    method: value
    solver: value
    horizon: value
    state_weight: value
    input_weight: value
    path_speed: value
    goal_tolerance: value
    learn: value
    lidar_pose: value
    odom_timeout: value
    output: value
    command_topic: value
    command_timeout: value
    driver_timeout: value
    wheel_radius: value
    wheel_separation: value
    sim_seed: value
    sim_start_pose: value
    sim_obstacles: value
    sim_wheel_gains: value
    sim_sideways_efficiency: value
    sim_lag: value
    sim_delay: value
    sim_odom_rate: value
    sim_position_noise: value
    sim_yaw_noise: value
    sim_driver_velocity: value
    sim_driver_accel: value
    sim_driver_braking: value
    sim_driver_timeout: value
  PARAMETERS: value
  clean: (name, value, rule)
etmpc_ros.report:
  animate_run: from etmpc_ros.report.animation
  draw_run: from etmpc_ros.report.overview
  write_report: from etmpc_ros.report.page
etmpc_ros.report.animation:
  MAX_FRAMES: value
  MAX_BYTES: value
  FRAME_MS: value
  LAST_FRAME_MS: value
  CLOSE_UP: value
  animate_run: (run_path, gif)
etmpc_ros.report.charts:
  MAX_BINS: value
  Charts:
    (): (run)
    time: value
    wheels: (axes, *, legend=True)
    speed: (axes)
    clearance: (axes)
    tube: (axes)
    contraction: (axes)
    residual: (axes, component)
    cycle_time: (axes)
  envelope: (time, values)
etmpc_ros.report.destination:
  save: (run, output, suffix, data)
etmpc_ros.report.floor:
  PIXELS: value
  BRIEF: value
  Floor:
    (): (run)
    poses: value
    radius: value
    low: value
    high: value
    draw: (axes)
    draw_room: (axes)
    key: (axes)
  dots: (axes, points)
  circles: (discs)
  robot_outline: (pose, radius)
etmpc_ros.report.headlines:
  Headline:
    (): (label, value, note, alarming=False)
    label: value
    value: value
    note: value
    alarming: value
  headlines: (run)
  clock: (seconds)
etmpc_ros.report.overview:
  draw_run: (run_path, png)
etmpc_ros.report.page:
  write_report: (run_path, output=None)
etmpc_ros.report.style:
  INK: value
  MUTED: value
  FAINT: value
  SHADE: value
  WALL: value
  BLUE: value
  ORANGE: value
  GREEN: value
  RED: value
  PURPLE: value
  PALE_BLUE: value
  PALE_ORANGE: value
  PALE_GREEN: value
  STRONG: value
  PALE: value
  house_style: ()
  literal: (text, most)
  encoded: (figure, kind)
etmpc_ros.report.timeline:
  LONGEST_PAUSE: value
  Event:
    (): (cycle, kind, text)
    cycle: value
    kind: value
    text: value
    is_stop: value
  setting: (run, name)
  steps: (run)
  chart_time: (run)
  poses: (run)
  events: (run)
  arrivals: (run)
etmpc_ros.robot: {}
etmpc_ros.robot.arbiter:
  IDLE: value
  STOPPED: value
  COLLECTOR: value
  CONTROLLER: value
  QUIET_AFTER: value
  LONGEST_REST: value
  Arbiter:
    (): (max_wheel_speed, timeout, realised)
    max_wheel_speed: value
    incident: value
    state: value
    command: (now, source, values)
    tick: (now)
    stop: (now)
    resume: ()
    is_busy: (now)
etmpc_ros.robot.collection:
  Collection: from etmpc_ros.robot.collection.collection
etmpc_ros.robot.collection.collection:
  Collection:
    (): (settings, prior, workspace)
    finished: value
    failure: value
    odometry: (now, stamp, pose)
    tick: (now)
    log: ()
etmpc_ros.robot.collection.guard:
  Room:
    (): (settings, workspace, start)
    to_walls: (pose)
    left: (pose, reserve=0.0)
  Guard:
    (): (settings, room, record, probes)
    latency: value
    room_after: (step)
    allows: (now, twist, braking)
    check_motion: ()
etmpc_ros.robot.collection.probes:
  AXES: value
  METRES: value
  NOISE: value
  CollectionError:
    (): (*args)
    caught as: [EtmpcError]
  Probe:
    (): (axis, commanded, step, latency)
    axis: value
    commanded: value
    step: value
    latency: value
    measure: (record, axis, start)
    gain: value
    check: (prior, twist_to_wheels)
etmpc_ros.robot.collection.record:
  Record:
    (): ()
    samples: value
    add_sample: (sample)
    add_command: (time, twist)
    commanded: (time)
    since: (time)
    log: (twist_to_wheels)
etmpc_ros.robot.control: {}
etmpc_ros.robot.control.adaptation:
  CHANGED: value
  LeftModelError:
    (): (*args)
    caught as: [EtmpcError]
  Adaptation:
    (): (planner, executor)
    candidate: value
    residual: value
    has_changed: value
    failure: value
    is_busy: value
    observe: (turned, step)
    poll: ()
    adopt: (planner)
etmpc_ros.robot.control.certificate:
  Plan:
    (): (start, commands, feedback, command, heading, rests, yaws, turns, bounds, points, radii, needs, excesses, clearance, excess)
    start: value
    commands: value
    feedback: value
    command: value
    heading: value
    rests: value
    yaws: value
    turns: value
    bounds: value
    points: value
    radii: value
    needs: value
    excesses: value
    clearance: value
    excess: value
    shifted: ()
    holds: (situation)
  Certifier:
    (): (dynamics, tubes, limits)
    travel: value
    bow: value
    radii: (bounds)
    feedback: (situation, start, committed, gain)
    certify: (situation, start, commands, feedback, regions)
etmpc_ros.robot.control.course:
  Course:
    (): (order, start, planner, obstacles, workspace)
    tightness: value
    route: value
    corridor: value
    reference: value
    shortfall: value
    is_intruded: value
    watch: (obstacles)
    regions: ()
    remainder: (order)
  outside: (distance)
etmpc_ros.robot.control.driver:
  Outcome:
    (): (pose, decision=None, contradiction='', has_arrived=False, probe=None)
    pose: value
    decision: value
    contradiction: value
    has_arrived: value
    probe: value
  Driver:
    (): (planner, navigator, executor)
    planner: value
    adaptation: value
    command: value
    is_at_rest: value
    use: (planner)
    halt: ()
    missed: (count)
    check: (time, sample)
    steer: (time, outcome, obstacles, workspace)
    send: (now, outcome)
etmpc_ros.robot.control.dynamics:
  Dynamics:
    (): (model, settings)
    step: value
    to_wheels: value
    gain: value
    inverse: value
    to_plane: value
    doubt: value
    max_velocity: value
    max_change: value
    top: value
    kernel: value
    tail: value
    pending: value
    floor: value
    max_swerve: value
    memory: value
  magnitudes: (twists)
  too_uncertain: (share)
etmpc_ros.robot.control.fence:
  Fence:
    (): (settings, first_pose)
    first_pose: value
    vertices: value
    is_like: (other)
    gap: (pose)
    require_room_for: (cycle)
etmpc_ros.robot.control.gains:
  Gains:
    (): (*args, **kwargs)
    solve: (tube, spare)
  ExactGains:
    (): (tubes, settings)
    solve: (tube, spare)
  PrintedGains:
    (): (tubes, settings)
    solve: (tube, spare)
etmpc_ros.robot.control.limits:
  NAMES: value
  CHANGES: value
  CommandLimits:
    (): (dynamics, settings)
    rows: value
    on_motion: value
    braking: value
    repeat_time: value
    blind_time: value
    blind_samples: value
    needs: (bounds, steps)
    stop: (commands)
    brake: (command, periods)
etmpc_ros.robot.control.navigator:
  Navigator:
    (): (executor)
    order: value
    course: value
    is_current: value
    take: (order)
    drop: ()
    replan: (*, keep_course=True)
    update: (now, start, planner, obstacles, workspace)
    check_progress: (now, hint)
etmpc_ros.robot.control.observer:
  Metronome:
    (): (period)
    time: value
    beat: (now, *, is_moving)
  Observer:
    (): (model, earlier=None)
    sent: value
    is_at_rest: value
    record: (now, wheels)
    shift: (command, heading)
    pose_at: (time, sample)
    transition: (time, pose, sample)
    interrupt: ()
etmpc_ros.robot.control.order:
  Order:
    (): (poses, is_path)
    poses: value
    is_path: value
    goal: (pose)
    path: (poses)
etmpc_ros.robot.control.pilot:
  Decision:
    (): (planner, plan, gain_solved, contraction, stayed_in_tube=True, used_fallback=False, is_escape=False)
    planner: value
    plan: value
    gain_solved: value
    contraction: value
    stayed_in_tube: value
    used_fallback: value
    is_escape: value
  Pilot:
    (): ()
    refusal: value
    forget: ()
    doubt: ()
    decide: (options, course)
etmpc_ros.robot.control.planner:
  Planner:
    (): (model, settings)
    dynamics: value
    tubes: value
    limits: value
    certifier: value
    program: value
    gains: value
    rest_radius: value
    model: value
    settings: value
  carried: (plan, dynamics)
  RobotProblem:
    (): (planner, situation, start, data, regions, committed, gain_solved=False, _reserve=None, _touches=False)
    planner: value
    situation: value
    start: value
    data: value
    regions: value
    committed: value
    gain_solved: value
    nominal: (reserve, rejected)
    gain: (nominal)
    certify: (nominal, gain)
    between: (nominal, share)
etmpc_ros.robot.control.probing:
  Probes:
    (): (planner, start, space)
    take: (space)
etmpc_ros.robot.control.program:
  CommandProgram:
    (): (dynamics, limits, travel, settings)
    data: (start, positions, yaws)
    solve: (data, reserve, around)
etmpc_ros.robot.control.record:
  record: (now, status, wheels, outcome, driver, course, *, certified, started)
etmpc_ros.robot.control.reference:
  rounded: (poses)
  resampled: (poses)
  Reference:
    (): (planner, poses, corridor, top_speed)
    arc: value
    poses: value
    index: value
    is_near_end: value
    ahead: (start, step, horizon)
etmpc_ros.robot.control.regions:
  Regions:
    (): (normals, offsets)
    normals: value
    offsets: value
    of: (normals, offsets)
    __len__: ()
    widened: (distance)
    rooms: (points, radii)
etmpc_ros.robot.control.situation:
  Start:
    (): (rest, yaw, command, velocity, spin)
    rest: value
    yaw: value
    command: value
    velocity: value
    spin: value
  Situation:
    (): (rest, yaw, command, velocity, spin, pose, past, spins)
    pose: value
    past: value
    spins: value
    of: (pose, sent, dynamics)
    rest: value
    yaw: value
    command: value
    velocity: value
    spin: value
etmpc_ros.robot.control.speeds:
  profile: (planner, poses, spacing, corridor, top_speed)
etmpc_ros.robot.control.supervisor:
  Supervisor:
    (): (settings, executor=None)
    is_heard: value
    model: value
    workspace: value
    has_order: value
    obstacles: value
    route: value
    corridor: value
    warnings: value
    odometry: (now, stamp, pose)
    set_model: (model)
    set_map: (grid)
    set_scan: (now, stamp, scan)
    go_to: (pose)
    follow: (poses)
    cancel: ()
    refuse: (reason)
    hold: (reason)
    release: ()
    reconfigure: (settings)
    tick: (now)
etmpc_ros.robot.control.surroundings:
  Surroundings:
    (): (executor)
    obstacles: value
    is_ready: value
    set_map: (grid)
    set_scan: (stamp, scan, settings)
    odometry: (stamp, pose, settings)
    poll: ()
etmpc_ros.robot.control.tubes:
  Bound:
    (): (value, names=None, *, module=None, qualname=None, type=None, start=1, boundary=None)
    ERROR: value
    POSE: value
    SPREAD: value
    YAW_SPREAD: value
    FEEDBACK: value
    YAW_FEEDBACK: value
    JOLT: value
    YAW_JOLT: value
    LAST_FEEDBACK: value
    SLANT: value
    SWING: value
  SPREADS: value
  RoundTubes:
    (): (dynamics, horizon)
    moving: value
    stages: value
    shares: value
    steady: value
    bounds: (speeds)
etmpc_ros.robot.control.workers:
  Result: value
  submit: (executor, job)
etmpc_ros.robot.cycle:
  Cycle:
    (): (time, state, wheels, reason='', pose=None, goal=None, certified=True, used_fallback=False, gain_solved=True, contraction=nan, predicted=..., tubes=..., residual=None, disturbance=None, cycle_time=0.0, event='')
    time: value
    state: value
    wheels: value
    reason: value
    pose: value
    goal: value
    certified: value
    used_fallback: value
    gain_solved: value
    contraction: value
    predicted: value
    tubes: value
    residual: value
    disturbance: value
    cycle_time: value
    event: value
    status: value
etmpc_ros.robot.fitting:
  Fit: from etmpc_ros.robot.fitting.result
  fit_robot: from etmpc_ros.robot.fitting.fit
etmpc_ros.robot.fitting.estimate:
  Range: value
  Estimate:
    (): (lag, delay, gains, kept, turned, linear_steps)
    lag: value
    delay: value
    gains: value
    kept: value
    turned: value
    linear_steps: value
  estimate: (samples, lags, delays)
  bound: (turned, steps, gains, margin)
  is_moving: (turned)
etmpc_ros.robot.fitting.fit:
  fit_robot: (log, prior, *, sample_time, margin)
etmpc_ros.robot.fitting.gain_set:
  MAX_CONSTRAINTS: value
  LONG_STEP: value
  LONG_STEP_SLACK: value
  sample_slabs: (turned, steps, bound, gains)
  compacted: (slabs, gains)
  best_within: (slabs, turned, steps, noise, *, guess, doubt)
etmpc_ros.robot.fitting.result:
  POOR: value
  Fit:
    (): (*, model, samples_used, glitches, lost, holdout_coverage, explained, excitation, prior_pull)
    model: value
    samples_used: value
    glitches: value
    lost: value
    holdout_coverage: value
    explained: value
    excitation: value
    prior_pull: value
    samples_rejected: value
    unexcited: value
    poorly_excited: value
    warnings: value
    summary: ()
etmpc_ros.robot.fitting.samples:
  Samples:
    (): (log, first, last, steps)
    log: value
    first: value
    last: value
    steps: value
    __len__: ()
    __getitem__: (index)
    excerpt: (memory)
    turned: (lag, delay)
  cut: (log, sample_time)
etmpc_ros.robot.fitting.update:
  TRUST: value
  excess: (model, turned, steps)
  refine: (model, turned, steps)
  relearn: (model, turned, steps)
etmpc_ros.robot.geometry:
  Angle: value
  wrap: (angle)
  rotation: (yaw)
  body_step: (pose_before, pose_after)
  moved: (pose, step)
  workspace_vertices: (settings, first_pose)
  polygon: (vertices)
etmpc_ros.robot.kinematics:
  PATTERNS: value
  PATTERN_NAMES: value
  Mecanum:
    (): (wheel_radius, wheel_separation)
    wheel_radius: value
    wheel_separation: value
    twist_to_wheels: value
    wheels_to_twist: value
etmpc_ros.robot.lag:
  kernel: (lag, delay, sample_time)
  CommandHistory:
    (): (lag, delay)
    add: (time, wheels)
    integral: (start, end)
  WheelAngles:
    (): (times, commands, lag)
    at: (times)
etmpc_ros.robot.learner:
  Verdict: value
  RobotLearner:
    (): (model)
    observe: (turned, step)
    proposal: ()
    adopt: (model)
etmpc_ros.robot.logs: {}
etmpc_ros.robot.logs.bag:
  STORAGE_SUFFIXES: value
  Bag:
    (): (log, odom_topic, wheel_topic, is_measured)
    log: value
    odom_topic: value
    wheel_topic: value
    is_measured: value
  is_bag: (path)
  read_bag: (path, driver, to_yaw, *, odom_topic='', wheel_topic='')
etmpc_ros.robot.logs.document:
  Document:
    (): (fields, name, prefix='')
    parse: (text, name)
    __contains__: (key)
    error: (key, problem)
    allow_only: (*keys)
    section: (key)
    word: (key)
    number: (key, least, most)
    array: (key, shape)
etmpc_ros.robot.logs.log:
  MAX_ROWS: value
  MAX_BYTES: value
  Log:
    (): (time, poses, wheels)
    time: value
    poses: value
    wheels: value
    __len__: ()
    __getitem__: (rows)
  log_to_text: (log)
  log_from_text: (text, name='the batch')
  save_log: (log, directory)
  load_log: (path)
  check_rows: (name, count)
  pair_by_time: (time, poses, command_time, commands)
etmpc_ros.robot.logs.model_files:
  VERSION: value
  MAX_BYTES: value
  model_to_text: (model)
  model_from_text: (text, name='the model')
  save_model: (model, directory)
  load_model: (path)
  latest_model: (directory)
  load_prior: (path='')
etmpc_ros.robot.logs.streams:
  Stream:
    (): (received, stamps, values)
    received: value
    stamps: value
    values: value
    timed: ()
    to_own_clock: (times)
    mean_speeds: ()
  join: (odometry, wheels)
etmpc_ros.robot.logs.table:
  read_columns: (text, name, columns)
etmpc_ros.robot.model:
  LONGEST_LATENCY: value
  Prior:
    (): (lower, upper, lag=(0.0, 0.5), delay=(0.0, 0.5), learnt=None)
    lower: value
    upper: value
    lag: value
    delay: value
    learnt: value
    middle: value
    radius: value
    slabs: value
  RobotModel:
    (): (sample_time, lag, delay, disturbance, wheel_to_body, model_set, prior)
    sample_time: value
    lag: value
    delay: value
    disturbance: value
    wheel_to_body: value
    model_set: value
    prior: value
    gain_bounds: (twist_to_wheels)
    pattern_gains: value
    slabs: value
    as_prior: ()
    require_sample_time: (sample_time)
  box: (half_widths)
  step_set: (gains, sample_time, disturbance)
  gain_slabs: (model_set, sample_time)
etmpc_ros.robot.odometry:
  Sample:
    (): (time, pose)
    time: value
    pose: value
  OdometryMonitor:
    (): (settings)
    latest: value
    add: (now, stamp, pose)
    fault: (now)
    warnings: value
etmpc_ros.robot.run_log:
  Run: from etmpc_ros.robot.run_log.run
  RunWriter: from etmpc_ros.robot.run_log.writer
  read_run: from etmpc_ros.robot.run_log.reader
etmpc_ros.robot.run_log.reader:
  MAX_BYTES: value
  read_run: (path)
etmpc_ros.robot.run_log.records:
  Record: value
  FORMAT: value
  VERSION: value
  STEM: value
  SUFFIX: value
  FLAGS: value
  HIT_STEP: value
  MAX_ROUTE_POINTS: value
  MAX_REGIONS: value
  numbers: (values, digits)
  cycle_record: (cycle, *, with_plan)
  route_record: (route)
  corridor_record: (corridor)
  map_record: (grid)
  map_from: (record)
  hit_places: (points)
  hits_record: (before, after)
etmpc_ros.robot.run_log.run:
  Value: value
  Changes:
    (): (cycles=..., values=...)
    cycles: value
    values: value
    add: (cycle, value)
    at: (cycle)
  Run:
    (): (*, path, started, damaged_lines, time, state, reason, event, wheels, pose, goal, certified, used_fallback, gain_solved, contraction, tube, residual, disturbance, cycle_time, clearance, truth, settings, workspaces, routes, corridors, plans, grid, hits)
    path: value
    started: value
    damaged_lines: value
    time: value
    state: value
    reason: value
    event: value
    wheels: value
    pose: value
    goal: value
    certified: value
    used_fallback: value
    gain_solved: value
    contraction: value
    tube: value
    residual: value
    disturbance: value
    cycle_time: value
    clearance: value
    truth: value
    settings: value
    workspaces: value
    routes: value
    corridors: value
    plans: value
    grid: value
    hits: value
    __len__: ()
    moving: value
etmpc_ros.robot.run_log.writer:
  PLAN_PERIOD: value
  OBSTACLE_PERIOD: value
  DISPLACEMENT: value
  MAX_DISPLACEMENTS: value
  MAX_NEWS: value
  RunWriter:
    (): (data_dir, settings)
    path: value
    failure: value
    scene: (workspace, obstacles, route, corridor)
    reconfigure: (settings)
    write: (cycle)
    truth: (time, pose)
    close: ()
etmpc_ros.robot.smoothing:
  window: (sample_time)
  means: (times, poses, middles, width)
  Smoother:
    (): (sample_time)
    add: (sample)
    restart: ()
    mean: (newest)
etmpc_ros.sets: {}
etmpc_ros.sets.constrained_zonotope:
  ConstrainedZonotope:
    (): (center, generators, constraints, targets)
    __array_ufunc__: value
    hull: value
    constraints: value
    targets: value
    center: value
    generators: value
    of: (zonotope)
    dimension: value
    __add__: (other)
    __radd__: (other)
    __rmatmul__: (matrix)
    __and__: (other)
    support: (direction)
    bounds: ()
    is_empty: ()
    contains: (point, tolerance=1e-08)
    __getstate__: ()
    __repr__: ()
etmpc_ros.sets.matrix_zonotope:
  Same: value
  ConstrainedMatrixZonotope:
    (): (center, generators, constraints, targets)
    __array_ufunc__: value
    center: value
    generators: value
    constraints: value
    targets: value
    shape: value
    flattened: value
    __matmul__: (matrix)
    __rmatmul__: (matrix)
    __add__: (matrix)
    __radd__: (matrix)
    __neg__: ()
    __sub__: (matrix)
    __rsub__: (matrix)
    __and__: (other)
    where_zero: (image)
    times: (vector)
    support: (direction)
    bounds: ()
    contains: (matrix, tolerance=1e-08)
    __repr__: ()
  MatrixZonotope:
    (): (center, generators)
    concatenation: (zonotope, count)
    support: (direction)
    __array_ufunc__: value
    center: value
    generators: value
    constraints: value
    targets: value
    shape: value
    flattened: value
    __matmul__: (matrix)
    __rmatmul__: (matrix)
    __add__: (matrix)
    __radd__: (matrix)
    __neg__: ()
    __sub__: (matrix)
    __rsub__: (matrix)
    __and__: (other)
    where_zero: (image)
    times: (vector)
    bounds: ()
    contains: (matrix, tolerance=1e-08)
    __repr__: ()
etmpc_ros.sets.polytope:
  Polytope:
    (): (normals, offsets)
    __slots__: value
    normals: value
    offsets: value
    box: (low, high)
    unchecked: (normals, offsets)
    dimension: value
    contains: (point, tolerance=1e-09)
    support: (direction)
    bounds: ()
    __repr__: ()
  distinct_axes: (directions)
  linked_columns: (matrix)
  column_scales: (matrix)
etmpc_ros.sets.zonotope:
  Zonotope:
    (): (center, generators)
    __array_ufunc__: value
    center: value
    generators: value
    dimension: value
    __add__: (other)
    __rmatmul__: (matrix)
    radii: (directions)
    support: (direction)
    bounds: ()
    contains: (point, tolerance=1e-09)
    slabs: ()
    __repr__: ()
  check_same_dimension: (first, second)
etmpc_ros.sim: {}
etmpc_ros.sim.collect:
  Collected:
    (): (log, end_time, true_poses)
    log: value
    end_time: value
    true_poses: value
  collect: (robot, settings, prior, start_time=0.0)
etmpc_ros.sim.lidar:
  RANGE_MIN: value
  RANGE_MAX: value
  DROPOUT: value
  scan: (world, sensor_pose, rng, *, beams=720, noise=0.01)
etmpc_ros.sim.robot:
  RobotTraits:
    (): (*, wheel_gains=(1.0, 1.0, 1.0, 1.0), sideways_efficiency=0.9, lag=0.07, delay=0.04, odom_rate=50.0, position_noise=0.001, yaw_noise=0.002, driver_velocity=(1.1, 1.0, 3.14), driver_accel=(0.6, 0.4, 3.0), driver_braking=(1.0, 0.8, 3.0), driver_timeout=0.2, wheel_radius=0.05, wheel_separation=0.22)
    wheel_gains: value
    sideways_efficiency: value
    lag: value
    delay: value
    odom_rate: value
    position_noise: value
    yaw_noise: value
    driver_velocity: value
    driver_accel: value
    driver_braking: value
    driver_timeout: value
    wheel_radius: value
    wheel_separation: value
    random: (seed)
    wheel_to_body: value
  SimRobot:
    (): (traits, seed=0, start_pose=(0.0, 0.0, 0.0))
    traits: settable
    pose: value
    velocity: value
    command_twist: (now, twist)
    command_wheels: (now, wheels)
    push: (delta)
    advance: (to_time)
etmpc_ros.sim.world:
  WALL: value
  World:
    (): (boxes=())
    boxes: value
    doorway: ()
    clearance: (points)
    grid: (resolution=0.05, *, around=None)
  Room:
    (): (world, workspace, start, goal)
    world: value
    workspace: value
    start: value
    goal: value
  cluttered_room: (seed)
etmpc_ros.solvers: {}
etmpc_ros.solvers.highs:
  Optimum:
    (): (value, point, multipliers)
    value: value
    point: value
    multipliers: value
  load: (rows, lower, upper)
  LinearProgram:
    (): (rows, lower, upper)
    maximize: (direction)
etmpc_ros.solvers.qp:
  SOLVERS: value
  TOLERANCE: value
  Program:
    (): (*args, **kwargs)
    solve: (lower, upper)
  DaqpLeastNorm:
    (): (rows, time_limit=0.0)
    solve: (lower, upper)
  OsqpLeastNorm:
    (): (rows, time_limit=0.0)
    solve: (lower, upper)
  DaqpLinear:
    (): (cost, rows, time_limit=0.0)
    solve: (lower, upper)
  HighsLinear:
    (): (cost, rows, time_limit=0.0)
    solve: (lower, upper)
  least_norm: (solver, rows, time_limit=0.0)
  linear: (solver, cost, rows, time_limit=0.0)
etmpc_ros.storage:
  StorageError:
    (): (*args)
    caught as: [EtmpcError]
  write_atomic: (path, data)
  write_new: (directory, stem, suffix, data)
  newest_first: (directory, stem, suffix)
etmpc_ros.study: {}
etmpc_ros.study.baseline:
  RigidTubeMPC:
    (): (tube, start)
    nominal_state: value
    reserve: value
    step: (state, goal)
etmpc_ros.study.corollary:
  Bounds:
    (): (open_loop, unrefined, closed_loop)
    open_loop: value
    unrefined: value
    closed_loop: value
  compare_bounds: (trial, *, with_prior, updates=12)
etmpc_ros.study.figures:
  PUBLISHED: value
  feasibility: (grid, rates)
  portraits: (runs)
  corollary: (bounds)
etmpc_ros.study.fixed_tube:
  FixedTube:
    (): (nominal, lumped, gain)
    nominal: value
    lumped: value
    gain: value
    reach: (start)
    usage: ()
  lumped_disturbance: (trial)
  design: (trial)
etmpc_ros.study.plant:
  SAMPLE_TIME: value
  WHEEL_RADIUS: value
  LEVER: value
  A: value
  B: value
  STATE_BOUND: value
  INPUT_BOUND: value
  BOUND: value
  VERTICES: value
  STATE_SET: value
  INPUT_SET: value
  STATE_WEIGHT: value
  INPUT_WEIGHT: value
  HORIZON: value
  START: value
  TARGET: value
  PRIOR_SAMPLES: value
  PRIOR_DISTURBANCE: value
  disturbance: (alpha)
  controller: (model, method='exact')
  advance: (state, wheels, noise, rng)
  Trial:
    (): (batch, noise, prior)
    batch: value
    noise: value
    prior: value
    draw: (samples, alpha, rng)
    model: (*, with_prior=True)
etmpc_ros.study.runs:
  Run:
    (): (trial, seed, near=0.0)
    first_feasible: value
    certified: value
    states: value
    centers: value
    tubes: value
    invariant: value
    unsolved: value
    trial: value
    advance: (wheels, center, tube)
  run_elastic: (run, model, method)
  run_baseline: (run)
etmpc_ros.study.study:
  run_study: (grid, folder, *, seed=0, workers=1)
  describe: (summary)
etmpc_ros.study.sweep:
  Job: value
  Answer: value
  Point:
    (): (samples, alpha)
    samples: value
    alpha: value
  Contestant:
    (): (method, prior)
    method: value
    prior: value
  BASELINE: value
  ELASTIC: value
  PORTRAIT: value
  Grid:
    (): (alphas, lengths, trials)
    alphas: value
    lengths: value
    trials: value
    panels: ()
    points: ()
  FULL: value
  QUICK: value
  Outcome:
    (): (samples, alpha, trial, method, prior, first_feasible, certified, steps, unsolved, distance, tube, invariant_tube)
    samples: value
    alpha: value
    trial: value
    method: value
    prior: value
    first_feasible: value
    certified: value
    steps: value
    unsolved: value
    distance: value
    tube: value
    invariant_tube: value
  draw: (point, index, seed)
  run_all: (point, index, seed)
  outcomes: (job)
  in_parallel: (work, jobs, workers)
etmpc_ros.study.tables:
  Rate:
    (): (samples, alpha, method, prior, trials, first_feasible, certified, unsolved, distance, tube, invariant_tube)
    samples: value
    alpha: value
    method: value
    prior: value
    trials: value
    first_feasible: value
    certified: value
    unsolved: value
    distance: value
    tube: value
    invariant_tube: value
  rates: (outcomes)
  bounds_csv: (bounds)
  to_csv: (header, rows)
etmpc_ros.text:
  read_text: (path, max_bytes)
  check_size: (name, size, max_bytes)
