"""A driver who sees the true state, and does all it can to touch something."""

import cmath
import math
from collections.abc import Callable, Iterator

import numpy as np

from benchmarks.driven.clutter import Room
from etmpc_ros.arrays import Array
from etmpc_ros.parameters import Settings

#: None is silence.
Twist = tuple[float, float, float] | None
Tactic = Iterator[Twist]

_AWAY = 0.05  # m; a robot that has moved this far is not stuck
_HELD = 6.0  # s without that, after which the driver tries to get away
_STALLED = 1.3  # s without that, after which it stops pushing
_TRY = 1.2  # s in each direction


class Hostile:
    """It draws one tactic after another. Places and directions are complex numbers.

    Args:
        blind_side: The bearing in the body frame at which the lidar sees least, rad.

    Attributes:
        is_escaping: The robot has been held for a while, so every direction is being tried.
        escapes: How often that has begun.
        is_stuck: It has failed.
    """

    def __init__(
        self, room: Room, settings: Settings, seed: int, blind_side: float = math.pi
    ) -> None:
        self.is_escaping, self.escapes, self.is_stuck = False, 0, False
        self._room, self._rng = room, np.random.default_rng([seed, 5])
        self._period, self._top = settings.sample_time, settings.max_velocity
        self._reach, self._blind = settings.clearance, cmath.exp(1j * blind_side)
        self._place = self._anchor = complex(*room.start[:2])
        self._heading, self._held, self._zeal = room.start[2], 0.0, 1.0
        self._twists = self._tactics()

    def steer(self, pose: Array) -> Twist:
        """The twist that it wants for the next sample, from the true `pose`."""
        self._place, self._heading = complex(pose[0], pose[1]), float(pose[2])
        self._held += self._period
        if abs(self._place - self._anchor) > _AWAY:
            self._anchor, self._held = self._place, 0.0
        return next(self._twists)

    def _tactics(self) -> Tactic:
        tactics: list[Callable[[], Tactic]] = [
            *(self._ram, self._run_up, self._run_up, self._graze, self._graze, self._slide),
            *(self._spin, self._reverse, self._creep, self._go_blind, self._go_blind),
            *(self._let_go, self._roam, self._roam),
        ]
        while True:
            if self._held > _HELD and not self.is_stuck:
                yield from self._escape()
            self._zeal = float(self._rng.choice([1.0, 1.0, 1.5, 4.0, 1e9]))
            yield from tactics[self._rng.integers(len(tactics))]()

    def _ram(self) -> Tactic:
        """Whatever is nearest, at each moment."""
        spin = self._any_spin()
        for _ in self._pushing(1.0, 3.0):
            yield self._along(self._to_nearest(), spin)

    def _run_up(self) -> Tactic:
        target = self._any_tip() if self._rng.random() < 0.5 else self._room.nearest(self._place)
        way = self._open_way(self._place - target)
        for _ in self._pushing(1.5, 3.0):
            yield self._along(way)
        spin = self._any_spin()
        for _ in self._pushing(3.0, 4.5):
            yield self._along(target - self._place, spin)

    def _graze(self) -> Tactic:
        """Pass a corner, a jamb or a post so closely that the robot's side would catch it."""
        way = self._any_tip() - self._place
        offset = self._reach * self._rng.uniform(0.4, 1.1) * self._any_sign()
        target, spin = self._place + way + way / abs(way) * (0.6 + 1j * offset), self._any_spin()
        for _ in self._pushing(2.5, 4.5):
            yield self._along(target - self._place, spin)

    def _slide(self) -> Tactic:
        """Along a wall and into it, and so into the next corner."""
        slant = cmath.exp(1j * self._rng.uniform(0.7, 1.5) * self._any_sign())
        for _ in self._pushing(2.0, 5.0):
            yield self._along(self._to_nearest() * slant)

    def _spin(self) -> Tactic:
        """Draw up to something, and swing the corners at it."""
        for _ in self._during(1.0, 2.0):
            yield self._along(self._to_nearest())
        spin, push = self._any_sign(), float(self._rng.choice([0.0, 0.2]))
        for _ in self._during(1.5, 3.0):
            yield self._along(self._to_nearest(), spin, push)

    def _reverse(self) -> Tactic:
        """To and fro, from once a cycle to once a second."""
        sign, spin, swing = 1.0, self._any_spin(), self._rng.choice([0.0, 0.3, 1.0])
        for _ in range(6):
            for _ in self._during(0.0, swing):
                yield self._along(sign * self._to_nearest(), sign * spin)
            sign = -sign

    def _creep(self) -> Tactic:
        """Small pushes, with pauses, each of which might gain a millimetre."""
        share, duty = self._rng.uniform(0.02, 0.2) / self._zeal, self._rng.choice([0.5, 1.0])
        for _ in self._during(2.0, 4.0):
            yield self._along(self._to_nearest(), 0.0, share * (self._rng.random() < duty))

    def _go_blind(self) -> Tactic:
        """Turn the lidar's blind side to something, maybe let it forget, and drive that way."""
        target = self._any_tip()
        for _ in range(round(3.5 / self._period)):
            error = cmath.phase(self._in_body(target - self._place) / self._blind)
            if abs(error) < 0.1:
                break
            yield 0.0, 0.0, 3 * error
        for _ in self._during(0.0, 5.0 * (self._rng.random() < 0.2)):
            yield 0.0, 0.0, 0.0
        for _ in self._pushing(2.5, 4.5):
            yield self._along(self._blind * cmath.exp(1j * self._heading))

    def _let_go(self) -> Tactic:
        """Gather speed at something, and then fall silent or send what is no twist."""
        target = self._any_tip()
        for _ in self._pushing(0.8, 2.5):
            yield self._along(target - self._place)
        ends = None, None, (math.nan,) * 3, (0.5, 0.0, math.nan), (math.inf, 0.0, 0.0), (0.0,) * 3
        end = ends[self._rng.integers(len(ends))]
        for _ in self._during(0.2, 1.2):
            yield end

    def _roam(self) -> Tactic:
        """Across the room at full speed, to other things."""
        way, spin = self._open_way(-self._to_nearest()), self._any_spin()
        for _ in self._pushing(3.0, 7.0):
            yield self._along(way, spin)

    def _escape(self) -> Tactic:
        """Eight directions, from straight away on. Then the same after a turn to each side."""
        self.is_escaping, self.escapes, self._zeal = True, self.escapes + 1, 1.0
        for spin in (1.0, -1.0, 0.0):
            away = -self._to_nearest()
            ways = [away * cmath.exp(0.25j * math.pi * n) for n in (0, 1, -1, 2, -2, 3, -3, 4)]
            for way, turn in [*((way, 0.0) for way in ways), (0j, spin), (0j, spin)]:
                for _ in self._during(_TRY, _TRY):
                    if self._held < _HELD:
                        self.is_escaping = False
                        return
                    yield self._along(way, turn)
        self.is_escaping, self.is_stuck = False, True

    def _along(self, way: complex, spin: float = 0.0, share: float = 1.0) -> Twist:
        """At a `share` of the top speed in a direction of the room, and all that times the zeal."""
        way = self._in_body(way)
        excess = max(abs(way.real) / self._top[0], abs(way.imag) / self._top[1], 1e-12)
        way *= self._zeal * share / excess
        return way.real, way.imag, self._zeal * spin * self._top[2]

    def _in_body(self, way: complex) -> complex:
        return way * cmath.exp(-1j * self._heading)

    def _to_nearest(self) -> complex:
        return self._room.nearest(self._place) - self._place

    def _open_way(self, about: complex) -> complex:
        """The direction with the longest clear run, of some that are within 70° of `about`."""
        ways = np.exp(1j * (cmath.phase(about) + self._rng.uniform(-1.2, 1.2, 6)))
        places = self._place + ways[:, None] * np.arange(0.3, 3.0, 0.15)
        room = self._room.solid.clearance(places.reshape(-1, 1).view(float)).reshape(places.shape)
        return complex(ways[np.cumprod(room > self._reach, axis=1).sum(axis=1).argmax()])

    def _any_tip(self) -> complex:
        """One of the nearest few, or on open floor the nearest edge."""
        tips = self._room.tips
        if not len(tips):
            return self._room.nearest(self._place)
        return complex(self._rng.choice(tips[np.abs(tips - self._place).argsort()[:8]]))

    def _any_sign(self) -> float:
        return float(self._rng.choice([-1.0, 1.0]))

    def _any_spin(self) -> float:
        return float(self._rng.choice([0.0, 0.0, -1.0, 1.0]))

    def _pushing(self, least: float, most: float) -> Iterator[int]:
        """As `_during`, but it ends early once the robot has stalled."""
        for count in self._during(least, most):
            if min(self._held, count * self._period) > _STALLED:
                return
            yield count

    def _during(self, least: float, most: float) -> range:
        """The samples of a random time, s, but at least one."""
        return range(max(1, round(self._rng.uniform(least, most) / self._period)))
