# World, or a user's gateway, to ground station, every tick: what has become of the tasks so far.

std_msgs/Header header  # the stamp is the tick as mission time; the frame is "map"
int64 tick  # slots since the clock started
int64 arrived  # tasks whose every bit has reached their device
int64 completed  # those whose last bit has been computed, anywhere
int64 on_time  # those that were complete by their deadline, or have none
int64 late  # those that were not complete at their deadline, whatever came of them
int64 lost  # those with bits on a UAV that has fallen silent
float64[] latency_s  # from arrival to completion: mean, median, 95th percentile and largest; empty before the first
float64 finished_s  # the mission time of the latest completion
float64[] uav_backlog_bits  # for each UAV: sent there, and not yet computed or relayed
float64[] cloud_backlog_bits  # for each device: relayed, and waiting at an edge cloud
