"""The tube of the printed LP, which keeps the shape of E(0) and changes only its size."""

import numpy as np

from etmpc_ros.arrays import Array
from etmpc_ros.control.paper.data import PrintedData
from etmpc_ros.control.paper.gain_program import Contraction, PrintedProgram, PrintedTerms
from etmpc_ros.errors import InfeasibleError, SolverError
from etmpc_ros.identification.model_set import ModelSet
from etmpc_ros.sets.zonotope import Zonotope

FIRST_LP = "the first printed tube-gain LP"


class PrintedTube:
    """The tubes {e : |axes e| <= size · widths}, and their LP. E(0) has size one.

    The first LP is solved at once, for the pair `middle` of X × U: a tube as large as X fits
    around no other nominal state.

    Raises:
        InfeasibleError: That LP has no solution.
    """

    def __init__(
        self,
        model: ModelSet,
        data: PrintedData,
        axes: Array,
        widths: Array,
        middle: Array,
        time_limit: float = 0.0,
    ) -> None:
        assert model.disturbance is not None
        # The nominal model carries the centre of W, so that the error does not.
        noise = Zonotope(np.zeros(model.state_size), model.disturbance.generators)
        self.axes, self.widths, self._offsets = axes, widths, np.tile(widths, 2)
        self.terms = PrintedTerms(model, noise, data, np.vstack([axes, -axes]))
        self._program = PrintedProgram(self.terms, time_limit=time_limit)
        first = self.solve(1.0, middle)
        if first is None:
            raise self._refusal(middle)
        self.first = first
        self._slack = (1 - first.factor) * self._offsets + self.terms.fixed(middle)

    def solve(self, size: float, pair: Array) -> Contraction | None:
        return self._program.solve(size * self._offsets, pair)

    def sufficient_size(self, pair: Array) -> float:
        """A size above which the LP is sure to have a solution: the first V_K is one."""
        try:
            return float((self.terms.fixed(pair) / self._slack).max())
        except SolverError:
            return np.inf

    def _refusal(self, middle: Array) -> InfeasibleError:
        relaxed = PrintedProgram(self.terms, ceiling=1e6).solve(self._offsets, middle)
        excess = np.nan if relaxed is None else relaxed.factor - 1
        return InfeasibleError(
            f"{FIRST_LP} has no solution: for a tube as large as the state set it needs "
            f"λ = {1 + excess:.3g}, but λ must be below 1. Record more data, give a tighter prior "
            'or a smaller disturbance set, or use method="exact"',
            FIRST_LP,
            excess,
        )
