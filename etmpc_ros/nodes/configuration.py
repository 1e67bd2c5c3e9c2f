"""Carries `Settings` between the command line, rclpy's parameters and the node."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

from rcl_interfaces.msg import FloatingPointRange, IntegerRange, ParameterDescriptor

from etmpc_ros.errors import InputError
from etmpc_ros.parameters import PARAMETERS, Settings, rules
from etmpc_ros.parameters.blocks import unknown_names as unknown_names
from etmpc_ros.parameters.files import EMPTY_LIST, clean_assignment, clean_value, read_for_node


def clean_arguments(arguments: Sequence[str]) -> list[str]:
    """Respell the parameters on a command line, and those in its files, for rcl."""
    cleaners = {"--params-file": read_for_node, "-p": clean_assignment, "--param": clean_assignment}
    flags = ["", *arguments]
    return [cleaners.get(flag, str)(word) for flag, word in zip(flags, arguments, strict=False)]


def declare(node: Any, role: str, given: Mapping[str, Any]) -> Settings:
    """Check the values given for the parameters that `role` uses, and declare those on `node`."""
    names = [name for name, parameter in PARAMETERS.items() if role in parameter.nodes]
    values = {name: given[name] for name in names if given.get(name) is not None}
    values |= {name: [] for name, value in values.items() if value == EMPTY_LIST}
    settings = Settings(**values)
    for name in names:
        value = getattr(settings, name)
        value = list(value) if isinstance(value, tuple) else value
        node.declare_parameter(name, value, _descriptor(name), ignore_override=True)
    return settings


def changed(settings: Settings, parameters: Iterable[Any]) -> Settings:
    """Apply a request to set parameters, or say why it cannot be."""
    ours = [each for each in parameters if each.name in PARAMETERS]
    values = {each.name: clean_value(each.name, each.value) for each in ours}
    new = replace(settings, **values)
    for name in values:
        if not PARAMETERS[name].live and getattr(new, name) != getattr(settings, name):
            raise InputError(f"{name} is read once, at start: set it in the file and restart")
    return new


def _descriptor(name: str) -> Any:
    """Describe a parameter. Its type is dynamic, or ROS would refuse `1` where `1.0` is meant."""
    parameter = PARAMETERS[name]
    rule = parameter.rule
    when = "" if parameter.live else "; read once, at start"
    descriptor = ParameterDescriptor(
        description=parameter.description,
        additional_constraints=rule.allowed + when,
        dynamic_typing=True,
    )
    if isinstance(rule, rules.Real):
        span = FloatingPointRange(from_value=rule.low, to_value=rule.high)
        descriptor.floating_point_range = [span]
    if isinstance(rule, rules.Integer):
        descriptor.integer_range = [IntegerRange(from_value=rule.low, to_value=rule.high, step=1)]
    return descriptor
