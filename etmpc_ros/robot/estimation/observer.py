"""Turns odometry and past commands into one estimate per cycle, and one sample to check."""

import cmath
import math
from collections import deque
from typing import NamedTuple

import numpy as np

from etmpc_ros.arrays import Array
from etmpc_ros.robot.estimation.monitor import Transition
from etmpc_ros.robot.estimation.odometry import Sample
from etmpc_ros.robot.estimation.smoothing import window
from etmpc_ros.robot.model.dynamics import Dynamics, RobotState
from etmpc_ros.robot.model.lag import CommandHistory, kernel
from etmpc_ros.robot.model.robot_model import RobotModel

#: How far the grid may shift per cycle while the robot moves, in samples: earlier, later.
_PHASE_STEPS = (-0.01, 0.002)
#: The seconds of commands that are kept for a model with another lag or delay.
_MEMORY = 5.0


class Estimate(NamedTuple):
    """What is known of the robot's whereabouts at the time `now`.

    Attributes:
        sample: The last pose that fitted the model. Safety rests on this one.
        offset: How far later poses, which did not fit, may have moved from it: position, heading.
        times, sent: When each recent twist was sent, and the twists, the newest last.
        pose: `sample`, carried forward by the model to the cycle's time on the even grid.
        drift: How wrong `sample` may be in the global frame, as `Anchor.error` gives it.
    """

    now: float
    sample: Sample
    offset: tuple[float, float]
    times: Array
    sent: Array
    pose: Array
    is_at_rest: bool = False
    drift: tuple[float, float] = (0.0, 0.0)

    def state(self, dynamics: Dynamics) -> RobotState:
        x, y, yaw = self.pose.tolist()
        return dynamics.state(complex(x, y), yaw, self.sent)


class SampleClock:
    """The even grid of times that the model assumes, kept in phase with the earliest ticks.

    A tick that comes a little late would otherwise look like a push.
    """

    def __init__(self, period: float) -> None:
        self.time = math.nan
        self._period = period

    def beat(self, now: float, *, is_moving: bool) -> int:
        """Move to the grid time of this tick, and return by how many periods."""
        periods = (now - self.time) / self._period
        if not -0.5 < periods < 1e6:
            self.time = now
            return 1
        count = max(math.floor(periods + 0.25), 0)
        lateness = periods - count
        earlier, later = _PHASE_STEPS if is_moving else (-1.0, 0.05)
        self.time += (count + min(max(lateness, earlier), later)) * self._period
        return count


class Observer:
    """What has been commanded, and where that must have taken the robot since it was last seen.

    Attributes:
        sent, times: The recent twists, the newest last, and when each was sent.
    """

    def __init__(self, model: RobotModel, memory: int, earlier: "Observer | None" = None) -> None:
        self._model, period = model, model.sample_time
        # Averaging spreads one push over a window, which must count as one sample and not as many.
        self._least_time = max(0.9 * window(period), 1e-6)
        self._lagging = len(kernel(model.lag, model.delay, period, model.damping))
        self.sent, self.times = np.zeros((memory, 3)), np.zeros(memory)
        self._idle: float = math.inf if earlier is None else earlier._idle  # Zero twists in a row.
        self._history = CommandHistory(*model.response)
        self._checked: Sample | None = None
        self._angles: list[float] = []  # Of the wheels then, and one sample before.
        self._seen: Sample | None = None
        self._commands: deque[tuple[float, list[float]]] = deque(maxlen=math.ceil(_MEMORY / period))
        if earlier is not None:
            # A longer memory takes the oldest known twist to have held before it.
            ages = np.arange(-memory, 0)
            known = ages.clip(-len(earlier.sent))
            self.sent = earlier.sent[known]
            self.times = earlier.times[known] + period * (ages - known)
            self._commands, self._checked = earlier._commands, earlier._checked
            self._seen = earlier._seen
            if model.response == earlier._model.response:
                self._history = earlier._history
            else:
                for command in self._commands:
                    self._history.add(*command)
            self._angles = [] if self._checked is None else self._angles_at(self._checked.time)

    @property
    def is_at_rest(self) -> bool:
        return self._idle >= self._lagging

    def add(self, now: float, twist: Array, wheels: Array) -> None:
        """Note the command that the robot is given now."""
        self._commands.append(command := (now, wheels.tolist()))
        self._history.add(*command)
        self._shift(twist, now)

    def repeat(self, count: int) -> None:
        """The last command has held for `count` more samples."""
        for _ in range(min(count, len(self.sent))):
            self._shift(self.sent[-1], self.times[-1])

    def transition(self, sample: Sample) -> Transition | None:
        """What the wheels and the pose did since the last call that gave one."""
        last, period = self._checked, self._model.sample_time
        if last is not None and 0 <= sample.time - last.time < self._least_time:
            return None
        before, self._checked, self._angles = self._angles, sample, self._angles_at(sample.time)
        if last is None or not 0 < sample.time - last.time < _MEMORY:
            return None
        turned = [now - then for now, then in zip(self._angles, before, strict=True)]
        (x, y, yaw), (next_x, next_y, next_yaw) = last.pose.tolist(), sample.pose.tolist()
        heading = (yaw + next_yaw) / 2
        chord = complex(next_x - x, next_y - y) * cmath.exp(-1j * heading)
        step = chord.real, chord.imag, next_yaw - yaw
        return Transition(turned[:4], turned[4:], step, heading, (sample.time - last.time) / period)

    def interrupt(self) -> None:
        """The next transition would span something that the model does not describe."""
        self._checked = None

    def estimate(
        self, now: float, time: float, sample: Sample, offset: tuple[float, float] | None
    ) -> Estimate:
        """With an `offset`, `sample` misses the model, and the last that fitted stands for it."""
        if offset is None or self._seen is None:
            self._seen, offset = sample, (0.0, 0.0)
        turned = self._history.integral(self._seen.time, time)
        ahead, left, turn = self._model.center.dot(turned).tolist()
        x, y, yaw = self._seen.pose.tolist()
        chord = complex(ahead, left) * cmath.exp(1j * (yaw + turn / 2))
        pose = np.array([x + chord.real, y + chord.imag, yaw + turn])
        return Estimate(now, self._seen, offset, self.times, self.sent, pose, self.is_at_rest)

    def _shift(self, twist: Array, time: float) -> None:
        self.sent = np.concatenate([self.sent[1:], twist[None]])
        self.times = np.concatenate([self.times[1:], (time,)])
        self._idle = 0 if any(twist.tolist()) else self._idle + 1

    def _angles_at(self, time: float) -> list[float]:
        return self._history.angles(time) + self._history.angles(time - self._model.sample_time)
