"""Where nominal commands take the robot, with the feedback for the error that is known so far."""

import math
from dataclasses import dataclass

import numpy as np

from etmpc_ros.arrays import Array
from etmpc_ros.robot.estimation.observer import Estimate
from etmpc_ros.robot.estimation.smoothing import window
from etmpc_ros.robot.model.dynamics import Dynamics, Load, RobotState
from etmpc_ros.robot.mpc.limits import CommandLimits
from etmpc_ros.robot.mpc.reach import ReachSets
from etmpc_ros.robot.mpc.stopping import StoppingSets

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
        left: The share of each limit that the twists leave.
        slips, ways, load: As `RoundTubes` takes them.
        stop: Where each stage would end if it were the last. Only the first has its pose's error.
    """

    start: RobotState
    commands: Array
    feedback: Array
    twists: Array
    turns: Array
    poses: Array
    headings: Array
    following: tuple[complex, float]
    left: Array
    slips: Array
    ways: Array
    load: Load
    stop: ReachSets


class Predictor:
    """The lag as matrices. They act on the past twists and those of all stages, one per row."""

    def __init__(
        self, dynamics: Dynamics, limits: CommandLimits, stops: StoppingSets, count: int
    ) -> None:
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
        self._to_turn, self._before = step * dynamics.gain[2], np.tri(count, k=-1)
        self._to_motion = np.pad(dynamics.gain.T, ((0, 0), (0, 1)))
        changes = np.diff(self._lag[back - 1 :], axis=0) / step
        self._stepping = np.vstack([self._lag[back:], changes])
        weights = stops.pending.weights(step * np.arange(past - back, -back - 1, -1))
        self._weights = np.zeros((4, count, past + count))
        for stage in range(count):
            self._weights[:, stage, stage : stage + past + 1] = weights
        self._errors = np.tile(dynamics.jitter + back * stops.floor, (count, 1))
        self._starts = np.cumsum([0, *[count] * 3, count + len(dynamics.kernel), count])
        self._from_motion = np.vstack([dynamics.inverse.T, np.zeros(3)])

    def in_body(self, feedback: Array, turns: Array) -> Array:
        """The twists of the feedback of the stages."""
        stages = feedback[:, self._stops.memory : self._stops.memory + self._count].T.copy()
        stages[:, 0] /= turns
        return stages.view(float).dot(self._from_motion)

    def roll(
        self,
        estimate: Estimate,
        state: RobotState,
        start: RobotState,
        commands: Array,
        feedback: Array,
    ) -> Rollout:
        """`state` is the estimate's, and `start` the nominal state."""
        dynamics, back = self._dynamics, self._back
        past, count = len(start.sent), self._count
        nominal, twists = np.zeros((past + count, 3)), np.zeros((past + count, 3))
        nominal[:past], nominal[past:-1], twists[:past] = start.sent, commands, state.sent
        spins = nominal.dot(self._to_turn)
        turns = np.exp(1j * (start.rest_heading + self._before.dot(spins[past:])))
        twists[past:] = nominal[past:] + self.in_body(feedback, turns)

        # The nominal poses, through the true rotations, and the known error on top of them.
        ways = self._lag.dot(nominal).dot(self._to_motion).view(complex)
        headings, middles = (start.heading + self._to_headings.dot(ways[:, 1].real)).reshape(2, -1)
        poses = start.position + self._sums.dot(ways[:, 0] * np.exp(1j * middles))
        following = complex(poses[back + 1]), float(headings[back + 1])
        errors, slants = feedback[:, : past + count].dot(self._travel)
        slants = slants.real + (state.heading - start.heading)
        poses += errors + (state.position - start.position)
        headings += slants

        steps, changes = self._stepping.dot(twists).dot(dynamics.gain.T).reshape(2, count, 3)
        ways, slips = np.hypot(steps[:, 0], steps[:, 1]), dynamics.slip(steps, changes)
        acting = past - len(dynamics.kernel)
        sizes = slips[:, 0], slips[:, 1], ways, spins[acting:], slants[back:], feedback[0, acting:]
        load = Load(*np.maximum.reduceat(np.abs(np.concatenate(sizes)), self._starts).tolist())
        stop = self._stop(estimate, poses[:count], headings[:count], twists)
        left = 1.0 - np.abs(self._limits.shares(twists[past - 1 :]))
        return Rollout(
            start, commands, feedback, twists[past:], turns, poses[back:], headings[back:],
            following, left, slips[:, 0], ways, load, stop,
        )  # fmt: skip

    def _stop(self, estimate: Estimate, roots: Array, yaws: Array, twists: Array) -> ReachSets:
        """The first is `StoppingSets.after`: from the pose that was seen, by the real times.

        It takes the place of the first root and yaw, which lie before the plan.
        """
        stops = self._stops
        x, y, yaws[0] = estimate.sample.pose.tolist()
        errors = self._errors + estimate.drift
        roots[0], errors[0] = complex(x, y), stops.blindness(estimate)
        self._weights[:, 0, : stops.memory + 1] = stops.pending.weights(stops.ages(estimate))
        pending = self._weights @ stops.pending.features(twists)
        return stops.of(roots, yaws, errors, pending, twists[stops.memory :])
