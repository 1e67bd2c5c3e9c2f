"""The parameters of all nodes: name, default, allowed values, users and meaning, each once."""

from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from typing import Any, TypeVar

from etmpc_ros.errors import InputError
from etmpc_ros.parameters import rules
from etmpc_ros.parameters.rules import Choice, Flag, Integer, Location, Real, Reals, Rule

Value = TypeVar("Value")


class ParameterError(InputError):
    """A parameter holds a value that it may not.

    Args:
        name, value: The parameter and what it was given. Both are kept as attributes.
        allowed: What it may hold, in words.
    """

    def __init__(self, name: str, value: object, allowed: str) -> None:
        shown = repr(list(value) if isinstance(value, tuple) else value)
        shown = shown if len(shown) <= 200 else f"{shown[:200]}..."
        super().__init__(f"parameter {name} is {shown}, but must be {allowed.replace('`', '')}")
        self.name = name
        self.value = value


@dataclass(frozen=True)
class Parameter:
    """One declaration. `live` parameters may be changed while their node runs."""

    default: Any
    rule: Rule
    nodes: tuple[str, ...]
    description: str
    live: bool


def _fixed(default: Value, rule: Rule, nodes: str, description: str, live: bool = False) -> Value:
    parameter = Parameter(default, rule, tuple(nodes.split()), description, live)
    return field(default=default, metadata={"parameter": parameter})


def _live(default: Value, rule: Rule, nodes: str, description: str) -> Value:
    return _fixed(default, rule, nodes, description, live=True)


class _Unset(tuple[float, ...]):
    """Numbers that stand in for those that the user did not give."""

    __slots__ = ()


_MOVERS = "collector controller"
_DRIVERS = "collector controller drive"
_STORERS = "collector identifier controller"
_GEOMETERS = "collector identifier controller drive sim"
_POSE = Reals(3, -rules.FARTHEST, rules.FARTHEST)
_MOUNT = Reals(3, -10.0, 10.0)
_LIMITS = Reals(3, 0.01, 100.0)
_WEIGHTS = Reals(3, 1e-9, 1e6)
_COMMAND_TIMEOUT = 0.2


# fmt: off
@dataclass(frozen=True, kw_only=True)
class Settings:
    """A valid value for every parameter. Units are SI, and wheel speeds are in rad/s.

    Each parameter is a keyword argument with a default, and a read-only attribute.

    Raises:
        ParameterError: A value is out of its range, or contradicts another.
    """

    workspace: tuple[float, ...] = _live((), rules.Polygon(), _MOVERS,
        "Where the robot may be. Empty: a 3 m square around the first pose.")
    robot_radius: float = _live(0.24, Real(0.0, 5.0), f"{_MOVERS} sim",
        "Radius of the disc that stays inside the workspace and off obstacles, m.")
    footprint: tuple[float, ...] = _live((), rules.Polygon(), f"{_MOVERS} sim",
        "The robot's outline in the body frame, around its centre. If set, it replaces the disc.")
    safety_margin: float = _live(0.02, Real(0.0, 5.0), _MOVERS,
        "How wrong the reported position may be, m. It is kept all around the robot.")
    max_velocity: tuple[float, ...] = _live((0.5, 0.5, 1.0), _LIMITS, _MOVERS,
        "Speed limits on body x, y and yaw, m/s and rad/s.")
    max_accel: tuple[float, ...] = _live((0.6, 0.4, 2.0), _LIMITS, _MOVERS,
        "Acceleration limits on body x, y and yaw. Keep them at or below the driver's.")
    max_wheel_speed: float = _live(16.0, Real(0.1, 1000.0), _DRIVERS,
        "Speed limit of each wheel, rad/s.")
    sample_time: float = _fixed(0.1, Real(0.01, 0.5), f"{_STORERS} drive",
        "Period of the control cycle and of the model, s.")

    global_frame: str = _fixed("", rules.Frame(), f"{_MOVERS} sim room",
        "A localiser's frame, in which the workspace, the map and goals stay put. Empty: none.")
    odometry_drift: tuple[float, ...] = _fixed((0.03, 0.03, 0.03), Reals(3, 0.0, 1.0), "controller",
        "With `global_frame`, the most that odometry drifts: m per m, rad per m, and rad per rad.")
    localizer_yaw_error: float = _fixed(0.02, Real(0.0, 0.5), "controller",
        "How wrong the localiser's heading may be, rad. `safety_margin` covers its position.")
    localizer_timeout: float = _live(2.0, Real(0.1, 86400.0), _MOVERS,
        "Silence of the localiser after which the robot is stopped, s.")

    collect_duration: float = _live(20.0, Real(1.0, 3600.0), "collector",
        "How long a collection lasts, s.")
    collect_radius: float = _live(0.5, Real(0.05, 100.0), "collector",
        "How far the robot's centre may move from where a collection began, m.")
    auto_collect: bool = _fixed(False, Flag(), "collector",
        "Collect once at start, without a service call. Meant for simulations.")
    auto_identify: bool = _fixed(False, Flag(), "identifier",
        "Identify each new batch, without a service call.")
    disturbance_margin: float = _live(1.3, Real(1.0, 10.0), "identifier",
        "The bounds on slip and jitter over the least that explain the log.")
    data_dir: str = _fixed("", Location(), _STORERS,
        "Folder for logs and models. Empty: `$ROS_HOME/etmpc/<namespace>`.")
    prior_file: str = _fixed("", Location(), "collector identifier",
        "A prior or an earlier model. Empty: the ROSbot XL prior. `none`: no prior.")

    method: str = _live("exact", Choice("exact", "paper"), "controller",
        "The tube-gain LP: our tighter one, or the one printed in the paper.")
    solver: str = _live("daqp", Choice("daqp", "osqp"), "controller",
        "The solver of the nominal QP.")
    horizon: int = _live(20, Integer(2, 200), "controller",
        "Samples that a plan looks ahead.")
    state_weight: tuple[float, ...] = _live((1.0, 1.0, 0.3), _WEIGHTS, "controller",
        "Cost of the error in x, y and yaw.")
    input_weight: tuple[float, ...] = _live((0.002, 0.002, 0.0005), _WEIGHTS, "controller",
        "Cost of the acceleration in x, y and yaw.")
    path_speed: float = _live(0.3, Real(0.01, 20.0), "controller",
        "Speed along a path given on `plan`, m/s.")
    goal_tolerance: tuple[float, ...] = _live((0.005, 0.01), Reals(2, 1e-4, 1.0), "controller",
        "Distance and angle from the goal at which the robot has arrived, m and rad.")
    patience: float = _live(30.0, Real(0.0, 86400.0), "controller",
        "How long the robot waits for a blocked way to clear before it gives up, s.")
    assist_timeout: float = _live(0.3, Real(0.05, 5.0), "controller",
        "Silence on `desired_cmd_vel` after which the robot brakes, s.")
    obstacle_speed: float = _live(0.0, Real(0.0, 10.0), "controller",
        "The robot is at rest before anything that moves no faster can reach it, m/s.")
    learn: bool = _live(True, Flag(), "controller",
        "Refine the model while driving.")
    lidar_pose: tuple[float, ...] = _fixed(_Unset((0.0, 0.0, 0.0)), _MOUNT, "controller sim",
        "The lidar's x, y and yaw in the body frame. Not set: from tf, or `default_lidar_pose`.")
    default_lidar_pose: tuple[float, ...] = _fixed((0.0, 0.0, 0.0), _MOUNT, "controller sim",
        "The lidar's pose where neither `lidar_pose` nor tf gives it. The presets set it.")
    lidar_timeout: float = _live(0.75, Real(0.05, 60.0), "controller",
        "Time without a usable scan after which the robot is stopped, once a lidar was heard, s.")
    no_return_range: float = _live(4.0, Real(0.0, 4.0), "controller",
        "How far beams with no return show open floor, m. 0: they show nothing.")
    use_lidar: bool = _live(True, Flag(), "controller",
        "If false, ignore `scan`, forget its obstacles, and drive as a robot with no lidar.")
    nav2_actions: str = _fixed("all", Choice("all", "follow_path", "none"), "controller",
        "Which of Nav2's actions to serve, where `nav2_msgs` is installed.")
    odom_timeout: float = _fixed(0.2, Real(0.02, 5.0), _MOVERS,
        "Silence on `odom` after which the robot is stopped, s.")

    output: str = _fixed("twist_stamped", Choice("twist", "twist_stamped", "wheels", "joints"),
        "drive sim", "The form in which the robot takes commands.")
    command_topic: str = _fixed("cmd_vel", rules.Topic(), "drive sim",
        "The robot's command topic. `joints` uses `<wheel>_wheel_joint/cmd_vel` instead.")
    command_timeout: float = _fixed(_COMMAND_TIMEOUT, Real(0.02, 5.0), _DRIVERS,
        "Silence of a source after which `drive` sends zeros, s. Must exceed `sample_time`.")
    min_real_time_factor: float = _fixed(0.1, Real(0.0, 1.0), f"{_DRIVERS} sim",
        "Under `use_sim_time`, time-outs run at least this fast, so a clock that stops brakes the "
        "robot. 0 suits a clock that is stepped.")
    driver_timeout: float = _fixed(0.2, Real(0.0, 10.0), _MOVERS,
        "How long the robot's driver holds a twist once `drive` falls silent, s.")
    wheel_radius: float = _fixed(0.05, Real(0.005, 2.0), _GEOMETERS,
        "The driver's wheel radius, m. Converts between wheel speeds and twists.")
    wheel_separation: float = _fixed(0.22, Real(0.01, 10.0), _GEOMETERS,
        "The driver's half wheelbase plus half track, m.")

    sim_seed: int = _fixed(0, Integer(0, 2**31 - 1), "sim",
        "Seed of the simulated noise.")
    sim_start_pose: tuple[float, ...] = _fixed((0.0, 0.0, 0.0), _POSE, "sim",
        "Where the simulated robot starts: x, y, yaw.")
    sim_obstacles: tuple[float, ...] = _fixed((), rules.Boxes(), "sim",
        "Obstacles that the simulated lidar sees and that `map` shows.")
    sim_map: str = _fixed("", Location(), "sim",
        "A map server's YAML file, whose walls the lidar sees and `map` shows. Empty: none.")
    sim_walkers: int = _fixed(0, Integer(0, 50), "sim",
        "How many people roam the floor. The lidar sees them, and `map` does not show them.")
    sim_walker_speed: float = _fixed(1.0, Real(0.01, 5.0), "sim",
        "Their speed, m/s.")
    sim_walkers_polite: bool = _fixed(True, Flag(), "sim",
        "Whether they keep out of the robot's way. If not, they walk through it.")
    sim_scan_rate: float = _fixed(5.0, Real(0.5, 50.0), "sim",
        "Scans per second.")
    sim_range_noise: float = _live(0.01, Real(0.0, 1.0), "sim",
        "Standard deviation of the Gaussian noise on each range, m.")
    sim_invalid_share: float = _live(0.005, Real(0.0, 1.0), "sim",
        "The share of beams that fail, at random.")
    sim_invalid_reads: str = _live("nan", Choice("nan", "inf", "zero"), "sim",
        "What a beam that fails reads. The RPLIDAR's driver writes `inf`.")
    sim_no_return_reads: str = _live("inf", Choice("inf", "zero"), "sim",
        "What a beam that meets nothing reads.")
    sim_field_of_view: float = _live(6.3, Real(0.05, 6.3), "sim",
        "The sector that the lidar sweeps, about its x axis, rad. 2π or more is the full turn.")
    sim_lidar_body: tuple[float, ...] = _live((), rules.Boxes(), "sim",
        "Parts of the robot that stand in the beams' way, in the lidar's frame.")
    sim_wheel_gains: tuple[float, ...] = _live((1.03, 0.97, 1.01, 0.96), Reals(4, -2.0, 2.0), "sim",
        "How far each wheel really moves the robot, over how far it should.")
    sim_sideways_efficiency: float = _live(0.9, Real(0.0, 2.0), "sim",
        "The share of sideways motion that the rollers do not lose.")
    sim_lag: float = _live(0.07, Real(0.0, 2.0), "sim",
        "Time constant of the motors, s.")
    sim_delay: float = _fixed(0.04, Real(0.0, 2.0), "sim",
        "Time from a command's arrival to its effect, s.")
    sim_odom_rate: float = _fixed(50.0, Real(1.0, 500.0), "sim",
        "Odometry messages per second.")
    sim_position_noise: float = _live(0.001, Real(0.0, 1.0), "sim",
        "Half-width of the uniform noise on x and y, m.")
    sim_yaw_noise: float = _live(0.002, Real(0.0, 1.0), "sim",
        "Half-width of the uniform noise on yaw, rad.")
    sim_odometry_error: tuple[float, ...] = _live((0.0, 0.0), Reals(2, -1.0, 1.0), "sim",
        "The share by which odometry overstates the way, and the rad by which it veers per metre.")
    sim_driver_velocity: tuple[float, ...] = _live((1.1, 1.0, 3.14), _LIMITS, "sim",
        "The simulated driver's speed limits.")
    sim_driver_accel: tuple[float, ...] = _live((0.6, 0.4, 3.0), _LIMITS, "sim",
        "The simulated driver's limits on speeding up.")
    sim_driver_braking: tuple[float, ...] = _live((1.0, 0.8, 3.0), _LIMITS, "sim",
        "The simulated driver's limits on slowing down.")
    sim_driver_timeout: float = _fixed(0.2, Real(0.05, 10.0), "sim",
        "How long the simulated driver holds a twist, and how far off its stamp may be, s.")
    sim_damping: float = _live(0.0, Real(0.0, 10.0), "sim",
        "If not 0, the motors have this damping at 2 `sim_damping` / `sim_lag` rad/s.")
    sim_dead_band: tuple[float, ...] = _live((0.0, 0.0, 0.0), Reals(3, 0.0, 10.0), "sim",
        "Commands below this on x, y and yaw are ignored, m/s and rad/s.")
    sim_dead_band_on: str = _live("axes", Choice("axes", "planar", "wheels"), "sim",
        "What the dead band tests: each axis, the speed in the plane, or each wheel's rim speed.")
    sim_noise_dof: float = _live(0.0, Real(0.0, 1e6), "sim",
        "If not 0, the noise is Student's t with so many degrees of freedom, at the same scale.")
    sim_glitch_rate: float = _live(0.0, Real(0.0, 100.0), "sim",
        "How often per second the reported pose jumps aside and comes back.")
    sim_glitch_size: float = _live(0.06, Real(0.0, 10.0), "sim",
        "The longest such jump, m.")
    sim_glitch_duration: float = _live(0.3, Real(0.0, 10.0), "sim",
        "Half of the glitches last one message, and the others up to this long, s.")
    sim_replay_log: str = _fixed("", Location(), "sim",
        "A CSV log whose least-squares residuals are played in a loop. Empty: none.")
    sim_replay_mode: str = _fixed("split", Choice("split", "truth", "report"), "sim",
        "Whether those residuals move the robot, only its report, or are split between the two.")

    @property
    def is_lidar_pose_set(self) -> bool:
        """Whether `lidar_pose` was given. If not, it reads as `default_lidar_pose`."""
        return not isinstance(self.lidar_pose, _Unset)

    def __post_init__(self) -> None:
        is_lidar_pose_set = self.is_lidar_pose_set
        for name, parameter in PARAMETERS.items():
            object.__setattr__(self, name, clean(name, getattr(self, name), parameter.rule))
        if not is_lidar_pose_set:
            object.__setattr__(self, "lidar_pose", _Unset(self.default_lidar_pose))
        self._check_command_timeout()
        self._check_footprint()
        self._check_room()

    @property
    def clearance(self) -> float:
        """The distance from everything at which the robot's centre is safe at any heading, m."""
        radius = max(map(abs, rules.corners(self.footprint)), default=self.robot_radius)
        return radius + self.safety_margin

    def _check_footprint(self) -> None:
        corners = rules.corners(self.footprint)
        sides = [(corners[i - 1].conjugate() * corner).imag for i, corner in enumerate(corners)]
        if corners and not (min(sides) * max(sides) > 0 and max(map(abs, corners)) <= 5.0):
            allowed = "a polygon around the robot's centre, (0, 0), and within 5 m of it"
            raise ParameterError("footprint", self.footprint, allowed)

    def _check_command_timeout(self) -> None:
        """Let the default follow a slow cycle, and refuse any other value that is too short."""
        if self.command_timeout == _COMMAND_TIMEOUT:
            object.__setattr__(self, "command_timeout", max(_COMMAND_TIMEOUT, 2 * self.sample_time))
        if self.command_timeout <= self.sample_time:
            allowed = f"more than sample_time, which is {self.sample_time:g}"
            raise ParameterError("command_timeout", self.command_timeout, allowed)

    def _check_room(self) -> None:
        """No disc wider than 4 area / perimeter fits in a polygon."""
        if not self.workspace:
            return
        first, *others = rules.corners(self.workspace)
        points = [0j, *(point - first for point in others)]
        sides = [(points[i - 1], point) for i, point in enumerate(points)]
        area = abs(sum((start.conjugate() * end).imag for start, end in sides)) / 2
        perimeter = sum(abs(end - start) for start, end in sides)
        if 2 * area / perimeter <= (radius := self.clearance):
            allowed = f"wide enough for a disc of robot_radius + safety_margin = {radius:g} m"
            if self.footprint:
                allowed = f"wide enough for the footprint to turn, a disc of radius {radius:g} m"
            raise ParameterError("workspace", self.workspace, allowed)
# fmt: on


PARAMETERS: Mapping[str, Parameter] = {
    each.name: each.metadata["parameter"] for each in fields(Settings)
}
"""Each parameter by name: its `default`, `rule`, `nodes`, `description`, and if it is `live`."""


def clean(name: str, value: Any, rule: Rule) -> Any:
    """Return the plain form of a parameter's value, or say what it must be."""
    try:
        return rule.clean(value)
    except (TypeError, ValueError):
        raise ParameterError(name, value, rule.allowed) from None
