"""Describes a topic as a rosbag2 recording must: its type, the text of that type, and its quality of service."""

import json
import re
from functools import cache
from importlib import import_module
from pathlib import Path

from uav_mec_ctrl.ros.topics import Topic

from ..runs.recording import BagChannel

_FOREVER = {"sec": 9223372036, "nsec": 854775807}
_AUTOMATIC_LIVELINESS = 1
_SEPARATOR = "=" * 80
_NESTED_TYPE = re.compile(r"^\s*(?:(?P<package>\w+)/)?(?P<kind>[A-Z]\w*)", re.MULTILINE)  # at the start of a field


def bag_channel(full_name: str, topic: Topic) -> BagChannel:
    """The channel of a topic, whose name with the namespace is `full_name`."""
    package = topic.kind.__module__.split(".")[0]
    kind = topic.kind.__name__
    qos = topic.writer_qos
    profile = {
        "history": int(qos.history),
        "depth": int(qos.depth),
        "reliability": int(qos.reliability),
        "durability": int(qos.durability),
        "deadline": _FOREVER,
        "lifespan": _FOREVER,
        "liveliness_lease_duration": _FOREVER,
        "liveliness": _AUTOMATIC_LIVELINESS,
        "avoid_ros_namespace_conventions": False,
    }
    return BagChannel(
        topic=full_name,
        type_name=f"{package}/msg/{kind}",
        definition=_definition(f"{package}/{kind}"),
        qos=json.dumps([profile]),
    )


@cache
def _definition(root: str) -> str:
    """A type's .msg text and those of all types inside it, as the `ros2msg` encoding joins them."""
    names = [root]
    texts = []
    for name in names:  # which grows as nested types are found
        package, kind = name.split("/")
        text = _source(package, kind).read_text(encoding="utf-8")
        texts.append(text if name == root else f"{_SEPARATOR}\nMSG: {name}\n{text}")
        for match in _NESTED_TYPE.finditer(text):
            nested = f"{match['package'] or package}/{match['kind']}"
            if nested not in names:
                names.append(nested)
    return "\n".join(texts)


def _source(package: str, kind: str) -> Path:
    """A type's .msg file, found from the package's Python module, because the ROS wheels set no AMENT_PREFIX_PATH."""
    module_path = Path(str(import_module(package).__file__))
    for prefix in module_path.parents:
        path = prefix / "share" / package / "msg" / f"{kind}.msg"
        if path.exists():
            return path
    raise FileNotFoundError(f"there is no share/{package}/msg/{kind}.msg above {module_path}; install {package} again")
