"""The tube-gain LP of the robot.

A gain that treats all directions alike maps round tubes to round tubes, as it maps intervals on
a line. So the LP is that of two integrators e⁺ = e + Δt f + ε, for the position and the heading.
Their error is the newest disturbance, since all earlier ones are already being taken back.
"""

from typing import Protocol

import numpy as np

from etmpc_ros.arrays import Array
from etmpc_ros.control.gain_program import GainProgram
from etmpc_ros.control.printed import PrintedProgram, PrintedTerms
from etmpc_ros.control.printed_data import printed_data
from etmpc_ros.identification.model_set import ModelSet
from etmpc_ros.parameters import Settings
from etmpc_ros.robot.control.tubes import SPREADS, RoundTubes
from etmpc_ros.sets.zonotope import Zonotope

#: A larger share would only pass the odometry's noise on to the wheels.
_MAX_SHARE = 0.35


class Gains(Protocol):
    def solve(self, tube: Array, spare: Array) -> Array | None:
        """The shares of an error within `tube` to take back at once: position, heading.

        `spare` is the velocity that feedback may add beyond that of the backup shares.
        """


class ExactGains:
    """Spends the acceleration that the nominal plan leaves unused on a narrower tube."""

    def __init__(self, tubes: RoundTubes, settings: Settings) -> None:
        self._step, shape = settings.sample_time, tubes.steady[SPREADS, 0]
        self._program = GainProgram(
            rows=np.kron([[1.0, self._step], [0.0, 1.0]], np.eye(2)),
            weights=np.eye(4),
            cost=np.append(1.0 / shape, [0.0, 0.0]),
            edges=np.eye(2),
            shape=shape,
            backup=np.diag(-tubes.shares[:, 0] / self._step),
            solver=settings.solver,
            time_limit=self._step / 4,
        )

    def solve(self, tube: Array, spare: Array) -> Array | None:
        ceilings = self._program.backup_bounds(tube)
        ceilings[2:] = np.minimum(ceilings[2:] + spare, _MAX_SHARE / self._step * tube)
        gain = self._program.solve(tube, ceilings)
        return None if gain is None else -self._step * gain.diagonal()


class PrintedGains:
    """The LP as the paper prints it, with h ← λ h. It knows nothing of the limits.

    It starts from the settled tube, and does so again whenever the tube can shrink no more.
    """

    def __init__(self, tubes: RoundTubes, settings: Settings) -> None:
        # In units of σ, and of σ per sample.
        noise, plant = Zonotope(np.zeros(2), np.eye(2)), np.hstack([np.eye(2), np.eye(2)])
        model = ModelSet.interval(plant, plant, disturbance=noise)
        facets = np.vstack([np.eye(2), -np.eye(2)])
        data = printed_data(model, np.ones(4))
        self._program = PrintedProgram(PrintedTerms(model, noise, data, facets))
        self._tube = self._widest = np.tile(1.0 / tubes.shares[:, 0], 2)
        self._program.solve(self._tube, np.zeros(4))  # The first solve compiles it.

    def solve(self, tube: Array, spare: Array) -> Array | None:
        answer = self._program.solve(self._tube, np.zeros(4))
        self._tube = self._widest if answer is None else answer.factor * self._tube
        return None if answer is None else -answer.gain.diagonal()
