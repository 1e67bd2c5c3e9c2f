"""Tries to make the controller touch a wall, with `safety_margin` 0. Run it by `make adversary`.

Each episode draws a model, settings, a room, and a disc or a convex footprint. The robot stays
inside that model, and chooses its gains, slip and jitter, how late odometry and cycles are, goals,
cancels and lost links. With `--drift`, its odometry also drifts, under a localiser that errs.
With `--twists`, its orders are twists for the safety filter instead of goals.
"""

import argparse
import cmath
import heapq
import math
import sys
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
from support.worst import DRIVER, Shape, WorstRobot, corner_gain, model_of, random_footprint
from tqdm import tqdm

from etmpc_ros.errors import InfeasibleError
from etmpc_ros.parameters import Settings
from etmpc_ros.robot.executive.supervisor import Supervisor
from etmpc_ros.sim.world import World

CYCLES, _STUCK, _HELD = 1000, 50, 15
ROOMS = (
    (-1.0, -1.0, 1.0, -1.0, 1.0, 1.0, -1.0, 1.0),
    (-0.6, -2.5, 0.6, -2.5, 0.6, 2.5, -0.6, 2.5),
    (-1.5, -1.0, 2.5, -0.5, -0.5, 2.0),
)
BOX = (0.7, -0.4, 1.1, 0.3)


class Result(NamedTuple):
    """`gap` is the least between the true outline and anything, m. The rest are counts."""

    seed: int
    gap: float
    cycles: int
    moving: int
    near: int
    uncertified: int
    lost_links: int
    shaped: int


def random_model(rng, sample_time):
    def some(*most):
        return np.multiply(most, rng.uniform(0, 1) * (rng.random() < 0.7))

    motors = {"lag": rng.choice([0.0, 0.07, 0.15, 0.3]), "delay": rng.uniform(0, 0.12)}
    if rng.random() < 0.15:
        motors |= {"lag": 0.075, "damping": rng.uniform(0.3, 0.7)}
    gain = np.diag(rng.uniform(0.8, 1.1, 3)) + np.outer(
        [0, 0, 0.2], rng.uniform(-1, 1, 3) * [1, 1, 0]
    )
    noise = {
        "jitter": some(0.015, 0.03),
        "floor": some(0.01, 0.02) * sample_time,
        "rate": some(0.04, 0.04),
        "timing": some(0.05, 0.05),
        "dead_band": np.array([0.02, 0.02, 0.1]) * (rng.random() < 0.15),
    }
    if rng.random() < 0.15:
        noise = {"disturbance": rng.uniform(0.01, 0.03) * sample_time * np.array([1, 1, 2])}
    return model_of(**motors, gain=gain, doubt=some(0.03)[0], sample_time=sample_time, **noise)


class Episode:
    """`drive` and the driver's time-out are played here, at their slowest."""

    def __init__(self, model, settings, rng, world=None, start=(0.0, 0.0, 0.0)):
        self.settings, self.world, self._rng = settings, world, rng
        self.supervisor, self.shape = Supervisor(settings), Shape(settings)
        self.supervisor.set_model(model)
        if world is not None:
            self.supervisor.set_map(world.grid(around=np.reshape(settings.workspace, (-1, 2))))
        self.robot = WorstRobot(
            model, corner_gain(model, rng.normal(size=(3, 3))), start, time=10.0
        )
        self.robot.braking = list(settings.max_accel)
        corners = np.reshape(settings.workspace, (-1, 2)) @ [1, 1j]
        edges = np.roll(corners, -1) - corners
        self._walls = [
            (n, (c / n).real) for c, n in zip(corners, -1j * edges / abs(edges), strict=True)
        ]
        self.latency, self.odom_period, self.lie = 0.0, 0.025, (1.0, 1.0)
        self.is_linked, self.has_odometry, self.cycles = True, True, []
        self._messages, self._next_pose, self._expiry = [], self.robot.time, math.inf
        self._twist, self.before_cycle = np.zeros(3), lambda now: None

    def truth(self, whole=False):
        """The true place and heading, after all earlier ones if the `whole` way is wanted."""
        robot = self.robot
        earlier = zip(robot.path, robot.headings, strict=True) if whole else ()
        return [*earlier, (robot.place, robot.heading)]

    def send_goal(self, way, turn):
        goal, heading = np.add(self.truth()[-1], (way, turn))
        self.supervisor.go_to([goal.real, goal.imag, heading.real])

    def nearest(self):
        """The room that the outline has, the direction of what is nearest, and the corner there."""
        options, (place, heading) = [], self.truth()[-1]
        for corner in self.shape.at(place, heading).tolist():
            options += [(offset - (corner / n).real, n, corner) for n, offset in self._walls]
            if self.world is not None:
                towards = complex(*np.clip([corner.real, corner.imag], BOX[:2], BOX[2:])) - corner
                options.append((abs(towards), towards / (abs(towards) + 1e-12), corner))
        room, direction, corner = min(options, key=lambda option: option[0])
        return room - self.shape.radius, direction, corner - place

    def gap(self):
        placed = self.shape.at(*zip(*self.truth(whole=True), strict=True))
        least = min((offset - (placed / normal).real).min() for normal, offset in self._walls)
        least -= self.shape.radius
        return least if self.world is None else min(least, self.shape.to_box(placed, BOX))

    def tick(self, samples=1.0):
        """Let so many sample times pass, and then run a cycle."""
        robot, (jitter, yaw_jitter) = self.robot, self.robot.model.noise.jitter.tolist()
        now = robot.time + samples * self.settings.sample_time
        _, wall, corner = self.nearest()
        robot.aim = wall * cmath.exp(1j * (robot.heading - self.truth()[-1][1]))
        # The heading slips so that the nearest corner swings out, and its report hides that.
        robot.twisting = int(np.sign((wall * corner.conjugate()).imag))
        yaw_jitter *= -robot.twisting or 1
        while self._next_pose <= now:
            self._run(self._next_pose)
            place = robot.place - self.lie[0] * jitter * robot.aim
            pose = place.real, place.imag, robot.heading + self.lie[1] * yaw_jitter
            heapq.heappush(self._messages, (robot.time + self.latency, robot.time, pose))
            self._next_pose += self.odom_period
        self._run(now)
        self._deliver(now)
        self.before_cycle(now)
        self.cycles.append(cycle := self.supervisor.tick(now))
        if self.is_linked and cycle.time == now:
            self._send(DRIVER.wheels_to_twist @ cycle.wheels)
        return cycle

    def _deliver(self, now):
        while self._messages and self._messages[0][0] <= now:
            message = heapq.heappop(self._messages)
            if self.has_odometry:
                self.supervisor.odometry(*message)

    def _send(self, twist):
        settings = self.settings
        if (
            twist.any()
            or (abs(self._twist) <= np.multiply(settings.max_accel, settings.sample_time)).all()
        ):
            self.robot.command(twist.tolist())
        else:
            self.robot.stop()
            twist = self._twist
        self._twist = twist * (not self.robot.is_at_rest)
        self._expiry = self.robot.time + settings.command_timeout + 0.06 + settings.driver_timeout

    def _run(self, end):
        if self._expiry <= end:
            self.robot.run(self._expiry)
            self.robot.stop()
            self._expiry = math.inf
        self.robot.run(end)


class Goals:
    """Gives an episode's orders as goals."""

    def __init__(self, episode):
        self.send, self.cancel = episode.send_goal, episode.supervisor.cancel
        self._supervisor = episode.supervisor

    @property
    def is_active(self):
        return self._supervisor.has_order


class Twists:
    """Gives them as twists, on every cycle. A cancel is silence, a zero or NaN.

    Half of the orders follow the nearest wall round as it changes. A driver whose robot has been
    held for a while lets go.
    """

    def __init__(self, episode, rng):
        self.is_active, self._episode, self._rng, self._end = False, episode, rng, None
        episode.before_cycle = self._steer

    def send(self, way, turn):
        self._way, self._slant = way / abs(way), way / abs(way) / self._episode.nearest()[1]
        self._zeal, self._is_homing = self._rng.choice([0.1, 1, 1, 5]), self._rng.random() < 0.5
        self.is_active, self._spin, self._held = True, np.sign(turn), 0

    def cancel(self):
        self.is_active, self._end = False, [None, [0.0] * 3, [math.nan] * 3][self._rng.integers(3)]

    def _steer(self, now):
        episode, twist = self._episode, self._end
        if self.is_active:
            way = self._slant * episode.nearest()[1] if self._is_homing else self._way
            way *= cmath.exp(-1j * episode.truth()[-1][1])
            twist = self._zeal * np.array([0.7 * way.real, 0.7 * way.imag, self._spin])
            self._held += not episode.cycles or np.abs(episode.cycles[-1].wheels).max() < 0.4
            if self._held > _HELD:
                self.cancel()
        if twist is not None:
            episode.supervisor.assist(now, twist)


class DriftingEpisode(Episode):
    """`robot` is now the odometry. The true robot strays from it towards the nearest wall.

    The localiser's poses are late, pause for seconds, and hide that wall by all of the margin.
    """

    def __init__(self, model, settings, rng, world, start):
        super().__init__(model, settings, rng, world, start)
        self._true, self._fixes, self._next_fix = [(complex(*start[:2]), start[2])], [], 0.0
        self.robot.place, self.robot.heading = complex(*rng.uniform(-9, 9, 2)), rng.uniform(-3, 3)
        self._reckoned, self._done = (self.robot.place, self.robot.heading), 0
        self._fix_period, self._fix_latency = rng.choice([0.02, 0.5, 2.0]), rng.choice([0.0, 0.4])

    def truth(self, whole=False):
        return self._true if whole else self._true[-1:]

    def _run(self, end):
        super()._run(end)
        robot, settings, rng = self.robot, self.settings, self._rng
        shift, veer, twist = 0.98 * np.array(settings.odometry_drift)
        (place, heading), wall = self._true[-1], self.nearest()[1]
        for pose in zip(robot.path[self._done :], robot.headings[self._done :], strict=True):
            way, turn = pose[0] - self._reckoned[0], pose[1] - self._reckoned[1]
            way *= cmath.exp(1j * (heading - self._reckoned[1]))
            side = math.copysign(1.0, (wall * way.conjugate()).imag)
            place += way + wall * shift * (abs(way) + settings.wheel_separation * abs(turn))
            heading += turn + side * (veer * abs(way) + twist * abs(turn))
            self._reckoned = pose
            self._true.append((place, heading))
        self._done = len(robot.path)
        if end >= self._next_fix:
            self._next_fix = end + self._fix_period * (1 + 10 * (rng.random() < 0.02))
            fix = place - self.lie[0] * settings.safety_margin * wall
            yaw = heading + self.lie[1] * settings.localizer_yaw_error
            self._fixes.append((end + self._fix_latency, end, (fix.real, fix.imag, yaw)))

    def _deliver(self, now):
        super()._deliver(now)
        while self._fixes and self._fixes[0][0] <= now:
            self.supervisor.localize(*self._fixes.pop(0))


def random_episode(rng, drifts=False):
    footprint = random_footprint(rng) if rng.random() < 0.5 else ()
    while True:
        sample_time = rng.choice([0.05, 0.1, 0.2], p=[0.1, 0.8, 0.1])
        room, has_box = ROOMS[rng.integers(3)], rng.random() < 0.15
        settings = Settings(
            workspace=(-1, -1.3, 2.2, -1.3, 2.2, 1.3, -1, 1.3) if has_box else room,
            footprint=footprint,
            safety_margin=0.0,
            sample_time=sample_time,
            horizon=int(rng.choice([10, 20, 30])),
            driver_timeout=rng.choice([0.0, 0.2, 0.5]),
            command_timeout=sample_time + rng.choice([0.01, 0.11]),
            learn=bool(rng.random() < 0.5),
        )
        if drifts:
            settings = replace(
                settings,
                global_frame="map",
                safety_margin=rng.choice([0.0, 0.01]),
                odometry_drift=tuple(rng.uniform(0, 0.06, 3)),
                localizer_yaw_error=rng.uniform(0, 0.03),
                localizer_timeout=rng.choice([3.0, 60.0]),
            )
        start = 0.0, 0.0, rng.uniform(-3, 3)
        try:
            return (DriftingEpisode if drifts else Episode)(
                random_model(rng, sample_time),
                settings,
                rng,
                World([BOX]) if has_box else None,
                start,
            )
        except InfeasibleError:
            continue


def attack(seed, cycles=CYCLES, drifts=False, twists=False):
    """Episodes, until so many cycles have run."""
    rng, results = np.random.default_rng(seed), []
    while (left := cycles - sum(each[1] for each in results)) > 0:
        results.append(_attack(random_episode(rng, drifts), rng, left, twists))
    gaps, *counts = np.transpose(results)
    return Result(seed, gaps.min(), *(int(each.sum()) for each in counts))


def _attack(episode, rng, cycles, twists):
    """It ends early once the robot is so near a wall that no motion can be certified."""
    robot, settings = episode.robot, episode.settings
    orders = Twists(episode, rng) if twists else Goals(episode)
    episode.latency, episode.odom_period = rng.choice([0.0, 0.05, 0.18]), rng.choice([0.02, 0.05])
    fickle, robot.share = rng.choice([0.0, 0.03, 0.5]), 0.98
    moving = near = lost_links = still = 0
    while len(episode.cycles) < cycles and still < _STUCK:
        room, wall, _ = episode.nearest()
        is_near = room < 0.15
        chance = rng.random() / (3.0 if is_near else 1.0)
        if rng.random() < fickle:
            episode.lie = rng.choice([-1.0, 1.0], 2).tolist()
        if not episode.is_linked or not episode.has_odometry:
            if robot.is_at_rest and still:
                episode.is_linked = episode.has_odometry = True
        elif chance < (0.1 if not (orders.is_active or still) else 0.003):
            robot.braking = [a * rng.choice([1.0, 1.0, 1e6]) for a in settings.max_accel]
            episode.is_linked, episode.has_odometry = rng.permutation([True, False]).tolist()
            lost_links += 1
        elif chance < 0.006:
            orders.cancel()
        elif chance < 0.012 or (not orders.is_active and chance < 0.2):
            # Into the wall, along it, or across the room to gather speed.
            way = 4 * wall * np.exp(1j * rng.choice([0.0, 1.4, -1.4, 2.5, math.pi]))
            orders.send(way, rng.choice([0.0, 3.0, -1.0]))
        latest = (settings.command_timeout + 0.039) / settings.sample_time
        moves = episode.tick(rng.uniform(0.7, latest) if rng.random() < 0.02 else 1.0).wheels.any()
        moving, near, still = moving + moves, near + (is_near and moves), 0 if moves else still + 1
    uncertified = sum(not cycle.certified for cycle in episode.cycles)
    count = len(episode.cycles)
    shaped = count * bool(settings.footprint)
    return episode.gap(), count, moving, near, uncertified, lost_links, shaped


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cycles", type=int, default=1_000_000)
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--drift", action="store_true", help="with a localiser")
    parser.add_argument("--twists", action="store_true", help="through the safety filter")
    parser.add_argument("--jobs", type=int, help="processes; by default one per core")
    arguments = parser.parse_args()
    seeds = range(arguments.first_seed, arguments.first_seed + math.ceil(arguments.cycles / CYCLES))
    with ProcessPoolExecutor(arguments.jobs) as pool:
        runs = pool.map(partial(attack, drifts=arguments.drift, twists=arguments.twists), seeds)
        results = list(tqdm(runs, total=len(seeds), disable=None))
    totals = np.sum([each[2:] for each in results], axis=0)
    cycles, moving, near, uncertified, lost_links, shaped = totals
    worst, contacts = (
        min(results, key=lambda each: each.gap),
        [r.seed for r in results if r.gap < 0],
    )
    print(f"{cycles} cycles: {moving} moving, {near} of them within 15 cm of a wall")
    print(f"{shaped} cycles with a footprint, and the others with a disc")
    print(f"{lost_links} lost links, {uncertified} uncertified cycles")
    print(f"Least gap: {1000 * worst.gap:.2f} mm, with seed {worst.seed}")
    print(f"Contacts: {len(contacts)}", *contacts)
    return bool(contacts)


if __name__ == "__main__":
    sys.exit(main())
