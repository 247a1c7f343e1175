# Ground station to everyone, every tick. UAVs are in the scenario's order.

std_msgs/Header header  # the stamp is the tick as mission time; the frame is "map"
int64 tick  # slots since the clock started
string mission  # names this flight
string phase  # preflight, takeoff, transit, service, return, landing or done
bool held  # by the operator
float64 service_s  # service time; 0 before it starts
string[] uav_ids  # for people
string[] states  # of each UAV, as in Telemetry
float64[] link_age_s  # since each UAV was last heard
float64[] energy_queue_j  # each UAV's Lyapunov queue: what it has spent beyond its budget
float64[] uav_backlog_bits  # on board each UAV
float64 device_backlog_bits  # on all devices
float64 arrived_bits  # so far
float64 completed_bits  # so far
