"""Whether this computer, the odometry and the lidar keep the same time."""

from collections.abc import Iterator

from etmpc_ros.doctor.evidence import Graph, Recording, Request
from etmpc_ros.doctor.findings import Finding, Level
from etmpc_ros.doctor.robots import Robot

_MAX_SKEW = 0.1  # s; half of what the strictest driver allows
#: A scan is stamped as its sweep begins, so it is always somewhat old, s.
_MAX_SCAN_SKEW = 0.5
#: Stamps this far from the wall clock were never set by one, s.
_OTHER_EPOCH = 1e8
_SYNCHRONISE = "Synchronise the computers, for instance with chrony"


def check(graph: Graph, request: Request, robot: Robot, heard: Recording) -> Iterator[Finding]:
    followers = {each.node for each in graph.readers("/clock")}
    is_set = request.use_sim_time or f"{robot.home}/controller" in followers
    stamped = [each for each in heard.odometry if each.stamp]
    times = [time for _, time in heard.clock]
    is_wall_time = any(abs(each.arrival - each.stamp) <= _MAX_SKEW for each in stamped)
    if is_set and not times:
        message = "use_sim_time is true, but nothing comes on /clock"
        fix = "Set it to false on a real robot. In a simulation, start or unpause that"
        yield Finding(Level.PROBLEM, "clock.missing", message, fix)
    elif len(times) > 1 and max(times) == min(times) and (is_set or not is_wall_time):
        yield Finding(
            Level.PROBLEM, "clock.paused", "/clock stands still", "Unpause the simulation"
        )
    elif heard.follows_clock and (is_set or not is_wall_time):
        yield _simulated(is_set=is_set or robot.home != robot.namespace)
    elif stamped and is_set:
        message = "use_sim_time is true, but the odometry's stamps do not follow /clock"
        yield Finding(Level.PROBLEM, "clock.mixed", message, "Set it to false")
    elif stamped:
        yield _skew(min(each.arrival - each.stamp for each in stamped))
    elif heard.odometry:
        message = "the odometry's stamps are zero, so the clocks cannot be compared"
        fix = "Stamp it. Until then, the nodes take each pose to be from when it arrives"
        yield Finding(Level.WARNING, "clock.no_stamps", message, fix)
    yield from _check_lidar(heard)


def _simulated(*, is_set: bool) -> Finding:
    message = "the odometry follows the simulated time on /clock"
    if is_set:
        return Finding(Level.OK, "clock.ok", message)
    fix = "Set use_sim_time: true in a parameter file, and give that to the launch and to doctor"
    return Finding(Level.PROBLEM, "clock.simulated", f"{message}, but our nodes would not", fix)


def _skew(age: float) -> Finding:
    """The most punctual message has spent the least time on its way."""
    if abs(age) <= _MAX_SKEW:
        message = f"the odometry's stamps are within {1e3 * abs(age):.0f} ms of this clock"
        return Finding(Level.OK, "clock.ok", message)
    if abs(age) > _OTHER_EPOCH:
        message = "the odometry's stamps are years from this clock, and do not follow /clock"
        fix = "Set the robot's date. In a simulation, publish /clock and set use_sim_time: true"
        return Finding(Level.PROBLEM, "clock.other_epoch", message, fix)
    message = f"the odometry's stamps are {abs(age):.2f} s {_side(age)} this clock"
    fix = _SYNCHRONISE + (". If they agree, the odometry comes that late" if age > 0 else "")
    return Finding(Level.PROBLEM, "clock.skew", message, fix)


def _check_lidar(heard: Recording) -> Iterator[Finding]:
    scans, poses = (
        [each.arrival - each.stamp for each in stream if each.stamp]
        for stream in (heard.scans, heard.odometry)
    )
    if scans and poses and abs(age := min(scans) - min(poses)) > _MAX_SCAN_SKEW:
        message = (
            f"the lidar's stamps are {abs(age):.2f} s {_side(age)} the odometry's, which smears "
            "obstacles as the robot moves"
        )
        fix = f"{_SYNCHRONISE}, and give both drivers the same use_sim_time"
        yield Finding(Level.WARNING, "clock.lidar", message, fix)


def _side(age: float) -> str:
    return "behind" if age > 0 else "ahead of"
