"""A lidar that is noisy, slow, late and partly blind, and fails for a spell now and then."""

import math
from collections import deque
from dataclasses import dataclass, replace

import numpy as np

from etmpc_ros.arrays import Array
from etmpc_ros.navigation.scan import Scan
from etmpc_ros.sim import lidar
from etmpc_ros.sim.world import World

_READINGS = (math.nan, math.inf, 0.0)
#: No scans; the last one again, with its own stamp or with new ones; or one value on every beam.
_SPELLS = ("silent", "silent", "frozen", "restamped", *_READINGS)
_SPELL = (0.3, 3.0)  # s
_FIRST_SPELL = 2.0  # s at the earliest; a robot whose lidar was never heard drives without one


@dataclass(frozen=True)
class Flaws:
    """The default is a sound lidar. Angles are in the lidar's frame.

    Attributes:
        period, latency: From one scan to the next, and until each arrives, s.
        noise: The standard deviation of each range, m.
        invalid, reads: The share of beams that fail at random, and what a failed beam reads.
        view: The sector that it sweeps, rad.
        dead: The middle and the width of a sector in which all beams fail, rad.
        calm: The mean time between two spells of failure, s.
    """

    beams: int = 720
    period: float = 0.1
    latency: float = 0.0
    noise: float = 0.005
    invalid: float = 0.005
    reads: float = math.nan
    view: float = math.tau
    dead: tuple[float, float] = (0.0, 0.0)
    calm: float = math.inf

    @classmethod
    def random(cls, seed: int) -> "Flaws":
        """One in four has a narrow view, and one in four a dead sector."""
        rng = np.random.default_rng([seed, 2])
        flaws = cls(
            beams=int(rng.choice([360, 720])),
            period=float(rng.choice([0.1, 0.14, 0.2])),
            latency=float(rng.choice([0.0, 0.1, 0.25])),
            noise=float(rng.choice([0.002, 0.005, 0.01])),
            invalid=float(rng.choice([0.005, 0.03, 0.1])),
            reads=float(rng.choice(_READINGS)),
            calm=float(rng.choice([5.0, 15.0])),
        )
        view = math.radians(rng.choice([180, 240, 270]))
        dead = rng.uniform(-math.pi, math.pi), math.radians(rng.uniform(45, 100))
        kinds = flaws, flaws, replace(flaws, view=view), replace(flaws, dead=dead)
        return kinds[rng.integers(len(kinds))]

    @property
    def blind_side(self) -> float:
        """The bearing at which it sees least, rad."""
        return self.dead[0] if self.dead[1] else math.pi


class FaultyLidar:
    """Its spells come at the same times whatever the robot does.

    Attributes:
        is_spared: While this is set, a spell has no effect.
        spoilt: How many scans a spell has spoilt.
    """

    def __init__(self, world: World, flaws: Flaws, mount: tuple[float, ...], seed: int) -> None:
        self.is_spared, self.spoilt = False, 0
        self._world, self._flaws, self._mount = world, flaws, mount
        self._noise, self._fate = (np.random.default_rng([seed, n]) for n in (3, 4))
        self._due, self._queue = 0.0, deque[tuple[float, float, Scan]]()
        self._last: tuple[float, Scan]
        self._plan_spell(_FIRST_SPELL)

    def poll(self, now: float, pose: Array) -> list[tuple[float, Scan]]:
        """Scan from the robot's true `pose` if it is time. Return what arrives, with its stamp."""
        if now >= self._due - 1e-6:
            self._due += self._flaws.period
            if (message := self._message(now, pose)) is not None:
                self._queue.append((now + self._flaws.latency, *message))
        arrivals = []
        while self._queue and self._queue[0][0] <= now + 1e-6:
            arrivals.append(self._queue.popleft()[1:])
        return arrivals

    def _plan_spell(self, earliest: float) -> None:
        self._from = earliest + self._flaws.calm * self._fate.exponential()
        self._until = self._from + self._fate.uniform(*_SPELL)
        self._spell = _SPELLS[self._fate.integers(len(_SPELLS))]

    def _message(self, now: float, pose: Array) -> tuple[float, Scan] | None:
        if now >= self._until:
            self._plan_spell(now + 0.5)
        if now < self._from or self.is_spared:
            self._last = now, self._scan(pose)
            return self._last
        self.spoilt += 1
        scan = self._last[1]
        if isinstance(self._spell, float):
            return now, replace(scan, ranges=np.full_like(scan.ranges, self._spell))
        return {"silent": None, "frozen": self._last, "restamped": (now, scan)}[self._spell]

    def _scan(self, pose: Array) -> Scan:
        flaws, (ahead, left, turn) = self._flaws, self._mount
        cos, sin = math.cos(pose[2]), math.sin(pose[2])
        scan = lidar.scan(
            self._world,
            pose + np.array([cos * ahead - sin * left, sin * ahead + cos * left, turn]),
            self._noise,
            beams=flaws.beams,
            noise=flaws.noise,
            invalid_share=flaws.invalid,
            invalid_reads=flaws.reads,
            field_of_view=flaws.view,
        )
        middle, width = flaws.dead
        if not width:
            return scan
        is_dead = np.cos(scan.angles - middle) > math.cos(width / 2)
        return replace(scan, ranges=np.where(is_dead, flaws.reads, scan.ranges))
