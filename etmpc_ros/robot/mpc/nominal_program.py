"""The robot's nominal QP."""

import numpy as np

from etmpc_ros.arrays import Array
from etmpc_ros.navigation.corridor import Corridor
from etmpc_ros.parameters import Settings
from etmpc_ros.robot.model.dynamics import Dynamics, RobotState
from etmpc_ros.robot.mpc.limits import CHANGES, CommandLimits
from etmpc_ros.robot.mpc.reach import ReachSets
from etmpc_ros.robot.mpc.rollout import Rollout
from etmpc_ros.robot.mpc.stopping import StoppingSets
from etmpc_ros.solvers.least_squares import LeastSquares

#: How many facets of its region hold each stop, and the margin for the linearisation, in metres.
_NEAREST_FACETS, _MARGIN = 4, 0.003
#: How fast a plan is expected to remove a heading error, per second.
_HEADING_RATE = 3.0
#: The share of a limit that is left for the rotation of the known feedback by the new plan.
_TURNING_RESERVE = 0.01


class CommandProgram:
    """Finds body twists that follow a reference and end at rest.

    With the twists as unknowns, the limits are linear and never change. The cost is that of the
    deviation from the reference's own body velocities: its sum is the error, and its change the
    acceleration. Regions enter only after a plan has left them, linearised around that plan.
    """

    def __init__(
        self, dynamics: Dynamics, limits: CommandLimits, stops: StoppingSets, settings: Settings
    ) -> None:
        self._dynamics, self._stops = dynamics, stops
        horizon, step = settings.horizon, dynamics.step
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
        used = np.ones((horizon + 1, len(limits.rows)), dtype=bool)
        used[-1, : CHANGES.start] = False
        # The first stage's feedback is known, so it needs no reserve.
        self._used = np.flatnonzero(used)
        self._later = np.outer(np.arange(horizon + 1) > 0, np.ones(len(limits.rows)))
        self._whole = 1.0 - 1e-5 - _TURNING_RESERVE * self._later
        matrices = np.vstack(residuals), watched[used], twists[1:].reshape(3 * horizon, -1)
        self._program = LeastSquares(*matrices, 3 * (horizon + 3), settings.solver, step / 4)
        earlier = np.tri(horizon + 1, horizon, -1)
        self._earlier = np.vstack([earlier, earlier])[..., None]
        self._fading = np.exp(-_HEADING_RATE * step * np.arange(-1, horizon).clip(0))

    def data(self, start: RobotState, positions: Array, yaws: Array) -> Array:
        """The QP's data, for a reference at stages −1 to N."""
        yaw_error, turns = start.rest_heading - float(yaws[1]), yaws[1:] - yaws[:-1]
        unturn = np.exp(-1j * (yaws[1:] - 0.5 * turns + yaw_error * self._fading))
        error = (start.rest - complex(positions[1])) * complex(unturn[1])
        body, data = (positions[1:] - positions[:-1]) * unturn, np.empty((len(yaws) + 1, 3))
        data[1:-1, 0], data[1:-1, 1], data[1:-1, 2] = body.real, body.imag, turns
        data[1:-1] /= self._dynamics.step
        data[0], data[-1] = (error.real, error.imag, yaw_error), start.command
        return data.ravel()

    def solve(
        self,
        data: Array,
        reserve: Array,
        around: tuple[Rollout, ReachSets, Corridor] | None,
        taken: Array | float = 0.0,
    ) -> Array | None:
        """Twists, (N, 3), that leave `reserve` of each limit. `around` adds the regions.

        `taken` is the signed share of each limit that the known feedback adds to the twists'.
        """
        left = self._whole - self._later * reserve
        more = None if around is None else self._region_rows(*around)
        lower, upper = (-left - taken).take(self._used), (left - taken).take(self._used)
        answer = self._program.solve(data, lower, upper, more)
        return None if answer is None else answer[0].reshape(-1, 3)

    def _region_rows(
        self, rollout: Rollout, sets: ReachSets, corridor: Corridor
    ) -> tuple[Array, Array]:
        """rows @ twists <= bounds keeps each set in the region that suits it best."""
        gaps, stages = sets.gaps(corridor), np.arange(len(sets.radii))
        chosen = gaps.min(axis=2).argmax(axis=1)
        nearest = np.argsort(gaps[stages, chosen].T, axis=0)[:_NEAREST_FACETS]
        normals = corridor.normals[chosen, nearest] @ np.array([1.0, -1j])
        rooms = gaps[stages, chosen, nearest]
        reaches = corridor.offsets[chosen, nearest] - rooms
        # What a robot at rest would take too is no matter of the twists.
        if corridor.body is not None and not corridor.body.is_disc:
            facing = corridor.normals[chosen, nearest].transpose(1, 0, 2)
            reaches -= corridor.body.support(facing, sets.yaws, 0.0 * sets.slants).T
        if corridor.speeds is not None:
            reaches -= corridor.speeds[chosen, nearest] * (self._stops.hold + self._stops.settling)
        slopes = self._slopes(rollout, sets, normals, reaches)
        rooms = (rooms - _MARGIN * np.minimum((stages % len(rollout.poses) + 0.2) / 5, 1.0)).ravel()
        rows = slopes.reshape(len(rooms), -1)
        kept = (rooms < 0.25) & (np.abs(rows).max(axis=1) > 1e-3 * self._dynamics.step)
        return rows[kept], rooms[kept] + rows[kept] @ rollout.commands.ravel()

    def _slopes(self, rollout: Rollout, sets: ReachSets, normals: Array, reaches: Array) -> Array:
        """How far each set reaches along its normals, (facets, sets), per unit of each twist."""
        dynamics, horizon = self._dynamics, len(rollout.commands)
        twists = rollout.twists[:horizon]
        to_plane = rollout.turns[:horizon, None] * dynamics.to_plane
        ways = dynamics.step * (twists * to_plane).sum(axis=1)
        rests = rollout.start.rest + np.append(0.0, ways.cumsum())
        # A twist moves every later set, and its turn rate swings them around its own rest point.
        swings = 1j * (sets.vectors[0][:, None] - rests[1:])[..., None] * dynamics.gain[2]
        moves = self._earlier * dynamics.step * (to_plane + swings)
        slopes = (normals[..., None, None] * moves).real
        # It lengthens its own stop if it points outwards, and widens it whichever way it points.
        outwards = (normals[:, :horizon, None] * to_plane).real
        own = outwards * (self._stops.hold + np.abs(twists) / self._stops.braking)
        own *= (outwards * twists).sum(axis=2, keepdims=True) > -1e-3
        width = (
            reaches[:, :horizon] - (normals[:, :horizon] * rests[:-1]).real - sets.radii[horizon]
        )
        unexplained = (width - (own * twists).sum(axis=2)).clip(0.0)
        scaled = twists / dynamics.max_velocity**2
        own += unexplained[..., None] * scaled / ((scaled * twists).sum(axis=1)[:, None] + 0.003)
        slopes[:, np.arange(horizon), np.arange(horizon)] += own
        return slopes
