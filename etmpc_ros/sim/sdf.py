"""Writes the world that Gazebo loads: the bare world, the scene's boxes and the robot."""

from collections.abc import Sequence
from pathlib import Path
from xml.etree import ElementTree as ET

from etmpc_ros.sim import scene

ROBOT_FILE = "urdf/rosbot_xl.urdf"
_FIRST_GZ_VERSION = 7  # Garden dropped the name Ignition.
_OLD_NAMES = {
    'filename="gz-sim-': 'filename="ignition-gazebo-',
    'name="gz::sim::': 'name="ignition::gazebo::',
    "gz_frame_id>": "ignition_frame_id>",
}
_GREY, _BROWN = "0.6 0.62 0.66 1", "0.7 0.5 0.25 1"


def write_world(share: Path, scratch: Path, *, gazebo_version: int) -> Path:
    """Write the world and the robot to `scratch`, with the names that this major version loads."""
    root = ET.parse(share / "gazebo/world.sdf").getroot()
    (world,) = root
    world.append(_model("walls", scene.MAPPED, _GREY))
    world.append(_model("clutter", scene.UNMAPPED, _BROWN))
    robot, path = scratch.absolute() / Path(ROBOT_FILE).name, scratch / "world.sdf"
    ET.SubElement(ET.SubElement(world, "include"), "uri").text = str(robot)
    texts = {
        path: ET.tostring(root, encoding="unicode"),
        robot: (share / ROBOT_FILE).read_text(encoding="utf-8"),
    }
    for file, text in texts.items():
        for new, old in _OLD_NAMES.items() if gazebo_version < _FIRST_GZ_VERSION else ():
            text = text.replace(new, old)
        file.write_text(text, encoding="utf-8")
    return path


def lidar_mount(share: Path) -> tuple[list[float], float]:
    """Return the x, y and yaw of the lidar on Gazebo's robot, and its height."""
    (origin,) = ET.parse(share / ROBOT_FILE).findall("joint[@name='laser_joint']/origin")
    x, y, height, _, _, yaw = map(float, f"{origin.get('xyz')} {origin.get('rpy')}".split())
    return [x, y, yaw], height


def _model(name: str, boxes: Sequence[Sequence[float]], colour: str) -> ET.Element:
    links = []
    for number, (left, bottom, right, top) in enumerate(boxes):
        centre = f"{(left + right) / 2:.9g} {(bottom + top) / 2:.9g} {scene.HEIGHT / 2}"
        size = f"{right - left:.9g} {top - bottom:.9g} {scene.HEIGHT}"
        shape = f"<geometry><box><size>{size}</size></box></geometry>"
        paint = f"<material><ambient>{colour}</ambient><diffuse>{colour}</diffuse></material>"
        links.append(
            f'<link name="box_{number}"><pose>{centre} 0 0 0</pose>'
            f'<collision name="collision">{shape}</collision>'
            f'<visual name="visual">{shape}{paint}</visual></link>'
        )
    return ET.fromstring(f'<model name="{name}"><static>true</static>{"".join(links)}</model>')
