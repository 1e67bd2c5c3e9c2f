"""Refines the model set from the transitions that the controller sees, a little at a time."""

from collections import deque
from collections.abc import Callable, Iterable
from concurrent.futures import Future, ThreadPoolExecutor

import numpy as np

from etmpc_ros.arrays import Array
from etmpc_ros.control.mismatch import Mismatch, pinned_columns, principal_axes
from etmpc_ros.control.planner import Planner
from etmpc_ros.errors import InfeasibleError, SolverError
from etmpc_ros.identification.batch import Transitions
from etmpc_ros.identification.model_set import ModelSet, is_empty, keep_nearest
from etmpc_ros.identification.ranges import Work, hull, measure
from etmpc_ros.identification.slabs import Slabs

_MAX_SAMPLES = 200
_MIN_SAMPLES = 5
_ROWS_PER_ENTRY = 8
#: Slices of work per cycle while the controller has no model that fits.
_HURRY = 10
#: The plant has changed once this many of the last `_WINDOW` samples contradict the set.
_PERSISTENT, _WINDOW = 3, 20
#: Widenings of the first set, in shares of the largest effect in each row. A box that only just
#: explained the samples would seldom hold the plant.
_WIDENINGS = (0.3, 1.0)


class Learner:
    """Keeps a bounded number of constraints, and solves about one small LP between two cycles.

    A sample that contradicts the set is left out. If that persists, the plant has changed, and
    the set starts again from the prior and from the samples since the first contradiction.
    """

    def __init__(
        self, planner: Planner, build: Callable[[ModelSet, Mismatch], Work[Planner]]
    ) -> None:
        self._first, self._limits, self._build = planner.model, planner.limits, build
        self._pinned = pinned_columns(planner.model, planner.limits)
        self._slabs, self._mismatch = planner.model.slabs, planner.tubes.mismatch
        self._fresh: deque[tuple[Array, Array, Array]] = deque(maxlen=_MAX_SAMPLES)
        self._recent: deque[tuple[tuple[Array, Array, Array], bool]] = deque(maxlen=_WINDOW)
        self._work: Work[Planner | None] | None = None
        self._worker = ThreadPoolExecutor(1, "etmpc-learner")
        self._slice: Future[None] | None = None
        self._was_empty = False
        #: A planner for the newest set, until the controller takes it.
        self.candidate: Planner | None = None
        #: Whether the candidate's set follows a change of the plant.
        self.changed = False

    def observe(self, state: Array, applied: Array, successor: Array, explained: bool) -> None:
        """Take one transition."""
        pending, self._slice = self._slice, None
        if pending is not None:  # Waiting makes every run repeatable whatever the machine's speed.
            pending.result()
        sample = state, applied, successor
        self._recent.append((sample, explained))
        if explained or self.changed:
            self._fresh.append(sample)
        elif sum(not fits for _, fits in self._recent) >= _PERSISTENT:
            first = [fits for _, fits in self._recent].index(False)
            samples = _stack([each for each, _ in self._recent][first:])
            self._work, self.candidate, self.changed = self._widen(samples), None, True
            self._fresh.clear()
            self._recent.clear()
        if self._work is None and len(self._fresh) >= _MIN_SAMPLES:
            self._work = self._refine(_stack(self._fresh))
            self._fresh.clear()

    def work(self) -> None:
        """Have one more slice done while the controller waits for its next cycle."""
        if self._work is not None:
            self._slice = self._worker.submit(self._advance, _HURRY if self.changed else 1)

    def adopted(self) -> None:
        """The controller now uses the candidate."""
        self.candidate, self.changed = None, False

    def _advance(self, slices: int) -> None:
        assert self._work is not None
        try:
            for _ in range(slices):
                next(self._work)
        except StopIteration as done:
            self._work, self.candidate = None, done.value or self.candidate
        except (InfeasibleError, SolverError):  # This set is of no use yet; a later one may be.
            self._work = None

    def _refine(self, samples: Transitions) -> Work[Planner | None]:
        slabs = self._slabs & self._constraints(samples)
        yield
        if not is_empty(slabs):
            self._was_empty = False
            return (yield from self._prepare(slabs, nested=True))
        self._was_empty = not self._was_empty
        if self._was_empty:
            return None
        self.candidate, self.changed = None, True
        return (yield from self._widen(samples))

    def _widen(self, samples: Transitions) -> Work[Planner | None]:
        """Start from the prior or, where that does not explain the samples, from a wider box."""
        constraints = self._constraints(samples)
        for wider in self._wider_sets():
            yield
            if not is_empty(wider & constraints):
                yield
                frame = ModelSet((yield from _box(wider)))
                self._pinned &= pinned_columns(frame, self._limits)
                return (yield from self._prepare(wider & constraints, nested=False))
        self.changed = False  # No plant explains them, so they were faults.
        return None

    def _wider_sets(self) -> list[Slabs]:
        first, size = self._first, self._first.state_size
        lower, upper = first.bounds()
        effects = np.abs(upper + lower) / 2 * self._limits.extents
        effects[:, :size] *= 0.03  # A is near the identity for any plant that is sampled fast.
        room = effects.max(axis=1, keepdims=True) / self._limits.extents * ~self._pinned
        boxes = [
            Slabs.of_interval(lower - share * room, upper + share * room) for share in _WIDENINGS
        ]
        return boxes if first.prior is None else [first.prior.slabs, *boxes]

    def _prepare(self, slabs: Slabs, *, nested: bool) -> Work[Planner]:
        axes = principal_axes(slabs, self._limits, self._pinned)
        ranges = yield from measure(slabs, np.eye(slabs.shape[0]), axes)
        kept = keep_nearest(slabs, ranges.binding, ranges.mean, _ROWS_PER_ENTRY * ranges.mean.size)
        mismatch = Mismatch.of_ranges(ranges.lower, ranges.upper, axes)
        if not nested or mismatch.width(self._limits) < self._mismatch.width(self._limits):
            self._mismatch = mismatch
        # The exact hull stays, so that dropping constraints never lets `bounds` grow.
        self._slabs = _without_repeats(kept[~_on_one_entry(kept)] & (yield from _box(slabs)))
        model = ModelSet(self._slabs, disturbance=self._first.disturbance, prior=self._first.prior)
        return (yield from self._build(model, self._mismatch))

    def _constraints(self, samples: Transitions) -> Slabs:
        assert self._first.disturbance is not None
        return Slabs.of_data(samples, self._first.disturbance)


def _stack(samples: Iterable[tuple[Array, Array, Array]]) -> Transitions:
    return Transitions(*(np.array(column) for column in zip(*samples, strict=True)))


def _box(slabs: Slabs) -> Work[Slabs]:
    ranges = yield from hull(slabs)
    return Slabs.of_interval(ranges.lower, ranges.upper)


def _on_one_entry(slabs: Slabs) -> Array:
    return np.count_nonzero(slabs.rows(), axis=1) == 1


def _without_repeats(slabs: Slabs) -> Slabs:
    table = np.column_stack([slabs.left, slabs.right, slabs.lower, slabs.upper])
    return slabs[np.sort(np.unique(table, axis=0, return_index=True)[1])]
