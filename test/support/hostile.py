"""Tries to drive the robot into something through the safety filter. Run it by `make hostile`.

The driver, the rooms and the faulty lidar are in `benchmarks/driven/`. Each seed is one outing.
"""

import argparse
import math
import sys
import traceback
from concurrent.futures import ProcessPoolExecutor
from typing import NamedTuple

import numpy as np
from tqdm import tqdm

from benchmarks.driven.guards import Guard
from benchmarks.driven.outing import KINDS, Outing, Setup

CYCLES, _NEAR = 600, 0.15
#: The filter follows a twist for so many cycles of silence, which is 0.3 s.
_HELD = 3


class Result(NamedTuple):
    """`gap` is the least between the true outline and anything, m.

    From `cycles` to `unbidden`, each is a number of cycles. `over_limits` counts the commands that
    break a limit, but not the zeros of a fault, which are `halts`. `unbidden` counts those that do
    not brake although no motion is wanted.
    """

    seed: int
    gap: float
    metres: float
    cycles: int
    moving: int
    near: int
    interventions: int
    uncertified: int
    halts: int
    over_limits: int
    unbidden: int
    spoilt_scans: int
    escapes: int
    stuck: int


def attack(seed, cycles=CYCLES):
    """One outing. It runs over if the robot is held at the end, to tell whether it is stuck."""
    setup = Setup.random(seed)
    outing = Outing(setup, setup.hostile(), setup.filter())
    track = outing.run(cycles)
    while outing.driver.is_escaping and not track.has_contact:
        track = outing.run(10)
    records, moves = outing.guard.cycles[: len(track.gaps)], track.sent.any(axis=1)
    counts = (
        moves,
        track.gaps < _NEAR,
        [each.intervention > 0.05 for each in records],
        [not each.certified for each in records],
        *breaches(track.sent, records, setup.settings),
        unbidden(track.wanted, track.sent),
    )
    return Result(
        seed,
        float(track.gaps.min()),
        track.metres,
        len(records),
        *(int(np.count_nonzero(each)) for each in counts),
        outing.lidar.spoilt if outing.lidar else 0,
        outing.driver.escapes,
        int(outing.driver.is_stuck),
    )


def unguarded(seed, cycles=CYCLES):
    """The track of the same outing with no filter."""
    setup = Setup.random(seed)
    return Outing(setup, setup.hostile(), Guard(setup.settings)).run(cycles)


def breaches(sent, records, settings):
    """Which commands are the sudden zeros of a fault, and which others break a limit."""
    changes = np.abs(np.diff(sent, axis=0, prepend=0.0)) / settings.sample_time
    is_sudden = (changes > np.add(settings.max_accel, 1e-6)).any(axis=1)
    is_halt = is_sudden & ~sent.any(axis=1) & [each.state == "stopped" for each in records]
    wheels = np.abs([each.wheels for each in records]).max(axis=1)
    is_within = (np.abs(sent) <= np.add(settings.max_velocity, 1e-6)).all(axis=1)
    is_within &= wheels <= settings.max_wheel_speed + 1e-6
    return is_halt, ~is_within | (is_sudden & ~is_halt)


def unbidden(wanted, sent):
    """Which commands are no slower than the one before, long after motion was last wanted."""
    is_bidden = np.convolve(wanted.any(axis=1), np.ones(_HELD + 2))[: len(wanted)] > 0
    speeds = np.linalg.norm(sent, axis=1)
    return ~is_bidden & (speeds > 0) & (np.diff(speeds, prepend=0.0) >= 0)


def describe(seed):
    setup = Setup.random(seed)
    parts = [
        f"robot {setup.robot} ({KINDS[setup.robot]})",
        "footprint" if setup.settings.footprint else "disc",
        "map" * (setup.grid is not None),
        "localiser" * bool(setup.settings.global_frame),
        str(setup.flaws or ""),
    ]
    return f"Seed {seed}: {', '.join(filter(None, parts))}"


def _attempt(seed):
    """A crash is reported, and does not cost the other outings."""
    try:
        return attack(seed)
    except Exception:
        print(describe(seed), traceback.format_exc(), sep="\n", file=sys.stderr)
        return None


def report(results):
    total, worst = Result(*map(sum, zip(*results, strict=True))), min(results, key=lambda r: r.gap)
    print(f"{total.cycles} cycles in {len(results)} outings: {total.metres:.0f} m driven")
    for name, count in {
        "moving": total.moving,
        "within 15 cm of something": total.near,
        "with an intervention of over 5%": total.interventions,
        "uncertified": total.uncertified,
    }.items():
        print(f"{count / total.cycles:6.1%} of the cycles {name}")
    print(f"{total.spoilt_scans} scans lost to spells of failure, {total.halts} halts for a fault")
    print(f"The robot was held {total.escapes} times, and got away {total.escapes - total.stuck}")
    print(f"Least gap: {1000 * worst.gap:.1f} mm, with seed {worst.seed}")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--minutes", type=float, default=600, help="simulated; one for each seed")
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--jobs", type=int, help="processes; by default one per core")
    parser.add_argument("--verbose", action="store_true", help="also print each outing")
    arguments = parser.parse_args()
    first, outings, left = arguments.first_seed, {}, round(arguments.minutes * CYCLES)
    with ProcessPoolExecutor(arguments.jobs) as pool:
        # An outing that ends early is made up for.
        while left > 0:
            seeds = range(first, first := first + math.ceil(left / CYCLES))
            runs = pool.map(_attempt, seeds)
            for seed, result in zip(seeds, tqdm(runs, total=len(seeds), disable=None), strict=True):
                left -= result.cycles if result else CYCLES
                outings[seed] = result
                if arguments.verbose:
                    tqdm.write(f"{describe(seed)}\n    {result}")
    if results := [each for each in outings.values() if each]:
        report(results)
    failures = {
        "Broke a limit": [each.seed for each in results if each.over_limits],
        "Moved unbidden": [each.seed for each in results if each.unbidden],
        "Crashes": [seed for seed, each in outings.items() if not each],
        "Contacts": [each.seed for each in results if each.gap <= 0],
    }
    stuck = [each.seed for each in results if each.stuck]
    for name, seeds in {"Stuck": stuck, **failures}.items():
        print(f"{name}: {len(seeds)}", *(["with the seeds", *seeds] if seeds else []))
    return any(failures.values())


if __name__ == "__main__":
    sys.exit(main())
