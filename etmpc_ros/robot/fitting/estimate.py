"""The best single model of a log, and the residuals that it leaves."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from itertools import product

import numpy as np

from etmpc_ros.arrays import Array
from etmpc_ros.robot.fitting.dead_band import dead_band, without_ignored
from etmpc_ros.robot.fitting.samples import Samples
from etmpc_ros.robot.model.kinematics import PATTERNS
from etmpc_ros.robot.model.lag import Response

#: A residual is a glitch if it is this many times the size that nine in ten stay under.
_GLITCH = 4.0
#: A lost row may change a step by this share of that size before the sample is left out.
_HARMLESS = 0.2
#: No bound is finer than this share of a long step, since a log may have no noise at all.
_RESOLUTION = 0.01
_FINEST = 1e-4
#: The timing of a long log comes from this many stretches of so many samples.
_STRETCHES, _STRETCH = 30, 200
_LAGS_REMEMBERED = 8
_INSTANT = 0.02  # s
#: Holds back the correction for a ramp that looks almost wholly like a gain.
_CAUTION = 0.001
_GRID = np.array([0.0, 0.1, 0.3, 0.7])
#: The dampings and natural frequencies, rad/s, of the motors that are searched for overshoot.
_DAMPINGS, _FREQUENCIES = (0.15, 0.75), (2.0, 30.0)
#: By how much overshoot must lower the sum of the logarithms of the axes' mean squared residuals.
_OVERSHOOT_PAYS = 0.08

Range = tuple[float, float]


@dataclass(frozen=True, eq=False)
class PointEstimate:
    """A least-squares fit of linear_steps = turned @ gainsᵀ.

    Attributes:
        kept: The samples that are no glitches. `turned` and `linear_steps` have a row for each.
        linear_steps: Their steps, without the effect of the driver's limiter.
        dead_band: In x, y and yaw. The log of `kept` has zeros for the commands within it.
        unsure: How many samples were left out since a lost row hides their command.
    """

    lag: float
    delay: float
    gains: Array
    kept: Samples
    turned: Array
    linear_steps: Array
    damping: float | None = None
    dead_band: Array = field(default_factory=lambda: np.zeros(3))
    unsure: int = 0

    @property
    def response(self) -> Response:
        return Response(self.lag, self.delay, self.damping)


def estimate(samples: Samples, lags: Range, delays: Range) -> PointEstimate:
    """Fit the motors' response, and reject glitches, in turn, since each spoils the other."""
    response, widths = Response(lags[0], delays[0]), np.zeros(3)
    turned = samples.turned(*response)
    _, kept = _robust_gains(turned, samples.steps)
    memory = delays[1] + _LAGS_REMEMBERED * lags[1]
    for round_ in range(2):
        lively = samples[_liveliest(turned, np.flatnonzero(kept))].excerpt(memory)
        response = _response(lively, lags, delays)
        turned = samples.turned(*response)
        before, (gains, kept) = kept, _robust_gains(turned, samples.steps)
        if not round_:
            ignored, widest = dead_band(lively, response, gains)
            widths = widest * np.abs(gains @ PATTERNS).diagonal()
        if ignored.any():
            samples = without_ignored(samples, ignored)
        elif (before == kept).all():
            break
    is_unsure = _is_unsure(samples, turned, response, gains)
    kept &= ~is_unsure
    turned, linear = turned[kept], _without_ramp(samples[kept], response, gains)
    lag, delay, damping = response
    gains = _least_squares(turned, linear)
    unsure = int(is_unsure.sum())
    return PointEstimate(lag, delay, gains, samples[kept], turned, linear, damping, widths, unsure)


def bound(turned: Array, steps: Array, gains: Array, margin: float) -> Array:
    """Half-widths that hold every residual, `margin` times over."""
    predicted = turned @ gains.T
    return margin * np.maximum(np.abs(steps - predicted).max(axis=0), _resolution(predicted))


def is_moving(turned: Array) -> Array:
    speeds = np.abs(turned).max(axis=1)
    return speeds >= 0.05 * np.quantile(speeds, 0.999, axis=0)


def _resolution(steps: Array) -> Array:
    x, y, yaw = np.quantile(np.abs(steps), 0.99, axis=0)
    return np.maximum(_RESOLUTION * np.array([max(x, y), max(x, y), yaw]), _FINEST)


def _least_squares(turned: Array, steps: Array) -> Array:
    """Directions with under a thousandth of the main excitation get no gain."""
    return np.linalg.lstsq(turned.T @ turned, turned.T @ steps, rcond=1e-6)[0].T


def _robust_gains(turned: Array, steps: Array) -> tuple[Array, Array]:
    moving, gains = is_moving(turned), np.zeros((3, 4))
    speeds = np.abs(turned).max(axis=1)
    plausible = speeds <= _GLITCH * np.quantile(speeds[moving], 0.9)
    for round_ in range(6):
        predicted = turned @ gains.T
        usual = _usual_miss(steps, predicted, moving)
        kept = np.abs((steps - predicted) / usual).max(axis=1) <= _GLITCH
        used = kept & plausible if round_ < 2 else kept
        gains = _least_squares(turned[used], steps[used])
    return gains, kept


def _usual_miss(steps: Array, predicted: Array, moving: Array) -> Array:
    """Standing still says little about the size of residuals, so only motion sets their scale."""
    misses = np.abs(steps - predicted)[moving]
    return np.maximum(np.quantile(misses, 0.9, axis=0), _resolution(predicted))


def _is_unsure(samples: Samples, turned: Array, response: Response, gains: Array) -> Array:
    """Samples that a lost row may spoil. Where that is most of them, only the worse half."""
    if samples.hidden is None:
        return np.zeros(len(samples), dtype=bool)
    moving, unseen = is_moving(turned), samples.with_wheels(samples.hidden).turned(*response)
    usual = _usual_miss(samples.steps, turned @ gains.T, moving)
    shares = (np.abs(unseen @ gains.T) / usual).max(axis=1)
    return shares > max(_HARMLESS, float(np.median(shares[moving])))


def _without_ramp(kept: Samples, response: Response, gains: Array) -> Array:
    """The steps, less what a driver's limiter takes from them beyond a plain delay.

    A driver brakes harder than it speeds up, so the robot trails further behind on the way up
    than on the way down. That costs each step c |Δv| in the direction of travel, which a linear
    fit would take for a gain that is a few percent lower. Here c is fitted beside the gains.
    """
    lag, delay, damping = response
    earlier, turned, later = (kept.turned(lag, delay - k * _INSTANT, damping) for k in (-1, 0, 1))
    ramps = np.abs((later - earlier) @ gains.T) * np.sign(turned @ gains.T)
    # Only the part of a ramp that no other gain, delay or lag can imitate shows its size.
    others = np.hstack([turned, later - earlier, later + earlier - 2 * turned])
    telling = ramps - others @ _least_squares(others, ramps).T
    weights = (telling**2 + _CAUTION * ramps**2).sum(axis=0)
    return kept.steps - ramps * (telling * kept.steps).sum(axis=0) / np.maximum(weights, 1e-300)


def _liveliest(turned: Array, usable: Array) -> Array:
    """The stretches of `usable` samples in which the wheel speeds vary most."""
    if len(usable) <= _STRETCHES * _STRETCH:
        return usable
    stretches = usable[: len(usable) // _STRETCH * _STRETCH].reshape(-1, _STRETCH)
    variation = turned[stretches].var(axis=1).sum(axis=1)
    return stretches[np.argsort(variation)[-_STRETCHES:]].ravel()


def _response(samples: Samples, lags: Range, delays: Range) -> Response:
    """The likeliest response, when each axis has noise of its own size."""
    floor = (_resolution(samples.steps) / 10) ** 2

    def cost(response: Response) -> float:
        turned = samples.turned(*response)
        residuals = samples.steps.T - _least_squares(turned, samples.steps) @ turned.T
        squares = np.einsum("ij,ij->i", residuals, residuals)
        return float(np.log(squares / len(samples) + floor).sum())

    def lagging(shares: Array) -> Response:
        return Response(_within(lags, shares[0]), _within(delays, shares[1]))

    plain = _search(cost, lagging, list(product(_GRID, _GRID)))

    def ringing(shares: Array) -> Response:
        """With the same mean latency as `plain` at a third share of one half."""
        damping = _within(_DAMPINGS, shares[0])
        frequency = math.exp(_within(np.log(_FREQUENCIES), shares[1]))
        lag = float(np.clip(2 * damping / frequency, *lags))
        delay = plain.lag + plain.delay - lag + 0.4 * (shares[2] - 0.5)
        return Response(lag, float(np.clip(delay, *delays)), damping)

    overshooting = _search(cost, ringing, list(product([0.2, 0.7], [0.3, 0.5, 0.7], [0.5])))
    return overshooting if cost(overshooting) < cost(plain) - _OVERSHOOT_PAYS else plain


def _search(
    cost: Callable[[Response], float],
    family: Callable[[Array], Response],
    starts: list[tuple[float, ...]],
) -> Response:
    """The cheapest of a family of responses, whose parameters are shares from 0 to 1."""
    from scipy.optimize import minimize  # 10 MB that the controller can do without

    def cost_at(shares: Array) -> float:
        return cost(family(shares))

    start = min(np.array(starts), key=cost_at)
    simplex = start + 0.08 * np.eye(len(start) + 1, len(start), -1)
    options = {"initial_simplex": simplex, "xatol": 1e-3, "fatol": 1e-3, "maxfev": 80}
    return family(minimize(cost_at, start, method="Nelder-Mead", options=options).x)


def _within(limits: Range | Array, share: float) -> float:
    return float(limits[0] + min(abs(share), 1.0) * (limits[1] - limits[0]))
