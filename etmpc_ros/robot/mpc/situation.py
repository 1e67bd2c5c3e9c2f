"""The measured and the nominal state at the start of a cycle."""

import cmath
from dataclasses import dataclass

from etmpc_ros.arrays import Array
from etmpc_ros.robot.model.dynamics import Dynamics
from etmpc_ros.robot.mpc.stopping import Sighting


@dataclass(slots=True, eq=False)
class Start:
    """A pose, the twists that led to it, and where they would bring it to rest.

    Attributes:
        sent: The recent twists, the newest last.
        rest, yaw: The rest point and its heading.
        velocity, spin: The world velocity and the turn rate of the newest twist.
    """

    pose: complex
    heading: float
    sent: Array
    rest: complex
    yaw: float
    velocity: complex
    spin: float

    @classmethod
    def at(cls, pose: complex, heading: float, sent: Array, dynamics: Dynamics) -> "Start":
        ahead, left, turn, x, y, spin = (
            dynamics.momentum.dot(sent[-len(dynamics.pending) :].ravel())
        ).tolist()
        rest = pose + complex(ahead, left) * cmath.exp(1j * (heading + turn / 2))
        velocity = complex(x, y) * cmath.exp(1j * (heading + turn - dynamics.step * spin / 2))
        return cls(pose, heading, sent, rest, heading + turn, velocity, spin)

    @property
    def command(self) -> Array:
        return self.sent[-1]


@dataclass(slots=True, eq=False)
class Situation:
    """The measured state, and the sighting that it was carried forward from."""

    state: Start
    sighting: Sighting

    @classmethod
    def of(cls, pose: Array, sighting: Sighting, dynamics: Dynamics) -> "Situation":
        x, y, yaw = pose.tolist()
        return cls(Start.at(complex(x, y), yaw, sighting.sent, dynamics), sighting)
