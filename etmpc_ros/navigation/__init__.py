"""Obstacles from maps and scans, routes between them, and convex corridors along a route."""

from etmpc_ros.navigation.corridor import Corridor, intrudes
from etmpc_ros.navigation.grid import Grid
from etmpc_ros.navigation.obstacles import Obstacles
from etmpc_ros.navigation.regions import cover
from etmpc_ros.navigation.route import find_route
from etmpc_ros.navigation.scan import Scan

__all__ = ["Corridor", "Grid", "Obstacles", "Scan", "cover", "find_route", "intrudes"]
