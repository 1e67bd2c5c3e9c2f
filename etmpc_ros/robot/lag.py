"""Wheels that follow their command u after a delay d, with a first-order lag τ.

From τ ẋ = u(t − d) − x, the angle turned is ∫x = ∫u(t − d) − τ x. The three forms here are that
one equation: on the control grid, for a stream of commands, and for a whole log.
"""

import math
from bisect import bisect_right
from collections.abc import Sequence

import numpy as np

from etmpc_ros.arrays import Array

#: The mean latency, in seconds, that cutting off the kernel's tail may lose.
_LATENCY_TOLERANCE = 5e-4
_SHORTEST_LAG = 1e-9
_MEMORY = 10.0
_MAX_COMMANDS = 4096


def kernel(lag: float, delay: float, sample_time: float) -> Array:
    """Weights g >= 0 with sum 1: the mean wheel speed over sample k is Σ g[j] command[k − j]."""
    lag = max(lag, _SHORTEST_LAG)
    count = math.ceil((delay + 20 * lag) / sample_time) + 2
    since = np.maximum(sample_time * np.arange(count + 1) - delay, 0.0)
    turned = since + lag * np.expm1(-since / lag)
    step_response = np.maximum.accumulate(np.clip(np.diff(turned) / sample_time, 0.0, 1.0))
    latency_lost = sample_time * np.cumsum((1.0 - step_response)[::-1])[::-1]
    last = int(np.argmax(latency_lost <= _LATENCY_TOLERANCE))
    return np.diff(np.concatenate([[0.0], step_response[:last], [1.0]]))


class CommandHistory:
    """The last ten seconds of wheel commands. Before the first, the wheels are at rest."""

    def __init__(self, lag: float, delay: float) -> None:
        self._lag, self._delay = max(lag, _SHORTEST_LAG), delay
        self._times: list[float] = []
        # Per command and wheel, in plain floats for speed: u, and ∫u and x when u was given.
        self._states: list[list[tuple[float, float, float]]] = []

    def add(self, time: float, wheels: Sequence[float] | Array) -> None:
        """Record a command, which holds until the next. A clock that went back starts afresh."""
        if self._times and time < self._times[-1]:
            self._times, self._states = [], []
        now = self._state(time)
        self._states.append([(float(u), *state) for u, state in zip(wheels, now, strict=True)])
        self._times.append(time)
        if len(self._times) > _MAX_COMMANDS or time - self._times[0] > 2 * _MEMORY:
            old = max(bisect_right(self._times, time - _MEMORY) - 1, 1)
            del self._times[:old], self._states[:old]

    def integral(self, start: float, end: float) -> Array:
        """The radians that each wheel turns from `start` to `end`."""
        before, after = self._state(start - self._delay), self._state(end - self._delay)
        lag = self._lag
        return np.array([b[0] - a[0] - lag * (b[1] - a[1]) for a, b in zip(before, after)])  # noqa: B905

    def _state(self, time: float) -> list[tuple[float, float]]:
        """∫u and x of each wheel, without the delay."""
        if not self._times:
            return [(0.0, 0.0)] * 4
        index = max(bisect_right(self._times, time) - 1, 0)
        held = max(time - self._times[index], 0.0)
        decay = math.exp(-held / self._lag)
        return [(total + u * held, u + (x - u) * decay) for u, total, x in self._states[index]]


class WheelAngles:
    """The angles of lagged wheels through a log, whose first command has held for ever."""

    def __init__(self, times: Array, commands: Array, lag: float) -> None:
        self._times, self._commands, self._lag = times, commands, max(lag, _SHORTEST_LAG)
        held = np.diff(times)[:, None]
        self._totals = np.vstack([np.zeros(4), np.cumsum(commands[:-1] * held, axis=0)])
        decay = np.exp(-held / self._lag)
        self._speeds = _recurrence(
            np.vstack([[0.0], decay]), np.vstack([commands[0], (1.0 - decay) * commands[:-1]])
        )

    def at(self, times: Array) -> Array:
        """One row of four angles per time. Subtract the delay from `times` first."""
        index = np.maximum(np.searchsorted(self._times, times, side="right") - 1, 0)
        held, commands = (times - self._times[index])[:, None], self._commands[index]
        decay = np.exp(-np.maximum(held, 0.0) / self._lag)
        speeds = commands + (self._speeds[index] - commands) * decay
        return self._totals[index] + commands * held - self._lag * speeds


def _recurrence(factors: Array, terms: Array) -> Array:
    """Solve x[k] = factors[k] x[k − 1] + terms[k] in place, doubling the reach on each pass."""
    reach = 1
    while reach < len(terms) and factors.max() > 1e-12:
        terms[reach:] += factors[reach:] * terms[:-reach]
        factors[reach:] = factors[reach:] * factors[:-reach]
        reach *= 2
    return terms
