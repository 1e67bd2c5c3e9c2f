"""Checks each sample against the model, and has better models made."""

from concurrent.futures import Executor, Future

import numpy as np

from etmpc_ros.arrays import Array
from etmpc_ros.errors import EtmpcError
from etmpc_ros.robot.control.planner import Planner
from etmpc_ros.robot.control.workers import submit
from etmpc_ros.robot.learner import RobotLearner


class LeftModelError(EtmpcError):
    """The robot keeps contradicting its model, and no new model can be used."""


class Adaptation:
    """Runs the learner beside one planner.

    Attributes:
        candidate: A planner for a newer model, until the controller has taken it.
        has_changed: The robot has changed, and no model accounts for that yet.
        residual: What the best estimate left unexplained of the last sample.
    """

    def __init__(self, planner: Planner, executor: Executor | None) -> None:
        self.candidate: Planner | None = None
        self.has_changed = False
        self.residual: Array | None = None
        self._planner, self._executor = planner, executor
        self._learner = RobotLearner(planner.model)
        self._job: Future[Planner | None] | None = None

    def observe(self, turned: Array, step: Array) -> str:
        """Judge one sample, and return "" or what is wrong with it."""
        model = self._planner.model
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
        if not self.has_changed:  # What is being learnt of the old robot is void.
            self.has_changed, self._job, self.candidate = True, None, None
        return f"the robot has changed, so its model is widened and learnt again: {miss}"

    def poll(self) -> None:
        """Start and collect the work."""
        planner = self._planner
        if self._job is None and self.candidate is None and planner.settings.learn:
            learn = self._learner.proposal()

            def job() -> Planner | None:
                model = planner.model if learn is None else learn()
                return None if model is planner.model else Planner(model, planner.settings)

            self._job = learn and submit(self._executor, job)
        if self._job is not None and self._job.done():
            future, self._job = self._job, None
            try:
                self.candidate = future.result()
            except EtmpcError as error:
                if self.has_changed:
                    raise LeftModelError(f"the robot has changed too much: {error}") from error

    def adopt(self, planner: Planner) -> None:
        """The controller now uses `planner`, for this robot."""
        if planner is self.candidate:
            self.has_changed = False
        self._planner, self.candidate, self._job = planner, None, None
        self._learner.adopt(planner.model)
