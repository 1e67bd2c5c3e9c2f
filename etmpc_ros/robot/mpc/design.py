"""One robot model's control problem, in the form that `control.alternation` solves."""

import cmath
from dataclasses import dataclass, field

import numpy as np

from etmpc_ros.arrays import Array
from etmpc_ros.errors import InfeasibleError
from etmpc_ros.parameters import Settings
from etmpc_ros.robot.model.dynamics import Dynamics
from etmpc_ros.robot.model.robot_model import RobotModel
from etmpc_ros.robot.mpc.certificate import Certifier, Plan
from etmpc_ros.robot.mpc.gain_program import ExactGains, Gains, PrintedGains
from etmpc_ros.robot.mpc.limits import NAMES, CommandLimits
from etmpc_ros.robot.mpc.nominal_program import CommandProgram
from etmpc_ros.robot.mpc.regions import Regions
from etmpc_ros.robot.mpc.rollout import Predictor, Rollout
from etmpc_ros.robot.mpc.situation import Situation, Start
from etmpc_ros.robot.mpc.steady_state import SteadyMotion
from etmpc_ros.robot.mpc.stopping import Stops
from etmpc_ros.robot.mpc.tubes import Bound, RoundTubes

#: The share of any limit that holding the robot still may take.
_MOST_AT_REST = 0.8


class Planner:
    """Everything that is worked out once per model and settings.

    Attributes:
        rest_radius: The room that the robot needs around a point at which it stays, m.

    Raises:
        InfeasibleError: Feedback alone would break a limit.
    """

    def __init__(self, model: RobotModel, settings: Settings) -> None:
        model.require_sample_time(settings.sample_time)
        self.model, self.settings = model, settings
        self.dynamics = dynamics = Dynamics(model, settings)
        self.tubes = tubes = RoundTubes(dynamics, settings.horizon)
        self.limits, self.stops = CommandLimits(dynamics, settings), Stops(model, settings)
        self.steady = SteadyMotion(dynamics, tubes, self.limits, self.stops)
        self._require_room_for_feedback()
        self.rest_radius, at_rest = self.steady.rest_radius, self.steady.rest_errors[0]
        self.certifier = Certifier(dynamics, tubes, self.limits, self.stops, at_rest)
        self.predictor = Predictor(dynamics, self.limits, self.stops, tubes.stages)
        self.program = CommandProgram(dynamics, self.limits, self.stops, settings)
        self.gains: Gains = (
            ExactGains(dynamics, tubes, self.limits, self.stops.hold, settings.solver)
            if settings.method == "exact"
            else PrintedGains(model, dynamics, tubes, self.limits)
        )

    def _require_room_for_feedback(self) -> None:
        needs = self.limits.reach @ self.steady.at_rest.efforts
        name, share = NAMES[int(needs.argmax())], float(needs.max())
        if share > _MOST_AT_REST:
            raise InfeasibleError(
                f"holding the robot still against its disturbances takes {share:.0%} of {name}, "
                f"and at most {_MOST_AT_REST:.0%} may go to that; raise the limit, or lengthen "
                "sample_time",
                name,
                share - _MOST_AT_REST,
            )


def carried(plan: Plan, dynamics: Dynamics) -> Start:
    """The nominal state that `plan` reaches after one cycle."""
    sent = np.concatenate([plan.rollout.start.sent[1:], plan.commands[:1]])
    return Start.at(*plan.rollout.following, sent, dynamics)


@dataclass(slots=True, eq=False)
class RobotProblem:
    """One cycle.

    Attributes:
        feedback: As `Certifier.feedback` gives it.
        data: The reference, as `CommandProgram.data` gives it.
        leeway: As `Certifier.certify` takes it.
    """

    planner: Planner
    situation: Situation
    start: Start
    feedback: Array
    data: Array
    regions: Regions
    committed: Plan | None
    leeway: float = 0.0
    gain_solved: bool = False
    _touches: bool = False
    _rolled: tuple[Rollout, Bound, Array] | None = field(default=None, repr=False)

    def nominal(self, reserve: Array, rejected: Plan | None) -> Array | None:
        self._touches |= rejected is not None and rejected.clearance < 0
        around = (rejected, self.regions) if self._touches and rejected is not None else None
        return self.planner.program.solve(self.data, reserve, around, self._taken())

    def gain(self, nominal: Array) -> Array | None:
        rollout, bound, needs = self._roll(nominal)
        spare = np.minimum.reduce(rollout.left[1:] - needs[1:])
        shares = self.planner.gains.solve(rollout, bound, np.maximum(spare, 0.0))
        self.gain_solved = shares is not None
        return shares

    def certify(self, nominal: Array, gain: Array | None) -> Plan:
        tubes, (rollout, _, needs) = self.planner.tubes, self._roll(nominal)
        shares = tubes.backup if gain is None else tubes.shares(gain)
        return self.planner.certifier.certify(
            rollout, shares, needs, self.situation, self.regions, self.leeway
        )

    def between(self, nominal: Array, share: float) -> Array:
        assert self.committed is not None
        shifted = self.committed.shifted()
        return shifted + share * (nominal - shifted)

    def _roll(self, nominal: Array) -> tuple[Rollout, Bound, Array]:
        """The rollout, with the bound and the needs of the backup shares."""
        if self._rolled is None or self._rolled[0].commands is not nominal:
            planner = self.planner
            rollout = planner.predictor.roll(self.situation, self.start, nominal, self.feedback)
            bound = planner.certifier.bound(rollout, planner.tubes.backup)
            self._rolled = rollout, bound, planner.certifier.needs(bound, planner.tubes.backup)
        return self._rolled

    def _taken(self) -> Array | float:
        """The signed share of each limit that the known feedback takes, at the latest headings."""
        if self.committed is None:
            return 0.0
        if self._rolled is not None:
            turns = self._rolled[0].turns
        else:
            turns = self.committed.rollout.turns
            turns = np.concatenate([turns[1:], turns[-1:]])
            turns[0] = cmath.exp(1j * self.start.yaw)
        twists = self.planner.predictor.in_body(self.feedback, turns)
        last = self.situation.state.command - self.start.command
        return self.planner.limits.shares(np.concatenate([last[None], twists]))
