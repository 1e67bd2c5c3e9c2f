"""Checks each sample against the model, and has better models made."""

from collections.abc import Callable
from concurrent.futures import Executor, Future
from functools import partial

import numpy as np

from etmpc_ros.errors import EtmpcError
from etmpc_ros.robot.estimation.monitor import Transition
from etmpc_ros.robot.learning.learner import RobotLearner
from etmpc_ros.robot.model.robot_model import RobotModel
from etmpc_ros.robot.mpc.design import Planner
from etmpc_ros.robot.workers import submit

CHANGED = "the robot has changed, so its model is widened and learnt again"
NOISIER = "the robot is noisier than its log, so its bounds are widened"


class LeftModelError(EtmpcError):
    """The robot keeps contradicting its model, and no new model can be used."""


class Adaptation:
    """Runs the learner beside one planner.

    Attributes:
        model: The model that samples are judged by.
        candidate: A planner for a newer model, until the controller has taken it.
        has_changed: The robot has changed, and the controller has taken no model since.
        is_noisier: It needs wider bounds, and the controller has taken none since.
        failure: Why the newest model has no planner, or "".
    """

    def __init__(self, planner: Planner, executor: Executor | None) -> None:
        self.candidate: Planner | None = None
        self.has_changed, self.is_noisier, self.failure = False, False, ""
        self._planner, self.model, self._executor = planner, planner.model, executor
        self.learner = RobotLearner(planner.model)
        self._learn: Callable[[], RobotModel] | None = None  # What the newest job was to learn.
        self._job: Future[tuple[RobotModel, Planner | str] | None] | None = None

    @property
    def is_busy(self) -> bool:
        return self._job is not None

    def observe(self, transition: Transition) -> str:
        """Judge one sample, and return "" or what is wrong with it."""
        verdict, check = self.learner.judge(transition), self.learner.check
        if verdict == "fits" or check is None:
            return ""
        part = int(np.argmax(np.divide(check.slip, np.add(check.slip_bound, 1e-12))))
        miss = (
            f"the {('position', 'heading')[part]} slips by at least {check.slip[part]:.2g} in a "
            f"sample, and the model allows {check.slip_bound[part]:.2g}"
        )
        if verdict == "outlier":
            return f"a sample lies outside the model: {miss}"
        if verdict == "unexplained" or not self._planner.settings.learn:
            raise _left_model(miss)
        if verdict == "noisier" and not self.has_changed:
            self.is_noisier, self._job, self.candidate = True, None, None
        if verdict == "noisier":
            return f"{NOISIER}: {miss}"
        if not self.has_changed:  # What was being learnt is of the old robot.
            self.has_changed, self.is_noisier, self._job = True, False, None
        self.candidate = None
        return f"{CHANGED}: {miss}"

    def poll(self) -> None:
        """Start and collect the work."""
        is_free = self._job is None and (self.candidate is None or self.has_changed)
        if is_free and self._planner.settings.learn and (learn := self.learner.proposal()):
            self._start(learn, self.model)
        if self._job is not None and self._job.done():
            result, self._job = self._job.result(), None
            if result is not None:
                model, outcome = result
                self.candidate, self.failure = (
                    (None, outcome) if isinstance(outcome, str) else (outcome, "")
                )
                if self.has_changed:  # Learning goes on from this set, however wide it is.
                    self._judge_by(model)
                elif self.is_noisier and self.failure:
                    raise _left_model(self.failure)

    def adopt(self, planner: Planner) -> None:
        """The controller now uses `planner`: the candidate, or one with other settings."""
        if planner is self.candidate:
            self.has_changed = self.is_noisier = False
            self._judge_by(planner.model)
        self._planner, self.candidate, self._job = planner, None, None
        if self.has_changed or self.is_noisier:  # The model that is awaited needs these settings.
            self._start(self._learn or (lambda: self.model), None)

    def _start(self, learn: Callable[[], RobotModel], known: RobotModel | None) -> None:
        self._learn = learn
        self._job = submit(self._executor, partial(_prepare, learn, known, self._planner))

    def _judge_by(self, model: RobotModel) -> None:
        self.model = model
        self.learner.adopt(model)


def _left_model(evidence: str) -> LeftModelError:
    return LeftModelError(
        f"the robot does not move as its model says: {evidence}. Look for a blocked wheel, a "
        "push or frozen odometry; after a change of load or floor, collect and identify"
    )


def _prepare(
    learn: Callable[[], RobotModel], known: RobotModel | None, planner: Planner
) -> tuple[RobotModel, Planner | str] | None:
    """A new model, with its planner or the reason why it has none; None if nothing is learnt."""
    model = known or planner.model
    try:
        model = learn()
        return None if model is known else (model, Planner(model, planner.settings))
    except EtmpcError as error:
        return model, str(error)
