"""Whether the controller's memory stays flat: map, lidar, walkers, learning and run log."""

import os
from tempfile import TemporaryDirectory

from benchmarks import machine
from benchmarks.effort import Effort
from benchmarks.patrol import DOORWAY_FLOOR, Patrol
from benchmarks.tables import table
from etmpc_ros.parameters import Settings
from etmpc_ros.robot.run_log import RunWriter
from etmpc_ros.sim.world import World

_READINGS = 6
_WALKERS = 2


def measure(effort: Effort) -> str:
    settings = Settings(workspace=DOORWAY_FLOOR)
    patrol, stretch = Patrol(0, settings, World.doorway(), _WALKERS), effort.minutes / _READINGS
    view, sizes = patrol.supervisor, [machine.resident_megabytes(os.getpid())]
    with TemporaryDirectory() as folder:
        log = RunWriter(folder, settings)
        for _ in range(_READINGS):
            for _ in range(round(60 * stretch / settings.sample_time)):
                cycle, _ = patrol.tick()
                log.scene(view.workspace, view.obstacles, view.route, view.corridor, view.seen)
                log.write(cycle)
            sizes.append(machine.resident_megabytes(os.getpid()))
        log.close()
    header = ["Simulated minutes", *(f"{stretch * count:.3g}" for count in range(len(sizes)))]
    rows = [["Resident memory, MB", *(f"{size:.1f}" for size in sizes)]]
    reached = f"{patrol.endings.count('arrived')} of {len(patrol.endings)} goals reached"
    return f"{table(header, rows)}\n\n{reached}."
