"""A node's parameters, which are read once, at the start."""

from contextlib import suppress
from typing import TypeVar

from rcl_interfaces.msg import ParameterDescriptor
from rclpy.node import Node

from uav_mec_core import InputError

T = TypeVar("T", str, float, bool)


def parameter(node: Node, name: str, default: T, meaning: str) -> T:
    """Declare a parameter, unless that has been done, and return its value as the type of the default."""
    if not node.has_parameter(name):
        node.declare_parameter(
            name, default, ParameterDescriptor(description=meaning, read_only=True, dynamic_typing=True)
        )
    value = node.get_parameter(name).value
    if isinstance(default, bool) == isinstance(value, bool):
        with suppress(TypeError, ValueError):
            return type(default)(value)
    raise InputError(f"the parameter {name} is {value!r}; write a value like {default!r}")


def scenario_parameter(node: Node) -> str:
    return parameter(node, "scenario", "", "A scenario file, or a bundled name. Default: the run folder's.")


def folder_parameter(node: Node) -> str:
    return parameter(node, "run_folder", "", "The folder of the run.")
