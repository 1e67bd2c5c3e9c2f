"""Checks each sample against the model while the robot drives, and says when to learn."""

import math
from collections import deque
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from etmpc_ros.arrays import Array
from etmpc_ros.enums import StrEnum
from etmpc_ros.robot.estimation.monitor import Check, ModelMonitor, Transition
from etmpc_ros.robot.fitting.update import (
    explains,
    is_changed,
    refined,
    relearnt,
    wider_noise,
    with_noise,
)
from etmpc_ros.robot.fitting.windows import BodySteps
from etmpc_ros.robot.model.noise import Noise, magnitudes
from etmpc_ros.robot.model.robot_model import RobotModel


class Verdict(StrEnum):
    """On one sample. The last three are for misses that persist."""

    FITS = "fits"
    OUTLIER = "outlier"  # A miss on its own.
    CHANGED = "changed"  # Other gains of the prior explain the misses.
    NOISIER = "noisier"  # Somewhat wider bounds do.
    UNEXPLAINED = "unexplained"


#: Misses persist when there are this many new ones in so many samples.
_PERSISTENT, _RECENT = 3, 50
#: This many in so many samples are no glitches, however large they are.
_RELENTLESS, _LATEST = 4, 6
#: A residual of this many times what one sample allows is a jump, and says nothing about noise.
_JUMP = 2.5
_MEMORY = 200
#: Samples between jobs: as a rule, and at least and at most where the set is wider than the noise.
_PATIENCE, _PATIENCE_WHERE_WIDE, _LONGEST_WHERE_WIDE, _WIDE = 100, 5, 20, 2.0


class _Sample(NamedTuple):
    number: int
    transition: Transition
    is_jump: bool


class RobotLearner:
    """`proposal` hands out the work of making a model, to be run off the control cycle.

    Attributes:
        check: That of the newest sample.
    """

    def __init__(self, model: RobotModel) -> None:
        self.monitor = ModelMonitor(model)
        self.check: Check | None = None
        self._usual = model.noise
        self._samples: deque[_Sample] = deque(maxlen=_MEMORY)
        self._misses: deque[int] = deque(maxlen=_RELENTLESS)
        self._change: BodySteps | None = None
        self._wider: Noise | None = None
        self._count = self._offered_at = self._wide_samples = 0
        self._patience_where_wide = _PATIENCE_WHERE_WIDE
        self.adopt(model)

    def observe(self, turned: Array, step: Array) -> Verdict:
        """Judge one sample: the radians that each wheel turned, and the body step that followed."""
        angles, way = np.asarray(turned, float).tolist(), np.asarray(step, float).tolist()
        earlier, heading = angles, 0.0
        if self._samples:
            last = self._samples[-1].transition
            earlier, heading = last.turned, last.heading + (last.step[2] + way[2]) / 2
        return self.judge(Transition(angles, earlier, way, heading, 1.0))

    def judge(self, transition: Transition) -> Verdict:
        """Judge a sample of any length, which follows the one before."""
        self._count += 1
        if not math.isfinite(sum(transition.step) + sum(transition.turned)):
            self.interrupt()
            return Verdict.OUTLIER
        was_missing = self.monitor.offset is not None
        self.check = check = self.monitor.check(transition)
        is_jump = (was_missing or not check.fits) and _is_jump(check)
        self._samples.append(_Sample(self._count, transition, is_jump and self._change is None))
        if check.fits:
            pairs = zip(check.doubt, check.jitter_bound, strict=True)
            self._wide_samples += any(doubt > _WIDE * jitter for doubt, jitter in pairs)
            return Verdict.FITS
        if check.is_news:
            self._misses.append(self._count)
        if self._change is not None:
            return Verdict.CHANGED
        is_persistent = check.is_news and self._missed(_PERSISTENT, _RECENT)
        return self._diagnose() if is_persistent else Verdict.OUTLIER

    def interrupt(self) -> None:
        """The next sample does not follow the last."""
        self._count += bool(self._samples) and self._samples[-1].number == self._count
        self.monitor.restart()

    def proposal(self) -> Callable[[], RobotModel] | None:
        """A job that shares nothing with the learner, if there is something worth learning.

        The job returns the very model that is in use when the samples add nothing to it.
        """
        waited, model = self._count - self._offered_at, self.monitor.model
        if self._change is not None:
            usual = partial(relearnt, noise=self._usual)
            return self._job(usual) if waited >= _PATIENCE_WHERE_WIDE else None
        if self._wider is not None:
            wider, self._wider = self._wider, None
            return partial(with_noise, model, wider)
        is_due = waited >= _PATIENCE or self._wide_samples >= self._patience_where_wide
        if not is_due or self._missed(1, _LONGEST_WHERE_WIDE) or not self._samples:
            return None
        self._patience_where_wide = min(self._patience_where_wide + 1, _LONGEST_WHERE_WIDE)
        return self._job(refined)

    def adopt(self, model: RobotModel) -> None:
        """Judge by `model` from now on. A change stays open until a model accounts for it."""
        before = self.monitor.model
        self.monitor.use(model)
        has_caught_up = self._change is not None and explains(model, self._change)
        if has_caught_up or model.noise is not before.noise:
            self.monitor.restart()
            self._misses.clear()
        if has_caught_up:
            self._change = None

    def _missed(self, count: int, within: int) -> bool:
        return len(self._misses) >= count and self._count - self._misses[-count] < within

    def _diagnose(self) -> Verdict:
        model, first = self.monitor.model, self._misses[-_PERSISTENT]
        since = [sample for sample in self._samples if sample.number >= first]
        if len(since) >= _PERSISTENT and is_changed(model, self._record(since)):
            # The first miss may be of both the robot as it was and as it is.
            self._samples = deque((each._replace(is_jump=False) for each in since[1:]), _MEMORY)
            self._change, self._wider = self._record(since[1:]), None
            self._offered_at, self._patience_where_wide = -_PATIENCE, _PATIENCE_WHERE_WIDE
            return Verdict.CHANGED
        is_relentless = self._missed(_RELENTLESS, _LATEST)
        recent = [
            sample
            for sample in self._samples
            if sample.number > first - _RECENT
            and (not sample.is_jump or (is_relentless and sample.number > self._count - _LATEST))
        ]
        if not recent:
            return Verdict.OUTLIER
        wider = wider_noise(model, self._usual, self._record(recent))
        if wider is None:
            return Verdict.UNEXPLAINED
        if wider is model.noise:
            return Verdict.OUTLIER
        self._wider = wider
        return Verdict.NOISIER

    def _job(
        self, update: Callable[[RobotModel, BodySteps], RobotModel]
    ) -> Callable[[], RobotModel]:
        self._offered_at, self._wide_samples = self._count, 0
        model, samples = self.monitor.model, [each for each in self._samples if not each.is_jump]
        return lambda: update(model, self._record(samples)) if samples else model

    def _record(self, samples: list[_Sample]) -> BodySteps:
        columns = map(np.array, zip(*(sample.transition for sample in samples), strict=True))
        follows = np.diff([sample.number for sample in samples], append=0) == 1
        following = np.where(follows, np.arange(len(samples)) + 1, -1)
        return BodySteps(self.monitor.model.sample_time, *columns, following)  # type: ignore[call-arg]


def _is_jump(check: Check) -> bool:
    allowed = np.add(check.slip_bound, 2 * np.array(check.jitter_bound))
    return bool((magnitudes(np.array(check.residual)) > _JUMP * allowed).any())
