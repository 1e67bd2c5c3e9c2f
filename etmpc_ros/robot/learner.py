"""Checks each sample against the model while the robot drives, and says when to learn."""

from collections import deque
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Literal, TypeAlias

import numpy as np

from etmpc_ros.arrays import Array
from etmpc_ros.robot.fitting.update import TRUST, excess, refine, relearn
from etmpc_ros.robot.model import RobotModel

#: "outlier" is a contradiction on its own. When contradictions persist, the robot has "changed"
#: if the prior explains them, and they are "unexplained" if it does not.
Verdict: TypeAlias = Literal["fits", "outlier", "changed", "unexplained"]

#: Contradictions persist when there are this many in so many samples. One bad pose causes two.
_PERSISTENT, _RECENT = 3, 20
_MEMORY = 200
#: Samples between jobs: as a rule, and where the set is wider than a share of W.
_PATIENCE, _PATIENCE_WHERE_WIDE, _WIDE = 100, 5, 0.75


@dataclass(frozen=True, eq=False)
class _Sample:
    number: int
    turned: Array
    step: Array


class RobotLearner:
    """Solves nothing itself: `proposal` hands out the work, to be run off the control cycle."""

    def __init__(self, model: RobotModel) -> None:
        self._model = model
        self._samples: deque[_Sample] = deque(maxlen=_MEMORY)
        # The recent contradictions that the prior explains, and those that it does not.
        self._explained: deque[_Sample] = deque(maxlen=_RECENT)
        self._unexplained: deque[_Sample] = deque(maxlen=_RECENT)
        self._change: _Sample | None = None
        self._count = self._offered_at = self._wide_samples = 0
        self._patience_where_wide = _PATIENCE_WHERE_WIDE
        self.adopt(model)

    def observe(self, turned: Array, step: Array) -> Verdict:
        """Judge one sample: the radians that each wheel turned, and the body step that followed."""
        self._count += 1
        sample = _Sample(self._count, np.array(turned, dtype=float), np.array(step, dtype=float))
        for contradictions in (self._explained, self._unexplained):
            if contradictions and contradictions[0].number <= self._count - _RECENT:
                contradictions.popleft()
        model = self._model
        beyond = excess(model, sample.turned, sample.step)
        if not (beyond <= model.disturbance).all():
            return self._contradicted(sample)
        self._samples.append(sample)
        self._wide_samples += bool((beyond < -_WIDE * model.disturbance).any())
        return "fits"

    def proposal(self) -> Callable[[], RobotModel] | None:
        """A job that shares nothing with the learner, if there is something worth learning.

        The job returns the very model that is in use when the samples add nothing to it.
        """
        waited = self._count - self._offered_at
        if self._change is not None:
            return self._job(relearn) if waited >= _PATIENCE_WHERE_WIDE else None
        is_due = waited >= _PATIENCE or self._wide_samples >= self._patience_where_wide
        if not is_due or self._explained or self._unexplained or not self._samples:
            return None
        self._patience_where_wide = min(self._patience_where_wide + 1, _RECENT)
        return self._job(refine)

    def adopt(self, model: RobotModel) -> None:
        """Judge by `model` from now on. A change stays open until a model accounts for it."""
        self._model, change = model, self._change
        _ = model.pattern_gains
        if (
            change
            and (excess(model, change.turned, change.step) <= TRUST * model.disturbance).all()
        ):
            self._change = None
            self._explained.clear()

    def _contradicted(self, sample: _Sample) -> Verdict:
        prior = self._model.prior
        reach = prior.radius @ np.abs(sample.turned) + self._model.disturbance
        if not (np.abs(sample.step - prior.middle @ sample.turned) <= reach).all():
            self._unexplained.append(sample)
            if len(self._unexplained) < _PERSISTENT:
                return "outlier"
            self._samples.clear()
            return "unexplained"
        self._explained.append(sample)
        self._samples.append(sample)
        if self._change is None:
            if len(self._explained) < _PERSISTENT:
                return "outlier"
            self._begin_change()
        self._change = sample
        return "changed"

    def _begin_change(self) -> None:
        """Forget the robot as it was. The first contradiction may be of both, so it goes too."""
        while self._samples[0].number <= self._explained[0].number:
            self._samples.popleft()
        self._offered_at, self._patience_where_wide = -_PATIENCE, _PATIENCE_WHERE_WIDE

    def _job(
        self, update: Callable[[RobotModel, Array, Array], RobotModel]
    ) -> Callable[[], RobotModel]:
        self._offered_at, self._wide_samples = self._count, 0
        turned = np.reshape([sample.turned for sample in self._samples], (-1, 4))
        steps = np.reshape([sample.step for sample in self._samples], (-1, 3))
        return partial(update, self._model, turned, steps)
