"""What is known about a robot before identification, and after it."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from etmpc_ros.arrays import Array
from etmpc_ros.errors import InputError
from etmpc_ros.identification.model_set import ModelSet
from etmpc_ros.identification.ranges import finish, measure
from etmpc_ros.identification.slabs import Slabs
from etmpc_ros.robot.model.kinematics import PATTERNS
from etmpc_ros.robot.model.lag import Response
from etmpc_ros.robot.model.noise import Noise, magnitudes
from etmpc_ros.sets.zonotope import Zonotope

#: The longest lag, and the longest delay, that a fit considers unless its prior says otherwise.
LONGEST_LATENCY = 0.5


@dataclass(frozen=True, eq=False)
class Prior:
    """Bounds on a robot. They are per second, so they serve at any sample time.

    Attributes:
        lower, upper: Bounds on each entry of `wheel_to_body`, (3, 4), in m/rad and rad/rad.
        lag, delay: The ranges that a fit searches, s.
        learnt: Further constraints on `wheel_to_body`, when an earlier model is the prior.
    """

    lower: Array
    upper: Array
    lag: tuple[float, float] = (0.0, LONGEST_LATENCY)
    delay: tuple[float, float] = (0.0, LONGEST_LATENCY)
    learnt: Slabs | None = None

    @property
    def middle(self) -> Array:
        """The middle of the bounds, (3, 4)."""
        return (self.upper + self.lower) / 2

    @property
    def radius(self) -> Array:
        """The half-widths of the bounds, (3, 4)."""
        return (self.upper - self.lower) / 2

    @property
    def box(self) -> Slabs:
        """`lower` and `upper` as constraints on `wheel_to_body`."""
        return Slabs.of_interval(self.lower, self.upper)

    @property
    def slabs(self) -> Slabs:
        """All constraints on `wheel_to_body`."""
        return self.box if self.learnt is None else self.box & self.learnt


@dataclass(frozen=True, eq=False)
class RobotModel:
    """An identified robot. With g = `lag.kernel`, it claims for one B of the set and all k that

        body_step(pose[k], pose[k + 1]) = B Σ g[j] wheels[k − j] + slip[k]

    for the true pose, and that the reported pose is off by no more than the jitter.

    Attributes:
        sample_time, lag, delay: The length of a sample, and how the wheels follow a command, in s.
        disturbance: The half-widths of W, (3,), in m and rad: one sample's slip plus jitter.
        wheel_to_body: The best B per second, (3, 4), from wheel speeds in rad/s to the body twist.
        model_set: The set of [A B], in which A = I.
        prior: The wide bounds that the set came from, and that it may be widened to.
        damping: That of motors that overshoot, or None. See `lag`.
        split: W as slip and jitter. Without it, as in a version 1 file, all of W is slip.
        top_speed: The m/s and rad/s that the log reached, beyond which slip is extrapolated.
    """

    sample_time: float
    lag: float
    delay: float
    disturbance: Array
    wheel_to_body: Array
    model_set: ModelSet
    prior: Prior
    damping: float | None = None
    split: Noise | None = None
    top_speed: tuple[float, float] = (0.0, 0.0)

    @property
    def response(self) -> Response:
        """`lag`, `delay` and `damping` together."""
        return Response(self.lag, self.delay, self.damping)

    @cached_property
    def noise(self) -> Noise:
        """The bounds that the controller relies on."""
        return self.split or Noise(floor=magnitudes(self.disturbance))

    @property
    def jitter(self) -> Array:
        """How far the reported x, y and yaw may be from the true ones, (3,), in m and rad."""
        return self.noise.jitter[[0, 0, 1]]

    @property
    def slip(self) -> Array:
        """How far x, y and yaw may slip in a sample at a steady `top_speed`, (3,), in m and rad."""
        if self.split is None:
            return self.disturbance
        ways = self.sample_time * np.array(self.top_speed)
        return self.split.slip(1.0, ways, np.zeros(2))[[0, 0, 1]]

    @property
    def dead_band(self) -> Array:
        """The speeds below which a command may be ignored, (3,), in m/s and rad/s."""
        return self.noise.dead_band

    @cached_property
    def center(self) -> Array:
        """The B per second in the middle of the set, (3, 4). The controller plans with it."""
        return self.pattern_gains[0] @ PATTERNS.T / 4

    def doubt(self, turned: Array) -> Array:
        """Return how far the step, (3,), may be from `center`'s, for wheels `turned`, (4,), rad."""
        return np.abs(turned @ PATTERNS / 4) @ self.pattern_gains[1].T

    def gain_bounds(self, twist_to_wheels: Array) -> tuple[Array, Array]:
        """Return outer bounds, each (3, 3), on `wheel_to_body` @ `twist_to_wheels`, (4, 3).

        They are exact for the matrix of a mecanum driver.
        """
        middle, radius = self.pattern_gains
        weights = PATTERNS.T @ twist_to_wheels / 4
        center, reach = middle @ weights, radius @ np.abs(weights)
        return center - reach, center + reach

    @cached_property
    def pattern_gains(self) -> tuple[Array, Array]:
        """The middle and half-width of each entry of `wheel_to_body @ PATTERNS` over the set."""
        ranges = finish(measure(self.slabs, np.eye(3), PATTERNS.T))
        return (ranges.upper + ranges.lower) / 2, (ranges.upper - ranges.lower) / 2

    @cached_property
    def slabs(self) -> Slabs:
        """The set as constraints on `wheel_to_body`."""
        return gain_slabs(self.model_set, self.sample_time)

    def as_prior(self) -> Prior:
        """Return this set as the starting point of another identification."""
        return replace(self.prior, learnt=self.slabs)

    def require_sample_time(self, sample_time: float) -> None:
        """Refuse to serve another `sample_time`, in s, for which W would be wrong.

        Raises:
            InputError: It differs from the model's.
        """
        if abs(sample_time - self.sample_time) > 1e-9:
            raise InputError(
                f"the model was made for sample_time {self.sample_time:g} s, not "
                f"{sample_time:g} s; identify again, or set sample_time to {self.sample_time:g}"
            )


def box(half_widths: Array) -> Zonotope:
    """W as a set."""
    return Zonotope(np.zeros(len(half_widths)), np.diag(half_widths))


def step_set(gains: Slabs, sample_time: float, disturbance: Array) -> ModelSet:
    """The set of [I B] whose B / sample_time meets the constraints `gains`."""
    identity = Slabs.of_interval(np.eye(3), np.eye(3))
    pinned = replace(identity, right=np.pad(identity.right, ((0, 0), (0, 4))))
    right = np.pad(gains.right, ((0, 0), (3, 0)))
    steps = Slabs(gains.left, right, gains.lower * sample_time, gains.upper * sample_time)
    return ModelSet(pinned & steps, disturbance=box(disturbance))


def gain_slabs(model_set: ModelSet, sample_time: float) -> Slabs:
    """The inverse of `step_set`."""
    slabs = model_set.slabs[np.flatnonzero(model_set.slabs.right[:, 3:].any(axis=1))]
    of_identity = (slabs.left * slabs.right[:, :3]).sum(axis=1)
    lower, upper = slabs.lower - of_identity, slabs.upper - of_identity
    return Slabs(slabs.left, slabs.right[:, 3:], lower / sample_time, upper / sample_time)
