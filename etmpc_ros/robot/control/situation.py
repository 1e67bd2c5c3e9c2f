"""The measured and the nominal state at the start of a cycle."""

from dataclasses import dataclass

import numpy as np

from etmpc_ros.arrays import Array
from etmpc_ros.robot.control.dynamics import Dynamics


@dataclass(slots=True, eq=False)
class Start:
    """A rest point, with the command before it and that command's world velocity."""

    rest: complex
    yaw: float
    command: Array
    velocity: complex
    spin: float


@dataclass(slots=True, eq=False)
class Situation(Start):
    """The measured state.

    Attributes:
        trail: Where the rest point was in the samples that still act, oldest first, up to now.
        speeds: The speed and turn rate of the commands between them.
    """

    trail: Array
    speeds: Array

    @classmethod
    def of(cls, pose: Array, sent: Array, dynamics: Dynamics) -> "Situation":
        """`sent` has a row (twist, ψ) for each past command, the newest last."""
        sent = sent[1 - len(dynamics.kernel) :]
        motions = sent[:, :3] @ dynamics.gain.T
        velocities = (motions[:, 0] + 1j * motions[:, 1]) * np.exp(1j * sent[:, 3])
        pending = dynamics.step * dynamics.tail[:0:-1]
        x, y, yaw = pose.tolist()
        rest = complex(x, y) + complex(pending @ velocities)
        trail = np.zeros(len(sent) + 1, dtype=complex)
        trail[1:] = dynamics.step * velocities.cumsum()
        trail += rest - trail[-1]
        speeds = np.abs(motions[:, 1:])
        speeds[:, 0] = np.abs(velocities)
        yaw += float(pending @ motions[:, 2])
        return cls(
            rest, yaw, sent[-1, :3], complex(velocities[-1]), float(motions[-1, 2]), trail, speeds
        )
