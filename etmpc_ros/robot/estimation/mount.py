"""Where the lidar sits on the robot: as the user says, or else tf, or else the preset."""

import math
from dataclasses import dataclass

import numpy as np

from etmpc_ros.arrays import Array
from etmpc_ros.errors import InputError
from etmpc_ros.parameters import Settings
from etmpc_ros.robot.model.geometry import wrap

#: How long scans wait for tf before the default mount is used, s. DDS may be slow to connect.
PATIENCE = 3.0
#: Two mounts that differ by no more than this are the same, m and rad.
_SHIFT, _TURN = 0.02, 0.02
_MAX_TILT = 0.1  # rad
#: As for `lidar_pose`, m.
_MAX_OFFSET = 10.0


@dataclass(frozen=True, eq=False)
class Mount:
    """A lidar's place on the robot.

    Attributes:
        pose: x, y and yaw in the body frame.
        tilt: 0 if upright, and π if upside down.
        is_assumed: Neither the user nor tf has said so.
    """

    pose: Array
    tilt: float = 0.0
    is_assumed: bool = False

    @property
    def is_upside_down(self) -> bool:
        return self.tilt > math.pi / 2

    @property
    def is_level(self) -> bool:
        return min(self.tilt, math.pi - self.tilt) <= _MAX_TILT

    def is_like(self, other: "Mount") -> bool:
        return (
            math.dist(self.pose[:2], other.pose[:2]) <= _SHIFT
            and abs(wrap(self.pose[2] - other.pose[2])) <= _TURN
            and abs(self.tilt - other.tilt) <= _MAX_TILT
        )

    def __str__(self) -> str:
        numbers = ", ".join(f"{value:g}" for value in np.round(self.pose, 3) + 0.0)
        attitude = " and upside down" if self.is_upside_down else ""
        return f"[{numbers}]{attitude if self.is_level else ' and tilted'}"


class MountChooser:
    """Chooses the mount for each scan.

    Attributes:
        source: Where the last mount came from, if there was one.
        warning: What is doubtful about it, if anything.
    """

    def __init__(self, settings: Settings) -> None:
        self.source = self.warning = ""
        is_assumed = not settings.is_lidar_pose_set
        self._configured = Mount(np.array(settings.lidar_pose), is_assumed=is_assumed)
        self._waiting_since: float | None = None

    def choose(
        self, now: float, on_tf: Mount | None, *, may_come: bool, doubt: str = ""
    ) -> Mount | None:
        """The mount, or None while it is worth waiting for tf.

        Args:
            now: The time, s.
            on_tf: What tf says, if anything.
            may_come: Whether tf could yet say something.
            doubt: Why tf says nothing although it is published.

        Raises:
            InputError: tf says that the lidar is off the robot, or tilted out of the floor's plane.
        """
        configured, self.warning = self._configured, ""
        if not configured.is_assumed:
            self.source = "lidar_pose"
            if on_tf is not None and not on_tf.is_like(configured):
                self.warning = (
                    f"lidar_pose is {configured}, but tf has the lidar at {on_tf}; lidar_pose is "
                    "used, so remove it if tf is right"
                )
            return configured
        if on_tf is not None:
            self.source, self._waiting_since = "tf", None
            if not on_tf.is_level:
                raise InputError("tf has the lidar tilted out of the floor's plane; level it")
            if not np.all(np.abs(on_tf.pose[:2]) <= _MAX_OFFSET):
                raise InputError(
                    f"tf has the lidar at {on_tf}, which is off the robot; correct the robot's "
                    "description, set lidar_pose"
                )
            return on_tf
        if self._waiting_since is None:
            self._waiting_since = now
        if may_come and abs(now - self._waiting_since) < PATIENCE:
            return None
        self.source = "default_lidar_pose"
        if doubt:
            self.warning = (
                f"the lidar is taken to be at default_lidar_pose, {configured}, since {doubt}; "
                "mend that, or set lidar_pose"
            )
        return configured
