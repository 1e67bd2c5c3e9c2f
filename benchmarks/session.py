"""One job through the real nodes, on loopback: collect, identify, rest, then drive."""

import itertools
import os
import subprocess
import sys
import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
from diagnostic_msgs.msg import DiagnosticArray

from benchmarks import machine
from etmpc_ros.errors import EtmpcError
from etmpc_ros.nodes.client import Client
from etmpc_ros.nodes.stack import Stack, private_network
from etmpc_ros.nodes.transport import prefer_udp

NODES = ("controller", "collector", "identifier", "drive")
BARE = "bare"
_ODOMETRY_RATE = 25  # Hz
_PATIENCE = 60.0  # s
_SETTLING = 2.0  # s, in which `drive` goes quiet and the model is taken in


@dataclass(frozen=True)
class Case:
    """What the nodes are started with, and the goals between which they drive."""

    parameters: Mapping[str, object]
    goals: Sequence[Sequence[float]]
    has_lidar: bool = False


@dataclass(frozen=True)
class Session:
    """What one job showed. CPU is a share of one core for each node, and for `BARE`.

    Attributes:
        megabytes: The most memory that the controller has had resident.
        reports: The controller's figures on `/diagnostics`, from just before the drive to its end.
        endings: The state in which each goal ended.
    """

    identify_seconds: float
    resting_cpu: dict[str, float]
    driving_cpu: dict[str, float]
    megabytes: float
    reports: list[dict[str, str]]
    endings: list[str]
    metres: float


def run(case: Case, resting: float, driving: float) -> Session:
    """Use the domain in `BENCH_DOMAIN_ID` if there is one, and otherwise a free one."""
    parameters = {"sim_odom_rate": _ODOMETRY_RATE, **case.parameters}
    arguments = [] if case.has_lidar else ["-r", "sim:scan:=sim/unheard_scan"]
    with TemporaryDirectory() as folder, private_network():
        if domain := os.environ.get("BENCH_DOMAIN_ID"):
            os.environ["ROS_DOMAIN_ID"] = domain
        with Stack(Path(folder), parameters, arguments) as stack, _bare_node(folder) as bare:
            stack.start(*NODES, "sim")
            pids = {name: stack.processes[name].pid for name in NODES} | {BARE: bare}
            with Client(check=stack.check) as client:
                return _job(client, pids, case, resting, driving)


@contextmanager
def _bare_node(folder: str) -> Iterator[int]:
    """Yield its process id. It has the transport of the other nodes, and no BLAS threads."""
    prefer_udp()
    command = [sys.executable, str(Path(__file__).with_name("bare_node.py"))]
    environment = os.environ | {"ROS_LOG_DIR": folder, "OPENBLAS_NUM_THREADS": "1"}
    with subprocess.Popen(command, env=environment) as process:
        try:
            yield process.pid
            if process.poll() is not None:
                raise EtmpcError(f"the bare node ended with {process.returncode}")
        finally:
            process.kill()


def _job(
    client: Client, pids: Mapping[str, int], case: Case, resting: float, driving: float
) -> Session:
    reports = _controller_reports(client)
    client.wait(lambda: client.truth and client.states, _PATIENCE, "the nodes to start")
    client.call("collector/collect", _PATIENCE)
    started = time.monotonic()
    client.call("identifier/identify", _PATIENCE)
    identify_seconds = time.monotonic() - started
    client.wait(lambda: client.state.startswith("idle"), _PATIENCE, "the model to be taken")
    time.sleep(_SETTLING)

    meter = _Meter(pids)
    time.sleep(resting)
    resting_cpu = meter.shares()

    first_report, first_pose, meter = len(reports) - 1, len(client.truth), _Meter(pids)
    endings = _patrol(client, case, driving)
    places = np.array([pose[:2] for _, pose in client.truth[first_pose:]])
    return Session(
        identify_seconds,
        resting_cpu,
        meter.shares(),
        machine.peak_megabytes(pids["controller"]),
        reports[first_report:],
        endings,
        float(np.linalg.norm(np.diff(places, axis=0), axis=1).sum()),
    )


def _patrol(client: Client, case: Case, seconds: float) -> list[str]:
    deadline, goals, endings = time.monotonic() + seconds, itertools.cycle(case.goals), []
    while time.monotonic() < deadline:
        endings.append(client.go_to(next(goals), _PATIENCE))
    return endings


def _controller_reports(client: Client) -> list[dict[str, str]]:
    """A list that grows by each of the controller's reports."""
    reports: list[dict[str, str]] = []

    def keep(message: Any) -> None:
        for status in message.status:
            if status.name == "/controller":
                reports.append({value.key: value.value for value in status.values})

    client.listen(DiagnosticArray, "/diagnostics", keep)
    return reports


class _Meter:
    """The CPU that each node has used since this was made."""

    def __init__(self, pids: Mapping[str, int]) -> None:
        self._pids = pids
        self._before = {name: machine.cpu_seconds(pid) for name, pid in self._pids.items()}
        self._started = time.monotonic()

    def shares(self) -> dict[str, float]:
        elapsed = time.monotonic() - self._started
        return {
            name: (machine.cpu_seconds(pid) - self._before[name]) / elapsed
            for name, pid in self._pids.items()
        }
