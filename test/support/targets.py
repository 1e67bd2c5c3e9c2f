"""How well rough robots drive, each on a model from its own log. Run it by `make targets`."""

import argparse
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from functools import cache
from itertools import repeat
from typing import NamedTuple

import numpy as np
from support.driving import Drive
from support.optiodom import FOLDER, NAMES, optiodom

from etmpc_ros.sim.rough import replaying_robot, rough_robot
from etmpc_ros.sim.twin import replay_of

#: 2 m at 0.5 m/s and 0.6 m/s², from rest to rest.
LEAST_TIME = 2 / 0.5 + 0.5 / 0.6
ROOM = (-1.5, -1.5, 1.5, -1.5, 1.5, 1.5, -1.5, 1.5)
LAP = ([1.0, -1.0, 0.0], [1.0, 1.0, 0.0], [-1.0, 1.0, 0.0], [-1.0, -1.0, 0.0])


class Figures(NamedTuple):
    """`time` is over the least, `corner` from touching both walls, and the rest goal errors."""

    time: float
    corner: float
    distance: float = 0.03
    angle: float = 0.06


TARGETS = {
    "1mm": Figures(1.25, 0.08),
    "3mm": Figures(1.3, 0.10),
    "5mm": Figures(1.35, 0.12),
    "10mm": Figures(1.5, 0.18),
    **dict.fromkeys(NAMES, Figures(1.4, 0.12)),
    "glitchy": Figures(1.6, 0.25, 0.05, 0.12),
    "dead_band": Figures(1.5, 0.15),
}


@cache
def _replay(name):
    return replay_of(optiodom(name))


def robot(name, seed):
    return replaying_robot(_replay(name), seed) if name in NAMES else rough_robot(name, seed)


def timed(drive, goal):
    began = drive.now
    assert drive.go_to(goal).state == "arrived", drive.cycles[-1].status
    return drive.now - began


def tour(name, seed):
    """Four goals and a corner of the default room: the figures, and the drive."""
    drive, times, errors = Drive(seed, traits=robot(name, seed), workspace=ROOM), [], []
    for goal in ([-1.0, 0.1, 0.0], [1.0, 0.1, 0.0], [0.3, -0.6, 2.5], [0.0, 0.0, 1.0]):
        times.append(timed(drive, goal))
        drive.run(0.5)
        errors.append(drive.error(np.array(goal)))
    timed(drive, [2.0, 3.0, 1.0])
    drive.run(0.5)
    corner = np.hypot(*(1.5 - drive.settings.robot_radius - drive.robot.pose[:2]))
    assert drive.clearance() >= drive.settings.robot_radius
    return Figures(times[1] / LEAST_TIME, corner, *np.max(errors, axis=0)), drive


def change_of_floor(name, seed):
    """The fourth lap on a fifth less sideways grip, over that of a robot commissioned there."""
    before = replace(robot(name, seed), sideways_efficiency=0.9)
    after = replace(before, sideways_efficiency=0.72)
    moved, native = (Drive(seed, LAP[-1], traits=each, workspace=ROOM) for each in (before, after))
    moved.robot.traits = after
    laps = [sum(timed(drive, goal) for goal in LAP) for drive in (native, *[moved] * 4)]
    return laps[-1] / laps[0], moved


class Trip(NamedTuple):
    """The worst goal error, the disc's least gap, and how far off the odometry ends, m or rad.

    `troubles` counts the cycles that were stopped or blocked.
    """

    goal_error: float
    gap: float
    odometry_error: float
    troubles: int
    uncertified: float


def roam(seed, length, global_frame="map"):
    """Drive so many metres on drifting odometry. A third of the goals are beyond the walls."""
    half, rng = np.array([3.0, 2.0]), np.random.default_rng(seed)
    corners = half * np.reshape(ROOM, (-1, 2)) / 1.5
    drive = Drive(seed, workspace=corners.ravel(), safety_margin=0.04, global_frame=global_frame)
    drive.change(odometry_error=(0.02 * (-1) ** seed, np.radians(1.0) * (-1) ** (seed // 2)))
    errors = [0.0]
    while np.hypot(*np.diff(drive.poses, axis=0).T[:2]).sum() < length:
        goal, is_beyond = rng.uniform(-1, 1, 3) * [*(half - 0.35), np.pi], rng.random() < 1 / 3
        if is_beyond:
            goal[:2] *= 1.5 / np.abs(goal[:2] / half).max()
        drive.go_to(goal)
        drive.run(0.5)
        errors += [] if is_beyond else [drive.error(goal)[0]]
    reckoned = drive.robot.advance(drive.now + 0.1)[-1][1]
    return Trip(
        max(errors),
        drive.clearance() - drive.settings.robot_radius,
        np.abs(reckoned - drive.robot.pose)[:2].max(),
        drive.said("stopped") + drive.said("blocked"),
        np.mean([not cycle.certified for cycle in drive.cycles]),
    )


def _figures(name, seed):
    return tour(name, seed)[0]


def _lap(name, seed):
    return change_of_floor(name, seed)[0]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--robots", type=int, default=20, help="of each kind")
    parser.add_argument("--drift", action="store_true", help="200 m with a localiser instead")
    arguments = parser.parse_args()
    seeds = range(arguments.robots)
    if arguments.drift:
        with ProcessPoolExecutor() as pool:
            trips = np.array(list(pool.map(roam, seeds, repeat(200.0))))
        for name, each in zip(Trip._fields, trips.T, strict=True):
            print(f"{name:15} least, median, most:", np.percentile(each, [0, 50, 100]).round(4))
        return
    print("Median and worst of: time, corner (m), goal error (m, rad); robots within all targets")
    with ProcessPoolExecutor() as pool:
        for name, target in TARGETS.items():
            if name in NAMES and not FOLDER.is_dir():
                continue
            rows = np.array(list(pool.map(_figures, repeat(name), seeds)))
            cells = (f"{np.median(each):.3f} {each.max():.3f}" for each in rows.T)
            within = (rows <= target).all(axis=1).sum()
            print(f"{name:14}", *cells, f"{within} of {len(rows)}", sep=" | ", flush=True)
        for name in ("1mm", "3mm"):
            laps = list(pool.map(_lap, repeat(name), seeds[:10]))
            print(f"Lap after a change of floor, {name}: {np.median(laps):.2f} {max(laps):.2f}")


if __name__ == "__main__":
    main()
