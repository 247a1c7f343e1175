"""Starts ROS on the network that was asked for, and fails unless that is what it has really got."""

import os
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

import rclpy
from rclpy.node import Node
from rclpy.parameter import Parameter
from rclpy.qos import qos_profile_system_default
from rclpy.signals import SignalHandlerOptions
from rclpy.utilities import get_rmw_implementation_identifier
from std_msgs.msg import Empty

from ..processes.network import PROFILE_KEY, dds_settings
from ..processes.privacy import NotPrivateError, confined
from ..processes.profiles import MARKER_LIFESPAN_S, MARKER_TOPIC
from ..processes.sockets import bound_sockets


@contextmanager
def starting_ros(lasting: ExitStack, arguments: list[str] | None = None) -> Iterator[list[str]]:
    """Make the process's nodes inside this. It yields warnings for the user, and raises `InputError`.

    A process's nodes share one set of sockets, which its first node opens. That is a hidden one here, so the check
    comes before any topic or service exists.

    Args:
        lasting: Holds what must stay until the nodes end.
        arguments: For ROS. Default: the command line.
    """
    with dds_settings(get_rmw_implementation_identifier()) as network:
        earlier = bound_sockets()
        rclpy.init(args=arguments, signal_handler_options=SignalHandlerOptions.NO)
        probe = quiet_node(f"_probe_{os.getpid()}", use_global_arguments=False, enable_rosout=False)
        if network.own_profile and not _profile_accepted(probe):
            raise NotPrivateError(
                f"{network.own_profile}: Fast DDS has rejected this profile, and would listen on every interface; "
                f"fix what its XMLPARSER error names, or unset {PROFILE_KEY}"
            )
        yield lasting.enter_context(confined(network, bound_sockets() - earlier))
        probe.destroy_node()  # never as the last node: Fast DDS can crash if it is shut down in mid-discovery


def quiet_node(name: str, **options: object) -> Node:
    """A node without the standard services, which would be most of what a large fleet has to discover."""
    quiet = [Parameter("start_type_description_service", value=False)]
    return Node(name, start_parameter_services=False, parameter_overrides=quiet, **options)


def _profile_accepted(probe: Node) -> bool:
    probe.create_publisher(Empty, MARKER_TOPIC, qos_profile_system_default)
    writers = probe.get_publishers_info_by_topic(MARKER_TOPIC)
    lifespans_ns = [each.qos_profile.lifespan.nanoseconds for each in writers if each.node_name == probe.get_name()]
    return lifespans_ns == [MARKER_LIFESPAN_S * 10**9]
