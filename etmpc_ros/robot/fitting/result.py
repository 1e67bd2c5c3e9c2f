"""A fitted model, with the evidence for it."""

from dataclasses import dataclass

from etmpc_ros.arrays import Array
from etmpc_ros.robot.fitting.gain_set import Intersection
from etmpc_ros.robot.model.kinematics import PATTERN_NAMES
from etmpc_ros.robot.model.robot_model import RobotModel

#: Below these shares of the largest excitation, a wheel pattern is poorly excited, or not at all.
POOR, _NONE = 0.15, 2e-3
_LOW_COVERAGE, _POORLY_EXPLAINED = 0.97, 0.8
_NOTABLE_PULL = 0.02
_ROWS = ("x, m/s", "y, m/s", "yaw, rad/s")


@dataclass(frozen=True, eq=False, kw_only=True)
class Fit:
    """The result of `fit_robot`.

    Attributes:
        model: The identified robot.
        samples_used: How many samples it rests on.
        glitches: Samples rejected for a residual far beyond the others.
        lost: Samples rejected for a gap, a repeated time or a missing value.
        holdout_coverage: The share of samples within the W of a fit that did not see them.
        explained: The share of the squared motion in x, y and yaw that the wheels explain, (3,).
        excitation: How much each wheel pattern moved on its own, from 0 to 1, (4,).
        prior_pull: The share by which the prior holds the gains away from the log's best fit.
        intersection: The set as a constrained matrix zonotope, and what each part removed.
    """

    model: RobotModel
    samples_used: int
    glitches: int
    lost: int
    holdout_coverage: float
    explained: Array
    excitation: Array
    prior_pull: float
    intersection: Intersection | None = None

    @property
    def samples_rejected(self) -> int:
        """`glitches` and `lost` together."""
        return self.glitches + self.lost

    @property
    def unexcited(self) -> list[str]:
        """The names of the wheel patterns about which the log says nothing."""
        return self._patterns(0.0, _NONE)

    @property
    def poorly_excited(self) -> list[str]:
        """The names of those about which it says little."""
        return self._patterns(_NONE, POOR)

    @property
    def warnings(self) -> list[str]:
        """What to put right before driving with this model."""
        shortfalls = {"unexcited": self.unexcited, "poorly excited": self.poorly_excited}
        warnings = [
            f"{name} motion is {how}; record more of it"
            for how, names in shortfalls.items()
            for name in names
            if name != PATTERN_NAMES[3]
        ]
        warnings += [
            f"the wheels explain only {share:.0%} of the {name} motion; check the units (m, rad, "
            "rad/s), the wheel order and the odometry"
            for name, share in zip(PATTERN_NAMES, self.explained, strict=False)
            if name not in self._patterns(0.0, POOR) and share < _POORLY_EXPLAINED
        ]
        if self.holdout_coverage < _LOW_COVERAGE:
            warnings.append("held-out coverage is low; record for longer, or raise the margin")
        if self.prior_pull > _NOTABLE_PULL:
            warnings.append(
                f"the prior holds the gains {self.prior_pull:.0%} away from the best fit; if this "
                "robot is not the one that it describes, use another prior or none"
            )
        for name in ("lag", "delay"):
            least, most = getattr(self.model.prior, name)
            if least < most < getattr(self.model, name) + 1e-3:
                warnings.append(f"the {name} is at the end of the prior's range; check the clocks")
        return warnings

    def summary(self) -> str:
        """Return the model and the warnings, as lines for a person to read."""
        model = self.model
        (x, y, yaw), (speed, turn_rate) = 1000 * model.disturbance, model.top_speed
        dead_band = "x {:.3f} m/s, y {:.3f} m/s, yaw {:.3f} rad/s".format(*model.dead_band)
        lines = [
            f"Samples of {model.sample_time:g} s: {self.samples_used} used, "
            f"{self.samples_rejected} rejected ({self.glitches} at glitches, {self.lost} at gaps "
            "or damaged rows)",
            f"Lag {1000 * model.lag:.0f} ms, delay {1000 * model.delay:.0f} ms"
            + ("" if model.damping is None else f", overshooting with damping {model.damping:.2f}"),
            f"Disturbance bound W per sample: x ±{x:.1f} mm, y ±{y:.1f} mm, yaw ±{yaw:.1f} mrad",
            f"  Jitter, which moves only the report: {_pair(model.jitter)}",
            f"  Slip, which moves the robot, per sample: {_pair(model.noise.floor)} at a crawl, "
            f"and {_pair(model.slip)} at {speed:.2f} m/s and {turn_rate:.2f} rad/s",
            f"  Dead band: {dead_band if model.dead_band.any() else 'none found'}",
            f"Held-out coverage: {self.holdout_coverage:.1%}",
            *self._gain_table(),
            *([] if self.intersection is None else self.intersection.summary()),
            f"Unexcited directions: {', '.join(self.unexcited) or 'none'}",
            f"Poorly excited directions: {', '.join(self.poorly_excited) or 'none'}",
        ]
        if self.excitation[3] < POOR:
            lines.append(f"({PATTERN_NAMES[3]} is expected there: no twist commands it.)")
        return "\n".join([*lines, *(f"Warning: {warning}" for warning in self.warnings)])

    def _gain_table(self) -> list[str]:
        middle, radius = self.model.pattern_gains
        wheels = "".join(f"{wheel:>10}" for wheel in ("FL", "FR", "RL", "RR"))
        lines = [f"{'Per rad/s of':<12}{wheels}  explained  range of the gain, all four wheels"]
        for axis, name in enumerate(_ROWS):
            gains = "".join(f"{gain:10.5f}" for gain in self.model.wheel_to_body[axis])
            lines.append(
                f"  {name:<10}{gains}{self.explained[axis]:11.1%}  {PATTERN_NAMES[axis]} "
                f"{middle[axis, axis]:.4f} ± {radius[axis, axis]:.4f}"
            )
        return lines

    def _patterns(self, least: float, most: float) -> list[str]:
        shares = zip(PATTERN_NAMES, self.excitation, strict=True)
        return [name for name, share in shares if least <= share < most]


def _pair(bounds: Array) -> str:
    return f"±{1000 * bounds[0]:.2f} mm, ±{1000 * bounds[-1]:.2f} mrad"
