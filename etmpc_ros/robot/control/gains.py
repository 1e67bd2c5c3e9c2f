"""The tube-gain LP of the robot: the shares in which feedback takes a residual back.

Both methods work on the identified set, and spend only what the nominal plan leaves of the limits.
"""

from typing import Protocol

import numpy as np
from scipy.linalg import block_diag

from etmpc_ros.arrays import Array
from etmpc_ros.control.printed import PrintedProgram, PrintedTerms
from etmpc_ros.control.printed_data import printed_data
from etmpc_ros.robot.control.dynamics import Dynamics
from etmpc_ros.robot.control.limits import CommandLimits
from etmpc_ros.robot.control.rollout import Rollout
from etmpc_ros.robot.control.tubes import Bound, RoundTubes
from etmpc_ros.robot.model import RobotModel, box
from etmpc_ros.solvers.qp import linear

#: The share of what is spare that is spent. Quicker feedback also causes a little more slip.
_SPENT = 0.8
#: Slip is of the order of millimetres, and the solvers want a cost of about one.
_COST_SCALE = 300.0
#: The paper's tube starts at this many times W.
_WIDEST = 20.0
#: Large pseudo-samples keep ρ small beside λ in the paper's cost, so that the tube contracts.
_LARGE = 1e3


class Gains(Protocol):
    def solve(self, rollout: Rollout, bound: Bound, spare: Array) -> Array | None:
        """Shares for the position and the heading, or None if the solver finds none.

        `bound` is that of the backup shares, and `spare` the share of each limit that they leave.
        """


class ExactGains:
    """Finds the mixture of trapezoids whose tube and stop are narrowest.

    The norms of a mixture are at most the mixture of the norms, so tube and effort are linear in
    its weights. The slip w holds the set's doubt about the gains, at the speed of the plan.
    """

    def __init__(
        self,
        dynamics: Dynamics,
        tubes: RoundTubes,
        limits: CommandLimits,
        hold: float,
        solver: str,
    ) -> None:
        count = tubes.choices.shape[1]
        choices = [tubes.shares(tubes.choices[:, i]) for i in range(count)]
        left, taken, first, second, _, made_first, made_second, shaken = np.transpose(
            [each.norms for each in choices]
        )
        early = np.array([each.untaken[:, :1] - each.untaken for each in choices])
        sooner = (early - early[0]).max(axis=2).T
        jitter, step = dynamics.jitter[:, None], dynamics.step
        # A jolt is a change of speed, and so causes slip. Per choice, w = scale · w₀ + offset.
        loop = dynamics.timing[:, None] / step
        scale = 1.0 / (1.0 - loop * made_first).clip(0.05)
        offset = scale * loop * jitter * made_second
        scale, offset = scale / scale[:, :1], offset - scale / scale[:, :1] * offset[:, :1]
        # The cost, the speed and the jolt, each per unit of the backup's w, and without it.
        speed = np.array([scale * (taken[:, :1] + sooner), offset * taken + jitter * first]) / step
        jolt = np.array([scale * first, offset * first + jitter * second]) / step
        cost = np.array([scale * left, offset * left + jitter * shaken])
        cost[1] += hold * jitter * first / step
        reach = limits.reach.reshape(-1, 2, 2, 1, 1).transpose(3, 0, 1, 2, 4)
        needs = reach[:, :, 0] * speed[:, None] + reach[:, :, 1] * jolt[:, None]
        # The unknowns are the weights of all choices but the backup, which gets the rest.
        table = np.concatenate([cost[:, None], needs], axis=1)
        table = table[..., 1:] - table[..., :1]
        table[:, 0] /= np.abs(table[:, 0]).max(axis=(0, 2), keepdims=True)[0] + 1e-300
        simplex = np.vstack([np.kron(np.eye(2), np.ones(count - 1)), np.eye(2 * count - 2)])
        # Row 0 is the cost. The table acts on (w, the heading's w, 1).
        self._table = np.zeros((1 + len(limits.rows) + len(simplex), 2, count - 1, 3))
        self._table[: len(table[0]), ..., :2] = table[0, ..., None] * np.eye(2)[:, None]
        self._table[..., 2] = np.vstack([table[1], simplex.reshape(len(simplex), 2, -1)])
        self._table = self._table.reshape(-1, 3)
        self._lower = np.append(np.full(len(limits.rows) + 2, -np.inf), np.zeros(2 * count - 2))
        self._upper = np.ones(len(self._lower))
        self._backup = tubes.choices[:, 0]
        self._others = block_diag(*(tubes.choices[:, 1:] - tubes.choices[:, :1]))
        rows = self._table[:, 2].reshape(len(self._lower) + 1, -1)
        self._program = linear(solver, rows[0], rows[1:], step / 4)

    def solve(self, rollout: Rollout, bound: Bound, spare: Array) -> Array | None:
        rows = self._table.dot((bound.slip, bound.yaw_slip, 1.0)).reshape(len(self._lower) + 1, -1)
        self._upper[: len(spare)] = _SPENT * spare + 1e-6
        self._program.revise(_COST_SCALE * rows[0], rows[1:])
        if (weights := self._program.solve(self._lower, self._upper)) is None:
            return None
        return self._backup + weights.dot(self._others).reshape(2, -1)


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
        for weight in 0.5 ** np.arange(8):
            mixed = self._tubes.shares(backup + weight * (geometric.values - backup))
            wider = self._tubes.bound(rollout.load, mixed)
            if not np.isfinite(wider.slip):
                continue
            more = self._tubes.efforts(wider, mixed) - self._tubes.efforts(
                bound, self._tubes.backup
            )
            if (more @ self._limits.reach.T <= spare).all():
                return mixed.values
        return backup
