"""The two kinds of time on which a rig can run its nodes. `step` lets a little of it pass."""

import contextlib
import ctypes
import functools
import os
import threading
import time
from pathlib import Path

_START = 1000.0  # s
_HANG = 300.0  # s of real time after which a node that has not gone to sleep is taken to hang
_ASLEEP = "SZX"  # Linux's letters for a thread that waits, has ended, or is gone
_GONE = (FileNotFoundError, ProcessLookupError)
_find_clock = ctypes.CDLL(None).clock_getcpuclockid


class WallClock:
    """Time passes whatever the nodes do, so a test on it must hold however long a stall is."""

    parameters = ()

    def __init__(self):
        self.rigs = []

    @property
    def now(self):
        return time.time()

    def step(self):
        time.sleep(0.005)
        for rig in self.rigs:
            rig.receive()

    hold = step


class SteppedClock:
    """Simulated time, which moves on only when the nodes have done all that the last step caused.

    To the nodes, computing takes no time and a stall of the computer does not exist. Several rigs
    in one ROS domain may share a clock.
    """

    parameters = (("use_sim_time", True), ("min_real_time_factor", 0.0))

    def __init__(self, period=0.05):
        self.rigs, self.period = [], period
        self._steps = 0

    @property
    def now(self):
        return _START + self.period * self._steps

    def step(self):
        self._steps += 1
        self._exchange()

    def hold(self):
        """Let only real time pass, as DDS needs to connect the nodes."""
        time.sleep(0.03)
        self._exchange()

    def _exchange(self):
        for rig in self.rigs:
            rig.tell_time()
        wait_until_asleep([pid for rig in self.rigs for pid in rig.awake])
        for rig in self.rigs:
            rig.receive()


def wait_until_asleep(pids):
    """Return once these processes, and the other threads of this one, all sleep at one moment.

    On loopback, a message wakes its receiver before the sender goes on. So at that moment no
    message is under way, and every callback and worker has finished. The threads are looked at one
    after another, which proves nothing unless none of them has run in the meantime.
    """
    deadline, pause = time.monotonic() + _HANG, 0.0005
    while True:
        time.sleep(pause)
        if all(_state(pid, pid) in _ASLEEP for pid in pids):  # The main threads are a quick hint.
            before = [*map(_cpu_time, pids)]
            states = (state for pid in (*pids, os.getpid()) for state in thread_states(pid))
            if all(state in _ASLEEP for state in states) and before == [*map(_cpu_time, pids)]:
                return
        assert time.monotonic() < deadline, f"one of the processes {pids} never rests"
        pause = min(1.2 * pause, 0.01)


def thread_states(pid):
    """Return Linux's letter for each thread of a process, but for the thread that asks."""
    try:
        threads = {*map(int, os.listdir(f"/proc/{pid}/task"))}  # noqa: PTH208, for speed
    except _GONE:
        return []
    return [_state(pid, thread) for thread in threads - {threading.get_native_id()}]


def _state(pid, thread):
    try:
        status = os.pread(_status_file(pid, thread).fileno(), 64, 0)
    except _GONE:
        _status_file.cache_clear()  # Another thread may get this number.
        return "X"
    return chr(status[status.rindex(b")") + 2])


@functools.lru_cache(maxsize=256)
def _status_file(pid, thread):
    """Opening one takes three times as long as reading it."""
    return Path(f"/proc/{pid}/task/{thread}/stat").open("rb", buffering=0)


def _cpu_time(pid):
    """In nanoseconds, or None once the process is gone."""
    clock = ctypes.c_int()
    with contextlib.suppress(OSError):
        return None if _find_clock(pid, ctypes.byref(clock)) else time.clock_gettime_ns(clock.value)
