"""The robot's nominal QP."""

import numpy as np

from etmpc_ros.arrays import Array
from etmpc_ros.control.least_squares import LeastSquares
from etmpc_ros.parameters import Settings
from etmpc_ros.robot.control.certificate import Plan
from etmpc_ros.robot.control.dynamics import Dynamics
from etmpc_ros.robot.control.limits import CHANGES, CommandLimits
from etmpc_ros.robot.control.regions import Regions
from etmpc_ros.robot.control.situation import Start

#: How many facets of its region hold each disc, and the margin for the linearisation, in metres.
_NEAREST_FACETS, _MARGIN = 3, 0.003
#: How fast a plan is expected to remove a heading error, per second.
_HEADING_RATE = 3.0


class CommandProgram:
    """Finds body twists that follow a reference and end at rest.

    With the twists as unknowns, the limits are linear and never change. The cost is that of the
    deviation from the reference's own body velocities: its sum is the error, and its change the
    acceleration. Regions enter only after a plan has left them, linearised around that plan.
    """

    def __init__(
        self, dynamics: Dynamics, limits: CommandLimits, travel: Array, settings: Settings
    ) -> None:
        self._dynamics, self._limits = dynamics, limits
        horizon, step = settings.horizon, dynamics.step
        self._travel = travel[:, len(dynamics.pending) :][:, :horizon]
        # Each quantity is a matrix that acts on [error; reference; last twist; twists].
        basis = np.eye(3 * (2 * horizon + 3)).reshape(2 * horizon + 3, 3, -1)
        error, reference, twists = basis[0], basis[1 : horizon + 2], basis[horizon + 2 :]
        deviations = dynamics.gain @ twists - reference
        errors = error + step * deviations[1:].cumsum(axis=0)
        residuals = [
            *(np.sqrt(settings.state_weight)[:, None] * errors),
            *(np.sqrt(settings.input_weight)[:, None] * np.diff(deviations, axis=0) / step),
        ]
        ending = np.concatenate([twists, 0.0 * twists[:1]])
        watched = limits.rows @ np.concatenate([ending[1:], np.diff(ending, axis=0)], axis=1)
        self._used = np.ones((horizon + 1, len(limits.rows)), dtype=bool)
        self._used[-1, : CHANGES.start] = False
        self._program = LeastSquares(
            np.vstack(residuals),
            watched[self._used],
            twists[1:].reshape(3 * horizon, -1),
            3 * (horizon + 3),
            settings.solver,
            step / 4,
        )
        self._fading = np.exp(-_HEADING_RATE * step * np.arange(-1, horizon).clip(0))

    def data(self, start: Start, positions: Array, yaws: Array) -> Array:
        """The QP's data, for a reference at stages −1 to N."""
        yaw_error = start.yaw - yaws[1]
        unturn = np.exp(-1j * ((yaws[1:] + yaws[:-1]) / 2 + yaw_error * self._fading))
        data = np.empty((len(yaws) + 1, 3))
        error = (start.rest - positions[1]) * unturn[1]
        body = (positions[1:] - positions[:-1]) * unturn
        data[1:-1, 0], data[1:-1, 1], data[1:-1, 2] = body.real, body.imag, yaws[1:] - yaws[:-1]
        data[1:-1] /= self._dynamics.step
        data[0], data[-1] = (error.real, error.imag, yaw_error), start.command
        return data.ravel()

    def solve(
        self, data: Array, reserve: Array, around: tuple[Plan, Regions] | None
    ) -> Array | None:
        """Twists, (N, 3), that leave `reserve` of each limit. `around` adds the regions."""
        upper = (1.0 - 1e-5) - reserve[self._used]
        more = None if around is None else self._region_rows(*around)
        answer = self._program.solve(data, -upper, upper, more)
        return None if answer is None else answer[0].reshape(-1, 3)

    def _region_rows(self, plan: Plan, regions: Regions) -> tuple[Array, Array]:
        """rows @ twists <= bounds keeps each disc in the region that suits its stage best."""
        chosen = regions.rooms(plan.points, plan.radii).argmax(axis=0)
        normals = (regions.normals[..., 0] - 1j * regions.normals[..., 1])[:, chosen]
        discs, slopes = plan.points[1:], self._slopes(plan)
        rooms = regions.offsets[:, None, chosen] - (normals[:, None] * discs).real - plan.radii[1:]
        rooms -= _MARGIN * np.minimum(np.arange(len(chosen)) / 5, 1.0)
        nearest = np.argsort(rooms, axis=0)[:_NEAREST_FACETS]
        facing = np.take_along_axis(np.broadcast_to(normals[:, None], rooms.shape), nearest, 0)
        rooms = np.take_along_axis(rooms, nearest, 0).ravel()
        rows = (facing[..., None] * slopes).real.reshape(len(rooms), -1)
        kept = (rooms < 0.25) & (np.abs(rows).max(axis=1) > 1e-3 * self._dynamics.step)
        return rows[kept], rooms[kept] + rows[kept] @ plan.commands.ravel()

    def _slopes(self, plan: Plan) -> Array:
        """How the end pose and the points of the stop of each stage move with the twists."""
        dynamics, horizon = self._dynamics, len(plan.commands)
        to_plane = plan.turns[:horizon, None] * dynamics.to_plane
        # A change of turn rate swings all later motion around the rest point of its own stage.
        ends = plan.points[1:, :, None] - plan.rests[:horizon]
        swings = 1j * dynamics.step * ends[..., None] * dynamics.gain[2]
        earlier = np.tri(len(self._travel), horizon, -1)[..., None]
        poses = self._travel[..., None] * (to_plane + swings[0] / dynamics.step)
        corners, late, early = earlier * (dynamics.step * to_plane + swings[1:])
        braking = np.abs(plan.commands) / self._limits.braking
        times = braking + self._limits.blind_time
        own = np.arange(horizon)
        corners[own, own] += to_plane * times[:, :2].min(axis=1, keepdims=True)
        late[own, own] += to_plane * times
        early[own, own] += to_plane * braking
        return np.array([poses, corners, late, early]).reshape(4, len(poses), -1)
