"""Tries to touch the robot while it moves, at `obstacle_speed`. Run it by `make ambush`.

The robot of `worst.py` drives up and down a hall with side passages, with `safety_margin` 0. Movers
know its true state. They go straight for it, or lurk in its lidar's shadow behind a corner and then
dash. As they come, the lidar may die or the link be lost. The scans and the gaps are worked out
here, by no code of the controller's.
"""

import argparse
import math
import sys
from collections import deque
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np
from support.adversary import Episode, random_model
from support.driving import FOOTPRINT
from support.worst import model_of, random_footprint
from tqdm import tqdm

from etmpc_ros.errors import InfeasibleError
from etmpc_ros.navigation.grid import Grid
from etmpc_ros.navigation.scan import Scan
from etmpc_ros.parameters import Settings

CYCLES = 400
#: The way to drive, the hall beyond each end of it, a passage's depth and a map's cell, m.
LENGTH, _BEYOND, _DEPTH, _CELL = 3.0, 3.0, 1.5, 0.05
#: A robot of the usual kind.
USUAL = {"lag": 0.07, "delay": 0.04, "doubt": 0.005, "jitter": [1e-3, 2e-3], "floor": [2e-4, 4e-4]}


class Result(NamedTuple):
    """What an episode came to. `gap` is the least to a mover, while the robot moved, m.

    Of the `attacks`, some began in a shadow, and some reached the robot at rest or in motion.
    """

    seed: int
    gap: float
    wall_gap: float
    cycles: int
    distance: float
    goals: int
    attacks: int
    from_shadows: int
    at_rest: int
    in_motion: int


@dataclass
class Lidar:
    """It scans every `period` seconds. The `invalid` share of its beams reads `reads`."""

    period: float = 0.1
    latency: float = 0.0
    beams: int = 360
    invalid: float = 0.0
    reads: float = math.nan
    is_alive: bool = True

    def scan(self, place, heading, boxes, movers, rng):
        step = math.tau / self.beams
        rays = np.exp(1j * (heading - math.pi + step * np.arange(self.beams) + 1e-9))
        ranges = cast(place, rays, boxes, [(each.place, each.radius) for each in movers])
        ranges += rng.uniform(-0.003, 0.003, self.beams)
        ranges[rng.random(self.beams) < self.invalid] = self.reads
        return Scan(-math.pi, step, ranges, 0.05, 12.0)


def cast(origin, rays, boxes, discs=()):
    """How far each of the unit `rays` goes. `discs` are pairs of a centre and a radius."""
    boxes = np.reshape(boxes, (-1, 4))
    xs = (boxes[:, ::2].T - origin.real)[..., None] / (rays.real + 1e-300)
    ys = (boxes[:, 1::2].T - origin.imag)[..., None] / (rays.imag + 1e-300)
    enters, leaves = np.maximum(xs.min(0), ys.min(0)), np.minimum(xs.max(0), ys.max(0))
    ranges = np.where((enters > 0) & (enters <= leaves), enters, np.inf).min(0, initial=np.inf)
    for center, radius in discs:
        local = (center - origin) / rays
        chords = np.sqrt(np.maximum(radius**2 - local.imag**2, 0.0))
        is_met = (chords > 0) & (local.real > chords)
        ranges = np.where(is_met, np.minimum(ranges, local.real - chords), ranges)
    return ranges


class Passage(NamedTuple):
    """It leaves the hall between two x, at the wall that has this `y`."""

    left: float
    right: float
    y: float

    def deep(self, depth):
        return complex((self.left + self.right) / 2, self.y + math.copysign(depth, self.y))


class Hall:
    """Its walls are `half` from the x axis. All of them lie on the edges of the map's cells."""

    def __init__(self, half, passages=()):
        self.half, self.passages = half, passages
        left, right, top = -_BEYOND, LENGTH + _BEYOND, half + _DEPTH
        boxes = [(left - 0.1, -top, left, top), (right, -top, right + 0.1, top)]
        for side in (-1, 1):
            ends = [x for each in sorted(passages) if each.y * side > 0 for x in each[:2]]
            low, high = sorted([side * half, side * top])
            boxes += [(a, low, b, high) for a, b in np.reshape([left, *ends, right], (-1, 2))]
            low, high = sorted([side * top, side * (top + 0.1)])
            boxes.append((left - 0.1, low, right + 0.1, high))
        self.boxes = np.array(boxes)

    def grid(self):
        corner = self.boxes[:, :2].min(axis=0)
        spans = np.rint((self.boxes - np.tile(corner, 2)) / _CELL).astype(int)
        cells = np.zeros(spans.max(axis=0)[:1:-1], dtype=np.int8)
        for left, bottom, right, top in spans:
            cells[bottom:top, left:right] = 100
        return Grid((*corner, 0.0), _CELL, cells)

    def slide(self, place, radius):
        """The nearest place at which a disc is clear of the walls."""
        for left, bottom, right, top in self.boxes.tolist():
            foot = complex(min(max(place.real, left), right), min(max(place.imag, bottom), top))
            if 0 < abs(place - foot) < radius:
                place = foot + radius * (place - foot) / abs(place - foot)
        return place


@dataclass
class Mover:
    """A disc that `lurks`, `hunts`, `stays` where it met the robot, and `leaves` for its lair.

    It dashes once the robot is `lead` seconds from being met, or can no longer be hidden from.
    """

    place: complex
    radius: float
    speed: float
    lair: Passage | None = None
    state: str = "hunts"
    lead: float = 0.0
    since: float = 0.0

    def hideout(self, eye):
        """The place by the near corner that is just in its shadow from `eye`."""
        left, right, y = self.lair
        corner, sign = (left, 1) if eye.real < (left + right) / 2 else (right, -1)
        along, across = max(sign * (corner - eye.real), 1e-3), abs(y - eye.imag)
        depth = self.radius * (across + math.hypot(along, across)) / along
        depth = min(depth, _DEPTH - self.radius)
        return complex(corner + sign * self.radius, y + math.copysign(depth, y))

    def is_due(self, place, velocity):
        """Whether to dash at a robot that comes towards the lair."""
        ahead = self.place.real - place.real
        if ahead * velocity.real <= 0.02 * abs(ahead):
            return False
        dash = (abs(self.place.imag - place.imag) - self.radius - 0.2) / self.speed
        is_exposed = abs(self.hideout(place) - self.place) > 0.15 and abs(ahead) < 1.0
        return is_exposed or ahead / velocity.real < dash + self.lead

    def intercept(self, place, velocity):
        """Where it can first meet a robot that keeps its velocity, or else where that is now."""
        times = np.arange(0.0, 4.0, 0.1)
        meetings = place + velocity * times
        is_met = abs(meetings - self.place) <= self.speed * times + self.radius + 0.15
        return complex(meetings[is_met.argmax()])

    def step(self, target, longest, hall):
        way = target - self.place
        way = hall.slide(self.place + way * min(1.0, longest / (abs(way) + 1e-12)), self.radius)
        way -= self.place
        self.place += way * min(1.0, longest / (abs(way) + 1e-12))


class Ambush(Episode):
    """An episode in a `hall`, with a `lidar` and `movers`."""

    def __init__(self, model, settings, rng, hall, lidar, movers=(), *, has_map=False, yaw=0.0):
        x, y = (-_BEYOND - 1, LENGTH + _BEYOND + 1), hall.half + _DEPTH + 1
        settings = replace(settings, workspace=(x[0], -y, x[1], -y, x[1], y, x[0], y))
        super().__init__(model, settings, rng, start=(0.0, 0.0, yaw))
        if has_map:
            self.supervisor.set_map(hall.grid())
        self.hall, self.lidar, self.movers = hall, lidar, list(movers)
        self.least, self.velocity = math.inf, 0j
        self.from_shadows = self.at_rest = self.in_motion = 0
        self.attacks = sum(each.state == "hunts" for each in movers)
        self._scans, self._next_scan = deque(), self.robot.time
        for mover in movers:
            mover.since = self.robot.time

    def nearest(self):
        """The robot slips towards the nearest hunter."""
        hunters = [each for each in self.movers if each.state == "hunts"]
        if not hunters:
            return math.inf, 1j, 0j
        mover = min(hunters, key=self._gap_to)
        towards = mover.place - self.robot.place
        return self._gap_to(mover), towards / abs(towards), 0j

    def gap(self):
        robot = self.robot
        placed = self.shape.at([robot.place, *robot.path], [robot.heading, *robot.headings])
        return min(self.shape.to_box(placed, box) for box in self.hall.boxes)

    @property
    def distance(self):
        return float(np.abs(np.diff(self.robot.path)).sum())

    def _gap_to(self, mover):
        placed = self.shape.at(self.robot.place, self.robot.heading)
        return float(self.shape.to_points(placed, mover.place)) - mover.radius

    def _deliver(self, now):
        while self._scans and self._scans[0][0] <= now:
            super()._deliver(self._scans[0][0])
            self.supervisor.set_scan(*self._scans.popleft())
        super()._deliver(now)

    def _run(self, end):
        robot, lidar = self.robot, self.lidar
        while robot.time < end - 1e-9:
            if self._next_scan <= robot.time + 1e-9:
                self._next_scan += lidar.period
                if lidar.is_alive:
                    world = self.hall.boxes, self.movers, self._rng
                    scan = lidar.scan(robot.place, robot.heading, *world)
                    self._scans.append((robot.time + lidar.latency, robot.time, scan))
            began, place = robot.time, robot.place
            super()._run(min(end, self._next_scan, began + 0.025))
            self.velocity = (robot.place - place) / (robot.time - began)
            for mover in self.movers:
                self._play(mover, robot.time - began)
        super()._run(end)

    def _play(self, mover, seconds):
        robot, state, longest = self.robot, mover.state, mover.speed * seconds
        spent = robot.time - mover.since
        if state == "lurks":
            mover.step(mover.hideout(robot.place), longest, self.hall)
            if mover.is_due(robot.place, self.velocity):
                state, self.attacks = "hunts", self.attacks + 1
                self.from_shadows += self._is_hidden(mover)
        elif state == "hunts":
            mover.step(mover.intercept(robot.place, self.velocity), longest, self.hall)
            state = "leaves" if spent > 10.0 else state
        elif state == "stays":
            state = "leaves" if spent > 0.5 and mover.lair else state
        elif mover.lair:
            is_in = mover.lair.left < mover.place.real < mover.lair.right
            target = mover.lair.deep(_DEPTH - mover.radius if is_in else -mover.radius)
            mover.step(target, longest, self.hall)
            is_away = abs(mover.place.real - robot.place.real) > 1.2
            state = "lurks" if is_away and is_in and abs(mover.place - target) < 0.01 else state
        if abs(mover.place - robot.place) < 2.0:
            gap = self._gap_to(mover)
            self.least = self.least if robot.is_at_rest else min(self.least, gap)
            if gap <= 0 and state == "hunts":
                state = "stays"
                self.at_rest += robot.is_at_rest
                self.in_motion += not robot.is_at_rest
        if state != mover.state:
            mover.state, mover.since = state, robot.time

    def _is_hidden(self, mover):
        """Whether most of it is out of the lidar's sight."""
        way = mover.place - self.robot.place
        return bool(cast(self.robot.place, np.array([way / abs(way)]), self.hall.boxes) < abs(way))


def _on_cells(length):
    return _CELL * math.ceil(length / _CELL)


def random_ambush(rng, *, is_promised=True):
    """The hall is about as narrow as the promise allows, and the same without that."""
    while True:
        speed, model = rng.choice([0.2, 0.5, 1.0]), random_model(rng, 0.1)
        lidar = Lidar(
            period=rng.choice([0.1, 0.2, 0.5]),
            latency=rng.choice([0.0, 0.1, 0.3]),
            beams=int(rng.choice([360, 720])),
            invalid=rng.choice([0.0, 0.02, 0.1]),
            reads=rng.choice([math.nan, math.inf, 0.0]),
        )
        settings = Settings(
            footprint=random_footprint(rng) if rng.random() < 0.5 else (),
            safety_margin=0.0,
            obstacle_speed=speed * is_promised,
            driver_timeout=rng.choice([0.0, 0.2, 0.5]),
            lidar_timeout=rng.choice([0.75, 3.0]),
            learn=bool(rng.random() < 0.5),
        )
        settling = model.delay + 7 * model.lag / (model.damping or 1.0) ** 2
        blind = settings.driver_timeout + settling + lidar.period + lidar.latency
        half = _on_cells(settings.clearance + rng.uniform(0.2, 0.5) + speed * (blind + 0.7))
        if half > 2.5:
            continue
        passages = [
            Passage(left, left + _on_cells(rng.uniform(0.55, 0.9)), half * rng.choice([-1, 1]))
            for left in (_on_cells(rng.uniform(0.6, 1.0)), _on_cells(rng.uniform(2.0, 2.4)))
        ]
        movers = [
            Mover(0j, rng.choice([0.075, 0.25]), speed, each, "lurks", rng.uniform(-0.3, 0.8))
            for each in passages
        ]
        for mover in movers:
            mover.place = mover.hideout(0j)
        if rng.random() < 0.5:
            movers[1].place = complex(2.0 + 3 * speed, rng.uniform(-0.3, 0.3))
            movers[1].state = "hunts"
        scene = Hall(half, passages), lidar, movers
        has_map, yaw = rng.random() < 0.5, rng.uniform(-3, 3)
        try:
            return Ambush(model, settings, rng, *scene, has_map=has_map, yaw=yaw)
        except InfeasibleError:
            continue


def attack(seed, cycles=CYCLES, *, is_promised=True):
    """One episode. Without the promise `obstacle_speed` is 0, and the movers are as fast."""
    rng = np.random.default_rng(seed)
    episode = random_ambush(rng, is_promised=is_promised)
    robot, supervisor, lidar = episode.robot, episode.supervisor, episode.lidar
    episode.latency, robot.share = rng.choice([0.0, 0.05, 0.15]), 0.98
    spite, goals, speed = rng.choice([0.0, 0.1, 0.3]), 0, episode.movers[0].speed
    cycle = [episode.tick() for _ in range(8)][-1]
    while len(episode.cycles) < cycles:
        goal = LENGTH * (1 - goals % 2)
        if cycle.state == "arrived" and abs(robot.place - goal) < 0.1:
            goals += 1
        elif not supervisor.has_order:
            supervisor.go_to([goal, 0.0, robot.heading + rng.choice([0.0, 1.5])])
        if robot.is_at_rest and not cycle.wheels.any():
            episode.is_linked = lidar.is_alive = True
        elif episode.nearest()[0] < 0.5 + 2 * speed and rng.random() < spite:
            episode.is_linked &= rng.random() < 0.5
            lidar.is_alive &= rng.random() < 0.5
        cycle = episode.tick(rng.uniform(0.7, 2.3) if rng.random() < 0.02 else 1.0)
    counts = episode.attacks, episode.from_shadows, episode.at_rest, episode.in_motion
    return Result(seed, episode.least, episode.gap(), cycles, episode.distance, goals, *counts)


def top_speed(speed, width, *, has_map, has_door):
    """How fast a usual robot passes the middle of an empty hall, m/s. 0 if it does not."""
    passages = [Passage(1.2, 2.0, width / 2)] * has_door
    settings = Settings(obstacle_speed=speed, footprint=FOOTPRINT, patience=1.0)
    scene = np.random.default_rng(0), Hall(width / 2, passages), Lidar()
    episode = Ambush(model_of(**USUAL), settings, *scene, has_map=has_map)
    episode.robot.share, times = 0.5, []
    for _ in range(3):
        episode.tick()
    episode.supervisor.go_to([LENGTH, 0.0, 0.0])
    while episode.tick().state == "moving" and episode.robot.place.real < 2.0:
        times += [episode.robot.time] * (episode.robot.place.real > 1.0)
    return 1.0 / (episode.robot.time - times[0]) if episode.robot.place.real >= 2.0 else 0.0


def print_widths():
    widths = (0.6, 0.8, 1.0, 1.2, 1.6, 2.0, 2.5, 3.0, 4.0, 5.0)
    print(f"{'m/s in a hall of this width, m':36}", *(f"{width:4}" for width in widths))
    kinds = {"no map": (False, False), "map": (True, False), "map, side door": (True, True)}
    for speed in (0.2, 0.5, 1.0):
        for name, (has_map, has_door) in kinds.items():
            row = (top_speed(speed, each, has_map=has_map, has_door=has_door) for each in widths)
            print(f"obstacle_speed {speed}, {name:16}", *(f"{each:4.2f}" for each in row))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cycles", type=int, default=200_000)
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--jobs", type=int, help="processes; by default one per core")
    parser.add_argument("--no-promise", action="store_true", help="obstacle_speed 0: contacts")
    parser.add_argument("--widths", action="store_true", help="only measure speeds in empty halls")
    arguments = parser.parse_args()
    if arguments.widths:
        return print_widths()
    seeds = range(arguments.first_seed, arguments.first_seed + math.ceil(arguments.cycles / CYCLES))
    with ProcessPoolExecutor(arguments.jobs) as pool:
        episodes = pool.map(partial(attack, is_promised=not arguments.no_promise), seeds)
        results = list(tqdm(episodes, total=len(seeds), disable=None))
    total, worst = Result(*map(sum, zip(*results, strict=True))), min(results, key=lambda r: r.gap)
    contacts = [each.seed for each in results if min(each.gap, each.wall_gap) <= 0]
    print(f"{total.cycles} cycles: {total.distance:.0f} m driven, {total.goals} goals reached")
    print(f"{total.attacks} attacks, {total.from_shadows} of them out of a shadow")
    print(f"{total.at_rest} reached the robot at rest, and {total.in_motion} in motion")
    print(f"Least gap in motion: {1000 * worst.gap:.0f} mm, with seed {worst.seed}")
    print(f"Episodes with a contact: {len(contacts)}", *contacts)
    return bool(contacts) or not (total.goals and total.at_rest)


if __name__ == "__main__":
    sys.exit(main())
