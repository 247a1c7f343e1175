"""The topics that only the ground station publishes, for viewers; and the list of all that a run records."""

from collections.abc import Sequence

from diagnostic_msgs.msg import DiagnosticArray
from visualization_msgs.msg import MarkerArray

from uav_mec_ctrl.ros import topics
from uav_mec_ctrl.ros.topics import Topic

MARKERS = Topic("fleet/markers", MarkerArray, latched=True)
SITE = Topic("fleet/site", MarkerArray, latched=True)
DIAGNOSTICS = Topic("diagnostics", DiagnosticArray)


def recorded_topics(uav_names: Sequence[str]) -> list[Topic]:
    per_uav = [topic.of(name) for name in uav_names for topic in topics.PER_UAV]
    return [*per_uav, *topics.FLEET_WIDE, MARKERS, SITE, DIAGNOSTICS, *topics.TURNS]
