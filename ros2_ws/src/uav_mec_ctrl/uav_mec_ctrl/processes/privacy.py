"""Holds the sockets that DDS has really bound against the network that was asked for."""

import sys
from collections.abc import Collection, Iterator
from contextlib import ExitStack, contextmanager
from ipaddress import ip_address

from uav_mec_core import InputError

from . import sockets
from .network import PEERS, PROFILE_KEY, Network
from .profiles import LOOPBACK, SPARE_TTL
from .sockets import Bound


class NotPrivateError(InputError):
    """DDS is running, and is more open than was asked."""


@contextmanager
def confined(network: Network, bound: Collection[Bound]) -> Iterator[list[str]]:
    """Raises `NotPrivateError` if DDS listens more widely than was asked. Yields warnings of what is not private."""
    if network.peers:
        spare = [each for each in bound if sockets.multicast_ttl(each) == SPARE_TTL]
        for each in spare:
            sockets.disable(each)
        bound = [each for each in bound if each not in spare]
    exposed = sorted({each.address for each in bound if not ip_address(each.address).is_loopback})
    if not network.fast_dds:
        yield [_other_middleware(network, exposed)]
    elif network.own_profile:
        yield _check_own_profile(network, exposed)
    else:
        _check_addresses(network, bound, exposed)
        with ExitStack() as stack:
            yield [*_unlisted(network), *_filter_interfaces(network, bound, stack)]


def _other_middleware(network: Network, exposed: list[str]) -> str:
    listening = f" It listens on {_described(exposed)}." if exposed else ""
    return (
        f"the fleet is not kept private under {network.middleware}: other hosts may be able to hear and command it."
        f"{listening} Confine it by its own settings, or set RMW_IMPLEMENTATION=rmw_fastrtps_cpp"
    )


def _check_own_profile(network: Network, exposed: list[str]) -> list[str]:
    if network.lists_interfaces and any(ip_address(address).is_unspecified for address in exposed):
        raise NotPrivateError(
            f"{network.own_profile} lists interfaces, yet DDS listens on every one, so the node will not run; give "
            'its participant is_default_profile="true", that transport, and useBuiltinTransports false'
        )
    warning = (
        f"the fleet is not private: by {network.own_profile} it listens on {_described(exposed)}, where anyone can "
        f"hear and command it. Unset {PROFILE_KEY} to keep it on loopback"
    )
    return [warning] if exposed else []


def _check_addresses(network: Network, bound: Collection[Bound], exposed: list[str]) -> None:
    if not bound:
        raise NotPrivateError("DDS has no socket that can be checked, so the node will not run; is loopback up?")
    if wider := [address for address in exposed if address not in network.own_addresses]:
        raise NotPrivateError(
            f"DDS listens on {_described(wider)}, and not only on {_described([LOOPBACK, *network.own_addresses])}, so "
            "the node will not run. Fast DDS has not followed uav-mec's profile: remove any DEFAULT_FAST*_PROFILES.xml "
            "from the working directory, and use ROS 2 Jazzy or Kilted"
        )


def _unlisted(network: Network) -> list[str]:
    """Warnings of own addresses that are not among the peers, as when a VPN is down and the default route is taken.

    There are none if a peer is loopback, for which a host's own name often stands.
    """
    if any(ip_address(peer).is_loopback for peer in network.peers):
        return []
    return [
        f"listening on {address}, which leads to a peer but is not in {PEERS}; add it, or bring the peers' network up"
        for address in network.own_addresses
        if address not in network.peers
    ]


def _filter_interfaces(network: Network, bound: Collection[Bound], stack: ExitStack) -> list[str]:
    if not network.own_addresses:
        return []
    reason = "that needs Linux"
    if sys.platform == "linux":
        try:
            interfaces = sockets.interfaces_with({LOOPBACK, *network.own_addresses})
            stack.enter_context(sockets.only_through(interfaces, bound))
            return []
        except OSError as error:
            reason = str(error)
    return [f"packets for {_described(network.own_addresses)} are not kept to its interface ({reason}); use a firewall"]


def _described(addresses: Collection[str]) -> str:
    return "every interface" if any(ip_address(each).is_unspecified for each in addresses) else ", ".join(addresses)
