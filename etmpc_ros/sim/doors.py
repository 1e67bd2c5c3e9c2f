"""The narrowest door that a robot passes, found by driving through doors."""

import math
from dataclasses import dataclass

from etmpc_ros.sim.rehearsal import Candidate, Rehearsal
from etmpc_ros.sim.world import WALL, World

#: Cells beyond the robot's own width. The search tries these in turn, then bisects.
_SLACKS = (8, 16, 32, 64, 128)
#: The robot starts and ends this far from touching the wall, and this far off the door's axis, m.
_RUN_UP, _OFF_AXIS = 0.6, 0.3


@dataclass(frozen=True)
class Door:
    """One try. `clearance` is the least of the robot's true disc, zero or less for contact."""

    width: float
    is_passed: bool
    clearance: float


def try_door(candidate: Candidate, width: float) -> Door:
    """Drive, with the model as it was given, through a door in a wall that the map shows."""
    away = candidate.reach + _RUN_UP
    room = (-2 * away, width / 2 - 2 * away, 2 * away, width / 2 + 2 * away)
    world = World([[0.0, room[1], WALL, 0.0], [0.0, width, WALL, room[3]]])
    rehearsal = Rehearsal(candidate, room, world, (-away, width / 2 - _OFF_AXIS, 0.0))
    arrival = rehearsal.visit((WALL + away, width / 2 + _OFF_AXIS, 0.0))
    is_through = arrival.has_arrived and arrival.distance < _RUN_UP
    return Door(width, is_through and rehearsal.clearance > 0, rehearsal.clearance)


def search_doors(candidate: Candidate) -> list[Door]:
    """Every door that was tried. The narrowest passed is one cell wider than one that is not."""
    doors: list[Door] = []

    def passes(cells: int) -> bool:
        doors.append(try_door(candidate, cells * candidate.cell))
        return doors[-1].is_passed

    narrow = own = math.floor(2 * candidate.reach / candidate.cell + 1e-9)
    for wide in (own + slack for slack in _SLACKS):
        if passes(wide):
            break
        narrow = wide
    while wide - narrow > 1:
        middle = (narrow + wide) // 2
        narrow, wide = (narrow, middle) if passes(middle) else (middle, wide)
    return doors
