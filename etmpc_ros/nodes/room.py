"""The `room` node: publishes the map of the Gazebo world, whose robot has no lidar."""

from nav_msgs.msg import OccupancyGrid

from etmpc_ros.nodes import messages, process
from etmpc_ros.nodes.base import BaseNode, Health
from etmpc_ros.sim.world import World


class RoomNode(BaseNode):
    """The map is latched, so it is there for as long as this node runs."""

    role = "room"

    def __init__(self) -> None:
        super().__init__()
        message = messages.map_message("odom", messages.stamp_of(0.0), World.doorway().grid())
        self.create_publisher(OccupancyGrid, "sim/map", messages.latched()).publish(message)

    def health(self) -> Health:
        return Health("serving the map")


def main() -> int:
    """Run the node."""
    return process.run(RoomNode)


if __name__ == "__main__":
    raise SystemExit(main())
