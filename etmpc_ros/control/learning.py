"""Refines the model set from the transitions that the controller sees, a little at a time."""

from collections import deque
from collections.abc import Callable, Iterable
from concurrent.futures import Future, ThreadPoolExecutor

import numpy as np

from etmpc_ros.arrays import Array
from etmpc_ros.control.limits import Limits
from etmpc_ros.control.mismatch import Mismatch, pinned_columns, principal_axes
from etmpc_ros.control.planner import Planner
from etmpc_ros.errors import InfeasibleError, SolverError
from etmpc_ros.identification.batch import Transitions
from etmpc_ros.identification.model_set import ModelSet, is_empty, keep_nearest
from etmpc_ros.identification.ranges import Ranges, Work, hull, measure
from etmpc_ros.identification.slabs import Slabs
from etmpc_ros.sets.zonotope import Zonotope

#: The samples between two reviews. A set narrows in proportion to its samples, so the wait grows.
_MIN_SAMPLES, _GROWTH, _MAX_SAMPLES = 5, 3, 200
#: The share by which the tube must narrow, where the samples lie, to be worth the work.
_NOTICEABLE = 0.03
#: After a full batch was measured in vain, the next must cut this many times as deep. That demand
#: fades with each review, as shallow cuts add up.
_DEEPER, _FADING = 2.0, 0.9
#: Constraints per entry of θ. A set that has twice as many is trimmed.
_ROWS_PER_ENTRY = 8
#: A slice of work has this many LPs, divided by the number of entries of θ.
_SLICE = 200
#: Slices of work per cycle while the controller has no model that fits.
_HURRY = 10
#: The plant has changed once this many of the last `_WINDOW` samples contradict the set.
_PERSISTENT, _WINDOW = 3, 20
#: Widenings of the first set, in shares of the largest effect in each row. A box that only just
#: explained the samples would seldom hold the plant.
_WIDENINGS = (0.3, 1.0)


class Learner:
    """Keeps a bounded number of constraints, and does a small slice of work between two cycles.

    Samples are reviewed in batches. The set is measured again only if they cut noticeably into the
    bound on the model error, and a planner is built only if that bound has then narrowed.

    A sample that contradicts the set is left out. If that persists, the plant has changed, and
    the set starts again from the prior and from the samples since the first contradiction.
    """

    def __init__(
        self,
        planner: Planner,
        build: Callable[[ModelSet, Mismatch], Work[Planner]],
        *,
        own: tuple[Limits, Mismatch] | None = None,
        noise: Zonotope | None = None,
    ) -> None:
        """`own` is for the plant's own state, if the planner's differs. `noise` is on samples."""
        self._limits, self._mismatch = own or (planner.limits, planner.tubes.mismatch)
        self._first, self._build, self._noise = planner.model, build, noise
        self._pinned, self._slabs = pinned_columns(planner.model, self._limits), planner.model.slabs
        #: A set around all that is learnt from it. It bounds what the plant makes of the noise.
        self._outer = planner.model
        entries = self._slabs.shape[0] * self._slabs.shape[1]
        self._kept_rows, self._slice_size = _ROWS_PER_ENTRY * entries, max(_SLICE // entries, 1)
        #: Constraints that cut too little to have been measured yet.
        self._waiting = self._slabs[:0]
        #: The samples that the next review waits for, and the cut at which it measures the set.
        self._batch, self._least_cut = _MIN_SAMPLES, _NOTICEABLE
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
        if self._work is None and len(self._fresh) >= self._batch:
            self._work = self._refine(_stack(self._fresh))
            self._batch = min(_GROWTH * self._batch, _MAX_SAMPLES)
            self._fresh.clear()

    def work(self) -> None:
        """Have one more slice done while the controller waits for its next cycle."""
        if self._work is not None:
            self._slice = self._worker.submit(self._advance, _HURRY if self.changed else 1)

    def adopted(self) -> None:
        """The controller now uses the candidate."""
        self.candidate, self.changed = None, False

    def _restart_reviews(self) -> None:
        """Review soon, with no constraints left waiting from before."""
        self._waiting, self._batch, self._least_cut = self._slabs[:0], _MIN_SAMPLES, _NOTICEABLE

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
        constraints = self._outer.constraints(samples, self._noise)
        cutting, deepest = self._cutting(self._waiting & constraints)
        if deepest < self._least_cut and not self.changed:
            none = np.zeros(len(cutting), dtype=bool)
            self._waiting = keep_nearest(cutting, none, self._mismatch.nominal, self._kept_rows)
            self._least_cut = max(_FADING * self._least_cut, _NOTICEABLE)
            return None
        slabs, self._waiting = self._slabs & cutting, cutting[:0]
        yield
        if (mismatch := (yield from self._measure(slabs))) is not None:
            self._was_empty = False
            if self.changed or self._is_noticeably_narrower(mismatch, constraints):
                self._least_cut = _NOTICEABLE
                return (yield from self._plan_with(mismatch))
            if len(samples) == _MAX_SAMPLES:
                self._least_cut = _DEEPER * deepest
            return None
        self._restart_reviews()
        self._was_empty = not self._was_empty
        if self._was_empty:
            return None
        self.candidate, self.changed = None, True
        return (yield from self._widen(samples))

    def _widen(self, samples: Transitions) -> Work[Planner | None]:
        """Start from the prior or, where that does not explain the samples, from a wider box."""
        self._restart_reviews()
        for wider in self._wider_sets():
            yield
            outer = ModelSet(wider, disturbance=self._first.disturbance)
            constraints = outer.constraints(samples, self._noise)
            if not is_empty(wider & constraints):
                yield
                self._outer, frame = outer, ModelSet((yield from self._box(wider)))
                self._pinned &= pinned_columns(frame, self._limits)
                if (mismatch := (yield from self._measure(wider & constraints))) is not None:
                    return (yield from self._plan_with(mismatch))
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

    def _cutting(self, constraints: Slabs) -> tuple[Slabs, float]:
        """Those that cut into the bound on the model error, and the deepest cut over the tube."""
        doubts = _doubts(self._mismatch, constraints)
        depths = constraints.excess(self._mismatch.nominal) + doubts
        return constraints[depths > 0], float((depths / (self._floors(constraints) + doubts)).max())

    def _is_noticeably_narrower(self, mismatch: Mismatch, constraints: Slabs) -> bool:
        """Whether the tube narrows along the samples, without widening at a typical point."""
        floors = self._floors(constraints)
        new, old = (floors + _doubts(each, constraints) for each in (mismatch, self._mismatch))
        is_narrower = mismatch.width(self._limits) < self._mismatch.width(self._limits)
        return is_narrower and bool(np.mean(new / old) < 1.0 - _NOTICEABLE)

    def _floors(self, constraints: Slabs) -> Array:
        """The reach of the thinnest box around W along each constraint's normal. It is positive."""
        assert self._first.disturbance is not None
        box = self._first.disturbance.radii(np.eye(self._first.state_size))
        return np.abs(constraints.left) @ box + 1e-9 * constraints.scales()

    def _measure(self, slabs: Slabs) -> Work[Mismatch | None]:
        """Take `slabs` as the set and bound its model error, unless it is empty."""
        axes = principal_axes(slabs, self._limits, self._pinned)
        try:
            ranges = yield from self._sliced(measure(slabs, np.eye(slabs.shape[0]), axes))
        except SolverError:
            if is_empty(slabs):
                return None
            raise
        # A model that meets every constraint saves the dearest LP of all.
        if (slabs.excess(ranges.mean) > 1e-11 * slabs.scales()).any() and is_empty(slabs):
            return None
        if len(slabs) > 2 * self._kept_rows:
            kept = keep_nearest(slabs, ranges.binding, ranges.mean, self._kept_rows)
            # The exact hull stays, so that dropping constraints never lets `bounds` grow.
            slabs = _without_repeats(kept[~_on_one_entry(kept)] & (yield from self._box(slabs)))
        self._slabs = slabs
        return Mismatch.of_ranges(ranges.lower, ranges.upper, axes)

    def _plan_with(self, mismatch: Mismatch) -> Work[Planner]:
        self._mismatch = mismatch
        first, noise = self._first, self._noise
        model = ModelSet(
            self._slabs, disturbance=first.disturbance, prior=first.prior, measurement_noise=noise
        )
        return (yield from self._build(model, mismatch))

    def _box(self, slabs: Slabs) -> Work[Slabs]:
        ranges = yield from self._sliced(hull(slabs))
        return Slabs.of_interval(ranges.lower, ranges.upper)

    def _sliced(self, work: Work[Ranges]) -> Work[Ranges]:
        """The same work with fewer pauses, since a small LP takes less time than its hand-over."""
        while True:
            try:
                for _ in range(self._slice_size):
                    next(work)
            except StopIteration as done:
                return done.value
            yield


def _stack(samples: Iterable[tuple[Array, Array, Array]]) -> Transitions:
    return Transitions(*(np.array(column) for column in zip(*samples, strict=True)))


def _doubts(mismatch: Mismatch, constraints: Slabs) -> Array:
    """The most that the model error adds to the value of each constraint."""
    reaches = np.abs(constraints.right @ mismatch.coordinates.T)
    return (np.abs(constraints.left) @ mismatch.radii * reaches).sum(axis=1)


def _on_one_entry(slabs: Slabs) -> Array:
    return np.count_nonzero(slabs.rows(), axis=1) == 1


def _without_repeats(slabs: Slabs) -> Slabs:
    table = np.column_stack([slabs.left, slabs.right, slabs.lower, slabs.upper])
    return slabs[np.sort(np.unique(table, axis=0, return_index=True)[1])]
