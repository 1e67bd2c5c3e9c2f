"""Moves a robot that is not identified yet, safely, and records how it responds."""

from etmpc_ros.robot.collection.collection import Collection, Phase

__all__ = ["Collection", "Phase"]
