"""One drive, logged in the ways that people log it."""

from dataclasses import dataclass, replace
from functools import cache
from itertools import islice

import numpy as np
from support.logs import TO_WHEELS, fit, wander

from etmpc_ros.robot.logs.log import Log, pair_by_time
from etmpc_ros.sim.robot import RobotTraits, SimRobot

EPOCH = 1.7e9


@dataclass(frozen=True, eq=False)
class Drive:
    """Poses and twists, each at their true times."""

    time: np.ndarray
    poses: np.ndarray
    command_time: np.ndarray
    twists: np.ndarray

    @property
    def wheels(self):
        return self.twists @ TO_WHEELS.T

    @property
    def log(self):
        return pair_by_time(self.time, self.poses, self.command_time, self.wheels)

    def wheels_at(self, time):
        return self.wheels[np.searchsorted(self.command_time, time + 1e-9) - 1]

    def keeping(self, rows):
        return replace(self, time=self.time[rows], poses=self.poses[rows])


@cache
def drive(rate=50.0, seed=0, noise=0.001):
    """Twenty seconds, with a standstill at each end and one in the middle."""
    traits = RobotTraits(odom_rate=rate, position_noise=noise, yaw_noise=2 * noise)
    robot, rows, twists = SimRobot(traits, seed), [], [np.zeros(3)] * 5
    for part in (0, 1):
        twists += islice(wander(2 * seed + part), 65)
        twists += [*np.linspace(twists[-1], np.zeros(3), 14), *[np.zeros(3)] * 20]
    for tick, twist in enumerate(twists):
        rows += [(stamp, *pose) for stamp, pose in robot.advance(tick / 10)]
        robot.command_twist(tick / 10, twist)
    rows = np.array(rows)
    return Drive(rows[:, 0], rows[:, 1:].round(5), np.arange(len(twists)) / 10, np.array(twists))


@cache
def clean_model(source):
    return fit(source.log).model


def assert_same_model(model, clean, bounds=1.5):
    np.testing.assert_allclose(model.wheel_to_body, clean.wheel_to_body, rtol=0.05)
    for name in ("disturbance", "slip", "jitter"):
        ratios = getattr(model, name) / getattr(clean, name)
        assert np.abs(np.log(ratios)).max() < np.log(bounds), (name, ratios)


def polled(source, rate, jitter=0.0):
    """A logger that writes the latest pose and command at its own rate."""
    time = np.arange(source.time[0] + 0.003, source.time[-1], 1 / rate)
    time += np.random.default_rng(0).uniform(0, jitter, len(time))
    return Log(time, source.poses[np.searchsorted(source.time, time) - 1], source.wheels_at(time))


def arrivals(time, every, spacing=1e-4, uneven=0.0):
    """When a network delivers messages that it sends on about every so many seconds."""
    pauses = every * np.random.default_rng(0).uniform(1 - uneven, 1 + uneven, len(time))
    sendings = np.cumsum(np.append(0.004, pauses))
    burst = np.searchsorted(sendings, time)
    return sendings[burst] + spacing * (np.arange(len(time)) - np.searchsorted(burst, burst))


def row_per_message(source, pose_time=None):
    time = np.append(source.time if pose_time is None else pose_time, source.command_time)
    table = np.full((len(time), 7), np.nan)
    table[: len(source.time), :3], table[len(source.time) :, 3:] = source.poses, source.wheels
    return Log(time, table[:, :3], table[:, 3:])[np.argsort(time, kind="stable")]


def to_csv(*topics):
    """Topics are mappings from a heading to its cells. Each begins with the time of its rows."""
    headings = list(dict.fromkeys(heading for topic in topics for heading in topic))
    rows = [
        dict(zip(topic, cells, strict=True))
        for topic in topics
        for cells in zip(*topic.values(), strict=True)
    ]
    rows.sort(key=lambda row: row[headings[0]])
    lines = [headings, *([str(row.get(each, "")) for each in headings] for row in rows)]
    return "".join(",".join(line) + "\n" for line in lines)
