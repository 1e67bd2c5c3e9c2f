"""What a pose sensor adds to the truth: noise on every message, and a glitch now and then."""

import math
from collections.abc import Sequence

import numpy as np

from etmpc_ros.arrays import Array
from etmpc_ros.sim.traits import RobotTraits

#: A glitch is between this share of `glitch_size` and all of it.
_LEAST_GLITCH = 0.5
_GLITCH_YAW = 2.0  # rad per m
#: With very few degrees of freedom, Student's t overflows.
_WILDEST = 1e6


class PoseSensor:
    """Glitches have random numbers of their own, so they leave the noise of a seed as it is."""

    def __init__(self, seed: int) -> None:
        self._noise_rng = np.random.default_rng(seed)
        self._glitch_rng = np.random.default_rng([seed, 2])
        self._glitch, self._glitch_end = [0.0] * 3, -math.inf

    def measure(self, time: float, pose: Sequence[float], traits: RobotTraits) -> Array:
        """The reported pose, with its yaw wrapped."""
        scales = (traits.position_noise, traits.position_noise, traits.yaw_noise)
        noise, glitch = self._noise(traits.noise_dof).tolist(), self._offset(time, traits)
        x, y, yaw = (pose[i] + noise[i] * scales[i] + glitch[i] for i in range(3))
        return np.array([x, y, math.remainder(yaw, math.tau)])

    def _noise(self, dof: float) -> Array:
        if dof <= 0:
            return self._noise_rng.uniform(-1.0, 1.0, 3)
        if math.isinf(dof):
            return self._noise_rng.standard_normal(3)
        return self._noise_rng.standard_t(dof, 3).clip(-_WILDEST, _WILDEST)

    def _offset(self, time: float, traits: RobotTraits) -> list[float]:
        if time < self._glitch_end:
            return self._glitch
        rng = self._glitch_rng
        if not traits.glitch_rate or rng.uniform() >= traits.glitch_rate / traits.odom_rate:
            return [0.0] * 3
        size, way = traits.glitch_size * rng.uniform(_LEAST_GLITCH, 1.0), rng.uniform(0, math.tau)
        turn = _GLITCH_YAW * size * rng.uniform(-1.0, 1.0)
        self._glitch = [size * math.cos(way), size * math.sin(way), turn]
        self._glitch_end = time + traits.glitch_duration * rng.uniform(-1.0, 1.0)
        return self._glitch
