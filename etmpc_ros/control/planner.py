"""The `exact` method for one model set: its tubes, its QP and its tube-gain LP."""

import copy
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.linalg import block_diag

from etmpc_ros.arrays import Array, within
from etmpc_ros.control.certificate import Plan, certify
from etmpc_ros.control.facets import basis_among
from etmpc_ros.control.filter_program import FilterProgram
from etmpc_ros.control.gain_program import GainProgram
from etmpc_ros.control.joint_program import JointProgram
from etmpc_ros.control.limits import Limits
from etmpc_ros.control.nominal_program import Nominal, NominalProgram, Terminal, Tuning
from etmpc_ros.control.tubes import Tubes
from etmpc_ros.identification.model_set import ModelSet

#: Multiples of the horizon to try from a state that is too far from rest, and the most unknowns.
_STRETCHES, _MAX_UNKNOWNS = (4, 16, 64), 320
#: A model set is wide if its error, across the working range, can take this share of a limit.
_WIDE = 0.5


class Planner:
    """Everything that is worked out once per model set."""

    def __init__(self, model: ModelSet, tubes: Tubes, limits: Limits, tuning: Tuning) -> None:
        self.model, self.tubes, self.limits, self.tuning = model, tubes, limits, tuning
        #: The planner with the user's horizon, if this one has a longer one.
        self.usual: Planner | None = None
        self.terminal = Terminal.of(tubes, limits, tuning.state_weight, tuning.input_weight)
        self.nominal_program = NominalProgram(tubes, limits, self.terminal, tuning)
        #: Whether a goal's plan and its tubes are found together, by the `joint_program`.
        self.is_joint = _share_of_model_error(tubes, limits) > _WIDE
        shape = self.terminal.shape
        #: The facets that bound the tube by the tightest parallelotope.
        self.sides = basis_among(tubes.facets * tubes.units / shape[:, None])
        # The LP bounds each facet of the next tube, and then each input limit.
        images, inputs = tubes.facets @ tubes.mismatch.nominal, limits.rows[limits.state_rows :]
        self._images, self._allowed = images, tubes.growth + 1e-3 * np.eye(len(images))
        self._inputs = inputs
        self._lower, self._upper = (
            each[limits.state_rows :] for each in (limits.lower, limits.upper)
        )
        next_tube = np.hstack([np.eye(len(images)), tubes.radii])
        #: What a wider facet costs in all later tubes, relative to their usual size.
        self.facet_costs = (1 / shape) @ tubes.settling
        self.gain_program = GainProgram(
            rows=np.vstack([images, tubes.mismatch.coordinates, inputs]),
            weights=block_diag(next_tube, np.eye(len(inputs))),
            cost=np.pad(self.facet_costs, (0, len(inputs))),
            edges=np.linalg.inv(tubes.facets[self.sides]),
            shape=shape[self.sides],
            backup=tubes.gain,
            solver=tuning.solver,
            time_limit=tuning.time_limit,
        )

    def input_room(self, pair: Array) -> Array:
        """How far the nominal `pair` is from each limit on the input."""
        values = self._inputs.dot(pair)
        return np.minimum(self._upper - values, values - self._lower)

    def holds(self, tube: Array, error: Array, gain: Array) -> bool:
        """Whether `gain` keeps `error` where the backup gain would keep all of `tube`."""
        moved = self._images.dot(np.concatenate((error, gain.dot(error))))
        return within(moved, self._allowed.dot(tube))

    @cached_property
    def filter_program(self) -> FilterProgram:
        """The QP of the safety filter, which many controllers never need."""
        return FilterProgram(self.tubes, self.limits, self.terminal, self.tuning)

    @cached_property
    def joint_program(self) -> JointProgram:
        return JointProgram(self.tubes, self.limits, self.terminal, self.tuning)

    @cached_property
    def farther(self) -> list["Planner"]:
        """The same planner with ever longer horizons."""
        horizon, most = self.tuning.horizon, _MAX_UNKNOWNS // len(self.tubes.gain)
        longer = sorted({min(stretch * horizon, most) for stretch in _STRETCHES})
        return [self._with_horizon(each) for each in longer if each > horizon]

    def _with_horizon(self, horizon: int) -> "Planner":
        other = copy.copy(self)
        for program in ("filter_program", "joint_program"):
            vars(other).pop(program, None)
        other.tuning, other.usual = replace(self.tuning, horizon=horizon), self
        other.nominal_program = NominalProgram(self.tubes, self.limits, self.terminal, other.tuning)
        return other

    def problem(self, state: Array, goal: Array, committed: Plan | None) -> "LinearProblem":
        """This cycle's problem. With no committed plan, the nominal state starts at `state`."""
        kind = JointProblem if self.is_joint else LinearProblem
        return kind(self, state, goal, *self.tube(state, committed), committed)

    def tube(self, state: Array, committed: Plan | None) -> tuple[Array, Array]:
        """The nominal state and the widths of the tube in which `state` lies."""
        if committed is None:
            return state, self.terminal.shape
        start, tube = committed.nominal.pairs[1, : len(state)], committed.widths[0]
        if committed.tubes is not self.tubes:  # Its facets may be others.
            tube = np.abs(self.tubes.facets @ (state - start)) + self.tubes.blur + self.tubes.floor
        return start, tube


@dataclass(slots=True, eq=False)
class LinearProblem:
    """One cycle: the `state` lies in the `tube` around the nominal state `start`."""

    planner: Planner
    state: Array
    goal: Array
    start: Array
    tube: Array
    committed: Plan | None
    gain_solved: bool = False

    def nominal(self, reserve: Array, rejected: Plan | None) -> Nominal | None:
        return self.planner.nominal_program.solve(self.start, self.goal, reserve)

    def gain(self, nominal: Nominal) -> Array | None:
        """No facet may do worse than under the backup gain, so the tube settles as narrow."""
        planner = self.planner
        if planner.tubes.is_noisy:  # The LP would feed back the noise as well.
            return None
        tube = self.tube[planner.sides]
        ceilings = planner.gain_program.backup_bounds(tube)
        of_inputs = ceilings[len(self.tube) :]
        np.maximum(of_inputs, planner.input_room(nominal.pairs[0]), out=of_inputs)
        gain = planner.gain_program.solve(tube, ceilings)
        self.gain_solved = gain is not None
        if gain is None or not planner.holds(self.tube, self.state - self.start, gain):
            return None
        return gain

    def certify(self, nominal: Nominal, gain: Array | None) -> Plan:
        planner = self.planner
        return certify(planner.tubes, planner.limits, self.state, nominal, gain, None, self.known)

    @property
    def known(self) -> tuple[Array, Array] | None:
        """The present tube, where it may say more than the measured state does."""
        planner = self.planner
        if self.committed is None or not (planner.is_joint or planner.tubes.is_noisy):
            return None
        return self.start, self.tube

    def cost(self, nominal: Nominal) -> float:
        return self.planner.nominal_program.cost(nominal)

    def between(self, nominal: Nominal, share: float) -> Nominal:
        assert self.committed is not None
        pairs = self.committed.shifted().pairs
        return Nominal(pairs + share * (nominal.pairs - pairs), share * nominal.size)


@dataclass(slots=True, eq=False)
class JointProblem(LinearProblem):
    """One cycle for a wide model set. Its QP needs no guess at the tubes.

    If it fails, it is asked again from a cold start, and after that the guesses have their turn.
    """

    _asked: int = 0

    def nominal(self, reserve: Array, rejected: Plan | None) -> Nominal | None:
        self._asked += 1
        if self._asked > 2:
            return LinearProblem.nominal(self, reserve, rejected)
        tube = None if self.committed is None else self.tube
        return self.planner.joint_program.solve(self.start, self.goal, tube)

    def cost(self, nominal: Nominal) -> float:
        if nominal.last_spread is None:
            return LinearProblem.cost(self, nominal)
        return self.planner.joint_program.cost(nominal)


def _share_of_model_error(tubes: Tubes, limits: Limits) -> float:
    coordinates = tubes.mismatch.coordinates
    sizes = np.hypot(
        np.linalg.norm(coordinates * limits.extents, axis=1), coordinates @ limits.middle
    )
    needs = tubes.reach @ tubes.settling @ tubes.radii @ sizes
    return float((2 * needs / (limits.upper - limits.lower)).max(initial=0.0))
