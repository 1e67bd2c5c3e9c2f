"""The MPC's parts for one robot model, and one cycle's problem for them."""

import cmath
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from etmpc_ros.arrays import Array
from etmpc_ros.errors import InfeasibleError
from etmpc_ros.navigation.footprint import Footprint
from etmpc_ros.parameters import Settings
from etmpc_ros.robot.estimation.observer import Estimate
from etmpc_ros.robot.model.dynamics import Dynamics, RobotState
from etmpc_ros.robot.model.robot_model import RobotModel, step_set
from etmpc_ros.robot.mpc.certificate import Certifier, RobotPlan
from etmpc_ros.robot.mpc.gain_program import ExactGains, PrintedGains
from etmpc_ros.robot.mpc.guidance import Guidance
from etmpc_ros.robot.mpc.limits import NAMES, CommandLimits
from etmpc_ros.robot.mpc.nominal_program import CommandProgram
from etmpc_ros.robot.mpc.rollout import Predictor, Rollout
from etmpc_ros.robot.mpc.steady_state import SteadyMotion
from etmpc_ros.robot.mpc.stopping import StoppingSets
from etmpc_ros.robot.mpc.tubes import Bound, RoundTubes

#: The share of any limit that holding the robot still may take.
_MOST_AT_REST = 0.8


class Design:
    """Everything that is worked out once per model and settings.

    Attributes:
        is_lean: The QP leaves little acceleration for feedback, and has more for a winding route.
            The tubes are then wider at speed, and still narrow where the robot is slow.
        body: The footprint with its margin.
        shape: Two designs of the same shape can go on from each other's plans.

    Raises:
        InfeasibleError: Feedback alone would break a limit.
    """

    def __init__(self, model: RobotModel, settings: Settings, *, is_lean: bool = False) -> None:
        model.require_sample_time(settings.sample_time)
        self.model, self.settings, self.is_lean = model, settings, is_lean
        self.body = Footprint.with_margin(settings)
        self.dynamics = dynamics = Dynamics(model, settings)
        self.tubes = tubes = RoundTubes(dynamics, settings.horizon, is_lean=is_lean)
        self.limits, self.stops = CommandLimits(dynamics, settings), StoppingSets(model, settings)
        self.steady = SteadyMotion(dynamics, tubes, self.limits, self.stops)
        self._require_room_for_feedback()
        self.shape, at_rest = (tubes.stages, self.stops.memory), self.steady.rest_errors[0]
        self.certifier = Certifier(dynamics, tubes, self.limits, self.stops.memory, at_rest)
        self.predictor = Predictor(dynamics, self.limits, self.stops, tubes.stages)
        self.program = CommandProgram(dynamics, self.limits, self.stops, settings)
        self.gains = (
            ExactGains(dynamics, tubes, self.limits, self.stops.hold, settings.solver)
            if settings.method == "exact"
            else PrintedGains(model, dynamics, tubes, self.limits)
        )

    @cached_property
    def stops_of_prior(self) -> StoppingSets:
        """For a robot that has changed: what is learnt of it at first may be wrong."""
        model = self.model
        anything = step_set(model.prior.box, model.sample_time, model.disturbance)
        return StoppingSets(replace(model, model_set=anything), self.settings)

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


@dataclass(slots=True, eq=False)
class RobotProblem:
    """One cycle, in the form that `control.alternation` solves.

    Attributes:
        state, start: The estimate's state, and the nominal one.
        feedback: As `Certifier.feedback` gives it.
    """

    design: Design
    estimate: Estimate
    state: RobotState
    start: RobotState
    feedback: Array
    guidance: Guidance
    committed: RobotPlan | None = None
    gain_solved: bool = False
    _touches: bool = False
    _rolled: tuple[Rollout, Bound, Array] | None = field(default=None, repr=False)

    def nominal(self, reserve: Array, rejected: RobotPlan | None) -> Array | None:
        program, guidance, around = self.design.program, self.guidance, None
        if rejected is not None and (self._touches or rejected.rooms.min() < 0):
            self._touches, around = True, (rejected.rollout, rejected.sets, guidance.corridor)
        data = program.data(self.start, guidance.positions, guidance.yaws)
        return program.solve(data, reserve, around, self._taken())

    def gain(self, nominal: Array) -> Array | None:
        rollout, bound, needs = self._roll(nominal)
        spare = np.minimum.reduce(rollout.left[1:] - needs[1:])
        shares = self.design.gains.solve(rollout, bound, np.maximum(spare, 0.0))
        self.gain_solved = shares is not None
        return shares

    def certify(self, nominal: Array, gain: Array | None) -> RobotPlan:
        tubes, (rollout, _, needs) = self.design.tubes, self._roll(nominal)
        shares = tubes.backup if gain is None else tubes.shares(gain)
        return self.design.certifier.certify(rollout, shares, needs, self.estimate, self.guidance)

    def between(self, nominal: Array, share: float) -> Array:
        assert self.committed is not None
        shifted = self.committed.shifted()
        return shifted + share * (nominal - shifted)

    def _roll(self, nominal: Array) -> tuple[Rollout, Bound, Array]:
        """The rollout, with the bound and the needs of the backup shares."""
        if self._rolled is None or self._rolled[0].commands is not nominal:
            design = self.design
            rollout = design.predictor.roll(
                self.estimate, self.state, self.start, nominal, self.feedback
            )
            bound = design.certifier.bound(rollout, design.tubes.backup)
            self._rolled = rollout, bound, design.certifier.needs(bound, design.tubes.backup)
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
            turns[0] = cmath.exp(1j * self.start.rest_heading)
        twists = self.design.predictor.in_body(self.feedback, turns)
        last = self.state.command - self.start.command
        return self.design.limits.shares(np.concatenate([last[None], twists]))
