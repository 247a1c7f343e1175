"""The topics that exist only where real tasks run. They carry users' data, and are not recorded."""

from uav_mec_interfaces import msg

from .topics import Topic

BATCHES = Topic("tasks", msg.TaskBatch)
REPORTS = Topic("fleet/task_reports", msg.TaskReport, backlog=256)
LOAD = Topic("fleet/task_load", msg.TaskLoad)
