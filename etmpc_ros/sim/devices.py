"""The robot's devices: four motors that trail their set-points, and a noisy pose sensor."""

import cmath
import math
from collections.abc import Sequence

import numpy as np

from etmpc_ros.arrays import Array
from etmpc_ros.sim.traits import RobotTraits

_AT_REST = 1e-9
#: A glitch is between this share of `glitch_size` and all of it.
_LEAST_GLITCH = 0.5
_GLITCH_YAW = 2.0  # rad per m
#: With very few degrees of freedom, Student's t overflows.
_WILDEST = 1e6


class Motors:
    """With no damping, τ ẋ + x = u. With damping ζ, ẍ/ω² + τ ẋ + x = u, where ω = 2ζ/τ.

    Either way the wheels trail their set-points by the lag τ on average. Each step is exact.
    """

    def __init__(self) -> None:
        self.speeds = [0.0] * 4
        self._accels = [0.0] * 4

    @property
    def are_turning(self) -> bool:
        return max(map(abs, self.speeds + self._accels)) > _AT_REST

    def turn(
        self, set_points: Sequence[float], step: float, lag: float, damping: float | None
    ) -> list[float]:
        """Hold the set-points for `step` seconds, and return the radians that each wheel turns."""
        # The speed changes by a error + b accel, and the next acceleration is c error + d accel.
        a, b, c, d, square = math.expm1(-step / lag) if lag > 0 else -1.0, 0.0, 0.0, 0.0, math.inf
        if damping and lag > 0:
            square = (2 * damping / lag) ** 2
            decay = lag * square / 2
            # The poles are −decay ± spread. At critical damping they are moved apart by a hair.
            spread = cmath.sqrt(decay**2 - square) or 1e-6 * math.sqrt(square)
            slow, fast = (cmath.exp((sign * spread - decay) * step) for sign in (1, -1))
            even, odd = ((slow + fast) / 2).real, ((slow - fast) / (2 * spread)).real
            a, b, c, d = even + decay * odd - 1.0, odd, -square * odd, even - decay * odd
        turned = []
        for wheel, wanted in enumerate(set_points):
            error, accel = self.speeds[wheel] - wanted, self._accels[wheel]
            change, self._accels[wheel] = a * error + b * accel, c * error + d * accel
            self.speeds[wheel] += change
            turned.append(wanted * step - lag * change - (self._accels[wheel] - accel) / square)
        return turned


class PoseSensor:
    """Adds noise to every message, and a glitch now and then.

    Glitches have random numbers of their own, so they leave the noise of a seed as it is.
    """

    def __init__(self, seed: int) -> None:
        self._noise_rng = np.random.default_rng(seed)
        self._glitch_rng = np.random.default_rng([seed, 2])
        self._glitch, self._glitch_end = [0.0] * 3, -math.inf

    def measure(self, time: float, pose: Sequence[float], traits: RobotTraits) -> Array:
        """The reported pose, with its yaw wrapped."""
        scales = (traits.position_noise, traits.position_noise, traits.yaw_noise)
        noises, offsets = self._noise(traits.noise_dof), self._offset(time, traits)
        x, y, yaw = [pose[k] + noises[k] * scales[k] + offsets[k] for k in range(3)]
        return np.array([x, y, math.remainder(yaw, math.tau)])

    def _noise(self, dof: float) -> list[float]:
        if dof <= 0:  # The numbers of `uniform`, which takes several times as long.
            return [2.0 * each - 1.0 for each in self._noise_rng.random(3).tolist()]
        if math.isinf(dof):
            return self._noise_rng.standard_normal(3).tolist()
        return self._noise_rng.standard_t(dof, 3).clip(-_WILDEST, _WILDEST).tolist()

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
