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
        pose: The position itself.
        past: The world velocities that still act, oldest first.
        spins: Their turn rates.
    """

    pose: complex
    past: Array
    spins: Array

    @classmethod
    def of(cls, pose: Array, sent: Array, dynamics: Dynamics) -> "Situation":
        """`sent` has a row (twist, ψ) for each past command, the newest last."""
        twists, pending = sent[:, :3], dynamics.pending
        past, spins = (
            twists @ dynamics.to_plane * np.exp(1j * sent[:, 3]),
            twists @ dynamics.gain[2],
        )
        x, y, yaw = pose.tolist()
        position = complex(x, y)
        rest, yaw = position + complex(pending @ past), yaw + float(pending @ spins)
        last = twists[-1], complex(past[-1]), float(spins[-1])
        return cls(rest, yaw, *last, position, past, spins)
