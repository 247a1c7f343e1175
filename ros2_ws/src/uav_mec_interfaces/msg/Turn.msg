# A node has finished its part of a tick. DDS keeps no order across topics, so this names what to wait for.
# A node that is waiting repeats its last turn, without topics, as a sign of life.

string node  # its name, or for a UAV its namespace
int64 tick  # -1 before its first
bool ready  # it has heard from every node that it listens to
string[] topics  # those on which it published in this tick
