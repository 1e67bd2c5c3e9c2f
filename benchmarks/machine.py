"""The computer, and what its processes use. Linux only."""

import ctypes
import os
import platform
import re
import time
from importlib.metadata import version
from pathlib import Path

_TICKS_PER_SECOND = os.sysconf("SC_CLK_TCK")


def describe() -> str:
    named = re.search(r"^(?:model name|Model)\s*: (.*)", _proc("cpuinfo"), re.M)
    processor = named[1] if named else "An unnamed processor"
    return (
        f"{processor} ({platform.machine()}), {os.cpu_count()} cores, {platform.system()}, "
        f"Python {platform.python_version()}; "
        f"{versions('numpy', 'scipy', 'daqp', 'osqp', 'highspy')}."
    )


def versions(*packages: str) -> str:
    return ", ".join(f"{package} {version(package)}" for package in packages)


def resident_megabytes(pid: int) -> float:
    return int(_proc(f"{pid}/statm").split()[1]) * os.sysconf("SC_PAGE_SIZE") / 1e6


def peak_megabytes(pid: int) -> float:
    return int(_proc(f"{pid}/status").partition("VmHWM:")[2].split()[0]) * 1024 / 1e6


def cpu_seconds(pid: int) -> float:
    """The time that all threads of a process have run. `/proc` would round it to 10 ms."""
    clock = ctypes.c_int()
    if error := ctypes.CDLL(None).clock_getcpuclockid(pid, ctypes.byref(clock)):
        raise OSError(error, os.strerror(error))
    return time.clock_gettime(clock.value)


class Bystanders:
    """Measures how busy other processes keep the computer, since they spoil every timing."""

    def __init__(self) -> None:
        self._started, self._used = time.monotonic(), self._seconds()

    def cores(self) -> float:
        """The mean number of cores in their use. Children count as ours once they have ended."""
        return (self._seconds() - self._used) / (time.monotonic() - self._started)

    @staticmethod
    def _seconds() -> float:
        busy = sum(map(int, _proc("stat").split()[1:4])) / _TICKS_PER_SECOND
        return busy - sum(os.times()[:4])


def _proc(name: str) -> str:
    return Path("/proc", name).read_text(encoding="utf-8")
