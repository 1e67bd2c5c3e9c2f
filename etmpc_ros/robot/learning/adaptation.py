"""Acts on the learner's verdicts: has better designs made, and says when one must take over."""

from collections.abc import Callable, Iterable
from concurrent.futures import Executor, Future
from functools import partial
from typing import NamedTuple

import numpy as np

from etmpc_ros.arrays import Array
from etmpc_ros.errors import EtmpcError
from etmpc_ros.navigation.workspace import Workspace
from etmpc_ros.robot.estimation.monitor import Check, Transition
from etmpc_ros.robot.estimation.observer import Estimate
from etmpc_ros.robot.learning.learner import RobotLearner, Verdict
from etmpc_ros.robot.learning.probing import Probes
from etmpc_ros.robot.model.robot_model import RobotModel
from etmpc_ros.robot.mpc.design import Design
from etmpc_ros.robot.mpc.failsafe import Proposal
from etmpc_ros.robot.workers import submit

CHANGED = "the robot has changed, so its model is widened and learnt again"
HEADLINES = {
    Verdict.FITS: "",
    Verdict.OUTLIER: "a sample lies outside the model",
    Verdict.CHANGED: CHANGED,
    Verdict.NOISIER: "the robot is noisier than its log, so its bounds are widened",
}
_MAX_ROUNDS = 3


class LeftModelError(EtmpcError):
    """The robot keeps contradicting its model, and no new model can be used."""


class Finding(NamedTuple):
    """On one sample. It `voids_stop` if the last certified stop was for another place or robot."""

    verdict: Verdict = Verdict.FITS
    check: Check | None = None
    message: str = ""
    voids_stop: bool = False


class Adaptation:
    """Runs the learner beside the design in use. A candidate is a design for a newer model.

    Attributes:
        diagnosis: FITS, or else CHANGED or NOISIER until the controller has taken a candidate.
    """

    def __init__(self, design: Design, executor: Executor | None) -> None:
        self.diagnosis, self.learner = Verdict.FITS, RobotLearner(design.model)
        self._design, self._executor = design, executor
        self._candidate: Design | None = None
        self._failure = ""  # Why the newest model has no design.
        self._learn: Callable[[], RobotModel] = lambda: self.learner.monitor.model
        self._job: Future[tuple[RobotModel, Design | None, str] | None] | None = None
        self._probes: Probes | None = None
        self._rounds = 0

    @property
    def offset(self) -> tuple[float, float] | None:
        """While poses miss the model, how far they may be from the last that fitted."""
        return self.learner.monitor.offset

    def observe(self, transition: Transition) -> Finding:
        """Judge one sample, and start and collect the work. Raises `LeftModelError`."""
        before, restarts = self.diagnosis, self.learner.monitor.restarts
        verdict, check, message = self.learner.judge(transition), self.learner.check, ""
        if verdict is not Verdict.FITS and check is not None:
            message = self._diagnose(verdict, check)
        self._poll()
        is_elsewhere = self.learner.monitor.restarts > restarts
        return Finding(verdict, check, message, is_elsewhere or self.diagnosis is not before)

    def replacement(self, *, may_resume: bool) -> Design | None:
        """The candidate, if it is to take over without waiting for a plan."""
        is_probed = self._rounds > 0 and may_resume and self._probes is None and self._job is None
        return self._candidate if is_probed or self.diagnosis is Verdict.NOISIER else None

    def take_candidate(self) -> list[Design]:
        """It gets one cycle in which to find a plan."""
        candidate, self._candidate = self._candidate, None
        return [] if candidate is None else [candidate]

    def probe(self, estimate: Estimate, braked: Array, workspace: Workspace) -> Iterable[Proposal]:
        """Nothing until the robot is at rest, and then a round of probes."""
        if self._probes is None and estimate.is_at_rest and self._job is None:
            if self._rounds == _MAX_ROUNDS:
                raise LeftModelError(
                    "the robot has changed, and could not be learnt again here; move it to open "
                    f"floor, then collect and identify ({self._failure})"
                )
            self._probes = Probes(self._design, estimate.pose, workspace)
            self._rounds += 1
        if self._probes is None or (wanted := self._probes.take(workspace, estimate.pose)) is None:
            self.end_probes()
            return ()
        return self._probes.towards(wanted, braked, estimate)

    def end_probes(self) -> None:
        self._probes = None

    def interrupt(self) -> None:
        """Control has been given up."""
        self.learner.interrupt()
        self._probes, self._rounds = None, 0

    def adopt(self, candidate: Design) -> None:
        """The controller now uses `candidate`."""
        self.diagnosis, self._rounds = Verdict.FITS, 0
        self.learner.adopt(candidate.model)
        self.reconfigure(candidate)

    def reconfigure(self, design: Design) -> None:
        self._design, self._candidate, self._job, self._probes = design, None, None, None
        if self.diagnosis is not Verdict.FITS:  # The model that is awaited needs these settings.
            self._start(self._learn, None)

    def _diagnose(self, verdict: Verdict, check: Check) -> str:
        """Act on a miss, and return what to say about it."""
        part = int(np.argmax(np.divide(check.slip, np.add(check.slip_bound, 1e-12))))
        miss = (
            f"the {('position', 'heading')[part]} slips by at least {check.slip[part]:.2g} in a "
            f"sample, and the model allows {check.slip_bound[part]:.2g}"
        )
        match verdict, self.diagnosis:
            case Verdict.OUTLIER, _:
                pass
            case _ if verdict is Verdict.UNEXPLAINED or not self._design.settings.learn:
                raise _left_model(miss)
            case Verdict.CHANGED, Verdict.CHANGED:
                self._candidate = None
            case _, Verdict.FITS | Verdict.NOISIER:  # What was being learnt is of the old robot.
                self.diagnosis, self._job, self._candidate = verdict, None, None
        return f"{HEADLINES[verdict]}: {miss}"

    def _poll(self) -> None:
        has_changed = self.diagnosis is Verdict.CHANGED
        is_free = self._job is None and (self._candidate is None or has_changed)
        if is_free and self._design.settings.learn and (learn := self.learner.proposal()):
            self._start(learn, self.learner.monitor.model)
        if self._job is not None and self._job.done():
            result, self._job = self._job.result(), None
            if result is not None:
                model, self._candidate, self._failure = result
                if has_changed:  # Learning goes on from this set, however wide it is.
                    self.learner.adopt(model)
                elif self.diagnosis is Verdict.NOISIER and self._candidate is None:
                    raise _left_model(self._failure)

    def _start(self, learn: Callable[[], RobotModel], known: RobotModel | None) -> None:
        self._learn = learn
        self._job = submit(self._executor, partial(_prepare, learn, known, self._design))


def _left_model(evidence: str) -> LeftModelError:
    return LeftModelError(
        f"the robot does not move as its model says: {evidence}. Look for a blocked wheel, a "
        "push or frozen odometry; after a change of load or floor, collect and identify"
    )


def _prepare(
    learn: Callable[[], RobotModel], known: RobotModel | None, design: Design
) -> tuple[RobotModel, Design | None, str] | None:
    """A new model, with its design or the reason why it has none; None if nothing is learnt."""
    model = known or design.model
    try:
        model = learn()
        return (
            None
            if model is known
            else (model, Design(model, design.settings, is_lean=design.is_lean), "")
        )
    except EtmpcError as error:
        return model, None, str(error)
