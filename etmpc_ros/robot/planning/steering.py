"""From a driver's wanted twist to the twist to head for, and the free space that this needs."""

import cmath
import math

import numpy as np

from etmpc_ros.arrays import Array
from etmpc_ros.navigation.corridor import Corridor
from etmpc_ros.navigation.workspace import Workspace
from etmpc_ros.robot.model.dynamics import RobotState
from etmpc_ros.robot.mpc.design import Design
from etmpc_ros.robot.mpc.guidance import Guidance
from etmpc_ros.robot.mpc.limits import CHANGES
from etmpc_ros.robot.planning.free_space import FreeSpace, is_same, sources
from etmpc_ros.robot.planning.lanes import Lanes
from etmpc_ros.robot.planning.pacer import Hindrance
from etmpc_ros.robot.planning.sliding import Berth, Vicinity


class Steering:
    """What the `GlobalPlanner` is to a goal, this is to a twist.

    Attributes:
        wanted: The driver's body twist, while one is to be followed.
        limited: That twist, scaled down to the speed limits by the last `guide`.
        hindrance: What is in the way of that, or nearest.
    """

    def __init__(self) -> None:
        self.wanted: Array | None = None
        self.limited, self.hindrance = np.zeros(3), Hindrance.TIGHT
        self._lanes: Lanes | None = None
        self._free: FreeSpace | None = None
        self._sources: tuple[object, ...] = ()

    @property
    def corridor(self) -> Corridor | None:
        """The regions around the robot, while a twist is followed."""
        return None if self._free is None else self._free.corridor

    def drop(self) -> None:
        self.wanted = self._lanes = self._free = None

    def guide(
        self, now: float, state: RobotState, design: Design, space: Workspace, top_speed: float
    ) -> Guidance:
        """The twist to head for from `state`, and the regions in which its stop may lie."""
        assert self.wanted is not None
        self.limited = twist = within_limits(self.wanted, design, top_speed)
        x, y, spin = twist.tolist()
        # A stop is laid out at the middle of the headings that it can have.
        turn = cmath.exp(1j * (state.rest_heading + state.spin * design.stops.hold / 2))
        present = complex(design.dynamics.to_plane.dot(state.command))
        berths = [Berth.of(velocity, design) for velocity in (complex(x, y), present)]
        self.watch(space, design)
        self.hindrance = Hindrance.TIGHT
        if not self._is_clear(state, berths, turn, max(abs(spin), abs(state.spin))):
            vicinity = Vicinity(state, max(each.way for each in berths), design, space)
            velocity, self.hindrance = vicinity.slide(berths[0], turn)
            if velocity != berths[0].velocity:
                twist = np.array([velocity.real, velocity.imag, spin])
                twist = within_limits(twist, design, top_speed)
            self._cover(state, [velocity * turn, present * turn], vicinity, design)
            self.watch(space, design)
        assert self._free is not None
        corridor = self._free.at(now)
        if not len(corridor):  # No scan has shown where things that move are.
            self.hindrance = Hindrance.MOVER
        # A region that lies wholly inside one of the map's walls meets no outline.
        if space.obstacles.is_walled(np.array([[state.position.real, state.position.imag]]))[0]:
            corridor, self.hindrance = corridor[:0], Hindrance.TOO_NEAR
        return Guidance(corridor, twist=twist)

    def watch(self, space: Workspace, design: Design) -> None:
        """Carve the regions again if the surroundings, or the lanes, have changed."""
        present = (*sources(space), space.vertices, design, self._lanes)
        if self._lanes is not None and not is_same(present, self._sources):
            self._free, self._sources = self._lanes.free_space(space, design), present

    def _is_clear(self, state: RobotState, berths: list[Berth], turn: complex, spin: float) -> bool:
        """Whether the regions at hand show that nothing is near any of the `berths`."""
        if self._free is None:
            return False
        ways = [cmath.rect(each.way, cmath.phase(each.velocity * turn)) for each in berths]
        room = max(each.room + each.way * min(spin * each.time, 1.0) for each in berths)
        return Lanes(state.position, state.heading, ways, 0.0).fit(self._free.corridor, room)

    def _cover(
        self, state: RobotState, velocities: list[complex], vicinity: Vicinity, design: Design
    ) -> None:
        """Have a lane for each of the `velocities`, as far as it is free."""
        directions = [cmath.phase(each) for each in velocities if each]
        ways = [cmath.rect(vicinity.free_way(each), each) for each in directions]
        lanes = Lanes(state.position, state.heading, ways or [0j], vicinity.reach)
        if self._lanes is None or not self._lanes.serve(lanes, vicinity.gap, design.body):
            self._lanes = lanes


def within_limits(twist: Array, design: Design, top_speed: float = math.inf) -> Array:
    """The body `twist`, scaled down until its command keeps every limit on speed."""
    if not (size := max(map(abs, twist.tolist()))):
        return twist
    pattern = twist / size  # so that nothing overflows
    shares = design.limits.on_motion[: CHANGES.start, :3].dot(pattern).tolist()
    most = (1.0 - 1e-9) / max(*map(abs, shares), math.hypot(*pattern[:2].tolist()) / top_speed)
    return twist if size <= most else pattern * most
