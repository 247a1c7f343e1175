"""Keeps DDS on loopback, or on the named peers, and keeps two runs on one host apart."""

import os
import re
import socket
import tempfile
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager, suppress
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path

from uav_mec_planner import InputError

PEERS = "UAV_MEC_PEERS"
LOOPBACK_PROFILE = Path(__file__).with_name("loopback.xml")
_PROFILE_KEYS = ("FASTDDS_DEFAULT_PROFILES_FILE", "FASTRTPS_DEFAULT_PROFILES_FILE")  # the second before Kilted
_LOOPBACK = "127.0.0.1"
_RESEND_NS = 50_000_000  # a radio loses packets, and a lost order must come again within its slot
_LOCATOR = "<locator><udpv4><address>{}</address></udpv4></locator>"
_FREE_DOMAINS, _LAST_DOMAIN = range(102), 232  # above 101 the ports are among Linux's ephemeral ones


@contextmanager
def dds_settings() -> Iterator[None]:
    """Sets this process's environment. Start ROS, and make the first node, inside it."""
    if "fastrtps" not in os.environ.get("RMW_IMPLEMENTATION", "fastrtps"):  # the profile would mean nothing
        if PEERS in os.environ:
            raise InputError(f"{PEERS} works with Fast DDS only; unset RMW_IMPLEMENTATION, or use its own settings")
        os.environ.setdefault("ROS_AUTOMATIC_DISCOVERY_RANGE", "LOCALHOST")
        yield
        return
    with ExitStack() as stack:
        path = next((Path(os.environ[key]) for key in _PROFILE_KEYS if os.environ.get(key)), LOOPBACK_PROFILE)
        if not path.is_file():  # Fast DDS would fall back to multicast on every interface
            raise InputError(f"{path}: there is no such DDS profile; mend or unset {_PROFILE_KEYS[0]}")
        if peers := named_peers(os.environ):
            path = Path(stack.enter_context(tempfile.TemporaryDirectory())) / "peers.xml"
            path.write_text(peers_profile(peers))
        os.environ.update(dict.fromkeys(_keys_in_use(), str(path)), ROS_AUTOMATIC_DISCOVERY_RANGE="SYSTEM_DEFAULT")
        os.environ.pop("ROS_LOCALHOST_ONLY", None)  # it multicasts
        yield


def _keys_in_use() -> Sequence[str]:
    """Kilted, whose rclpy is 9, warns of the old key."""
    with suppress(PackageNotFoundError):
        if int(version("rclpy").split(".")[0]) >= 9:
            return _PROFILE_KEYS[:1]
    return _PROFILE_KEYS


def named_peers(environment: Mapping[str, str]) -> list[str]:
    """Their IPv4 addresses."""
    addresses = []
    for host in environment.get(PEERS, "").replace(",", " ").split():
        try:
            addresses.append(socket.gethostbyname(host))
        except (OSError, UnicodeError):
            raise InputError(f'{PEERS}: "{host}" is unknown; list host names or IPv4 addresses, with commas') from None
    return addresses


def peers_profile(peers: Sequence[str]) -> str:
    """The loopback profile, changed to call on `peers` and this host, and to give the addresses that lead to them.

    The list of interfaces must go: with one, Fast DDS ignores a host that has this one's machine id, as the clones of
    an image do.
    """
    own = {_address_towards(peer) for peer in peers}
    own = own - {_LOOPBACK} or own
    profile = re.sub("<interfaceWhiteList>.*</interfaceWhiteList>", "", LOOPBACK_PROFILE.read_text())
    for tag, addresses in (
        ("defaultUnicastLocatorList", own),
        ("metatrafficUnicastLocatorList", own),
        ("initialPeersList", {*own, *peers}),
    ):
        locators = "".join(map(_LOCATOR.format, sorted(addresses)))
        profile = re.sub(f"(?s)<{tag}>.*</{tag}>", f"<{tag}>{locators}</{tag}>", profile)
    resend = f"<heartbeat_period><sec>0</sec><nanosec>{_RESEND_NS}</nanosec></heartbeat_period>"
    return re.sub("<heartbeat_period>.*</heartbeat_period>", resend, profile)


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
                claim.bind((_LOOPBACK, 7400 + 250 * domain + 9))  # one of the domain's ports that DDS never uses
            except OSError:
                continue
            yield domain
            return
    raise InputError(f"another fleet on this host is using ROS domain {wanted}; unset or change ROS_DOMAIN_ID")
