"""A robot that is as bad as its model allows. It shares no code with the controller's bounds."""

import cmath
import math
from collections import deque

import numpy as np

from etmpc_ros.identification.slabs import Slabs
from etmpc_ros.robot.logs.model_files import load_prior
from etmpc_ros.robot.model.kinematics import PATTERNS, Mecanum
from etmpc_ros.robot.model.lag import kernel
from etmpc_ros.robot.model.noise import Noise
from etmpc_ros.robot.model.robot_model import RobotModel, step_set
from etmpc_ros.sim.devices import Motors

DRIVER = Mecanum(0.05, 0.22)
#: Yaw is this much larger than x and y in a gain's row, and this much smaller in its column.
_UNITS = np.outer([1, 1, 1 / 0.22], [1, 1, 0.22])


def model_of(*, lag=0.0, delay=0.0, damping=None, gain=None, doubt=0.0, sample_time=0.1, **noise):
    """A model whose gains on twists are `gain`, give or take `doubt`.

    `disturbance` makes it one of version 1. The other keywords are those of `Noise`.
    """
    gain = np.eye(3) if gain is None else np.asarray(gain)
    scales = np.diag(PATTERNS.T @ DRIVER.twist_to_wheels / 4)
    middle = np.c_[gain / scales, np.zeros(3)].ravel()
    radius = np.c_[doubt * _UNITS / scales, np.full(3, 1e-3)].ravel() + 1e-12
    rows = np.repeat(np.eye(3), 4, axis=0), np.tile(PATTERNS.T, (3, 1))
    slabs = Slabs(*rows, middle - radius, middle + radius)
    disturbance, split = noise.pop("disturbance", None), None
    if disturbance is None:
        split = Noise(**{name: np.array(value, dtype=float) for name, value in noise.items()})
        disturbance = (2 * split.jitter + split.floor + [1e-3, 2e-3])[[0, 0, 1]]
    disturbance = np.array(disturbance)
    return RobotModel(
        sample_time, lag, delay, disturbance, gain @ DRIVER.wheels_to_twist,
        step_set(slabs, sample_time, disturbance), load_prior(), damping, split, (0.5, 1.0),
    )  # fmt: skip


def corner_gain(model, signs):
    """The gains on twists at one corner of the set."""
    lower, upper = model.gain_bounds(DRIVER.twist_to_wheels)
    return np.where(np.asarray(signs) > 0, upper, lower)


def random_footprint(rng):
    """The value of `footprint` for a convex polygon of 3 to 7 corners, off centre and askew."""
    while True:
        angles = np.sort(rng.uniform(0, math.tau, rng.integers(3, 8)))
        corners = rng.uniform(0.15, 0.3) * np.cos(angles) + 0.15j * np.sin(angles)
        corners = (corners + rng.uniform(-0.05, 0.05)) * cmath.exp(1j * rng.uniform(0, math.tau))
        if to_polygon(0j, corners) < -0.06 and np.diff(angles).min() > 0.2:
            return tuple(corners.view(float).tolist())


def to_polygon(points, corners):
    """From `points`, (...), to convex polygons, (..., k), counter-clockwise. Negative inside."""
    edges = np.concatenate([corners[..., 1:], corners[..., :1]], axis=-1) - corners
    local = (np.asarray(points)[..., None] - corners) / edges
    distances = np.abs((local - local.real.clip(0, 1)) * edges).min(axis=-1)
    return np.where((local.imag > 0).all(axis=-1), -distances, distances)


class Shape:
    """The true outline of a robot: the hull of `corners`, widened by `radius`."""

    def __init__(self, settings):
        self.corners = np.array(settings.footprint or (0.0, 0.0)).view(complex)
        self.radius = 0.0 if settings.footprint else settings.robot_radius

    def at(self, places, headings):
        turns = np.exp(1j * np.asarray(headings))
        return np.asarray(places)[..., None] + turns[..., None] * self.corners

    def to_points(self, placed, points):
        """From outlines that `at` gave to `points`."""
        if len(self.corners) == 1:
            return np.abs(points - placed[..., 0]) - self.radius
        return to_polygon(points, placed)

    def to_box(self, placed, box):
        """The least from any of those, (n, k). In steady motion, a corner is the first to touch."""
        left, bottom, right, top = box
        corners = np.array([left, bottom, right, bottom, right, top, left, top], float).view(
            complex
        )
        own = to_polygon(placed, corners).min() - self.radius
        return min(own, self.to_points(placed[:, None], corners).min())


class WorstRobot:
    """Slips towards `aim`, a unit complex number, as far as the model allows.

    Attributes:
        twisting: The sign of the heading's slip, or 0 for that which turns its motion to `aim`.
        braking: Per axis, how hard the driver brakes when it is told to stop, or times out.
        share: The part of the model's slip that it uses.
        path, headings: Where it was after each step of its motion.
    """

    def __init__(self, model, gain, pose=(0.0, 0.0, 0.0), *, time=0.0, tick=0.0125):
        self.model, self.gain, self.time, self._tick = model, np.asarray(gain).tolist(), time, tick
        self.place, self.heading = complex(*pose[:2]), pose[2]
        self.aim, self.twisting, self.share = 1 + 0j, 0, 1.0
        self.braking = [math.inf] * 3
        noise, period = model.noise, model.sample_time
        self._noise = np.c_[noise.floor / period, noise.rate, noise.timing / period].tolist()
        self._dead_band = noise.dead_band.tolist()
        self._rolls_for = period * len(kernel(model.lag, model.delay, period, model.damping))
        self._motors, self._orders = Motors(), deque()
        self._wanted, self._limited, self._is_stopping = [0.0] * 3, [0.0] * 3, False
        self._rolls_until, self._velocities = -math.inf, deque([(time, 0j, 0.0)])
        self.path, self.headings = [], []

    @property
    def is_at_rest(self):
        return not any(self._limited) and self.time >= self._rolls_until

    def command(self, twist):
        self._orders.append((self.time + self.model.delay, list(twist), False))
        if any(twist):
            self._rolls_until = math.inf

    def stop(self):
        self._orders.append((self.time + self.model.delay, [0.0] * 3, True))

    def run(self, end):
        while self.time < end - 1e-12:
            while self._orders and self._orders[0][0] <= self.time + 1e-12:
                _, self._wanted, self._is_stopping = self._orders.popleft()
            until = min(end, self._orders[0][0] if self._orders else end)
            if self._motors.are_turning or self.time < self._rolls_until or any(self._wanted):
                until = min(until, self.time + self._tick)
                self._move(until - self.time)
            self.time = until

    def _set_points(self, step):
        if not self._is_stopping:
            self._limited = self._wanted
            return self._wanted
        before = self._limited
        times = [min(abs(v) / a, step) for v, a in zip(before, self.braking, strict=True)]
        self._limited = [
            0.0 if t < step else v - math.copysign(a * t, v)
            for v, a, t in zip(before, self.braking, times, strict=True)
        ]
        return [
            (v + w) / 2 * t / step for v, w, t in zip(before, self._limited, times, strict=True)
        ]

    def _move(self, step):
        model, wanted = self.model, self._set_points(step)
        if any(wanted) or any(any(order[1]) for order in self._orders):
            self._rolls_until = self.time + step - model.delay + self._rolls_for
            self._rolls_until = max(self._rolls_until, self.time + 2 * step)
        obeyed = [v * (abs(v) >= width) for v, width in zip(wanted, self._dead_band, strict=True)]
        a, b, c, _ = self._motors.turn([*obeyed, 0.0], step, model.lag, model.damping)
        x, y, turn = (p * a + q * b + r * c for p, q, r in self.gain)
        way = complex(x, y)
        slip, twist = self._slips(step, way, turn)
        motion = way * cmath.exp(1j * self.heading)
        turn += twist * (self.twisting or math.copysign(1.0, (self.aim * motion.conjugate()).imag))
        self.place += motion * cmath.exp(0.5j * turn) + slip * self.aim
        self.heading += turn
        self.path.append(self.place)
        self.headings.append(self.heading)

    def _slips(self, step, way, turn):
        past = self._velocities
        past.append((self.time + step, way / step, turn / step))
        while past[1][0] <= self.time + step / 2 - self.model.sample_time:
            past.popleft()
        _, velocity, spin = (
            past[1] if past[0][0] < self.time + step / 2 - self.model.sample_time else past[0]
        )
        changes = abs(way - step * velocity), abs(turn - step * spin)
        scrubs = abs(way) + 0.1 * abs(turn), abs(way) + abs(turn)
        rolling = min(max(self._rolls_until - self.time, 0.0), step)
        return [
            self.share * (floor * rolling + rate * scrub + timing * change)
            for (floor, rate, timing), scrub, change in zip(
                self._noise, scrubs, changes, strict=True
            )
        ]
