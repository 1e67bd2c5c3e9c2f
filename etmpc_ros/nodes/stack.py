"""Runs a simulation's nodes as child processes, for where `ros2 launch` is not installed."""

import contextlib
import ctypes
import json
import os
import random
import signal
import socket
import subprocess
import sys
import threading
import time
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

import etmpc_ros
from etmpc_ros.errors import EtmpcError
from etmpc_ros.nodes.commands import JOINT_TOPICS
from etmpc_ros.nodes.transport import PROFILE_VARIABLES, TRANSPORT_VARIABLE
from etmpc_ros.parameters.locations import config_dir

_DOMAINS = range(20, 100)
_WAYS_OFF_THE_MACHINE = (
    "CYCLONEDDS_URI",
    *PROFILE_VARIABLES,
    TRANSPORT_VARIABLE,
    "ROS_DISCOVERY_SERVER",
    "ROS_LOCALHOST_ONLY",
    "ROS_STATIC_PEERS",
)
_GRACE = 5.0  # s between SIGINT and SIGKILL
_PR_SET_PDEATHSIG = 1


@contextlib.contextmanager
def private_network() -> Iterator[None]:
    """Keep this process and its children on loopback, in a ROS domain that nobody else uses."""
    before = dict(os.environ)
    with socket.socket(socket.AF_UNIX) as lock:
        domain = _reserve_domain(lock)
        for name in _WAYS_OFF_THE_MACHINE:
            os.environ.pop(name, None)
        os.environ.update(ROS_DOMAIN_ID=str(domain), ROS_AUTOMATIC_DISCOVERY_RANGE="LOCALHOST")
        if os.environ.get("ROS_DISTRO") == "humble":
            os.environ["ROS_LOCALHOST_ONLY"] = "1"
        try:
            yield
        finally:
            os.environ.clear()
            os.environ.update(before)


def _reserve_domain(lock: socket.socket) -> int:
    """Bind `lock` to a domain's name. The kernel frees it however this process ends."""
    for domain in random.sample(_DOMAINS, len(_DOMAINS)):
        if str(domain) == os.environ.get("ROS_DOMAIN_ID"):
            continue
        with contextlib.suppress(OSError), socket.socket(type=socket.SOCK_DGRAM) as probe:
            probe.bind(("127.0.0.1", 7410 + 250 * domain))  # taken by a domain's first participant
            lock.bind(f"\0etmpc_domain_{domain}")
            return domain
    raise EtmpcError(f"every ROS domain from {_DOMAINS[0]} to {_DOMAINS[-1]} is in use")


@contextlib.contextmanager
def _interrupt_deferred() -> Iterator[None]:
    """Python drops a KeyboardInterrupt that strikes in the hooks which it runs around a fork."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    caught: list[int] = []
    before = signal.signal(signal.SIGINT, lambda number, _: caught.append(number))
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, before)
        if caught:
            signal.raise_signal(signal.SIGINT)


class Stack:
    """Nodes that read the package's YAML and keep all their files in `folder`.

    The robot's topics move under `sim/`, where no real robot listens. The nodes end with the
    `with` block, or with this process.
    """

    def __init__(
        self, folder: Path, parameters: Mapping[str, object], arguments: Sequence[str] = ()
    ) -> None:
        self.folder = folder.absolute()
        self.processes: dict[str, subprocess.Popen[bytes]] = {}
        self._parameters = {"data_dir": str(self.folder), **parameters}
        self._arguments = list(arguments)
        for topic in ("odom", "scan", "map", "cmd_vel", *JOINT_TOPICS):
            self._arguments += ["-r", f"{topic}:=sim/{topic}"]
        self.folder.mkdir(parents=True, exist_ok=True)

    def __enter__(self) -> "Stack":
        return self

    def __exit__(self, *_: object) -> None:
        self.stop(*self.processes)

    def start(self, *names: str) -> None:
        """Start these nodes. What each prints goes to `<name>.log`."""
        command = ["--ros-args", "--params-file", str(config_dir() / "etmpc.yaml")]
        for name, value in self._parameters.items():
            command += ["-p", f"{name}:={json.dumps(value, ensure_ascii=False)}"]
        paths = [str(Path(etmpc_ros.__file__).parents[1]), os.environ.get("PYTHONPATH", "")]
        environment = os.environ | {
            "PYTHONPATH": os.pathsep.join(filter(None, paths)),
            "ROS_LOG_DIR": str(self.folder / "ros"),
        }
        prctl = ctypes.CDLL(None).prctl
        for name in names:
            with (self.folder / f"{name}.log").open("ab") as log, _interrupt_deferred():
                self.processes[name] = subprocess.Popen(
                    [sys.executable, "-m", f"etmpc_ros.nodes.{name}", *command, *self._arguments],
                    cwd=self.folder,
                    env=environment,
                    stdin=subprocess.DEVNULL,
                    stdout=log,
                    stderr=log,
                    start_new_session=True,  # Linux then shares the CPU fairly between nodes.
                    preexec_fn=lambda: prctl(_PR_SET_PDEATHSIG, int(signal.SIGKILL)),
                )

    def stop(self, *names: str) -> None:
        """End these nodes as Ctrl-C would, and by force if they linger."""
        processes = [self.processes.pop(name) for name in names]
        for process in processes:
            process.send_signal(signal.SIGINT)
            process.send_signal(signal.SIGCONT)
        deadline = time.monotonic() + _GRACE
        for process in processes:
            with contextlib.suppress(subprocess.TimeoutExpired):
                process.wait(max(0.0, deadline - time.monotonic()))
            process.kill()
            process.wait(_GRACE)

    def output(self, name: str) -> str:
        """Return what a node has printed."""
        return (self.folder / f"{name}.log").read_text(encoding="utf-8", errors="replace")

    def check(self) -> None:
        """Raise if a node has ended."""
        for name, process in self.processes.items():
            if process.poll() is not None:
                last_words = self.output(name).strip().rpartition("\n")[2]
                raise EtmpcError(f"the {name} node ended with {process.returncode}: {last_words}")
