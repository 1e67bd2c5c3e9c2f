"""Four motors that follow their set-points, solved exactly over each step."""

import cmath
import math
from collections.abc import Sequence

_AT_REST = 1e-9


class Motors:
    """With no damping, τ ẋ + x = u. With damping ζ, ẍ/ω² + τ ẋ + x = u, where ω = 2ζ/τ.

    Either way the wheels trail their set-points by the lag τ on average.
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
        if damping and lag > 0:
            return self._second_order(set_points, step, lag, 2 * damping / lag)
        closed, turned = -math.expm1(-step / lag) if lag > 0 else 1.0, []
        for wheel, wanted in enumerate(set_points):
            change = (wanted - self.speeds[wheel]) * closed
            self.speeds[wheel] += change
            turned.append(wanted * step - lag * change)
        self._accels = [0.0] * 4
        return turned

    def _second_order(
        self, set_points: Sequence[float], step: float, lag: float, frequency: float
    ) -> list[float]:
        square, turned = frequency**2, []
        decay = lag * square / 2
        # The poles are −decay ± spread. At critical damping they are moved apart by a hair.
        spread = cmath.sqrt(decay**2 - square) or 1e-6 * frequency
        slow, fast = (cmath.exp((sign * spread - decay) * step) for sign in (1, -1))
        even, odd = ((slow + fast) / 2).real, ((slow - fast) / (2 * spread)).real
        for wheel, wanted in enumerate(set_points):
            error, accel = self.speeds[wheel] - wanted, self._accels[wheel]
            change = (even + decay * odd - 1.0) * error + odd * accel
            self.speeds[wheel] += change
            self._accels[wheel] = (even - decay * odd) * accel - square * odd * error
            turned.append(wanted * step - lag * change - (self._accels[wheel] - accel) / square)
        return turned
