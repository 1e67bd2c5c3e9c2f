"""One robot model's control problem, in the form that `control.alternation` solves."""

import cmath
from dataclasses import dataclass

import numpy as np

from etmpc_ros.arrays import Array
from etmpc_ros.errors import InfeasibleError
from etmpc_ros.parameters import Settings
from etmpc_ros.robot.control.certificate import Certifier, Plan
from etmpc_ros.robot.control.dynamics import Dynamics
from etmpc_ros.robot.control.gains import ExactGains, Gains, PrintedGains
from etmpc_ros.robot.control.limits import CHANGES, NAMES, CommandLimits
from etmpc_ros.robot.control.program import CommandProgram
from etmpc_ros.robot.control.regions import Regions
from etmpc_ros.robot.control.situation import Situation, Start
from etmpc_ros.robot.control.tubes import SPREADS, RoundTubes
from etmpc_ros.robot.model import RobotModel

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
        self.tubes = RoundTubes(dynamics, settings.horizon)
        self.limits = CommandLimits(dynamics, settings)
        self._require_room_for_feedback()
        self.certifier = Certifier(dynamics, self.tubes, self.limits)
        self.program = CommandProgram(dynamics, self.limits, self.certifier.travel, settings)
        kind = ExactGains if settings.method == "exact" else PrintedGains
        self.gains: Gains = kind(self.tubes, settings)
        self.rest_radius = float(self.certifier.radii(self.tubes.steady[:, 0]).max())

    def _require_room_for_feedback(self) -> None:
        needs = self.limits.needs(self.tubes.steady[None, :, 0], np.zeros((1, 6)))[0]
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
    start, command, step = plan.start, plan.commands[0], dynamics.step
    forward, sideways, spin = (dynamics.gain @ command).tolist()
    velocity = complex(forward, sideways) * cmath.exp(1j * (start.yaw + step * spin / 2))
    return Start(start.rest + step * velocity, start.yaw + step * spin, command, velocity, spin)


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
        """More feedback now changes the velocity at this stage, and back at the next."""
        planner = self.planner
        assert self._reserve is not None
        bounds = planner.tubes.steady[:, 0] if self.committed is None else self.committed.bounds[0]
        changes = np.abs(nominal[:2] - (self.start.command, nominal[0]))
        spare = planner.dynamics.max_change * (1.0 - self._reserve[:2, CHANGES]) - changes
        x, y, yaw = spare.min(axis=0).tolist()
        gain = planner.gains.solve(bounds[SPREADS], np.array([max(min(x, y), 0), max(yaw, 0)]) / 2)
        self.gain_solved = gain is not None
        return gain

    def certify(self, nominal: Array, gain: Array | None) -> Plan:
        certifier = self.planner.certifier
        feedback = certifier.feedback(self.situation, self.start, self.committed, gain)
        return certifier.certify(self.situation, self.start, nominal, feedback, self.regions)

    def between(self, nominal: Array, share: float) -> Array:
        assert self.committed is not None
        shifted = self.committed.shifted()
        return shifted + share * (nominal - shifted)
