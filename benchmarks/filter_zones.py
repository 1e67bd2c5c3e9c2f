"""The safety filter beside stop zones: contacts, and how much of the wanted motion gets through."""

from collections.abc import Sequence
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from typing import NamedTuple

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks.courses.drive import FOOTPRINT
from benchmarks.driven.clutter import cluttered
from benchmarks.driven.faults import Flaws
from benchmarks.driven.guards import Guard
from benchmarks.driven.ordinary import Ordinary
from benchmarks.driven.outing import Outing, Setup
from benchmarks.driven.zones import Approach, Monitor, Rule, VelocityZone, Zone
from benchmarks.effort import Effort
from benchmarks.tables import table
from etmpc_ros.parameters import Settings
from etmpc_ros.sim.gaps import as_places

_CYCLES = 300
_ROBOTS = 5  # those whose only flaw is noise
_FROZEN, _AWAY = 100, 0.05  # The last cycles of a run, and the least that a free robot moves, m.
_SLOW = 0.3
_BRAKING, _REACTION = 0.8, 0.4  # m/s² and s: the simulated driver's sideways, and scan to wheels


def _stopping_way(speed: float) -> float:
    return speed * _REACTION + speed**2 / (2 * _BRAKING)


_FILTER, _NOTHING = "**Our filter**", "No guard"
_WIDE = _stopping_way(0.5) + 0.02
RULES: dict[str, Sequence[Rule]] = {
    "Tight stop zone": [Zone(0.1)],
    "Wide stop zone": [Zone(_WIDE)],
    "Stop and slow-down zones": [Zone(_stopping_way(0.5 * _SLOW) + 0.02), Zone(_WIDE, _SLOW)],
    "Stop zone by velocity": [VelocityZone(0.04, _stopping_way)],
    "Approach, stock": [Approach(0.01, 1.2, 6)],
    "Approach, cautious": [Approach(0.05, 2.0, 4)],
}


class Run(NamedTuple):
    """`made` and `wanted` are those of `Track.motion`."""

    has_contact: bool
    is_frozen: bool
    made: float
    wanted: float


def drive(guard: str, seed: int, *, is_hostile: bool, is_faulty: bool) -> Run:
    """One run with a lidar and no map, until the first contact."""
    room, settings = cluttered(seed), Settings(footprint=FOOTPRINT if seed % 2 else ())
    setup = Setup(
        seed, room, seed % _ROBOTS, settings, Flaws.random(seed) if is_faulty else Flaws()
    )
    driver = setup.hostile() if is_hostile else Ordinary(room, settings, seed)
    track = Outing(setup, driver, _guard(guard, setup)).run(_CYCLES)
    last = as_places(track.poses[-_FROZEN:])
    is_frozen = not track.has_contact and np.abs(last - last[0]).max() < _AWAY
    return Run(track.has_contact, bool(is_frozen), *track.motion())


def _guard(name: str, setup: Setup) -> Guard:
    if name == _FILTER:
        return setup.filter()
    return Guard(setup.settings) if name == _NOTHING else Monitor(setup.settings, RULES[name])


def measure(effort: Effort) -> str:
    """Time is simulated, so all cores can work at once."""
    rows = []
    with ProcessPoolExecutor(initializer=threadpool_limits, initargs=(1,)) as pool:
        for driver in ("Ordinary", "Hostile"):
            for guard in (_FILTER, *RULES, _NOTHING):
                rows.append([driver, guard])
                for is_faulty in (False, True):
                    run = partial(drive, guard, is_hostile=driver == "Hostile", is_faulty=is_faulty)
                    rows[-1] += _cells(list(pool.map(run, range(effort.rooms))))
    figures = ["Contacts", "Frozen", "Let through"]
    header = ["Driver", "Guard", *figures, *(f"Faulty lidar: {each.lower()}" for each in figures)]
    return f"{table(header, rows)}\n\nContacts and frozen robots are out of {effort.rooms} runs."


def _cells(runs: Sequence[Run]) -> list[str]:
    contacts, frozen, made, wanted = np.sum(runs, axis=0)
    return [f"{contacts:.0f}", f"{frozen:.0f}", f"{made / wanted:.0%}"]
