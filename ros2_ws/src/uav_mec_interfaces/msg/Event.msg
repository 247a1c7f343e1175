# Ground station to everyone: something happened that the summary will list.

float64 time_s  # service time
string uav  # its id, or empty for the whole fleet
string kind  # such as link_lost
string detail  # for people
