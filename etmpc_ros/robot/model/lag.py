"""Wheels that follow their command u after a delay d, with a lag τ.

From τ ẋ = u(t − d) − x, the angle turned is ∫x = ∫u(t − d) − τ x. Motors that overshoot are of
second order, with a `damping` ζ < 1 and the natural frequency 2 ζ / τ. They obey the same equation
with a complex time constant, and their speed is the real part of a multiple of x. The forms here
are that one equation: on the control grid, for a stream of commands, and for a whole log.
"""

import math
from bisect import bisect_right
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from etmpc_ros.arrays import Array

#: The mean latency, in seconds, that cutting off the kernel's tail may lose.
LATENCY_TOLERANCE = 5e-4
_SHORTEST_LAG = 1e-9
_MEMORY = 10.0
_MAX_COMMANDS = 4096


class Response(NamedTuple):
    """How the wheels follow a command. `damping` is None unless they overshoot."""

    lag: float
    delay: float
    damping: float | None = None


def mode(lag: float, damping: float | None) -> tuple[complex, complex]:
    """The time constant T and weight A of the step response 1 − Re(A exp(−t / T))."""
    lag = max(lag, _SHORTEST_LAG)
    if damping is None:
        return lag, 1.0
    pole = 2 * damping / lag * complex(damping, math.sqrt(1 - damping**2))
    return 1 / pole, complex(1.0, pole.real / pole.imag)


def settling_time(lag: float, damping: float | None) -> float:
    """The seconds in which the response to a command dies away by a factor of e."""
    return 1 / (1 / mode(lag, damping)[0]).real


def step_response(times: Array, lag: float, delay: float, damping: float | None) -> Array:
    """The wheel speed at these times after a command of one."""
    constant, weight = mode(lag, damping)
    return 1.0 - (weight * np.exp(-np.maximum(times - delay, 0.0) / constant)).real


def kernel(lag: float, delay: float, sample_time: float, damping: float | None = None) -> Array:
    """Weights g with sum 1: the mean wheel speed over sample k is Σ g[j] command[k − j].

    They are negative only for motors that overshoot.
    """
    constant, weight = mode(lag, damping)
    count = math.ceil((delay + 20 * settling_time(lag, damping)) / sample_time) + 2
    since = np.maximum(sample_time * np.arange(count + 1) - delay, 0.0)
    turned = since + (weight * constant * np.expm1(-since / constant)).real
    means = np.diff(turned) / sample_time
    if damping is None:
        means = np.maximum.accumulate(means.clip(0.0, 1.0))
    latency_lost = sample_time * np.cumsum(np.abs(1.0 - means)[::-1])[::-1]
    last = int(np.argmax(latency_lost <= LATENCY_TOLERANCE))
    return np.diff(np.concatenate([[0.0], means[:last], [1.0]]))


class CommandHistory:
    """The last ten seconds of wheel commands. Before the first, the wheels are at rest."""

    def __init__(self, lag: float, delay: float, damping: float | None = None) -> None:
        self._constant, weight = mode(lag, damping)
        self._lag, self._delay = weight * self._constant, delay
        self._times: list[float] = []
        # Per command and wheel, in plain numbers for speed: u, and ∫u and x when u was given.
        self._states: list[list[tuple[float, float, complex]]] = []

    def add(self, time: float, wheels: Sequence[float] | Array) -> None:
        """Record a command, which holds until the next. A clock that went back starts afresh."""
        if self._times and time < self._times[-1]:
            self._times, self._states = [], []
        held, decay, states = self._since(time)
        pairs = zip(map(float, wheels), states, strict=True)
        self._states.append(
            [(new, total + u * held, u + (x - u) * decay) for new, (u, total, x) in pairs]
        )
        self._times.append(time)
        if len(self._times) > _MAX_COMMANDS or time - self._times[0] > 2 * _MEMORY:
            old = max(bisect_right(self._times, time - _MEMORY) - 1, 1)
            del self._times[:old], self._states[:old]

    def integral(self, start: float, end: float) -> Array:
        """The radians that each wheel turns from `start` to `end`."""
        return np.subtract(self.angles(end), self.angles(start))

    def angles(self, time: float) -> list[float]:
        """The radians that each wheel has turned by then."""
        (held, decay, states), lag = self._since(time - self._delay), self._lag
        return [total + u * held - (lag * (u + (x - u) * decay)).real for u, total, x in states]

    def _since(self, time: float) -> tuple[float, complex, list[tuple[float, float, complex]]]:
        """How long the command at that time has held, how far x has decayed, and its states."""
        if not self._times:
            return 0.0, 1.0, [(0.0, 0.0, 0.0)] * 4
        index = max(bisect_right(self._times, time) - 1, 0)
        held = max(time - self._times[index], 0.0)
        return held, math.e ** (-held / self._constant), self._states[index]


class WheelAngles:
    """The angles of lagged wheels through a log, whose first command has held for ever.

    A fit makes hundreds of these. So only changes of the command are kept, with a row per wheel.
    """

    def __init__(
        self, times: Array, commands: Array, lag: float, damping: float | None = None
    ) -> None:
        self._constant, self._weight = mode(lag, damping)
        wheels = np.ascontiguousarray(commands.T)
        changes = np.flatnonzero(np.append(True, (wheels[:, 1:] != wheels[:, :-1]).any(axis=0)))
        self._times, self._commands = times[changes], wheels.take(changes, axis=1)
        held = np.diff(self._times, prepend=times[0])
        before = np.hstack([wheels[:, :1], self._commands[:, :-1]])
        self._totals = np.cumsum(before * held, axis=1)
        #: x − u, as each command begins.
        self._excess = _recurrence(np.exp(-held / self._constant), before - self._commands)

    def at(self, times: Array) -> Array:
        """One row of four angles per time. Subtract the delay from `times` first."""
        index = np.maximum(self._times.searchsorted(times, side="right") - 1, 0)
        held, lag = times - self._times[index], self._weight * self._constant
        decay = np.exp(-np.maximum(held, 0.0) / self._constant)
        totals, commands, excess = (
            each.take(index, axis=1) for each in (self._totals, self._commands, self._excess)
        )
        return (totals + commands * (held - lag.real) - (lag * decay * excess).real).T


def _recurrence(factors: Array, terms: Array) -> Array:
    """Solve x[k] = factors[k] x[k − 1] + terms[k] in each row, doubling the reach on each pass."""
    reach, sums, factors = 1, terms.astype(factors.dtype), factors[1:]
    while np.abs(factors).max(initial=0.0) > 1e-12:
        sums[:, reach:] += factors * sums[:, :-reach]
        factors = factors[reach:] * factors[:-reach]
        reach *= 2
    return sums
