"""What the controller shows and records: its state, its plan, markers and the run log."""

import math
from contextlib import suppress

from nav_msgs.msg import Path
from std_msgs.msg import String
from visualization_msgs.msg import MarkerArray

from etmpc_ros.errors import InputError
from etmpc_ros.navigation.footprint import Footprint
from etmpc_ros.nodes import messages, serial_streams
from etmpc_ros.nodes.base import BaseNode, Gate
from etmpc_ros.nodes.markers import lidar_layers, plan_layers
from etmpc_ros.nodes.serial_pictures import write_markers, write_path
from etmpc_ros.robot.executive.cycle import Cycle
from etmpc_ros.robot.executive.states import State
from etmpc_ros.robot.executive.supervisor import Supervisor
from etmpc_ros.robot.run_log import RunWriter
from etmpc_ros.robot.run_log.writer import is_driven

TROUBLES = (State.WAITING, State.BLOCKED, State.STOPPED)
_PERIOD_MOVING, _PERIOD_AT_REST = 0.19, 1.0  # s between pictures
_LIDAR_PERIOD = 0.75  # s at least between those that show what was seen, which cost most


def is_trouble(cycle: Cycle) -> bool:
    """Whether a cycle deserves a warning. A filter that holds the robot at rest does its job."""
    return cycle.state in TROUBLES and cycle.wanted is None


class Display:
    """Takes each cycle after its command has gone out. Pictures are drawn only for a viewer."""

    def __init__(self, node: BaseNode, supervisor: Supervisor) -> None:
        self._node = node
        self._supervisor = supervisor
        self._status = self._gist = ""
        self._drawn = self._lidar_drawn = -math.inf
        self._scene: tuple[object, ...] = (None,) * 5
        self.log = RunWriter(node.data_dir, node.settings)
        self._state = node.create_publisher(String, "controller/state", messages.latched())
        self._path = node.create_publisher(Path, "controller/predicted_path", 1)
        self._markers = node.create_publisher(MarkerArray, "controller/markers", 1)
        self._truth = Gate.shut().listen(node, "sim/ground_truth", self._on_truth, 1)

    def show(self, cycle: Cycle, frame: str) -> None:
        """Publish and record one cycle."""
        if cycle.status != self._status:
            self._status = cycle.status
            self._state.publish(String(data=cycle.status))
        # The share that the filter holds back may change on every cycle.
        gist = cycle.status if cycle.wanted is None else f"{cycle.state} twist"
        if changed := gist != self._gist:
            self._gist = gist
            if not is_trouble(cycle):  # The node's report logs those.
                self._node.get_logger().info(cycle.status)
        self._record(cycle)
        period = _PERIOD_MOVING if is_driven(cycle) else _PERIOD_AT_REST
        if frame and (changed or abs(cycle.time - self._drawn) >= period):
            self._drawn = cycle.time
            self._draw(cycle, frame)

    def _record(self, cycle: Cycle) -> None:
        view = self._supervisor
        scene = (view.workspace, view.obstacles, view.route, view.corridor, view.seen)
        if any(new is not old for new, old in zip(scene, self._scene, strict=True)):
            self._scene = scene
            self.log.scene(*scene)
        self.log.write(cycle)
        if self.log.wants_truth:
            messages.handle_waiting(self._truth)

    def _draw(self, cycle: Cycle, frame: str) -> None:
        view, stamp = self._supervisor, messages.stamp_of(cycle.time)
        if self._path.get_subscription_count():
            self._path.publish(write_path(frame, stamp, cycle.predicted))
        if self._markers.get_subscription_count():
            shape = Footprint.of(self._node.settings)
            layers = plan_layers(cycle, view.workspace, view.corridor, view.route, shape)
            if abs(cycle.time - self._lidar_drawn) >= _LIDAR_PERIOD:
                self._lidar_drawn, hits = cycle.time, view.obstacles.hits.points
                layers += lidar_layers(cycle.pose, view.seen, hits)
            self._markers.publish(write_markers(frame, stamp, layers))

    def _on_truth(self, data: bytes) -> None:
        """Keep one true pose a cycle, where a simulator tells it."""
        with suppress(InputError):
            truth = serial_streams.read_odometry(data)
            self.log.truth(truth.stamp, truth.pose)
