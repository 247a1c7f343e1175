"""This process's own network sockets: where they are bound, and which interfaces may reach them."""

import ctypes
import os
import socket
import struct
import threading
from collections.abc import Collection, Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager, suppress
from typing import NamedTuple

import psutil

# From Linux's asm/socket.h and linux/filter.h.
_SO_ATTACH_FILTER = 26
_LOAD_WORD = 0x20
_JUMP_IF_EQUAL = 0x15
_RETURN = 0x06
_INTERFACE_INDEX = 0xFFFFF008  # SKF_AD_OFF + SKF_AD_IFINDEX
_NOTHING = 0
_WHOLE_PACKET = 0xFFFFFFFF

_REFRESH_S = 1.0


class Bound(NamedTuple):
    descriptor: int
    address: str
    port: int


def bound_sockets() -> set[Bound]:
    """The sockets that anyone may send or connect to: every UDP socket, and the TCP listeners."""
    return {
        Bound(descriptor=each.fd, address=each.laddr.ip, port=each.laddr.port)
        for each in psutil.Process().net_connections("inet")
        if each.laddr and (each.type == socket.SOCK_DGRAM or each.status == psutil.CONN_LISTEN)
    }


def multicast_ttl(bound: Bound) -> int:
    with closing(_duplicate(bound)) as duplicate:
        return duplicate.getsockopt(socket.IPPROTO_IP, socket.IP_MULTICAST_TTL)


def disable(bound: Bound) -> None:
    """Close a socket that no thread reads. Its descriptor stays taken, as the library that owns it still writes."""
    null = os.open(os.devnull, os.O_RDWR)
    os.dup2(null, bound.descriptor, inheritable=False)
    os.close(null)


def interfaces_with(addresses: Collection[str]) -> list[str]:
    return [name for name, held in psutil.net_if_addrs().items() if any(each.address in addresses for each in held)]


@contextmanager
def only_through(interfaces: Sequence[str], sockets: Collection[Bound]) -> Iterator[None]:
    """Have Linux drop whatever reaches these sockets by another interface. Raises `OSError` where it cannot.

    Binding is not enough: Linux accepts a packet for any of its addresses on any interface. The filter is renewed,
    because a VPN or a radio that comes up again has a new index. `SO_BINDTODEVICE` would need root for that.
    """
    with ExitStack() as stack:
        duplicates = [stack.enter_context(_duplicate(bound)) for bound in sockets]
        done = threading.Event()

        def renew() -> None:
            while not done.wait(_REFRESH_S):
                _attach_filter(duplicates, interfaces)

        _attach_filter(duplicates, interfaces)
        thread = threading.Thread(target=renew, name="interfaces", daemon=True)
        thread.start()
        stack.callback(thread.join)
        stack.callback(done.set)
        yield


def _attach_filter(sockets: Sequence[socket.socket], interfaces: Sequence[str]) -> None:
    """A classic BPF program. An instruction is a code, the jumps if true and if false, and an operand."""
    program = [(_LOAD_WORD, 0, 0, _INTERFACE_INDEX)]
    for name in interfaces:
        with suppress(OSError):  # it is gone for now
            program += [(_JUMP_IF_EQUAL, 0, 1, socket.if_nametoindex(name)), (_RETURN, 0, 0, _WHOLE_PACKET)]
    program.append((_RETURN, 0, 0, _NOTHING))
    code = ctypes.create_string_buffer(b"".join(struct.pack("HBBI", *instruction) for instruction in program))
    for each in sockets:
        each.setsockopt(socket.SOL_SOCKET, _SO_ATTACH_FILTER, struct.pack("HP", len(program), ctypes.addressof(code)))


def _duplicate(bound: Bound) -> socket.socket:
    return socket.socket(fileno=os.dup(bound.descriptor))
