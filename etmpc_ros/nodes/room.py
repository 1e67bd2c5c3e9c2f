"""The `room` node: publishes the map of the Gazebo world, which leaves the crate out."""

from nav_msgs.msg import OccupancyGrid

from etmpc_ros.nodes import messages, process
from etmpc_ros.nodes.base import BaseNode, Health
from etmpc_ros.sim import scene
from etmpc_ros.sim.world import World


class RoomNode(BaseNode):
    """The map is latched, so it is there for as long as this node runs."""

    role = "room"

    def __init__(self) -> None:
        super().__init__()
        frame = self.settings.global_frame or "odom"
        message = messages.map_message(frame, messages.stamp_of(0.0), World(scene.MAPPED).grid())
        self.create_publisher(OccupancyGrid, "sim/map", messages.latched()).publish(message)

    def health(self) -> Health:
        return Health("serving the map")


def main() -> int:
    """Run the node."""
    return process.run(RoomNode)


if __name__ == "__main__":
    raise SystemExit(main())
