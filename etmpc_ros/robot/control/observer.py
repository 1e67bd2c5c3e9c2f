"""Turns odometry and past commands into one pose per cycle, and one sample to check."""

import math
from collections import deque

import numpy as np

from etmpc_ros.arrays import Array
from etmpc_ros.robot.geometry import body_step, moved
from etmpc_ros.robot.lag import CommandHistory, kernel
from etmpc_ros.robot.model import RobotModel
from etmpc_ros.robot.odometry import Sample
from etmpc_ros.robot.smoothing import window

#: How far the grid may shift per cycle while the robot moves, in samples: earlier, later.
_PHASE_STEPS = (-0.01, 0.002)
#: The seconds of commands that are kept for a model with another lag or delay.
_MEMORY = 5.0


class Metronome:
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
        count = math.floor(periods + 0.25)
        lateness = periods - count
        earlier, later = _PHASE_STEPS if is_moving else (-1.0, 0.05)
        self.time += (count + min(max(lateness, earlier), later)) * self._period
        return count


class Observer:
    """What has been commanded, and where that must have taken the robot since the last odometry.

    Attributes:
        sent: A row (twist, ψ) for each recent cycle, the newest last.
    """

    def __init__(self, model: RobotModel, earlier: "Observer | None" = None) -> None:
        self._model = model
        # Averaging spreads one push over a window, which must count as one sample and not as many.
        self._least_count = max(round(window(model.sample_time) / model.sample_time), 1)
        self.sent = np.zeros((len(kernel(model.lag, model.delay, model.sample_time)), 4))
        self._history = CommandHistory(model.lag, model.delay)
        self._checked: Sample | None = None
        self._commands: deque[tuple[float, list[float]]] = deque(
            maxlen=math.ceil(_MEMORY / model.sample_time)
        )
        if earlier is not None:
            # A longer kernel takes the oldest known twist to have held before it.
            self.sent = earlier.sent[np.arange(-len(self.sent), 0).clip(-len(earlier.sent))]
            self._commands, self._checked = earlier._commands, earlier._checked
            if (model.lag, model.delay) == (earlier._model.lag, earlier._model.delay):
                self._history = earlier._history
            else:
                for command in self._commands:
                    self._history.add(*command)

    @property
    def is_at_rest(self) -> bool:
        return not self.sent[:, :3].any()

    def record(self, now: float, wheels: Array) -> None:
        """Note the command that the robot is given now."""
        self._commands.append(command := (now, wheels.tolist()))
        self._history.add(*command)

    def shift(self, command: Array, heading: float) -> None:
        """Note the twist of one sample."""
        sent = np.empty_like(self.sent)
        sent[:-1], sent[-1, :3], sent[-1, 3] = self.sent[1:], command, heading
        self.sent = sent

    def pose_at(self, time: float, sample: Sample) -> Array:
        turned = self._history.integral(sample.time, time)
        return moved(sample.pose, self._model.wheel_to_body @ turned)

    def transition(self, time: float, pose: Array, sample: Sample) -> tuple[Array, Array] | None:
        """Wheel angles and body step per sample since the last call, as far as odometry goes."""
        period = self._model.sample_time
        unseen = math.floor((time - sample.time) / period)
        if unseen > 0:
            time -= unseen * period
            pose = self.pose_at(time, sample)
        last = self._checked
        count = 0 if last is None else round((time - last.time) / period)
        if last is not None and 0 <= count < self._least_count:
            return None
        self._checked = Sample(time, pose)
        if last is None or not 0 < count * period < 1.0:
            return None
        return self._history.integral(last.time, time) / count, body_step(last.pose, pose) / count

    def interrupt(self) -> None:
        """The next transition would span something that the model does not describe."""
        self._checked = None
