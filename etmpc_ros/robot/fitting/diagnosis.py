"""Why samples keep missing the model: other gains, or more noise than the log showed."""

from dataclasses import replace

import numpy as np

from etmpc_ros.arrays import Array
from etmpc_ros.robot.fitting.split import split, tube_size
from etmpc_ros.robot.fitting.update import MARGIN, explained_by, gains_from_prior
from etmpc_ros.robot.fitting.windows import Transitions, Windows
from etmpc_ros.robot.model.noise import Noise
from etmpc_ros.robot.model.robot_model import RobotModel

#: Gains have changed if they do so by this share over at least this way, m.
_CHANGE, _WAY = 0.08, 0.1
#: A robot that veers off by more than this share of its way has lost a wheel, not some grip.
_ASKEW = 0.25
#: There a radian of turning counts as this many metres.
_LEVERS = np.array([1.0, 1.0, 0.22])
#: Noise may widen the tube by this factor, or up to this size. Beyond that, something is wrong.
_WIDENING, _WIDEST = 3.0, np.array([0.08, 0.25])
#: The speed and turn rate that the bounds are chosen for, if the model's log had less.
_USUAL_SPEED = (0.3, 0.6)


def is_changed(model: RobotModel, data: Transitions) -> bool:
    """Whether clearly other gains explain the samples. The first may be of the old gains too."""
    later = data.newest(len(data) - 1)
    gains = gains_from_prior(model, later)
    expected, change = (
        data.turned @ each.T * _LEVERS for each in (model.center, gains - model.center)
    )
    along = (expected * change).sum(axis=1) / ((expected**2).sum(axis=1) + 1e-18)
    way, askew = _length(expected), _length(change - along[:, None] * expected)
    is_plain = way >= _WAY and _length(change) >= _CHANGE * way and askew <= _ASKEW * way
    return is_plain and explained_by(gains, model.noise, later)


def wider_noise(model: RobotModel, usual: Noise, data: Transitions) -> Noise | None:
    """Bounds that hold the samples with a margin: the model's own if they do, None if too wide.

    `usual` are the bounds that the model was identified with.
    """
    noise, speed = model.noise, np.maximum(model.top_speed, _USUAL_SPEED)
    windows = Windows.of(data, model.center, noise)
    windows = replace(windows, misses=windows.misses - windows.doubt(model))
    if (windows.misses <= windows.allowance(noise)).all():
        return noise
    wider = split(replace(windows, misses=MARGIN * windows.misses), speed, model.sample_time, noise)
    size, before = (tube_size(each, speed, model.sample_time) for each in (wider, usual))
    return wider if (size <= np.maximum(_WIDENING * before, _WIDEST)).all() else None


def _length(steps: Array) -> float:
    return float(np.linalg.norm(steps, axis=1).sum())
