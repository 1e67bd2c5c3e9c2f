"""One description of the package, for both colcon and pip."""

from pathlib import Path
from xml.etree import ElementTree

from setuptools import find_packages, setup

NAME = "etmpc_ros"
NODES = ("collector", "identifier", "controller", "drive", "sim", "room")
GAZEBO_NODES = ("bridge", "driver", "localizer")
MANIFEST = ElementTree.parse("package.xml")
MESSAGES = ("diagnostic-msgs", "geometry-msgs", "nav-msgs", "sensor-msgs", "std-msgs")
MESSAGES += ("std-srvs", "visualization-msgs")
TEST_TOOLS = ["hypothesis>=6.100", "pytest>=7", "pytest-xdist>=3"]


def shared(*folders: str) -> list[tuple[str, list[str]]]:
    """Install these folders, with all that is below them, to the package's share folder."""
    paths = sorted(path for folder in folders for path in Path(folder).rglob("*"))
    files = [path for path in paths if path.is_file() and "__pycache__" not in path.parts]
    return [(f"share/{NAME}/{path.parent}", [str(path)]) for path in files]


def ros_wheels(rclpy: str, messages: str) -> list[str]:
    """Pin the community builds of one ROS distribution, for computers that have no ROS."""
    return [f"ros-rclpy[fastrtps]=={rclpy}", *(f"ros-{name}=={messages}" for name in MESSAGES)]


setup(
    name=NAME,
    version=MANIFEST.findtext("version"),
    description=MANIFEST.findtext("description"),
    maintainer=MANIFEST.findtext("maintainer"),
    license=MANIFEST.findtext("license"),
    python_requires=">=3.10",
    packages=find_packages(include=[NAME, f"{NAME}.*"]),
    package_data={NAME: ["py.typed"], f"{NAME}.report": ["*.css", "*.html"]},
    data_files=[
        ("share/ament_index/resource_index/packages", [f"resource/{NAME}"]),
        (f"share/{NAME}", ["package.xml"]),
        *shared("launch", "config", "gazebo", "urdf"),
    ],
    install_requires=[
        "cvxpy>=1.4",
        "daqp>=0.11",
        "highspy>=1.7",
        "matplotlib>=3.5",
        "numpy>=1.21.5",
        "osqp>=1.0.4",
        "pillow>=9.0",
        "pyyaml>=5.4",
        "rosbags>=0.11",
        "scipy>=1.8",
        "threadpoolctl>=3.1",
        "tqdm>=4.57",
        "transforms3d>=0.4.2",
    ],
    extras_require={
        "ros": ros_wheels("9.1.2", "5.5.1"),
        "ros-jazzy": ros_wheels("7.1.6", "5.3.6"),
        "docs": [
            "mkdocs~=1.6",
            "mkdocs-material~=9.6",
            "mkdocstrings-python~=2.0",
            # The last mkdocstrings for Python 3.10 fails on the newest ones.
            "pymdown-extensions<12; python_version < '3.11'",
        ],
        "test": TEST_TOOLS,
        "dev": [*TEST_TOOLS, "mypy~=2.5.0", "ruff~=0.17.8", "types-PyYAML"],
    },
    entry_points={
        "console_scripts": [
            f"etmpc = {NAME}.cli.main:main",
            *(f"{node}_node = {NAME}.nodes.{node}:main" for node in NODES),
            *(f"gazebo_{node}_node = {NAME}.nodes.gazebo.{node}:main" for node in GAZEBO_NODES),
        ]
    },
    zip_safe=False,
)
