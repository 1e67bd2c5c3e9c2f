"""What sets one simulated robot apart from another.

The kinematics are worked out here from where the wheels are and which way their rollers point.
"""

from dataclasses import dataclass

import numpy as np

from etmpc_ros.arrays import Array, as_array
from etmpc_ros.errors import InputError
from etmpc_ros.sim.replay import Replay

DEAD_BANDS = ("axes", "planar", "wheels")
#: Per wheel FL, FR, RL, RR: the corner of the chassis, and the sideways part of the direction
#: (1, ±1) in which its rollers grip. Along it, the hub moves as fast as the rim does.
_CORNERS = ((1, 1), (1, -1), (-1, 1), (-1, -1))
_GRIP = (-1, 1, 1, -1)


@dataclass(frozen=True, kw_only=True)
class RobotTraits:
    """One robot. The defaults are an even ROSbot XL with the newest driver's limits.

    Attributes:
        wheel_gains: How far each wheel really moves the robot, over how far it should, (4,).
        sideways_efficiency: The share of sideways motion that the rollers do not lose.
        wheel_radius, wheel_separation: The driver's, m. The second is half of wheelbase plus track.
        lag, delay: The motors' mean lag, and the time until a command reaches the driver, s.
        odom_rate: Reports per second.
        gains: The true body twist per wheel speed, as three rows. It replaces the first two.
        damping: None or 0 for first-order motors. Otherwise they are of second order, with the
            natural frequency 2 damping / lag, and overshoot if it is under 1.
        dead_band: Commands below this on x, y and yaw are ignored, in m/s and rad/s.
        dead_band_on: `axes` tests each axis. `planar` tests the speed in the plane against the
            first width. `wheels` tests the rim speed of each wheel against the first width.
            Any other word raises `InputError`.
        position_noise, yaw_noise: Half-widths of the uniform noise on each reported pose, m, rad.
        noise_dof: If positive, that noise is Student's t with so many degrees of freedom, and the
            two above are its scale. 3 has heavy tails, and infinity is Gaussian.
        glitch_rate: How often per second the report jumps aside and comes back.
        glitch_size: The longest jump, m. Yaw jumps too, by up to 2 rad per m.
        glitch_duration: Half of the glitches last one message, and the others up to this, s.
        odometry_error: The share by which the reports overstate each step, and the rad by which
            they veer per metre. If either is set, they drift, and they do not show a push.
        replay: Residuals that are added to the motion, to the report or to both.
        driver_velocity, driver_accel, driver_braking: The driver's limits on x, y and yaw, in SI.
        driver_timeout: How long the driver holds a twist, s.
    """

    wheel_gains: tuple[float, ...] = (1.0, 1.0, 1.0, 1.0)
    sideways_efficiency: float = 0.9
    lag: float = 0.07
    delay: float = 0.04
    odom_rate: float = 50.0
    position_noise: float = 0.001
    yaw_noise: float = 0.002
    driver_velocity: tuple[float, ...] = (1.1, 1.0, 3.14)
    driver_accel: tuple[float, ...] = (0.6, 0.4, 3.0)
    driver_braking: tuple[float, ...] = (1.0, 0.8, 3.0)
    driver_timeout: float = 0.2
    wheel_radius: float = 0.05
    wheel_separation: float = 0.22
    gains: tuple[tuple[float, ...], ...] | None = None
    damping: float | None = None
    dead_band: tuple[float, ...] = (0.0, 0.0, 0.0)
    dead_band_on: str = "axes"
    noise_dof: float = 0.0
    glitch_rate: float = 0.0
    glitch_size: float = 0.06
    glitch_duration: float = 0.3
    odometry_error: tuple[float, ...] = (0.0, 0.0)
    replay: Replay | None = None

    def __post_init__(self) -> None:
        if self.dead_band_on not in DEAD_BANDS:
            raise InputError(
                f"dead_band_on is {self.dead_band_on!r}, but must be one of {DEAD_BANDS}"
            )

    @classmethod
    def random(cls, seed: int) -> "RobotTraits":
        """Return the robot of this `seed`. It differs from the nominal one as real ones do."""
        rng = np.random.default_rng(seed)
        return cls(
            wheel_gains=tuple(rng.uniform(0.9, 1.1, 4).tolist()),
            sideways_efficiency=rng.uniform(0.8, 1.0),
            lag=rng.uniform(0.03, 0.13),
            delay=rng.uniform(0.0, 0.06),
            odom_rate=rng.uniform(20.0, 50.0),
        )

    @property
    def wheel_to_body(self) -> Array:
        """The true body twist per wheel speed, (3, 4), in m/rad and rad/rad."""
        if self.gains is not None:
            return as_array(self.gains, "the gains", (3, 4))
        ideal = np.linalg.pinv(rolling(self))
        return np.diag([1.0, self.sideways_efficiency, 1.0]) @ ideal @ np.diag(self.wheel_gains)


def rolling(traits: RobotTraits) -> Array:
    """The wheel speeds at which nothing slips, per body twist. Only lx + ly matters."""
    half = traits.wheel_separation / 2
    rows = [
        np.array([1, grip]) @ np.array([[1, 0, -left * half], [0, 1, front * half]])
        for (front, left), grip in zip(_CORNERS, _GRIP, strict=True)
    ]
    return np.array(rows) / traits.wheel_radius
