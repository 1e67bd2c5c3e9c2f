"""The real nodes, with default parameters and at 50 Hz."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from benchmarks.effort import Effort
from benchmarks.tables import table, verdict

if TYPE_CHECKING:
    from benchmarks.session import Session

#: The horizon is a second, to cover braking.
FAST = {"sample_time": 0.02, "horizon": 50}


def measure(effort: Effort) -> str:
    from benchmarks.session import run  # Only this needs ROS.

    slow = _figures(run({}, effort.resting, effort.driving / 3))
    fast = _figures(run(FAST, effort.resting, effort.driving))
    rows = [[name, slow[name], fast[name]] for name in slow]
    changes = ", ".join(f"`{name}: {value:g}`" for name, value in FAST.items())
    return f"{table(['', 'Default, 10 Hz', '50 Hz'], rows)}\n\nThe 50 Hz run sets {changes}."


def _figures(session: Session) -> dict[str, str]:
    first, last = session.reports[0], session.reports[-1]
    ticks, missed = (int(last[name]) - int(first[name]) for name in ("ticks", "missed_ticks"))
    due, seconds, megabytes = ticks + missed, session.identify_seconds, session.megabytes
    reached = sum(ending.startswith("arrived") for ending in session.endings)
    figures = {
        "`identify` answers (under 2 s)": verdict(f"{seconds:.2f} s", seconds < 2),
        "Goals reached": f"{reached} of {len(session.endings)}, {session.metres:.1f} m driven",
        "Ticks missed (under 1%)": verdict(f"{missed} of {due}", missed < 0.01 * due),
        "Cycle: median, p99": _durations(session, "cycle_time"),
        "Odometry to command: median, p99": _durations(session, "odometry_to_command"),
        "`controller` memory (under 150 MB)": verdict(f"{megabytes:.0f} MB", megabytes < 150),
    }
    for name, resting in session.resting_cpu.items():
        if name != "sim":
            shares = f"{resting:.1%}, {session.driving_cpu[name]:.1%}"
            figures[f"`{name}` CPU: idle, driving"] = shares
    return figures


def _durations(session: Session, name: str) -> str:
    """Each report covers the last 600 cycles in motion. This is their median over the drive."""
    keys = f"{name}_ms", f"{name}_p99_ms"
    values = [[float(each[key]) for key in keys] for each in session.reports if keys[0] in each]
    return "{:.1f} ms, {:.1f} ms".format(*np.median(values, axis=0)) if values else "never moved"
