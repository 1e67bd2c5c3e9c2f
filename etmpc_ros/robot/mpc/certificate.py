"""The certificate of a robot's plan: checks any nominal commands and shares, and trusts no solver.

The first stage is the command that is applied now. It must keep the limits, and one convex region
must hold its stop, which is all that `failsafe` asks. The rest makes the plan worth starting: each
tube lies in a region, each later stage keeps the limits whatever feedback the tube takes, and its
stop fits even if the poses of the next cycles are off.
"""

from dataclasses import dataclass

import numpy as np

from etmpc_ros.arrays import Array
from etmpc_ros.robot.estimation.observer import Estimate
from etmpc_ros.robot.model.dynamics import Dynamics, RobotState
from etmpc_ros.robot.mpc.feedback import MOST_SHARES, Shares
from etmpc_ros.robot.mpc.guidance import Guidance
from etmpc_ros.robot.mpc.limits import CommandLimits
from etmpc_ros.robot.mpc.reach import ReachSets
from etmpc_ros.robot.mpc.rollout import Rollout
from etmpc_ros.robot.mpc.tubes import Bound, RoundTubes

#: Stands for an infinite bound, so that arithmetic on it stays defined.
_HOPELESS = Bound(1e3, 1e3, 1e3, (1e3,) * 4)
#: A residual this many times its bound is no matter for feedback: the plan starts afresh.
_LEFT_TUBE = 2.0
#: The later stops allow for the tube of this many stages, since braking then shortens them. They
#: allow for that of a robot at rest too, which no braking helps.
_FORESIGHT = 2


@dataclass(slots=True, eq=False)
class RobotPlan:
    """Nominal commands that end at rest, with their feedback and tubes.

    Attributes:
        tubes: How far the true position may be from `rollout.poses`.
        sets: What the regions must hold: the stop of each stage, and then the tube of each.
        needs: The share of each limit that the backup shares would take, per stage.
        excesses: By what share each limit is broken, per stage.
        rooms: How far each set lies inside its region, m.
    """

    rollout: Rollout
    shares: Shares
    bound: Bound
    tubes: Array
    sets: ReachSets
    needs: Array
    excesses: Array
    rooms: Array
    excess: float

    @property
    def commands(self) -> Array:
        return self.rollout.commands

    @property
    def command(self) -> Array:
        """The twist to apply now."""
        return self.rollout.twists[0]

    def next_state(self, dynamics: Dynamics) -> RobotState:
        """The nominal state after one cycle."""
        sent = np.concatenate([self.rollout.start.sent[1:], self.commands[:1]])
        return dynamics.state(*self.rollout.following, sent)

    def shifted(self) -> Array:
        """The rest of the commands, a cycle later."""
        return np.concatenate([self.commands[1:], np.zeros((1, 3))])


class Certifier:
    """The certificate of one model. `rest` is the tube at rest, and `past` the stops' memory."""

    def __init__(
        self, dynamics: Dynamics, tubes: RoundTubes, limits: CommandLimits, past: int, rest: float
    ) -> None:
        self._dynamics, self._tubes, self._limits = dynamics, tubes, limits
        self._past, self._at_rest = past, rest
        #: The seconds of each sample's feedback that have yet to act.
        self._to_come = np.full(past + tubes.stages + MOST_SHARES, dynamics.step + 0j)
        self._to_come[:past] = np.pad(dynamics.pending, (past, 0))[-past:]
        self.no_feedback = np.zeros((2, past + tubes.stages), dtype=complex)

    def feedback(self, state: RobotState, start: RobotState, committed: RobotPlan) -> Array | None:
        """What is left of the committed feedback, plus its shares of the newest residual.

        None if that residual is far beyond what the committed plan allowed for.
        """
        dynamics, past = self._dynamics, self._past
        left, shares = committed.rollout.feedback[:, 1:], committed.shares.values
        length = max(left.shape[1], past + shares.shape[1], past + self._tubes.stages)
        feedback = np.zeros((2, length), dtype=complex)
        feedback[:, : left.shape[1]] = left
        # Once all of that has acted, the error would be gone, but for the newest residual.
        moved, turned = feedback.dot(self._to_come[:length]).tolist()
        newest = state.position - start.position + moved, state.heading - start.heading + turned
        for i, (residual, jitter) in enumerate(zip(newest, dynamics.jitter.tolist(), strict=True)):
            if not abs(residual) <= _LEFT_TUBE * (2 * jitter + committed.bound[:2][i]):
                return None
            feedback[i, past : past + shares.shape[1]] -= residual / dynamics.step * shares[i]
        return feedback

    def bound(self, rollout: Rollout, shares: Shares) -> Bound:
        return min(self._tubes.bound(rollout.load, shares), _HOPELESS)

    def certify(
        self, rollout: Rollout, shares: Shares, needs: Array, estimate: Estimate, guidance: Guidance
    ) -> RobotPlan:
        bound = self.bound(rollout, shares)
        unseen = max(estimate.now - estimate.sample.time, 0.0) / self._dynamics.step
        tubes = self._tubes.radii(rollout.slips, rollout.ways, rollout.load, bound, shares)
        tubes += unseen * bound.slip + estimate.offset[0]
        count, stop = len(tubes), rollout.stop
        vectors = np.zeros((4, 2 * count), dtype=complex)
        vectors[:, :count], vectors[0, count:] = stop.vectors, rollout.poses
        radii = np.concatenate([stop.radii, tubes])
        radii[1:count] += np.minimum(tubes[1:], max(tubes[_FORESIGHT], self._at_rest))
        radii[1:] -= guidance.leeway
        yaws = np.concatenate([stop.yaws, rollout.headings])
        slants = np.concatenate([stop.slants, np.full(count, bound.slant + estimate.offset[1])])
        sets = ReachSets(
            vectors, radii, yaws, slants, np.concatenate([stop.times, np.zeros(count)])
        )
        rooms = sets.rooms(guidance.corridor)
        excesses = self.needs(bound, shares) - rollout.left
        excess = float(np.maximum.reduce(np.concatenate([excesses.ravel(), -rooms])))
        return RobotPlan(rollout, shares, bound, tubes, sets, needs, excesses, rooms, excess)

    def needs(self, bound: Bound, shares: Shares) -> Array:
        """The share of each limit that feedback may take in each stage."""
        return self._tubes.efforts(bound, shares).dot(self._limits.reach.T)
