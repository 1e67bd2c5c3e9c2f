"""From a driver's wanted twist to the twist to head for, and the free space that this needs."""

import cmath
import math

import numpy as np

from etmpc_ros.arrays import Array
from etmpc_ros.navigation import plane
from etmpc_ros.navigation.corridor import Corridor
from etmpc_ros.navigation.regions import BOX_MARGIN
from etmpc_ros.navigation.workspace import Workspace
from etmpc_ros.robot.model.dynamics import RobotState
from etmpc_ros.robot.mpc.design import Design
from etmpc_ros.robot.mpc.guidance import Guidance
from etmpc_ros.robot.mpc.limits import CHANGES
from etmpc_ros.robot.planning.free_space import FreeSpace, is_open_floor, is_same, sources
from etmpc_ros.robot.planning.pacer import Hindrance
from etmpc_ros.robot.planning.sliding import Vicinity

#: Regions serve until the ends of their seeds have moved this share of the room around those.
_SERVICE = 0.5
#: So much room counts at most, m.
_AMPLE = 0.3


class Steering:
    """What the `GlobalPlanner` is to a goal, this is to a twist.

    Attributes:
        wanted: The driver's body twist, while one is to be followed.
        limited: That twist, scaled down to the speed limits by the last `guide`.
        hindrance: What is most in the way of it, if anything is near.
    """

    def __init__(self) -> None:
        self.wanted: Array | None = None
        self.limited, self.hindrance = np.zeros(3), Hindrance.OBSTACLE
        self._free: FreeSpace | None = None
        self._sources: tuple[object, ...] = ()
        self._seeds, self._scale = np.zeros(0), 1.0

    @property
    def corridor(self) -> Corridor | None:
        """The regions around the robot, while a twist is followed."""
        return None if self._free is None else self._free.corridor

    def drop(self) -> None:
        self.wanted = self._free = None

    def guide(
        self, now: float, state: RobotState, design: Design, space: Workspace, top_speed: float
    ) -> Guidance:
        """The twist to head for from `state`, and the regions in which its stop may lie."""
        assert self.wanted is not None
        self.limited = within_limits(self.wanted, design, top_speed)
        x, y, spin = self.limited.tolist()
        # A stop is laid out at the middle of the headings that it can have.
        heading = state.rest_heading + state.spin * design.stops.hold / 2
        wanted = complex(x, y) * (turn := cmath.exp(1j * heading))
        vicinity = Vicinity(state, max(abs(wanted), abs(state.velocity)), design, space)
        velocity, hindrance = vicinity.slide(wanted, heading)
        twist = self.limited
        if hindrance is not None:
            local = velocity / turn
            twist = within_limits(np.array([local.real, local.imag, spin]), design, top_speed)
        self.hindrance = hindrance or vicinity.nearest()
        present = complex(design.dynamics.to_plane @ state.command) * turn
        self._cover(state, [velocity, present], vicinity, design, space)
        assert self._free is not None
        return Guidance(self._free.at(now), twist=twist)

    def watch(self, space: Workspace, design: Design) -> None:
        """Carve the regions again if the surroundings have changed."""
        if self._free is not None and not is_same(_sources(space, design), self._sources):
            self._carve(space, design)

    def _cover(
        self,
        state: RobotState,
        velocities: list[complex],
        vicinity: Vicinity,
        design: Design,
        space: Workspace,
    ) -> None:
        """Have one region around the robot, and one along its way at each of the `velocities`."""
        directions = [cmath.phase(each) for each in velocities]
        ways = [0j, *(cmath.rect(vicinity.free_way(each), each) for each in directions)]
        corners = state.position + cmath.exp(1j * state.heading) * design.body.corners
        seeds = np.hstack([np.tile(corners, (len(ways), 1)), np.add.outer(ways, corners)])
        # A stop that turns is about as wide as it is long.
        scale = max(vicinity.reach / BOX_MARGIN, 1.0) ** 2
        is_walled = space.obstacles.is_walled(plane.pairs(np.array([state.position])))[0]
        self._seeds, self._scale = seeds[:0] if is_walled else seeds, scale
        self._carve(space, design)

    def _carve(self, space: Workspace, design: Design) -> None:
        self._sources = _sources(space, design)
        if is_open_floor(space, design):
            self._free = FreeSpace(space.region(design.body))
        else:
            starts = np.zeros(len(self._seeds))
            self._free = FreeSpace.around(self._seeds, starts, space, design, self._scale)


def within_limits(twist: Array, design: Design, top_speed: float = math.inf) -> Array:
    """The body `twist`, scaled down until its command keeps every limit on speed."""
    if not (size := float(np.abs(twist).max())):
        return twist
    pattern = twist / size  # so that nothing overflows
    share = float(np.abs(design.limits.on_motion[: CHANGES.start, :3].dot(pattern)).max())
    most = (1.0 - 1e-9) / max(share, math.hypot(pattern[0], pattern[1]) / top_speed)
    return twist if size <= most else pattern * most


def _sources(space: Workspace, design: Design) -> tuple[object, ...]:
    return (*sources(space, design), space.vertices, design)
