"""The client by which a program on a device has its tasks run. It needs only pyzmq and msgpack.

    with Device("ipc://tasks", "d1") as device:
        print(device.submit(b"...").result(timeout=30).data)

The names in `__all__` are public, and stay compatible.
"""

from ..tasks.protocol import MAX_BYTES
from .client import Device
from .outcomes import Result, TaskError

__all__ = ["MAX_BYTES", "Device", "Result", "TaskError"]
