"""The robot's certificate: checks any nominal commands and any gain, and trusts no solver.

The error that has been measured is known, so the feedback for it is added to the nominal motion
and both are rolled out through the true rotations. The tubes cover what is yet to happen. Each
stage must keep the limits on commands whatever feedback that takes. And one convex region must
hold the pose's tube at both ends of the stage, and the way along which the robot would stop if
control were lost there.
"""

from dataclasses import dataclass

import numpy as np

from etmpc_ros.arrays import Array
from etmpc_ros.robot.control.dynamics import Dynamics
from etmpc_ros.robot.control.limits import CommandLimits
from etmpc_ros.robot.control.regions import Regions
from etmpc_ros.robot.control.situation import Situation, Start
from etmpc_ros.robot.control.tubes import SPREADS, Bound, RoundTubes


@dataclass(slots=True, eq=False)
class Plan:
    """Nominal commands that end at rest, with their feedback and tubes. Arrays are per stage.

    Attributes:
        commands: The nominal twists c̄, (N, 3).
        feedback: The world velocities and turn rates that take back the error known so far.
        command, heading: The twist to apply now, and the ψ that it was rotated by.
        rests, yaws, turns: The rest point at each stage's end, and exp(i ψ), feedback included.
        points, radii: Five discs per stage, (5, stages), that one region must hold: the pose at
            the stage's start and end, then the three points of `CommandLimits.stop`.
        needs, excesses: Per stage and limit, as shares of the limit.
        clearance: The least room that any disc has in its region, m.
    """

    start: Start
    commands: Array
    feedback: tuple[Array, Array]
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
        position, heading = self.bounds[0, SPREADS].tolist()
        return (
            abs(situation.rest - self.rests[0]) <= position
            and abs(situation.yaw - self.yaws[0]) <= heading
        )


class Certifier:
    """The matrices that the certificate needs, for one model.

    Attributes:
        travel: Takes the world velocities of the past and of all stages to the way that the pose
            covers by the end of each stage.
        bow: How far the path between two samples can bow away from its chord, m.
    """

    def __init__(self, dynamics: Dynamics, tubes: RoundTubes, limits: CommandLimits) -> None:
        self._dynamics, self._tubes, self._limits = dynamics, tubes, limits
        past, count, step = len(dynamics.pending), tubes.stages + 1, dynamics.step
        made = np.append(0.0, dynamics.kernel.cumsum())
        ages = np.arange(count + 1)[:, None] - np.arange(-past, count)
        shares = made[ages.clip(0, len(made) - 1)]
        self.travel = step * (shares[1:] - shares[0])
        self.bow = dynamics.max_swerve * step / 8
        self._travel = np.vstack([0.0 * shares[0], self.travel]).astype(complex)
        self._ends = step * np.tri(count)
        self._middles = self._ends - step / 2 * np.eye(count)
        self._shares = np.pad(tubes.shares, ((0, 0), (0, count - tubes.moving)))
        self._speeds = np.ones(1 + 2 * (past + tubes.moving))
        self._sizes = np.zeros((2, len(Bound)))
        self._sizes[0, Bound.POSE] = self._sizes[1, Bound.ERROR] = 1.0
        self._sizes[1, Bound.SPREAD] = limits.blind_samples

    def radii(self, bounds: Array) -> Array:
        """The radius around the pose, and around a stop, for one row of `Bound`s or many."""
        return self._sizes @ bounds.T + self.bow

    def feedback(
        self, situation: Situation, start: Start, committed: Plan | None, gain: Array | None
    ) -> tuple[Array, Array]:
        """What is left of the committed feedback, plus that for the newest disturbance.

        The `gain` is the share of that disturbance to take back at once, instead of 1 / T.
        """
        schedules = np.zeros(self._shares.shape, dtype=complex)
        if committed is not None:
            kept = min(len(committed.feedback[0]) - 1, self._tubes.moving)
            schedules[:, :kept] = [each[1 : kept + 1] for each in committed.feedback]
        step, errors = self._dynamics.step, (situation.rest - start.rest, situation.yaw - start.yaw)
        for index, (schedule, error, shares) in enumerate(
            zip(schedules, errors, self._shares, strict=True)
        ):
            newest, usual = error / step + complex(schedule.sum()), float(shares[0])
            share = usual if gain is None else float(gain[index])
            later = newest * (1.0 - share) / (1.0 - usual)
            schedule -= later * shares
            schedule[0] += later * usual - newest * share
        return schedules[0], schedules[1].real

    def certify(
        self,
        situation: Situation,
        start: Start,
        commands: Array,
        feedback: tuple[Array, Array],
        regions: Regions,
    ) -> Plan:
        dynamics, limits, horizon = self._dynamics, self._limits, len(commands)
        # Body velocities Ĝ c of the nominal plan and of the robot, from the last command on.
        motions = np.zeros((2, len(self._ends) + 1, 3))
        nominal, actual = motions
        nominal[0], actual[0], nominal[1 : horizon + 1] = start.command, situation.command, commands
        motions[:] = motions @ dynamics.gain.T
        actual[1:, 2] = spins = nominal[1:, 2] + feedback[1]
        headings = motions[:, 1:, 2] @ self._middles.T + [[start.yaw], [situation.yaw]]
        nominal_turns, turns = np.exp(1j * headings)
        velocities = (nominal[1:, 0] + 1j * nominal[1:, 1]) * nominal_turns + feedback[0]
        in_body = velocities / turns
        actual[1:, 0], actual[1:, 1] = in_body.real, in_body.imag

        everything, speeds = np.concatenate([situation.past, velocities]), self._speeds
        np.abs(everything[: len(speeds) // 2], out=speeds[1::2])
        np.abs(np.concatenate([situation.spins, spins[: self._tubes.moving]]), out=speeds[2::2])
        bounds = self._tubes.bounds(speeds)

        steps = np.concatenate([motions[:, 1:], motions[:, 1:] - motions[:, :-1]], axis=2)
        planned, values = steps @ limits.on_motion.T
        needs = limits.needs(bounds, steps[1])
        excesses = np.abs(values) + needs - 1.0
        needs += np.abs(values - planned)

        twists = actual[1:] @ dynamics.inverse.T
        stops, drift = limits.stop(twists)
        rests = situation.rest + dynamics.step * velocities.cumsum()
        poses = situation.pose + self._travel @ everything
        points, radii = np.empty((5, len(bounds)), dtype=complex), np.empty((5, len(bounds)))
        points[0], points[1] = poses[:-1], poses[1:]
        points[2:] = (rests - dynamics.step * velocities) + stops * turns
        radii[:3:2] = self.radii(bounds)
        radii[1, :-1], radii[1, -1] = radii[0, 1:], radii[0, -1]
        radii[2:] = radii[2] + drift
        clearance = float(regions.rooms(points, radii).max(axis=0).min())
        return Plan(
            start, commands, feedback, twists[0], headings[1, 0], rests,
            situation.yaw + self._ends @ spins, turns, bounds, points, radii, needs[: horizon + 1],
            excesses, clearance, float(np.maximum(excesses.max(), -clearance)),
        )  # fmt: skip
