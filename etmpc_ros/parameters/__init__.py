"""Every parameter, declared once. Validation and the ROS descriptors derive from `Settings`."""

from etmpc_ros.parameters.settings import PARAMETERS, ParameterError, Settings

__all__ = ["PARAMETERS", "ParameterError", "Settings"]
