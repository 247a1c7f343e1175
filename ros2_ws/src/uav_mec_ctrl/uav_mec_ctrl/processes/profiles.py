"""The XML profiles that configure Fast DDS: for loopback, for named peers, and a user's own.

Fast DDS drops a whole file for one tag that it does not know, and then listens on every interface. So nothing here is
trusted: `ros/middleware.py` checks the outcome.
"""

import re
from collections.abc import Collection
from pathlib import Path

from uav_mec_core import InputError

LOOPBACK = "127.0.0.1"
LOOPBACK_PROFILE = Path(__file__).with_name("loopback.xml")
MARKER_TOPIC = "/_uav_mec_profile"
MARKER_LIFESPAN_S = 7
"""A writer on `MARKER_TOPIC` has this lifespan only if Fast DDS has accepted the user's profile."""
SPARE_TTL = 0
"""The multicast TTL by which the spare transport's sockets are known."""

# How soon a lost message is sent again; the default waits 3 s. Over a radio, an order must come again within its slot.
_LOOPBACK_RESEND_NS = 500_000_000
_PEERS_RESEND_NS = 50_000_000

# A heartbeat with every message would cost lock-step 5%.
_WRITER = """<data_writer profile_name="fleet" is_default_profile="true">
  <historyMemoryPolicy>PREALLOCATED_WITH_REALLOC</historyMemoryPolicy>
  <qos><disable_heartbeat_piggyback>true</disable_heartbeat_piggyback></qos>
  <times><{tag}><sec>0</sec><nanosec>{resend_ns}</nanosec></{tag}></times>
</data_writer>"""
_MARKER = f"""<data_writer profile_name="{MARKER_TOPIC}">
  <qos><lifespan><duration><sec>{MARKER_LIFESPAN_S}</sec></duration></lifespan></qos>
</data_writer>"""
_SPARE_TRANSPORT = f"""<transport_descriptor>
  <transport_id>spare</transport_id><type>UDPv4</type><TTL>{SPARE_TTL}</TTL>
  <maxInitialPeersRange>0</maxInitialPeersRange>
</transport_descriptor>"""


def loopback_profile(fastdds_major: int) -> str:
    return _with_writer(LOOPBACK_PROFILE.read_text(), fastdds_major, _LOOPBACK_RESEND_NS)


def peers_profile(fastdds_major: int, own: Collection[str], peers: Collection[str]) -> str:
    """Listen on loopback and on the `own` addresses, and call on `peers` and this host.

    Fast DDS 3 takes a host with this one's machine id, such as a clone of its image, for this host. It then ignores
    that host unless some transport allows every address. The spare transport does. It cannot listen, as the first one
    holds the ports, and the node closes the sockets from which it would send.
    """
    profile = LOOPBACK_PROFILE.read_text()
    locator = "<locator><udpv4><address>{}</address></udpv4></locator>"
    for tag, entry, addresses in (
        ("interfaceWhiteList", "<address>{}</address>", {LOOPBACK, *own}),
        ("defaultUnicastLocatorList", locator, own),
        ("metatrafficUnicastLocatorList", locator, own),
        ("initialPeersList", locator, {*own, *peers}),
    ):
        entries = "".join(map(entry.format, sorted(addresses)))
        profile = re.sub(f"(?s)<{tag}>.*</{tag}>", f"<{tag}>{entries}</{tag}>", profile)
    if fastdds_major >= 3:
        profile = _append(profile, "transport_descriptors", _SPARE_TRANSPORT)
        profile = _append(profile, "userTransports", "<transport_id>spare</transport_id>")
    return _with_writer(profile, fastdds_major, _PEERS_RESEND_NS)


def marked_profile(path: Path) -> str:
    """The user's own profile, with the writer of `MARKER_TOPIC`."""
    profile = path.read_text(encoding="utf-8", errors="replace")
    if "</profiles>" not in profile:
        raise InputError(f"{path}: this is no Fast DDS profile, for it has no <profiles>…</profiles>; correct it")
    return _append(profile, "profiles", _MARKER)


def lists_interfaces(profile: str) -> bool:
    """Whether a profile's author meant to keep DDS to some interfaces."""
    uncommented = re.sub(r"(?s)<!--.*?-->", "", profile)
    return bool(re.search(r"<(interfaceWhiteList|allowlist|blocklist)\b", uncommented))


def _with_writer(profile: str, fastdds_major: int, resend_ns: int) -> str:
    tag = "heartbeat_period" if fastdds_major >= 3 else "heartbeatPeriod"
    return _append(profile, "profiles", _WRITER.format(tag=tag, resend_ns=resend_ns))


def _append(profile: str, parent: str, child: str) -> str:
    before, end, after = profile.rpartition(f"</{parent}>")
    return before + child + end + after
