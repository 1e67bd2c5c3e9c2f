"""The robot's certificate: checks any nominal commands and any gain, and trusts no solver.

The nominal trajectory is rolled out through the true rotations. Each stage must keep the limits
on commands whatever feedback is added. And one convex region must hold the pose's tube at both
ends of the stage, and the way along which the robot would stop if control were lost there.
"""

import cmath
from dataclasses import dataclass

import numpy as np

from etmpc_ros.arrays import Array
from etmpc_ros.robot.control.dynamics import Dynamics
from etmpc_ros.robot.control.limits import CommandLimits
from etmpc_ros.robot.control.regions import Regions
from etmpc_ros.robot.control.situation import Situation, Start
from etmpc_ros.robot.control.tubes import Bound, RoundTubes


@dataclass(slots=True, eq=False)
class Plan:
    """Nominal commands that end at rest, with their tubes.

    Attributes:
        commands: The nominal twists c̄, (N, 3).
        command, heading: The twist to apply now, and the ψ that it was rotated by.
        rests, yaws: The nominal rest point at stages 0 to N.
        turns: exp(i ψ̄) at stages 0 to N − 1.
        bounds: One row of `Bound`s per stage.
        points, radii: Four discs per stage, (4, stages), that one region must hold: the pose at
            the stage's start and end, then the corner and end of a stop.
        needs, excesses: Per stage and limit, as shares of the limit.
        clearance: The least room that any disc has in its region, m.
    """

    commands: Array
    command: Array
    heading: float
    rests: Array
    yaws: Array
    turns: Array
    bounds: Array
    points: Array
    radii: Array
    needs: Array
    excesses: Array
    clearance: float
    excess: float

    def shifted(self) -> Array:
        """The rest of the commands, a cycle later."""
        return np.concatenate([self.commands[1:], np.zeros((1, 3))])

    def holds(self, situation: Situation) -> bool:
        """Whether the robot is in the tube that this plan promised for the next cycle."""
        position, heading = self.bounds[1, :2].tolist()
        return (
            abs(situation.rest - self.rests[1]) <= position
            and abs(situation.yaw - self.yaws[1]) <= heading
        )


class Certifier:
    """The matrices that the certificate needs, for one model."""

    def __init__(
        self, dynamics: Dynamics, tubes: RoundTubes, limits: CommandLimits, horizon: int
    ) -> None:
        self._dynamics, self._tubes, self._limits = dynamics, tubes, limits
        past, stages = len(dynamics.kernel) - 1, np.arange(tubes.stages + 1)
        #: Takes the rest points from `past` samples ago up to stage N to the poses of all stages.
        self.trail = np.zeros((len(stages), past + horizon + 1))
        for age, weight in enumerate(dynamics.kernel):
            self.trail[stages, np.minimum(stages - age, horizon) + past] += weight
        self._trail = self.trail.astype(complex)
        self._held = np.minimum(stages, horizon)
        self._next = np.minimum(stages + 1, tubes.stages)
        #: How far the path between two samples can bow away from its chord.
        self.bow = dynamics.max_swerve * dynamics.step / 8

    def certify(
        self, situation: Situation, start: Start, commands: Array, gain: Array, regions: Regions
    ) -> Plan:
        dynamics, limits, horizon = self._dynamics, self._limits, len(commands)
        padded = np.zeros((len(self._held) + 1, 3))
        padded[0], padded[1 : horizon + 1] = start.command, commands
        motions = padded @ dynamics.gain.T
        motions, changes = motions[1:], motions[1:] - motions[:-1]
        rests, yaws, turns = _roll_out(start, motions[:horizon], dynamics.step)

        motion, heading, known = self._first_stage(situation, start, motions[0], turns[0], gain)
        speeds = np.empty((len(situation.speeds) + horizon, 2))
        speeds[:-horizon] = situation.speeds
        speeds[-horizon:, 0] = np.hypot(motions[:horizon, 0], motions[:horizon, 1])
        speeds[-horizon:, 1] = np.abs(motions[:horizon, 2])
        speeds[-horizon] = abs(complex(*motion[:2])), abs(motion[2])
        bounds = self._tubes.bounds(known, speeds)

        command = dynamics.inverse @ motion
        values = np.concatenate([motions, changes], axis=1) @ limits.on_motion.T
        needs = limits.needs(bounds, motions, changes)
        excesses = np.abs(values) + needs - 1.0
        applied = limits.rows @ np.concatenate([command, command - situation.command])
        needs[0], excesses[0] = np.abs(applied - values[0]), np.abs(applied) - 1.0

        # From here on, the first stage is the measured one.
        padded[1] = command
        stops, drift = limits.stop(padded[1:])
        stops[:, 1:horizon] *= turns[1:]
        stops[:, 0] *= cmath.exp(1j * heading)
        trail = np.concatenate([situation.trail, rests[1:]])
        points, radii = np.empty((4, len(bounds)), dtype=complex), np.empty((4, len(bounds)))
        points[0] = self._trail @ trail
        points[1] = points[0, self._next]
        points[2:] = trail[-horizon - 1 :][self._held] + stops
        radii[0] = bounds[:, Bound.POSE] + self.bow
        radii[1] = radii[0, self._next]
        radii[2:] = bounds[:, Bound.ERROR] + limits.blind_samples * bounds[:, Bound.SPREAD] + drift
        clearance = float(regions.rooms(points, radii).max(axis=0).min())
        return Plan(
            commands, command, heading, rests, yaws, turns, bounds, points, radii,
            needs[: horizon + 1], excesses, clearance, float(np.maximum(excesses.max(), -clearance)),
        )  # fmt: skip

    def _first_stage(
        self, situation: Situation, start: Start, nominal: Array, turn: complex, gain: Array
    ) -> tuple[Array, float, list[float]]:
        """The body velocity to command, its heading ψ, and what `RoundTubes.bounds` needs of it.

        The `gain` acts on the error e and on s = previous f + (g / Δt) e, and gives f − previous f.
        """
        step, (forward, sideways, spin) = self._dynamics.step, nominal.tolist()
        errors = situation.rest - start.rest, situation.yaw - start.yaw
        lasts = situation.velocity - start.velocity, situation.spin - start.spin
        feedback, after, jolts = [], [], []
        for error, last, rate, (on_error, on_sum) in zip(
            errors, lasts, self._tubes.rates.tolist(), gain.tolist(), strict=True
        ):
            feedback.append(last + on_error * error + on_sum * (last + rate * error))
            after.append(error + step * feedback[-1])
            jolts.append(feedback[-1] + rate * after[-1])
        spin += feedback[1].real
        heading = situation.yaw + step * spin / 2
        body = (complex(forward, sideways) * turn + feedback[0]) * cmath.exp(-1j * heading)
        known = [1.0, *map(abs, after), *map(abs, jolts), *map(abs, feedback)]
        return np.array([body.real, body.imag, spin]), heading, known


def _roll_out(start: Start, motions: Array, step: float) -> tuple[Array, Array, Array]:
    """The nominal rest points and headings at stages 0 to N, and exp(i ψ̄) between them."""
    yaws = np.empty(len(motions) + 1)
    yaws[0], yaws[1:] = start.yaw, step * motions[:, 2]
    yaws = yaws.cumsum()
    turns = np.exp(0.5j * (yaws[1:] + yaws[:-1]))
    rests = np.empty(len(yaws), dtype=complex)
    rests[0], rests[1:] = start.rest, motions @ np.array([step, 1j * step, 0.0]) * turns
    return rests.cumsum(), yaws, turns
