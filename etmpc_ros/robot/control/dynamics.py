"""The robot as an integrator, and a bound on how far it strays from one.

A twist c moves the robot at about u = Ĝ c in its own frame, spread over later samples by the
lag kernel g. Its rest point r is the pose plus the motion that is commanded but not yet made.
With ψ the heading of r at mid-step, the world velocity v = Rot(ψ) u gives

    r⁺ = r + Δt v + ε,        pose[k] = Σ g[j] r[k − j] + Σ tail[j] ε[k − j].

ε holds W, the error in Ĝ, and the fact that a lagged command acts at a later heading than ψ.
"""

import numpy as np

from etmpc_ros.arrays import Array
from etmpc_ros.errors import InfeasibleError
from etmpc_ros.parameters import Settings
from etmpc_ros.robot.kinematics import Mecanum
from etmpc_ros.robot.lag import kernel
from etmpc_ros.robot.model import RobotModel


class Dynamics:
    """One model under one set of limits.

    Attributes:
        gain: Ĝ.
        doubt: |(G − Ĝ) c| <= doubt (speed, turn rate) for the position and the heading, (2, 2).
        max_velocity, max_change: Limits on c and on its change per sample. They are lowered for
            a robot that overshoots its commands, so that they bound its motion too.
        floor, memory: ‖ε‖ for the position and the heading is at most
            floor + Σ memory[j] @ (speed, turn rate)[k − j].
    """

    def __init__(self, model: RobotModel, settings: Settings) -> None:
        self.step = settings.sample_time
        self.to_wheels = Mecanum(settings.wheel_radius, settings.wheel_separation).twist_to_wheels
        lower, upper = model.gain_bounds(self.to_wheels)
        self.gain = (upper + lower) / 2
        if (np.diag(lower) <= 0).any() or np.linalg.cond(self.gain) > 1e3:
            raise too_uncertain(1.0)
        self.inverse = np.linalg.inv(self.gain)
        self.to_plane = self.gain[0] + 1j * self.gain[1]
        relative = (upper - lower) / 2 @ np.abs(self.inverse)
        parts = (slice(0, 2), slice(2, 3))
        self.doubt = np.array([[np.linalg.norm(relative[i, j], 2) for j in parts] for i in parts])

        overshoot = np.maximum(np.diag(self.gain), 1.0)
        self.max_velocity = np.array(settings.max_velocity) / overshoot
        self.max_change = np.array(settings.max_accel) / overshoot * self.step
        self.top = magnitudes(np.abs(self.gain) @ self.max_velocity)

        # The last weight is zero, so that there is always a previous command.
        self.kernel = np.append(kernel(model.lag, model.delay, self.step), 0.0)
        self.tail = np.append(0.0, np.cumsum(self.kernel[::-1])[::-1][1:])
        #: The seconds of each past command, oldest first, that have yet to act.
        self.pending = self.step * self.tail[:0:-1]
        self.floor = magnitudes(model.disturbance) + 1e-9
        heading_spread = self.floor[1] + self.step * self.doubt[1] @ self.top
        #: The most that the world velocity changes in a sample.
        self.max_swerve = float(
            magnitudes(np.abs(self.gain) @ self.max_change)[0]
            + (self.step * self.top[1] + heading_spread) * self.top[0]
        )
        self.memory = self.step * self.kernel[:, None, None] * self.doubt
        # Heading disturbances since a command was given turn the motion that it still causes.
        ages = np.arange(len(self.kernel)) + 0.5
        self.memory[:, 0, 0] += self.step * self.kernel * ages * heading_spread
        self.memory[:, 0, 1] += self._turning()

    def _turning(self) -> Array:
        """What commanded turning adds to ε, per past turn rate.

        The command of j samples ago acts at the heading ψ[j] + θ[j], θ[j] = Σ g[i] (ψ[i] − ψ[j]).
        To first order, a pair i, j cancels but for g[i] g[j] |ψ[i] − ψ[j]| ‖v[i] − v[j]‖. The
        second order is at most g[j] θ[j]² ‖v‖ / 2.
        """
        weights, ages = self.kernel, np.arange(len(self.kernel))
        gaps = np.abs(ages[:, None] - ages)
        changes = np.minimum(gaps * self.max_swerve, 2 * self.top[0])
        widest = self.step * self.top[1] * weights @ gaps
        pairs = np.outer(weights, weights) * (changes + widest * self.top[0]) / 2
        # |ψ[i] − ψ[j]| <= Δt Σ |turn rate| from i to j, with half weights at both ends.
        forward = np.triu(pairs + pairs.T, 1)
        starts, ends = forward.sum(axis=1), forward.sum(axis=0)
        return self.step**2 * (np.cumsum(starts - ends) - (starts - ends) / 2)


def magnitudes(twists: Array) -> Array:
    """Speed and turn rate, for one twist or for one per row."""
    return np.stack([np.hypot(twists[..., 0], twists[..., 1]), np.abs(twists[..., 2])], axis=-1)


def too_uncertain(share: float) -> InfeasibleError:
    return InfeasibleError(
        f"the model is too uncertain for feedback: a command's effect is unknown by {share:.0%} "
        "of its size. Collect again, with every axis excited, and identify",
        "contraction of the tube",
        share - 1.0,
    )
