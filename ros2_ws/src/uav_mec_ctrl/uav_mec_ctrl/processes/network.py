"""Asks DDS to stay on loopback, or on the way to the named peers, and keeps two runs on one host apart."""

import os
import socket
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from uav_mec_core import InputError

from .installation import fastdds_major
from .profiles import LOOPBACK, lists_interfaces, loopback_profile, marked_profile, peers_profile

PEERS = "UAV_MEC_PEERS"
PROFILE_KEY = "FASTDDS_DEFAULT_PROFILES_FILE"
_OLD_PROFILE_KEY = "FASTRTPS_DEFAULT_PROFILES_FILE"  # of Fast DDS 2
_FREE_DOMAINS = range(102)  # above 101 the ports are among Linux's ephemeral ones
_LAST_DOMAIN = 232


@dataclass(frozen=True)
class Network:
    """What the user has asked for. With nothing but the middleware, that is loopback."""

    middleware: str
    peers: tuple[str, ...] = ()
    own_addresses: tuple[str, ...] = ()  # those that lead to the peers, other than loopback
    own_profile: Path | None = None
    lists_interfaces: bool = False  # whether that profile keeps DDS to some interfaces

    @property
    def fast_dds(self) -> bool:
        return "fastrtps" in self.middleware


@contextmanager
def dds_settings(middleware: str = "rmw_fastrtps_cpp") -> Iterator[Network]:
    """Sets this process's environment. Start ROS, and make the first node, inside it."""
    network = Network(middleware)
    if not network.fast_dds:  # a profile would mean nothing
        if os.environ.get(PEERS):
            raise InputError(f"{PEERS} works with Fast DDS only; set RMW_IMPLEMENTATION=rmw_fastrtps_cpp, or unset it")
        os.environ.setdefault("ROS_AUTOMATIC_DISCOVERY_RANGE", "LOCALHOST")
        yield network
        return
    network, profile = _choose_profile(middleware)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "profile.xml"
        path.write_text(profile, encoding="utf-8")
        for key in (PROFILE_KEY, _OLD_PROFILE_KEY, "ROS_LOCALHOST_ONLY"):  # the last multicasts
            os.environ.pop(key, None)
        os.environ[PROFILE_KEY if fastdds_major() >= 3 else _OLD_PROFILE_KEY] = str(path)
        os.environ["ROS_AUTOMATIC_DISCOVERY_RANGE"] = "SYSTEM_DEFAULT"
        yield network


def _choose_profile(middleware: str) -> tuple[Network, str]:
    """The network that the environment asks for, and the XML of its profile."""
    if peers := named_peers(os.environ):
        own = sorted({_address_towards(peer) for peer in peers} - {LOOPBACK})
        network = Network(middleware, peers=tuple(peers), own_addresses=tuple(own))
        return network, peers_profile(fastdds_major(), own or [LOOPBACK], peers)
    for key in (PROFILE_KEY, _OLD_PROFILE_KEY):
        if os.environ.get(key):
            path = Path(os.environ[key])
            if not path.is_file():
                raise InputError(f"{path}: there is no such DDS profile; correct or unset {key}")
            profile = marked_profile(path)
            return Network(middleware, own_profile=path, lists_interfaces=lists_interfaces(profile)), profile
    return Network(middleware), loopback_profile(fastdds_major())


def named_peers(environment: Mapping[str, str]) -> list[str]:
    """The IPv4 addresses of the hosts in `UAV_MEC_PEERS`."""
    addresses = []
    for host in environment.get(PEERS, "").replace(",", " ").split():
        try:
            addresses.append(socket.gethostbyname(host))
        except (OSError, UnicodeError):
            raise InputError(f'{PEERS}: "{host}" is unknown; list host names or IPv4 addresses, with commas') from None
    return addresses


def _address_towards(peer: str) -> str:
    with socket.socket(type=socket.SOCK_DGRAM) as probe:
        try:
            probe.connect((peer, 9))  # this only looks the route up
        except OSError as error:
            raise InputError(f"{PEERS}: no route to {peer} ({error.strerror}); bring its network up") from None
        return str(probe.getsockname()[0])


def wanted_domain(environment: Mapping[str, str]) -> int | None:
    """The user's `ROS_DOMAIN_ID`, if there is one."""
    wanted = environment.get("ROS_DOMAIN_ID", "").strip()
    if wanted and not (wanted.isdecimal() and int(wanted) <= _LAST_DOMAIN):
        raise InputError(f'ROS_DOMAIN_ID is "{wanted}"; write a whole number from 0 to {_LAST_DOMAIN}')
    return int(wanted) if wanted else None


@contextmanager
def claim_domain(environment: Mapping[str, str]) -> Iterator[int]:
    """The user's `ROS_DOMAIN_ID`, or else the lowest that no other run on this host has claimed."""
    wanted = wanted_domain(environment)
    with socket.socket(type=socket.SOCK_DGRAM) as claim:
        for domain in _FREE_DOMAINS if wanted is None else [wanted]:
            try:
                claim.bind((LOOPBACK, 7400 + 250 * domain + 9))  # one of the domain's ports that DDS never uses
            except OSError:
                continue
            yield domain
            return
    raise InputError(f"another fleet on this host is using ROS domain {wanted}; unset or change ROS_DOMAIN_ID")
