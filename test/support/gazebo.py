"""What `sim.launch.py simulator:=gazebo` starts, with a Gazebo that steps only when nodes rest."""

import contextlib
import os
import shutil
import socket
import subprocess
import time
from pathlib import Path
from xml.etree import ElementTree as ET

import pytest
import yaml
from support.clocks import thread_states, wait_until_asleep
from support.launches import MODULES, SOURCE, require_isolation, ros_arguments
from support.rig import Rig

from etmpc_ros.errors import EtmpcError
from etmpc_ros.nodes.launching.gazebo import version_without_ros_gz
from etmpc_ros.nodes.launching.simulation import plan_simulation, write_world
from etmpc_ros.nodes.stack import Stack, private_network

ROBOT = ("gazebo_bridge", "sim", "room", "localizer")
_STEPS = 2  # of physics, between two rounds of the nodes
_HANG = 300.0  # s of real time


def require_harmonic():
    require_isolation()
    try:
        version_without_ros_gz()
    except EtmpcError as error:
        pytest.skip(f"needs Gazebo, which `make test-gazebo` installs: {error}")


class Launch(Stack):
    """The nodes of the launch file's plan, by their names, with its parameters and topics."""

    def __init__(self, folder, namespace="", **parameters):
        super().__init__(folder, {})
        values = {"data_dir": str(folder), "min_real_time_factor": 0.0, **parameters}
        (folder / "test.yaml").write_text(yaml.safe_dump({"/**": {"ros__parameters": values}}))
        arguments = {"simulator": "gazebo", "headless": "true", "rviz": "false"}
        arguments |= {"namespace": namespace, "params_file": str(folder / "test.yaml")}
        with pytest.MonkeyPatch.context() as patch:
            patch.setenv("AMENT_PREFIX_PATH", str(folder))  # hides any ros_gz
            self.plan = plan_simulation(arguments, SOURCE, folder)
        self.world = write_world(SOURCE, folder, gazebo_version=self.plan.gazebo_version)

    def start(self, *names):
        for process in self.plan.processes:
            if process.name in names:
                self._arguments = ros_arguments(process)
                super().start(MODULES[process.executable])

    @contextlib.contextmanager
    def server(self, *command, **options):
        with (self.folder / "gazebo.log").open("wb") as log:
            process = subprocess.Popen(command, stdout=log, stderr=log, **options)
        try:
            yield process
        finally:
            process.kill()
            process.wait()

    @property
    def relay(self):
        """The id of the bridge's child process."""
        pid = self.processes["gazebo.bridge"].pid
        stats = {}
        for path in Path("/proc").glob("[0-9]*/stat"):
            with contextlib.suppress(OSError):
                stats[int(path.parent.name)] = path.read_text().rpartition(")")[2].split()
        (child,) = (each for each, fields in stats.items() if int(fields[1]) == pid)
        return child


class GazeboClock:
    """As `SteppedClock`, but a step is Gazebo's, and the nodes hear of it through the bridge."""

    def __init__(self, server, link, period, log):
        self.rigs, self.others, self.now = [], [], 0.0
        self._server, self._link, self._period, self._log = server, link, period, log

    def step(self):
        self._let_the_server_rest()
        with contextlib.suppress(OSError):
            self._link.send(bytes([_STEPS]))
            if self._link.recv(1):
                self.now = round(self.now + _STEPS * self._period, 9)
                self._let_the_server_rest()
                return self._exchange()
        raise AssertionError(f"Gazebo has ended or hangs:\n{self._log.read_text()[-2000:]}")

    def hold(self):
        time.sleep(0.03)
        self._exchange()

    def _let_the_server_rest(self):
        """It has then taken its commands, or sent its readings and rendered any scan.

        Its render thread polls each millisecond, so `wait_until_asleep` would seldom see it rest.
        """
        deadline = time.monotonic() + _HANG
        while not set(thread_states(self._server.pid)) <= set("SZX"):
            assert time.monotonic() < deadline, "Gazebo never rests"
            time.sleep(0.0005)

    def _exchange(self):
        wait_until_asleep([*self.others, *(pid for rig in self.rigs for pid in rig.awake)])
        for rig in self.rigs:
            rig.receive()


@contextlib.contextmanager
def stepped(folder, nodes=(), namespace="", **parameters):
    """Start Gazebo's robot and these other nodes. Yield a rig once all of its topics flow."""
    require_harmonic()
    ours, theirs = socket.socketpair()
    ours.settimeout(_HANG)
    with ours, theirs, private_network(), contextlib.ExitStack() as exits:
        os.environ["GZ_PARTITION"] = f"etmpc_test_{os.getpid()}_{folder.name}"
        launch = exits.enter_context(Launch(folder, namespace, **parameters))
        world = ET.parse(launch.world)
        world.find("world/physics/real_time_factor").text = "0"  # as fast as it can
        world.write(launch.world)
        python = Path(shutil.which("gz")).with_name("python3")
        command = [python, "-I", Path(__file__).with_name("gazebo_server.py"), launch.world]
        server = exits.enter_context(
            launch.server(*command, str(theirs.fileno()), pass_fds=[theirs.fileno()])
        )
        theirs.close()
        period = float(world.findtext("world/physics/max_step_size"))
        launch.clock = GazeboClock(server, ours, period, folder / "gazebo.log")
        launch.start(*ROBOT, *nodes)
        rig = exits.enter_context(Rig(launch, namespace))
        rig.settle(*ROBOT, *nodes)
        launch.clock.others = [launch.relay]
        rig.wait(lambda: _says(rig, "bridging") and _says(rig, "standing in"), 120, "Gazebo")
        yield rig


def _says(rig, start):
    return any(report.message.startswith(start) for report in rig.reports[-20:])
