"""The tube-gain LP of the robot: the shares in which feedback takes a residual back.

Both methods work on the identified set, and spend only what the nominal plan leaves of the limits.
Each `solve` takes the `bound` of the backup shares and the `spare` share of each limit that they
leave. It gives shares for the position and the heading, or None if the solver finds none.
"""

import numpy as np
from scipy.linalg import block_diag

from etmpc_ros.arrays import Array
from etmpc_ros.control.paper.data import printed_data
from etmpc_ros.control.paper.gain_program import PrintedProgram, PrintedTerms
from etmpc_ros.robot.model.dynamics import Dynamics
from etmpc_ros.robot.model.robot_model import RobotModel, box
from etmpc_ros.robot.mpc.feedback import Norms
from etmpc_ros.robot.mpc.limits import CommandLimits
from etmpc_ros.robot.mpc.rollout import Rollout
from etmpc_ros.robot.mpc.tubes import Bound, RoundTubes
from etmpc_ros.solvers.qp import linear

#: The share of what is spare that is spent. Quicker feedback also causes a little more slip.
_SPENT = 0.8
#: Slip is of the order of millimetres, and the solvers want a cost of about one.
_COST_SCALE = 300.0
#: The paper's tube starts at this many times W.
_WIDEST = 20.0
#: Large pseudo-samples keep ρ small beside λ in the paper's cost, so that the tube contracts.
_LARGE = 1e3


class ExactGains:
    """Finds the mixture of trapezoids whose tube and stop are narrowest.

    The norms of a mixture are at most the mixture of the norms, so tube and effort are linear in
    its weights. The slip w holds the set's doubt about the gains, at the speed of the plan.
    """

    def __init__(
        self, dynamics: Dynamics, tubes: RoundTubes, limits: CommandLimits, hold: float, solver: str
    ) -> None:
        # The unknowns are the weights of all choices but the backup, which gets the rest.
        self._backup = tubes.choices[:, 0]
        self._others = block_diag(*(tubes.choices[:, 1:] - tubes.choices[:, :1]))
        figures = _figures(dynamics, tubes, hold)
        cost, speed, jolt = (figures[..., 1:] - figures[..., :1]).transpose(1, 0, 2, 3)
        cost /= np.abs(cost).max(axis=(0, 2), keepdims=True) + 1e-300
        needs = np.einsum("lec,ewck->wlck", limits.reach.reshape(-1, 2, 2), [speed, jolt])
        per_slip, constant = np.concatenate([_COST_SCALE * cost[:, None], needs], axis=1)
        simplex = np.vstack([np.kron(np.eye(2), np.ones(cost.shape[2])), np.eye(cost[0].size)])
        # The cost, the limits and the simplex, one row each, as a function of (w, yaw w, 1).
        table = np.zeros((len(constant) + len(simplex), *cost.shape[1:], 3))
        table[: len(constant), ..., :2] = per_slip[..., None] * np.eye(2)[:, None]
        table[..., 2] = np.vstack([constant, simplex.reshape(len(simplex), 2, -1)])
        self._table, rows = table.reshape(-1, 3), table[..., 2].reshape(len(table), -1)
        self._lower = np.append(np.full(len(limits.rows) + 2, -np.inf), np.zeros(cost[0].size))
        self._upper = np.ones(len(self._lower))
        self._program = linear(solver, rows[0], rows[1:], dynamics.step / 4)

    def solve(self, rollout: Rollout, bound: Bound, spare: Array) -> Array | None:
        rows = self._table.dot((bound.slip, bound.yaw_slip, 1.0)).reshape(len(self._lower) + 1, -1)
        self._upper[: len(spare)] = _SPENT * spare + 1e-6
        self._program.revise(rows[0], rows[1:])
        if (weights := self._program.solve(self._lower, self._upper)) is None:
            return None
        return self._backup + weights.dot(self._others).reshape(2, -1)


def _figures(dynamics: Dynamics, tubes: RoundTubes, hold: float) -> Array:
    """The cost, speed and jolt of each choice, (2, 3, channels, choices).

    Each is the first part times the slip w under the backup shares, plus the second. The cost is
    the tube, and what jitter adds to the way of a command that is held.
    """
    choices = [tubes.shares(each) for each in tubes.choices.transpose(1, 0, 2)]
    s = Norms(*np.transpose([each.norms for each in choices]))
    jitter, step = dynamics.jitter[:, None], dynamics.step
    # By how much more of a residual a choice has taken back than the backup, at some stage.
    early = np.array([each.untaken[:, :1] - each.untaken for each in choices])
    taken = np.asarray(s.taken)[:, :1] + (early - early[0]).max(axis=2).T
    # A jolt is a change of speed, and so causes slip. That of a choice is scale · w + offset.
    timing = dynamics.timing[:, None] / step
    scale = 1.0 / (1.0 - timing * s.made_first).clip(0.05)
    offset = scale * timing * jitter * s.made_second
    scale = scale / scale[:, :1]
    offset = offset - scale * offset[:, :1]
    per_slip = scale * [s.left, taken / step, s.first / step]
    of_slip = offset * [s.left, s.taken / step, s.first / step]
    of_jitter = jitter * [s.shaken + hold * s.first / step, s.first / step, s.second / step]
    return np.array([per_slip, of_slip + of_jitter])


class PrintedGains:
    """The LP as the paper prints it, for the identified [I B] in the body frame, with h ← λ h.

    Its gain K takes back a fixed part of the error in each sample, so the shares fall
    geometrically. It knows nothing of the limits, so they are mixed with the backup shares as far
    as the limits demand. The tube starts again whenever it can shrink no more.
    """

    def __init__(
        self, model: RobotModel, dynamics: Dynamics, tubes: RoundTubes, limits: CommandLimits
    ) -> None:
        self._dynamics, self._tubes, self._limits = dynamics, tubes, limits
        noise, speeds = box(model.disturbance), np.abs(dynamics.to_wheels) @ dynamics.max_velocity
        self._tube = self._widest = np.tile(_WIDEST * model.disturbance, 2)
        data = printed_data(model.model_set, _LARGE * np.append(self._widest[:3], speeds))
        facets = np.vstack([np.eye(3), -np.eye(3)])
        self._program = PrintedProgram(PrintedTerms(model.model_set, noise, data, facets))
        self._program.solve(self._tube, np.zeros(7))  # The first solve compiles it.

    def solve(self, rollout: Rollout, bound: Bound, spare: Array) -> Array | None:
        pair = np.append(np.zeros(3), self._dynamics.to_wheels @ rollout.commands[0])
        if not np.isfinite(pair).all():
            return None
        answer = self._program.solve(self._tube, pair)
        if answer is None and self._tube is not self._widest:
            self._tube = self._widest
            answer = self._program.solve(self._tube, pair)
        if answer is None:
            return None
        self._tube = answer.factor * self._tube
        x, y, yaw = -np.diag(self._program.terms.data.nominal[:, 3:] @ answer.gain)
        parts, backup = np.clip([[min(x, y)], [yaw]], 0.01, 1.0), self._tubes.backup.values
        geometric = self._tubes.shares(parts * (1.0 - parts) ** np.arange(backup.shape[1]))
        usual = self._tubes.efforts(bound, self._tubes.backup)
        for weight in 0.5 ** np.arange(8):
            mixed = self._tubes.shares(backup + weight * (geometric.values - backup))
            wider = self._tubes.bound(rollout.load, mixed)
            if not np.isfinite(wider.slip):
                continue
            more = self._tubes.efforts(wider, mixed) - usual
            if (more @ self._limits.reach.T <= spare).all():
                return mixed.values
        return backup
