"""A path as its sender meant it: where to join it, which way to face, and where to bend it aside.

Poses here have a fourth column, their *place*: the progress along the path as it was sent.
"""

from dataclasses import replace

import numpy as np

from etmpc_ros.arrays import Array
from etmpc_ros.errors import BlockedError
from etmpc_ros.navigation import plane
from etmpc_ros.navigation.demand import COMFORT
from etmpc_ros.navigation.goal import end_pose
from etmpc_ros.navigation.obstacles import Obstacles
from etmpc_ros.navigation.pose_route import Router
from etmpc_ros.navigation.workspace import check_length
from etmpc_ros.robot.model.geometry import wrap
from etmpc_ros.robot.planning.reference import progress_along, resampled
from etmpc_ros.robot.planning.task import Task

#: A path is joined where it first passes this close to the robot, and this far further on, m.
_NEAR, _MERGE = 0.3, 0.2
#: To skip a metre of it is as bad as to drive this far to its beginning, m.
_SKIPPING = 0.5
#: A detour leaves the path this far before it gets tight, and joins it as far after. It would like
#: this much more room than it needs, and is at most so much longer than the part it replaces, m.
_RUN_UP, _COMFORT, _LONGEST_DETOUR = 0.7, 0.1, 5.0
_SQUEEZE = 0.004  # m
#: A robot this near a heading has it, rad. Headings of the path are kept even if this much slower.
_FACING, _SLOWER = 0.1, 3.0


def along(router: Router, task: Task, start: Array, lead: complex, place: float | None) -> Array:
    """Poses from `start` to the end of the task's path. `place` is how far the robot has come."""
    check_length(plane.arc_length(task.poses[:, :2])[-1])
    path = resampled(np.column_stack([task.poses, task.places]))
    path = path[_entry(path, start, place) :]
    if _has_unset_headings(task.poses, start[2]):
        arc = plane.arc_length(np.vstack([start[:2], path[:, :2]]))[1:]
        shares = arc / arc[-1] if arc[-1] > 0 else np.ones(len(arc))
        path[:, 2] = start[2] + shares * wrap(path[-1, 2] - start[2])
    path[:, 2] += start[2] + wrap(path[0, 2] - start[2]) - path[0, 2]
    end = path[-1].copy()
    _move_inside(router, path)
    # The end is worth reaching with less room than the way there should have.
    if router.space.gap(end[None, :3], router.body, 1.0)[0] < router.spare - _SQUEEZE:
        end[:3] = router.end_near(end[:3], path[max(len(path) - 100, 0), :3])
    path = np.vstack([path, end])
    is_far = plane.length(path[0, :2] - start[:2]) > _NEAR + _MERGE
    first = np.append(start, path[0, 3] if place is None else place)
    detours = replace(router, comfort=router.comfort - COMFORT + _COMFORT, slower=_SLOWER)
    if not is_far:
        return _bent(detours, resampled(np.vstack([first, path])), lead)
    is_free = router.space.gap(path[:, :3], router.body, 1.0) >= router.spare
    path = _bent(detours, path[int(is_free.argmax()) if is_free.any() else -1 :], 0j)
    return _joined(_placed(router.between(start, path[0, :3], lead), first[3], path[0, 3]), path)


def _has_unset_headings(poses: Array, yaw: float) -> bool:
    """Planners such as NavFn leave all headings at zero but the last, and at times the first.

    In another frame, zero is some other angle. A robot that faces that way already keeps to it.
    """
    inner = wrap(poses[1:-1, 2] if len(poses) > 2 else poses[:-1, 2])
    if not len(inner) or np.ptp(inner) > 1e-9 or abs(wrap(inner[0] - yaw)) <= _FACING:
        return False
    is_last_apart = len(inner) > 2 and abs(wrap(poses[-1, 2] - inner[0])) > 1e-9
    is_default = abs(inner[0]) < 1e-9 or is_last_apart
    return bool(is_default and np.ptp(poses[:, :2], axis=0).any())


def _entry(path: Array, start: Array, place: float | None) -> int:
    """Where to join: a little past where the robot is on the path, or else at the beginning."""
    distances, places = plane.length(path[:, :2] - start[:2]), path[:, 3]
    if place is not None:
        nearest = min(int(places.searchsorted(place)), len(path) - 1)
    else:
        first = int((distances <= _NEAR).argmax())
        arc = plane.arc_length(path[first:, :2])
        stretch = slice(first, first + int(arc.searchsorted(2 * _NEAR, side="right")))
        # Poses at one position are a turn on the spot, on which the heading says where it is.
        alike = first + np.flatnonzero(distances[stretch] <= distances[stretch].min() + 1e-6)
        turns = np.abs(wrap(path[alike, 2] - start[2]))
        turns += _SKIPPING * np.abs(path[alike, 2] - path[alike[0], 2])
        nearest = int(alike[turns.argmin()])
        skipped = plane.arc_length(path[: nearest + 1, :2])[-1]
        if distances[nearest] > _NEAR:
            return 0
        if distances[0] < distances[nearest] + _SKIPPING * skipped and skipped > 2 * _NEAR:
            return 0
    merge = min(4 * distances[nearest], max(_MERGE, 1.5 * distances[nearest]))
    progress = progress_along(path)
    return min(int(progress.searchsorted(progress[nearest] + merge)), len(path) - 1)


def _move_inside(router: Router, path: Array) -> None:
    """Where the path leaves the workspace on its way, it runs along the edge instead."""
    space, body = router.space.with_obstacles(Obstacles()), router.body
    beyond = space.edge_gap(path[:, :3], body) < router.spare
    if not beyond.any():
        return
    end_pose(space, path[beyond][0, :3], body, router.spare)  # It refuses one that is too small.
    # First the largest disc inside the shape, exactly, and then each corner that still sticks out.
    if (outside := space.depth(path[:, :2]) < body.inner + router.spare).any():
        inset = space.inset(space.vertices, body.inner + router.spare)
        path[outside, :2] -= plane.from_outline(path[outside, :2], inset)
    limits = space.offsets - body.radius - router.spare
    for _ in body.corners:
        excesses = (plane.pairs(body.placed(path[beyond])) @ space.normals.T).max(axis=1) - limits
        path[beyond, :2] -= (
            excesses.max(axis=1)[:, None].clip(0.0) * space.normals[excesses.argmax(1)]
        )


def _bent(router: Router, path: Array, lead: complex) -> Array:
    """The path, with a detour for each stretch that lacks room."""
    if router.space.obstacles.is_empty or len(path) < 2:
        return path
    rooms = router.space.gap(path[:, :3], router.body, router.spare + 0.01)
    arc = plane.arc_length(path[:, :2])
    # Near a tight end, it is enough to be no tighter.
    least = np.where(arc <= _NEAR, min(router.spare, rooms[0]), router.spare)
    least = np.where(arc >= arc[-1] - _NEAR, np.minimum(least, rooms[-1]), least)
    tight = np.flatnonzero(rooms < least - 0.002)
    if not len(tight):
        return path
    parts, done = [], 0
    for stretch in np.split(tight, np.flatnonzero(np.diff(arc[tight]) > 2 * _RUN_UP) + 1):
        first = max(int(arc.searchsorted(arc[stretch[0]] - _RUN_UP)), done)
        last = min(int(arc.searchsorted(arc[stretch[-1]] + _RUN_UP, "right")), len(path) - 1)
        parts += [
            path[done:first],
            _detour(router, path[first : last + 1], lead * (not first), path[stretch[0]]),
        ]
        done = last
    return _joined(*parts, path[done:])


def _detour(router: Router, part: Array, lead: complex, where: Array) -> Array:
    try:
        poses = router.between(part[0, :3], part[-1, :3], lead, part[:, 2])
        lengths = [plane.arc_length(each[:, :2])[-1] for each in (poses, part)]
        if lengths[0] <= lengths[1] + _LONGEST_DETOUR:
            return _placed(poses, part[0, 3], part[-1, 3])
    except BlockedError:
        pass
    raise BlockedError(
        f"an obstacle at ({where[0]:.2f}, {where[1]:.2f}) blocks the plan, and there is no short "
        "way round it; clear it, or send another plan or a goal"
    )


def _placed(poses: Array, first: float, last: float) -> Array:
    progress = progress_along(poses)
    return np.column_stack([poses, first + (last - first) * progress / max(progress[-1], 1e-9)])


def _joined(*parts: Array) -> Array:
    """One after the other. A part that has made whole turns of its own is not turned back."""
    joined = [part for part in parts if len(part)]
    for index in range(1, len(joined)):
        jump = joined[index][0, 2] - joined[index - 1][-1, 2]
        joined[index] = joined[index] + [0.0, 0.0, wrap(jump) - jump, 0.0]
    return np.vstack(joined)
