"""The tube-gain LP of the robot.

A gain that treats all directions alike maps round tubes to round tubes, just as it maps
intervals on a line. So the LP is that of two plants with the state (e, s), one for the position
and one for the heading, where s = previous f + (g / Δt) e and the input is f − previous f.
"""

from typing import Protocol

import numpy as np
from scipy.linalg import block_diag

from etmpc_ros.arrays import Array
from etmpc_ros.control.gain_program import GainProgram
from etmpc_ros.control.printed import PrintedProgram, PrintedTerms
from etmpc_ros.control.printed_data import printed_data
from etmpc_ros.identification.model_set import ModelSet
from etmpc_ros.parameters import Settings
from etmpc_ros.robot.control.tubes import Bound, RoundTubes
from etmpc_ros.sets.zonotope import Zonotope

#: One row (on e, on s) for the position and one for the heading. It gives f = −(g / Δt) e.
BACKUP = np.array([[0.0, -1.0], [0.0, -1.0]])
#: The `Bound`s that make up the tube of (e, s) for the position, then for the heading.
SIDES = np.array([Bound.ERROR, Bound.JOLT, Bound.ERROR + 1, Bound.JOLT + 1])
_OWN = (np.array([[0, 0], [1, 1]]), np.array([[0, 1], [2, 3]]))


class Gains(Protocol):
    def solve(self, tube: Array, spare: Array) -> Array | None:
        """A gain like `BACKUP`. `spare` is the velocity change left at stages 0 and 1, (2, 2)."""


class ExactGains:
    """Spends the acceleration that the nominal plan leaves unused on a narrower tube."""

    def __init__(self, tubes: RoundTubes, settings: Settings) -> None:
        shape = tubes.steady[SIDES, 0]
        self._most = shape[1::2]  # More than the settled jolt would only chase noise.
        self._program = GainProgram(
            rows=np.vstack([_plant(tubes, settings.sample_time), np.eye(6)[4:]]),
            weights=np.eye(6),
            cost=np.append([1.0, 0.01, 1.0, 0.01] / shape, [0.0, 0.0]),
            edges=np.eye(4),
            shape=shape,
            backup=block_diag(*BACKUP),
            solver=settings.solver,
            time_limit=settings.sample_time / 4,
        )

    def solve(self, tube: Array, spare: Array) -> Array | None:
        ceilings, spare = self._program.backup_bounds(tube), np.minimum(spare, self._most)
        ceilings[4:] += spare[0]
        ceilings[1:4:2] += spare[1]
        gain = self._program.solve(tube, ceilings)
        return None if gain is None else gain[_OWN]


class PrintedGains:
    """The LP as the paper prints it, with h ← λ h. It knows nothing of the limits.

    Its tube has the settled shape, and starts again at twice that size when it can shrink no more.
    """

    def __init__(self, tubes: RoundTubes, settings: Settings) -> None:
        self._shape = tubes.steady[SIDES, 0]
        self._size = 2.0
        # Units are those of the settled tube.
        self._units = np.append(self._shape, self._shape[1::2])
        plant = _plant(tubes, settings.sample_time) * self._units / self._shape[:, None]
        spread = tubes.steady[Bound.SPREAD : Bound.SPREAD + 2, 0]
        generators = block_diag(*(np.c_[spread, spread * tubes.rates])).T / self._shape[:, None]
        noise = Zonotope(np.zeros(4), generators)
        model = ModelSet.interval(plant, plant, disturbance=noise)
        facets = np.vstack([np.eye(4), -np.eye(4)])
        data = printed_data(model, np.ones(6))
        self._program = PrintedProgram(PrintedTerms(model, noise, data, facets))
        self._program.solve(np.full(8, self._size), np.zeros(6))  # The first solve compiles it.

    def solve(self, tube: Array, spare: Array) -> Array | None:
        self._size = max(self._size, float((tube / self._shape).max()))
        answer = self._program.solve(np.full(8, self._size), np.zeros(6))
        if answer is None:
            self._size = 2.0
            return None
        self._size *= answer.factor
        return (answer.gain * self._units[4:, None] / self._shape)[_OWN]


def _plant(tubes: RoundTubes, step: float) -> Array:
    """[A B] of the two plants side by side."""
    plant = np.zeros((4, 6))
    for index, rate in enumerate(tubes.rates):
        feedback = np.array([-rate, 1.0, 1.0])
        error = np.array([1.0, 0.0, 0.0]) + step * feedback
        columns = [2 * index, 2 * index + 1, 4 + index]
        plant[2 * index : 2 * index + 2, columns] = error, feedback + rate * error
    return plant
