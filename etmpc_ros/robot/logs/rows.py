"""A record of poses and wheel speeds, and its column of times as seconds that run forward."""

from dataclasses import dataclass, replace

import numpy as np

from etmpc_ros.arrays import Array, as_array

#: Past these, a time, a pose (m) or a wheel speed (rad/s) is a damaged value.
LARGEST_TIME, LARGEST_POSE, LARGEST_SPEED = 1e20, 1e8, 1e4
#: Weighs a turn against a way, m per rad.
TURN_RADIUS = 0.25
#: Unix times from 2001 to 2096, s.
_EPOCH = (1e9, 4e9)
#: Rows this far apart count nanoseconds: they would be too slow to use in any other unit.
_NANOSECOND_STEP = 9e5
_SHORTEST_RUN, _RESTART_GAP = 20, 20.0


@dataclass(frozen=True, eq=False)
class Log:
    """A recording, whose rows may be out of order. NaN stands for a missing value.

    `log[rows]` selects rows. An array of the wrong shape raises `InputError`.

    Attributes:
        time: (n,), s.
        poses: x, y and yaw at that time, (n, 3), in m and rad.
        wheels: The speeds of FL, FR, RL and RR from then to the next row, (n, 4), rad/s.
        notes: What was assumed or repaired on the way from the recording to these rows.
    """

    time: Array
    poses: Array
    wheels: Array
    notes: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        for name, width in (("time", ()), ("poses", (3,)), ("wheels", (4,))):
            values = np.asarray(getattr(self, name), dtype=float)
            as_array(np.zeros_like(values), f"the log's {name}", (len(self.time), *width))
            object.__setattr__(self, name, values)

    def __len__(self) -> int:
        return len(self.time)

    def __getitem__(self, rows: Array | slice) -> "Log":
        return replace(self, time=self.time[rows], poses=self.poses[rows], wheels=self.wheels[rows])

    @property
    def has_pose(self) -> Array:
        """Which rows have a usable pose, (n,)."""
        return np.abs(self.poses).max(axis=1) < LARGEST_POSE

    @property
    def has_wheels(self) -> Array:
        """Which rows have all four wheel speeds, (n,)."""
        return np.abs(self.wheels).max(axis=1) < LARGEST_SPEED


def pair_by_time(time: Array, poses: Array, command_time: Array, commands: Array) -> Log:
    """One row per pose, with the mean of the commands that were in force until the next.

    Both times ascend. Each command holds until the next, and the wheels rest before the first.
    """
    knots = np.append(command_time, max(command_time[-1], time[-1]) + 2.0)
    turned = np.vstack([np.zeros(4), np.cumsum(commands * np.diff(knots)[:, None], axis=0)])
    edges = np.append(time, time[-1] + 0.01)
    angles = np.column_stack([np.interp(edges, knots, wheel) for wheel in turned.T])
    return Log(time, poses, np.diff(angles, axis=0) / np.diff(edges)[:, None])


def in_seconds(time: Array) -> Array:
    """Convert where the numbers leave no doubt of their unit."""
    known = time[np.isfinite(time) & (time != 0)]
    if len(known) < 2:
        return time
    early, middle, late = np.quantile(known, [0.25, 0.5, 0.75])
    for per_second in (1.0, 1e3, 1e6, 1e9):
        step = 2 * (late - early) / len(known) / per_second
        if _EPOCH[0] < middle / per_second < _EPOCH[1] and step < 100:
            return time / per_second
    return time / 1e9 if 2 * (late - early) / len(known) > _NANOSECOND_STEP else time


def without_restarts(time: Array) -> Array:
    """Where a clock starts again, put the later part after the earlier one, with a gap between.

    Single rows that are out of place, and a log in any other order, are left to be sorted.
    """
    changes = np.diff(time)
    back = np.flatnonzero(changes < -1.0)
    lengths = np.diff(np.concatenate([[-1], back, [len(time) - 1]]))
    if lengths.min() < _SHORTEST_RUN or (changes < 0).mean() > 0.25:
        return time
    shifts = np.zeros(len(time))
    shifts[back + 1] = _RESTART_GAP - changes[back]
    return time + np.cumsum(shifts)


def forward(time: Array, has_pose: Array) -> tuple[Array, Array]:
    """The times in ascending order, and their rows. Rows of one time stay in the order of arrival.

    A file that lists one topic after the other goes back in time too, but its poses do not.
    """
    rows, changes = np.arange(len(time)), np.diff(time)
    if (changes < 0).sum() > 3 * (changes > 0).sum():
        rows = rows[::-1]
    time = time[rows]
    if (np.diff(time[has_pose[rows]]) < -1.0).any():
        time = without_restarts(time)
    order = np.argsort(time, kind="stable")
    return time[order], rows[order]
