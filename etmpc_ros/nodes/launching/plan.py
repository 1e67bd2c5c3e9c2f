"""A list of nodes to start."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from ament_index_python.packages import get_packages_with_prefixes

PACKAGE = "etmpc_ros"
NODES = ("collector", "identifier", "controller", "drive")
SIM = "sim"
RVIZ_FILE = "config/etmpc.rviz"

Layers = Sequence[Path | Mapping[str, object]]


@dataclass(frozen=True)
class Process:
    """One node to start. The fields are keyword arguments of ``launch_ros.actions.Node``."""

    package: str
    executable: str
    name: str
    namespace: str
    parameters: Layers
    remappings: Sequence[tuple[str, str]]
    arguments: Sequence[str] = ()
    output: str = "screen"


@dataclass
class LaunchPlan:
    """The nodes to start and the notes to print. All nodes share the namespace and remappings.

    ``gazebo_flags`` holds the server's command-line flags, or ``None`` if Gazebo is not used.
    ``gazebo_version`` is the major version of the ``gz sim`` to start, or ``None`` if that is left
    to ros_gz_sim.
    """

    namespace: str
    remappings: Sequence[tuple[str, str]]
    processes: list[Process] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    gazebo_flags: list[str] | None = None
    gazebo_version: int | None = None

    def add_node(self, name: str, parameters: Layers) -> None:
        """Start one of this package's nodes."""
        self.add(PACKAGE, f"{name}_node", name, parameters)

    def add_rviz(self, share: Path, parameters: Layers) -> None:
        """Start RViz with the configuration under `share`, or note that it is missing."""
        if "rviz2" in get_packages_with_prefixes():
            self.add("rviz2", "rviz2", "rviz", parameters, "-d", str(share / RVIZ_FILE))
        else:
            self.notes.append("Cannot find rviz2, so the nodes start without it.")

    def add(self, package: str, executable: str, name: str, parameters: Layers, *args: str) -> None:
        """Start any node. Later layers of parameters replace earlier ones."""
        self.processes.append(
            Process(package, executable, name, self.namespace, parameters, self.remappings, args)
        )
