"""The paper's corollary: what uncertainty adds to each facet, in open and in closed loop."""

from dataclasses import dataclass

import numpy as np

from etmpc_ros.arrays import Array
from etmpc_ros.control.paper.data import printed_data
from etmpc_ros.control.paper.gain_program import PrintedProgram, PrintedTerms
from etmpc_ros.study import plant
from etmpc_ros.study.baseline import lumped_disturbance


@dataclass(frozen=True, eq=False)
class Bounds:
    """Both bounds, for each facet of X. The corollary supposes that Γ_cl < Γ_ol on all of them.

    Attributes:
        open_loop: Γ_ol = H c_h + F + y, where F is the largest mismatch over Θ and X × U.
        unrefined: The same over the unrefined set M_ol, as the baseline has it.
        closed_loop: Γ_cl(t) = H c_h + ρ l + z + y, one row for each solution of the printed LP.
    """

    open_loop: Array
    unrefined: Array
    closed_loop: Array


def compare_bounds(trial: plant.Trial, *, with_prior: bool, updates: int = 12) -> Bounds:
    """Shrink the tube from E = X by the printed LP, with the nominal state at the target."""
    model = trial.model(with_prior=with_prior)
    data = printed_data(model, plant.BOUND)
    terms = PrintedTerms(model, trial.noise, data, plant.STATE_SET.normals)
    program = PrintedProgram(terms)
    disturbance = terms.offset + terms.y
    # z is convex in [x; u], so F is its maximum over the vertices.
    open_loop = disturbance + np.max([terms.z(vertex) for vertex in plant.VERTICES], axis=0)

    pair = np.concatenate([plant.TARGET, np.zeros(len(plant.INPUT_BOUND))])
    tube, closed_loop = plant.STATE_SET.offsets, np.empty((0, len(open_loop)))
    while len(closed_loop) < updates and (solution := program.solve(tube, pair)):
        bound = disturbance + solution.norm * terms.l(tube) + terms.z(pair)
        tube, closed_loop = solution.factor * tube, np.vstack([closed_loop, bound])
    return Bounds(open_loop, lumped_disturbance(trial).radii(terms.facets), closed_loop)
