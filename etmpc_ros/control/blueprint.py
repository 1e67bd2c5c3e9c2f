"""What the user asked for, from which a planner is built for each model set."""

from dataclasses import replace

import numpy as np

from etmpc_ros.arrays import Array
from etmpc_ros.control.design import design
from etmpc_ros.control.input_rate import extend_limits, extend_mismatch, extend_model, extend_set
from etmpc_ros.control.limits import Limits
from etmpc_ros.control.mismatch import Mismatch
from etmpc_ros.control.nominal_program import Tuning
from etmpc_ros.control.paper.planner import printed_planner
from etmpc_ros.control.planner import Planner
from etmpc_ros.errors import InputError
from etmpc_ros.identification.model_set import ModelSet
from etmpc_ros.identification.ranges import Work
from etmpc_ros.sets.polytope import Polytope
from etmpc_ros.sets.zonotope import Zonotope


class Blueprint:
    """The arguments are for the plant's own state, and the attributes for the planner's.

    The two differ if the input's rate is limited: the planner's state then holds the last input.
    """

    def __init__(
        self,
        method: str,
        limits: Limits,
        tuning: Tuning,
        rate_set: Polytope | None,
        noise: Zonotope | None,
    ) -> None:
        self.method, self.limits, self.tuning, self.noise = method, limits, tuning, noise
        if rate_set is None:
            return
        if method == "paper":
            raise InputError(
                'the printed LP knows no limit on the rate; use method="exact" with input_rate_set'
            )
        inputs = rate_set.dimension
        self.limits = extend_limits(limits, rate_set)
        self.tuning = replace(tuning, state_weight=np.pad(tuning.state_weight, (0, inputs)))
        self.noise = None if noise is None else extend_set(noise, inputs)

    def planner(self, model: ModelSet, mismatch: Mismatch) -> Work[Planner]:
        limits, tuning = self.limits, self.tuning
        if self.method == "paper":
            return (yield from printed_planner(model, mismatch, limits, tuning, self.noise))
        mismatch, extended = self.extend(mismatch, model)
        wishes = tuning.weights, self.noise, tuning.horizon
        tubes = yield from design(mismatch, extended, limits, *wishes)
        yield
        planner = Planner(model, tubes, limits, tuning)
        if planner.is_joint:
            yield
            _ = planner.joint_program
        return planner

    def extend(self, mismatch: Mismatch, model: ModelSet) -> tuple[Mismatch, ModelSet]:
        """Both, for the planner's state."""
        if not self.limits.rate_rows:
            return mismatch, model
        return extend_mismatch(mismatch), extend_model(model)

    def aim(self, goal: Array) -> Array:
        """A goal for the planner's state."""
        limits = self.limits
        return limits.within_sight(np.append(goal, limits.middle[len(goal) : limits.state_size]))
