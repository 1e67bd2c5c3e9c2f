"""Anchors the odometry frame in the global frame, and says when the localiser cannot be trusted.

Each pair of numbers is for the position and the heading.
"""

import math
from collections.abc import Callable
from enum import Enum
from typing import NamedTuple

import numpy as np

from etmpc_ros.arrays import Array
from etmpc_ros.navigation.transform import IDENTITY, Transform
from etmpc_ros.parameters import Settings
from etmpc_ros.robot.estimation.fixes import Fix, FixQueue
from etmpc_ros.robot.estimation.history import PoseHistory
from etmpc_ros.robot.estimation.odometry import Sample
from etmpc_ros.robot.estimation.placement import Placement
from etmpc_ros.robot.model.drift import drift_rates, fix_error
from etmpc_ros.robot.model.geometry import separation

#: A smaller correction is not worth moving all that the lidar has seen. A larger is a relocation.
_NEGLIGIBLE, _LARGE = np.array([0.001, 0.001]), np.array([0.1, 0.15])
#: A fix that is off by so many times the usual scatter is no noise, and is taken whole.
_NO_NOISE = 4.0
#: The scatter is a mean over so many fixes, and the anchor at most over so many seconds.
_SCATTER_OVER, _AVERAGED_OVER = 10, 2.0
#: Fixes are held to one witness until the robot has moved so many times what they may differ by.
_WITNESSED = 5.0
#: A fix that is this old is late, and a warning lasts so long, s.
_LATE, _WARNING_TIME = 1.0, 10.0

#: After a RELOCATION, no route holds. A REPEAT is one that follows the last at once.
Correction = Enum("Correction", "SMALL RELOCATION REPEAT")
#: Tells whether the robot could no longer move if it were at the second global pose, not the first.
Strands = Callable[[Array, Array], bool]


class Anchor(NamedTuple):
    """Where the odometry frame lies. The default is for a controller with no global frame.

    Attributes:
        to_global: Takes a pose in the odometry frame to the global frame.
        error: How wrong the newest pose may be there, beyond `safety_margin`.
        remark: Why that is more than usual, or "".
        doubt: Why none of this holds until the next fix, or "".
    """

    to_global: Transform = IDENTITY
    error: tuple[float, float] = (0.0, 0.0)
    remark: str = ""
    doubt: str = ""


class Localizer:
    """Keeps a mean of the fixes that agree with the odometry.

    They must agree with an earlier fix, the *witness*, so that an error which creeps up shows too.
    One that does not is a *suspect*, which is believed only if the next fix agrees with it.

    Attributes:
        anchor: None until a fix has been used.
    """

    def __init__(self, settings: Settings) -> None:
        self.anchor = None if settings.global_frame else Anchor()
        self._is_used, self._history = bool(settings.global_frame), PoseHistory()
        self._fixes, self._splice = FixQueue(self._history), IDENTITY
        self._mean: Placement | None = None
        self._witness: Placement | None = None
        self._suspect: Placement | None = None
        self._last: Fix | None = None  # The last that was believed.
        self._heard, self._is_proven = -math.inf, True
        self._jitter, self._scatter, self._count = np.zeros(2), np.zeros(2), 0
        self._warning = -math.inf, ""

    @property
    def from_spliced(self) -> Transform:
        """Takes a pose that `odometry` has returned to the global frame."""
        return IDENTITY if self._mean is None else self._mean.to_global

    def add(self, now: float, stamp: float, pose: Array, *, is_origin: bool = False) -> None:
        """Take a fix: the robot's `pose`, or if it `is_origin`, that of the odometry frame.

        One that is of no use counts as silence, and the fault then says why.
        """
        if self._is_used:
            origin = None
            if is_origin and np.isfinite(pose).all():
                origin = Transform.taking(np.zeros(3), pose).after(self._splice.inverse)
            self._fixes.add(now, stamp, pose, origin)

    def refuse(self, reason: str) -> None:
        """Note why a fix could not be read."""
        self._fixes.refusal = reason

    def odometry(self, stamp: float, sample: Sample, settings: Settings) -> Sample:
        """Take a sample, and return it with the jumps of the odometry spliced out.

        A jump may as well have been real, so it counts as drift. So does the step across a gap.
        """
        if not self._is_used:
            return sample
        history, jump = self._history, np.array(sample.jump)
        if jump.any():
            self._splice = self._splice.after(Transform.taking(sample.pose, sample.pose - jump))
        spliced = Sample(sample.time, self._splice.poses(sample.pose))
        longest = 2 * (settings.odom_timeout + settings.sample_time)
        if history and (jump.any() or not 0 <= sample.time - history.newest.time <= longest):
            unseen = separation(jump, np.zeros(3)) + separation(spliced.pose, history.newest.pose)
            for each in self._advance(settings):
                each.drift, each.time, each.pose = each.drift + unseen, sample.time, spliced.pose
            self._fixes.earliest = sample.time
        history.add(stamp, spliced)
        return spliced

    def update(
        self, now: float, settings: Settings, jitter: Array, strands: Strands | None = None
    ) -> Correction:
        """Bring the anchor up to the newest odometry and the newest fix."""
        correction, self._jitter = Correction.SMALL, jitter
        if not self._history:
            return correction
        self._advance(settings)
        if fix := self._fixes.newest(settings.localizer_timeout, jitter):
            correction = self._judge(fix, settings, strands)
            self._advance(settings)
        if (mean := self._mean) is not None and self._last is not None:
            shift, turn = (mean.drift + fix_error(settings, jitter)).tolist()
            is_late = abs(now - self._last.time) > _LATE and shift > settings.safety_margin / 2
            remark = (
                "the localiser is late, so the robot keeps more room for drift" if is_late else ""
            )
            doubt = "" if self._suspect is None else self._warning[1]
            self.anchor = Anchor(mean.to_global.after(self._splice), (shift, turn), remark, doubt)
        return correction

    def fault(self, now: float, settings: Settings) -> str:
        """Why the robot must not drive now, or an empty string."""
        if not self._is_used or abs(now - self._heard) <= settings.localizer_timeout:
            return ""
        advice = self._fixes.refusal or "check that it runs, and keeps publishing at rest"
        if self.anchor is None:
            return f"no pose in global_frame '{settings.global_frame}' yet: {advice}"
        return (
            "the localiser is silent for longer than localizer_timeout "
            f"({settings.localizer_timeout:g} s): {self.anchor.doubt or advice}"
        )

    def warnings(self, now: float) -> list[str]:
        """What is odd about recent fixes, but no reason to stop."""
        if self.anchor is None:
            return []
        (time, text), refusal = self._warning, self._fixes.refusal
        texts = [text if abs(now - time) < _WARNING_TIME else "", self.anchor.remark]
        texts.append(refusal and f"a pose of the localiser is ignored: {refusal}")
        return [each for each in texts if each]

    def _advance(self, settings: Settings) -> list[Placement]:
        rates, slant = drift_rates(settings), fix_error(settings, self._jitter)[1]
        placements = [each for each in (self._mean, self._witness, self._suspect) if each]
        for each in placements:
            each.advance(self._history, rates, slant, self._jitter)
        return placements

    def _judge(self, fix: Fix, settings: Settings, strands: Strands | None) -> Correction:
        mean, witness, suspect = self._mean, self._witness, self._suspect
        if mean is None or witness is None:
            self._relocate(fix)
            return Correction.RELOCATION
        # Two fixes that keep the conditions of the guarantee differ by no more than this and drift.
        errors = fix_error(settings, self._jitter) + np.array([settings.safety_margin, 0.0])
        allowed = 2 * errors + fix.slack
        tolerated = np.maximum(allowed, _LARGE)
        if (witness.miss(fix) > tolerated + witness.drift).any():
            shift, turn = mean.miss(fix).tolist()
            if suspect is not None and (suspect.miss(fix) <= tolerated + suspect.drift).all():
                text = f"the localiser moved the robot by {shift:.2f} m and {turn:.2f} rad"
                correction = Correction.RELOCATION if self._is_proven else Correction.REPEAT
                self._warning, self._is_proven = (fix.arrival, text), False
                self._relocate(fix)
                return correction
            text = f"the localiser and the odometry disagree by {shift:.2f} m and {turn:.2f} rad"
            self._warning, self._suspect = (fix.arrival, text), Placement.of(fix)
            self._heard = fix.arrival if suspect is None else self._heard
            return Correction.SMALL
        if (witness.way > _WITNESSED * tolerated).any():
            self._witness, self._is_proven = Placement.of(fix), True
        moved = mean.towards(fix, self._shares(mean, fix))
        before, after = (each.to_global.poses(self._history.newest.pose) for each in (mean, moved))
        # The earlier fixes are as true as this one, so they may have the last word.
        if strands and (mean.miss(fix) <= allowed + mean.drift).all() and strands(before, after):
            moved, after = mean.towards(fix, np.zeros(2)), before
        self._mean, self._suspect, self._last, self._heard = moved, None, fix, fix.arrival
        is_large = (separation(before, after) > tolerated).any()
        return Correction.RELOCATION if is_large else Correction.SMALL

    def _relocate(self, fix: Fix) -> None:
        self._mean, self._witness, self._suspect = Placement.of(fix), Placement.of(fix), None
        self._last, self._heard = fix, fix.arrival

    def _shares(self, mean: Placement, fix: Fix) -> Array:
        """How far to move towards `fix`: all the way after a long drive, and little at rest."""
        assert self._last is not None
        misses, elapsed = mean.miss(fix), abs(fix.time - self._last.time)
        shares = mean.drift / (mean.drift + self._scatter + 1e-12)
        shares = np.maximum(shares, min(elapsed / _AVERAGED_OVER, 1.0))
        shares[misses > _NO_NOISE * self._scatter] = 1.0
        shares[misses < _NEGLIGIBLE] = 0.0
        self._count = min(self._count + 1, _SCATTER_OVER)
        self._scatter += (Placement.of(self._last).miss(fix) - self._scatter) / self._count
        return shares
