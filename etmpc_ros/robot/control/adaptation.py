"""Checks each sample against the model, and has better models made."""

from collections.abc import Callable
from concurrent.futures import Executor, Future
from functools import partial

import numpy as np

from etmpc_ros.arrays import Array
from etmpc_ros.errors import EtmpcError
from etmpc_ros.robot.control.planner import Planner
from etmpc_ros.robot.control.workers import submit
from etmpc_ros.robot.learner import RobotLearner
from etmpc_ros.robot.model import RobotModel

CHANGED = "the robot has changed, so its model is widened and learnt again"


class LeftModelError(EtmpcError):
    """The robot keeps contradicting its model, and no new model can be used."""


class Adaptation:
    """Runs the learner beside one planner.

    Attributes:
        candidate: A planner for a newer model, until the controller has taken it.
        has_changed: The robot has changed, and the controller has taken no model since.
        failure: Why the newest model has no planner, or "".
        residual: What the best estimate left unexplained of the last sample.
    """

    def __init__(self, planner: Planner, executor: Executor | None) -> None:
        self.candidate: Planner | None = None
        self.has_changed, self.failure = False, ""
        self.residual: Array | None = None
        self._planner, self._model, self._executor = planner, planner.model, executor
        self._learner = RobotLearner(planner.model)
        self._job: Future[tuple[RobotModel, Planner | str] | None] | None = None

    @property
    def is_busy(self) -> bool:
        return self._job is not None

    def observe(self, turned: Array, step: Array) -> str:
        """Judge one sample, and return "" or what is wrong with it."""
        model = self._model
        self.residual = step - model.wheel_to_body @ turned
        verdict = self._learner.observe(turned, step)
        if verdict == "fits":
            return ""
        axis = int(np.argmax(np.abs(self.residual) / model.disturbance))
        miss = (
            f"{('x', 'y', 'yaw')[axis]} is off by {abs(self.residual[axis]):.2g} in a sample, "
            f"and W allows {model.disturbance[axis]:.2g}"
        )
        if verdict == "outlier":
            return f"a sample lies outside the model: {miss}"
        if verdict == "unexplained" or not self._planner.settings.learn:
            raise LeftModelError(
                f"the robot does not move as its model says: {miss}. Look for a blocked wheel, a "
                "push or frozen odometry; after a change of load or floor, collect and identify"
            )
        if not self.has_changed:  # What was being learnt is of the old robot.
            self.has_changed, self._job = True, None
        self.candidate = None
        return f"{CHANGED}: {miss}"

    def poll(self) -> None:
        """Start and collect the work."""
        is_free = self._job is None and (self.candidate is None or self.has_changed)
        if is_free and self._planner.settings.learn and (learn := self._learner.proposal()):
            self._job = submit(self._executor, partial(_prepare, learn, self._model, self._planner))
        if self._job is not None and self._job.done():
            result, self._job = self._job.result(), None
            if result is not None:
                model, outcome = result
                self.candidate, self.failure = (
                    (None, outcome) if isinstance(outcome, str) else (outcome, "")
                )
                if self.has_changed:  # Learning goes on from this set, however wide it is.
                    self._judge_by(model)

    def adopt(self, planner: Planner) -> None:
        """The controller now uses `planner`: the candidate, or one with other settings."""
        if planner is self.candidate:
            self.has_changed = False
            self._judge_by(planner.model)
        self._planner, self.candidate, self._job = planner, None, None

    def _judge_by(self, model: RobotModel) -> None:
        self._model = model
        self._learner.adopt(model)


def _prepare(
    learn: Callable[[], RobotModel], known: RobotModel, planner: Planner
) -> tuple[RobotModel, Planner | str] | None:
    """A new model, with its planner or the reason why it has none; None if nothing is learnt."""
    model = known
    try:
        model = learn()
        return None if model is known else (model, Planner(model, planner.settings))
    except EtmpcError as error:
        return model, str(error)
