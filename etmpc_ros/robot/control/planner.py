"""One robot model's control problem, in the form that `control.alternation` solves."""

import cmath
from dataclasses import dataclass

import numpy as np

from etmpc_ros.arrays import Array
from etmpc_ros.errors import InfeasibleError
from etmpc_ros.parameters import Settings
from etmpc_ros.robot.control.certificate import Certifier, Plan
from etmpc_ros.robot.control.dynamics import Dynamics
from etmpc_ros.robot.control.gains import BACKUP, SIDES, ExactGains, Gains, PrintedGains
from etmpc_ros.robot.control.limits import CHANGES, NAMES, CommandLimits
from etmpc_ros.robot.control.program import CommandProgram
from etmpc_ros.robot.control.regions import Regions
from etmpc_ros.robot.control.situation import Situation, Start
from etmpc_ros.robot.control.tubes import Bound, RoundTubes
from etmpc_ros.robot.model import RobotModel


class Planner:
    """Everything that is worked out once per model and settings.

    Raises:
        InfeasibleError: Feedback alone would break a limit.
    """

    def __init__(self, model: RobotModel, settings: Settings) -> None:
        model.require_sample_time(settings.sample_time)
        self.model, self.settings = model, settings
        self.dynamics = dynamics = Dynamics(model, settings)
        self.tubes = RoundTubes(dynamics, settings.horizon)
        self.limits = CommandLimits(dynamics, settings)
        self._require_room_for_feedback()
        self.certifier = Certifier(dynamics, self.tubes, self.limits, settings.horizon)
        self.program = CommandProgram(dynamics, self.limits, self.certifier.trail, settings)
        kind = ExactGains if settings.method == "exact" else PrintedGains
        self.gains: Gains = kind(self.tubes, settings)
        #: The room that the robot needs around a point at which it stays, m.
        self.rest_radius = float(self.radius(self.tubes.steady[:, 0]))

    def radius(self, bounds: Array) -> Array:
        """The largest disc that the certificate places, for one row of `Bound`s or many."""
        blind = bounds[..., Bound.ERROR] + self.limits.blind_samples * bounds[..., Bound.SPREAD]
        return np.maximum(bounds[..., Bound.POSE] + self.certifier.bow, blind)

    def _require_room_for_feedback(self) -> None:
        still = np.zeros((1, 3))
        needs = self.limits.needs(self.tubes.steady[None, :, 0], still, still)[0]
        name, share = NAMES[int(needs.argmax())], float(needs.max())
        if share > 0.8:
            raise InfeasibleError(
                f"holding the robot still against its disturbances takes {share:.0%} of {name}, "
                "and at most 80% may go to that; raise the limit, or lengthen sample_time",
                name,
                share - 0.8,
            )


def carried(plan: Plan, dynamics: Dynamics) -> Start:
    """The nominal state that `plan` reaches after one cycle."""
    forward, sideways, spin = (dynamics.gain @ plan.commands[0]).tolist()
    yaw = float(plan.yaws[1])
    turn = cmath.exp(0.5j * (yaw + plan.yaws[0]))
    return Start(
        complex(plan.rests[1]), yaw, plan.commands[0], complex(forward, sideways) * turn, spin
    )


@dataclass(slots=True, eq=False)
class RobotProblem:
    """One cycle. `data` is the reference, as `CommandProgram.data` gives it."""

    planner: Planner
    situation: Situation
    start: Start
    data: Array
    regions: Regions
    committed: Plan | None
    gain_solved: bool = False
    _reserve: Array | None = None
    _touches: bool = False

    def nominal(self, reserve: Array, rejected: Plan | None) -> Array | None:
        self._reserve = reserve
        self._touches |= rejected is not None and rejected.clearance < 0
        around = (rejected, self.regions) if self._touches and rejected is not None else None
        return self.planner.program.solve(self.data, reserve, around)

    def gain(self, nominal: Array) -> Array | None:
        planner = self.planner
        assert self._reserve is not None
        bounds = planner.tubes.steady[:, 0] if self.committed is None else self.committed.bounds[1]
        changes = np.abs([nominal[0] - self.start.command, nominal[1] - nominal[0]])
        spare = planner.dynamics.max_change * (1.0 - self._reserve[:2, CHANGES]) - changes
        np.minimum(spare[:, 0], spare[:, 1], out=spare[:, 1])
        gain = planner.gains.solve(bounds[SIDES], 0.5 * np.maximum(spare[:, 1:], 0.0))
        self.gain_solved = gain is not None
        return gain

    def certify(self, nominal: Array, gain: Array | None) -> Plan:
        return self.planner.certifier.certify(
            self.situation, self.start, nominal, BACKUP if gain is None else gain, self.regions
        )

    def between(self, nominal: Array, share: float) -> Array:
        assert self.committed is not None
        shifted = self.committed.shifted()
        return shifted + share * (nominal - shifted)
