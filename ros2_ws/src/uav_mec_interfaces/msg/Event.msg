# Ground station to everyone: something happened that the summary will list.

std_msgs/Header header  # the stamp is the tick as mission time; the frame is "map"
int64 tick  # slots since the clock started
string uav  # its id, or empty for the whole fleet
string kind  # such as link_lost
string detail  # for people
