"""Where nominal commands take the robot, with the feedback for the error that is known so far."""

import math
from dataclasses import dataclass

import numpy as np

from etmpc_ros.arrays import Array
from etmpc_ros.robot.control.dynamics import Dynamics
from etmpc_ros.robot.control.limits import CommandLimits
from etmpc_ros.robot.control.situation import Situation, Start
from etmpc_ros.robot.control.stops import Stop, Stops
from etmpc_ros.robot.control.tubes import Load
from etmpc_ros.robot.smoothing import window

#: A later stage is expected to act on a pose of this age, s.
_USUAL_AGE = 0.1


@dataclass(slots=True, eq=False)
class Rollout:
    """The motion if no residual follows. Arrays are per stage.

    Attributes:
        commands: The nominal twists c̄, (N, 3). One stage at rest follows them.
        feedback: World velocities and turn rates, for the past samples and then the stages to come.
        twists: The commands with that feedback. The first is applied now.
        turns: exp(i φ), by which feedback is rotated. φ is the nominal heading of the rest point.
        poses, headings: At the start of each stage.
        following: The nominal pose and heading after the first stage.
        shares: The signed share of each limit that the twists take.
        slips, ways, load: As `RoundTubes` takes them.
        stop: Where each stage would end if it were the last. Only the first has its pose's error.
    """

    start: Start
    commands: Array
    feedback: Array
    twists: Array
    turns: Array
    poses: Array
    headings: Array
    following: tuple[complex, float]
    shares: Array
    slips: Array
    ways: Array
    load: Load
    stop: Stop


class Predictor:
    """The lag as matrices. They act on the past twists and those of all stages, one per row."""

    def __init__(self, dynamics: Dynamics, limits: CommandLimits, stops: Stops, count: int) -> None:
        self._dynamics, self._limits, self._stops, self._count = dynamics, limits, stops, count
        step, past = dynamics.step, stops.memory
        # Samples and poses begin this many stages early, where the stops of the first ones do.
        self._back = back = math.ceil((_USUAL_AGE + window(step)) / step - 1e-9)
        ages = np.arange(-back, count)[:, None] - np.arange(-past, count)
        kernel = np.append(dynamics.kernel, 0.0)
        self._lag = step * kernel[ages.clip(-1, len(kernel) - 1)]
        sums = np.tri(back + count, k=-1)
        sums -= sums[back]
        self._sums, self._travel = sums.astype(complex), (sums @ self._lag).astype(complex).T
        self._to_headings = np.vstack([sums, sums + np.eye(len(sums)) / 2])
        self._to_turns = 1j * step * np.tri(count, k=-1)
        weights = stops.pending.weights(step * np.arange(past - back, -back - 1, -1))
        self._weights = np.zeros((4, count, past + count))
        for stage in range(count):
            self._weights[:, stage, stage : stage + past + 1] = weights
        self._errors = np.tile(dynamics.jitter + back * stops.floor, (count, 1))
        self._from_motion = dynamics.inverse.T

    def in_body(self, feedback: Array, turns: Array) -> Array:
        """The twists of the feedback of the stages."""
        stages = feedback[:, self._stops.memory :][:, : self._count]
        velocities, motions = stages[0] / turns, np.empty((self._count, 3))
        motions[:, 0], motions[:, 1], motions[:, 2] = (
            velocities.real,
            velocities.imag,
            stages[1].real,
        )
        return motions @ self._from_motion

    def roll(self, situation: Situation, start: Start, commands: Array, feedback: Array) -> Rollout:
        dynamics, state, back = self._dynamics, situation.state, self._back
        past, count = len(start.sent), self._count
        both = np.zeros((2, past + count, 3))
        both[0, :past], both[1, :past], both[:, past:-1] = start.sent, state.sent, commands
        spins = both[0] @ dynamics.gain[2]
        turns = np.exp(1j * start.yaw + self._to_turns @ spins[past:])
        twists = both[1]
        twists[past:] += self.in_body(feedback, turns)
        nominal, steps = self._lag @ both @ dynamics.gain.T

        headings, middles = (start.heading + self._to_headings @ nominal[:, 2]).reshape(2, -1)
        chords = (nominal[:, 0] + 1j * nominal[:, 1]) * np.exp(1j * middles)
        poses = start.pose + self._sums @ chords
        following = complex(poses[back + 1]), float(headings[back + 1])
        errors, slants = feedback[:, : past + count] @ self._travel
        slants = slants.real + (state.heading - start.heading)
        poses, headings = poses + errors + (state.pose - start.pose), headings + slants

        ways = np.hypot(steps[back:, 0], steps[back:, 1])
        slips = dynamics.slip(steps[back:], (steps[back:] - steps[back - 1 : -1]) / dynamics.step)
        acting = past - len(dynamics.kernel)
        sizes = (
            *slips.T,
            ways,
            dynamics.step * spins[acting:],
            slants[back:],
            np.abs(feedback[0, acting:]),
        )
        load = Load(*(max(max(each), -min(each)) for each in map(np.ndarray.tolist, sizes)))
        stop = self._stop(situation, poses[:count].copy(), headings[:count].copy(), twists)
        return Rollout(
            start, commands, feedback, twists[past:], turns, poses[back:], headings[back:],
            following, self._limits.shares(twists[past - 1 :]), slips[:, 0], ways, load, stop,
        )  # fmt: skip

    def _stop(self, situation: Situation, roots: Array, yaws: Array, twists: Array) -> Stop:
        """The first stage's is `Stops.after`: from the pose that was seen, by the real times."""
        stops, sighting = self._stops, situation.sighting
        x, y, yaws[0] = sighting.sample.pose.tolist()
        roots[0], self._errors[0] = complex(x, y), stops.blindness(sighting)
        self._weights[:, 0, : stops.memory + 1] = stops.pending.weights(stops.ages(sighting))
        pending = self._weights @ stops.pending.features(twists)
        return stops.of(roots, yaws, self._errors, pending, twists[stops.memory :])
