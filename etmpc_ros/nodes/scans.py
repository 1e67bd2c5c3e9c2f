"""The controller's scans, each with the mount of its lidar."""

from etmpc_ros.errors import EtmpcError
from etmpc_ros.nodes import inputs
from etmpc_ros.nodes.feed import OdometryFeed
from etmpc_ros.nodes.frames import Frames
from etmpc_ros.parameters import Settings
from etmpc_ros.robot.estimation.mount import Mount, MountChooser
from etmpc_ros.robot.executive.supervisor import Supervisor

_NO_MOUNT = "the lidar's mount has yet to come on tf; send the goal again, set lidar_pose"


class ScanFeed:
    """Tells the supervisor of every scan, even one that cannot be used."""

    def __init__(
        self, settings: Settings, frames: Frames, odometry: OdometryFeed, supervisor: Supervisor
    ) -> None:
        self.mounts = MountChooser(settings)
        self._frames, self._odometry, self._supervisor = frames, odometry, supervisor

    def take(self, now: float, data: bytes) -> None:
        """Pass on a serialised LaserScan. Raises `EtmpcError` if it is refused."""
        try:
            frame, stamp, scan = inputs.read_framed_scan(data)
            mount = self._mount(now, frame)
        except EtmpcError as error:
            self._supervisor.lidar.refuse(now, str(error))
            raise
        if mount is None:
            self._supervisor.lidar.postpone(now, _NO_MOUNT)
        else:
            self._supervisor.set_scan(now, stamp, scan, mount)

    def _mount(self, now: float, frame: str) -> Mount | None:
        if not self._odometry.body_frame:
            return None
        on_tf, doubt = self._frames.mount(frame)
        may_come = bool(frame) and self._frames.has_tf
        return self.mounts.choose(now, on_tf, may_come=may_come, doubt=doubt)
