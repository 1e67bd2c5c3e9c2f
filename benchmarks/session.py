"""One job through the real nodes, on loopback: collect, identify, rest, then drive."""

import itertools
import os
import time
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
from diagnostic_msgs.msg import DiagnosticArray

from benchmarks import machine
from benchmarks.patrol import OPEN_GOALS
from etmpc_ros.nodes.client import Client
from etmpc_ros.nodes.stack import Stack, private_network

_NODES = ("controller", "collector", "identifier", "drive", "sim")
_PATIENCE = 60.0  # s


@dataclass(frozen=True)
class Session:
    """What one job showed. CPU is a share of one core for each node.

    Attributes:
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


def run(parameters: Mapping[str, object], resting: float, driving: float) -> Session:
    """Use the domain in `BENCH_DOMAIN_ID` if there is one, and otherwise a free one."""
    with TemporaryDirectory() as folder, private_network():
        if domain := os.environ.get("BENCH_DOMAIN_ID"):
            os.environ["ROS_DOMAIN_ID"] = domain
        with Stack(Path(folder), parameters) as stack:
            stack.start(*_NODES)
            with Client(check=stack.check) as client:
                return _job(stack, client, resting, driving)


def _job(stack: Stack, client: Client, resting: float, driving: float) -> Session:
    reports = _controller_reports(client)
    client.wait(lambda: client.truth and client.states, _PATIENCE, "the nodes to start")
    client.call("collector/collect", _PATIENCE)
    started = time.monotonic()
    client.call("identifier/identify", _PATIENCE)
    identify_seconds = time.monotonic() - started
    client.wait(lambda: client.state.startswith("idle"), _PATIENCE, "the model to be taken")

    meter = _Meter(stack)
    time.sleep(resting)
    resting_cpu = meter.shares()

    first_report, first_pose, meter = len(reports) - 1, len(client.truth), _Meter(stack)
    endings = _patrol(client, driving)
    places = np.array([pose[:2] for _, pose in client.truth[first_pose:]])
    return Session(
        identify_seconds,
        resting_cpu,
        meter.shares(),
        machine.resident_megabytes(stack.processes["controller"].pid),
        reports[first_report:],
        endings,
        float(np.linalg.norm(np.diff(places, axis=0), axis=1).sum()),
    )


def _patrol(client: Client, seconds: float) -> list[str]:
    deadline, goals, endings = time.monotonic() + seconds, itertools.cycle(OPEN_GOALS), []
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

    def __init__(self, stack: Stack) -> None:
        self._pids = {name: process.pid for name, process in stack.processes.items()}
        self._before = {name: machine.cpu_seconds(pid) for name, pid in self._pids.items()}
        self._started = time.monotonic()

    def shares(self) -> dict[str, float]:
        elapsed = time.monotonic() - self._started
        return {
            name: (machine.cpu_seconds(pid) - self._before[name]) / elapsed
            for name, pid in self._pids.items()
        }
