"""The demo's job: real nodes collect, identify and drive in a simulated room, or on a map."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from std_srvs.srv import Trigger

from etmpc_ros.nodes.client import Client
from etmpc_ros.nodes.stack import Stack, private_network
from etmpc_ros.parameters import Settings
from etmpc_ros.parameters.blocks import values_for
from etmpc_ros.parameters.locations import config_dir
from etmpc_ros.robot.executive.states import State
from etmpc_ros.robot.model.geometry import Pose, wrap
from etmpc_ros.sim import DEMO_PARAMETERS
from etmpc_ros.sim.gaps import shape_of
from etmpc_ros.sim.itinerary import Itinerary, open_map
from etmpc_ros.sim.world import World

WORKSPACE = [-2.0, -2.0, 4.0, -2.0, 4.0, 2.0, -2.0, 2.0]
#: Across the open floor, through the doorway, and round the crate while the heading crosses ±π.
GOALS: tuple[Pose, ...] = ((1.0, -0.8, 1.57), (3.1, 0.8, 2.8), (3.0, -1.4, -2.8))
#: A busy computer can hold the nodes up, which stops the robot. The demo says so and asks again.
_ATTEMPTS = 3
_PATIENCE = 60.0  # s
_SLOWEST = 0.1  # m/s, for which the patience grows on a long way


@dataclass(frozen=True)
class Visit:
    """Where the simulator says that the robot came to rest, and the controller's state then."""

    goal: Pose
    state: str
    distance: float
    angle: float


@dataclass(frozen=True)
class DemoResult:
    """`clearance` is the least from the robot's true shape to anything, collection included."""

    arrivals: list[Visit]
    clearance: float


def run_demo(folder: Path, say: Callable[[str], None], map_file: Path | None = None) -> DemoResult:
    """Do the job, and `say` how it goes. The nodes keep their files in `folder`."""
    settings = Settings(**values_for("controller", config_dir() / "etmpc.yaml"))
    if map_file is None:
        world, corners = World.doorway(), np.reshape(WORKSPACE, (-1, 2))
        itinerary = Itinerary(corners, (0.0, 0.0, 0.0), settings.collect_radius, GOALS, (0.0,) * 3)
        scene: dict[str, object] = {"sim_obstacles": world.boxes.ravel().tolist()}
    else:
        world, itinerary = open_map(map_file, settings)
        scene = {"sim_map": str(map_file.expanduser().absolute())}
        say(f"Starting at {itinerary.start} on {map_file}, to drive {sum(itinerary.ways):.0f} m")
    with private_network(), Stack(folder, itinerary.parameters | scene | DEMO_PARAMETERS) as stack:
        say("Starting five nodes")
        stack.start("sim", "drive", "collector", "identifier", "controller")
        with Client(check=stack.check) as client:
            client.wait(lambda: client.truth and client.states, _PATIENCE, "the nodes to start")
            say(_collect(client, say))
            say(client.call("identifier/identify", _PATIENCE))
            client.wait(lambda: client.mode is State.IDLE, _PATIENCE, "the model to be taken")
            arrivals = [
                _visit(client, goal, _PATIENCE + way / _SLOWEST, say)
                for goal, way in zip(itinerary.goals, itinerary.ways, strict=True)
            ]
    poses = [pose for _, pose in client.truth]
    gaps = world.gap(poses, shape_of(settings), inside=itinerary.workspace)
    return DemoResult(arrivals, float(gaps.min()))


def _collect(client: Client, say: Callable[[str], None]) -> str:
    say(f"Collecting for {Settings().collect_duration:g} s")
    for _ in range(_ATTEMPTS - 1):
        answer = client.request("collector/collect", Trigger, Trigger.Request(), _PATIENCE)
        if answer.success:
            return answer.message
        say(f"The collector says: {answer.message}\nCollecting again")
        client.come_to_rest()
    return client.call("collector/collect", _PATIENCE)


def _visit(client: Client, goal: Pose, patience: float, say: Callable[[str], None]) -> Visit:
    for _ in range(_ATTEMPTS):
        say(f"Driving to {goal}")
        state, mode = client.go_to(goal, patience), client.mode
        x, y, yaw = client.come_to_rest().tolist()
        if mode is not State.STOPPED:
            break
        say(f"The controller says: {state}")
    return Visit(goal, state, math.dist((x, y), goal[:2]), abs(wrap(yaw - goal[2])))
