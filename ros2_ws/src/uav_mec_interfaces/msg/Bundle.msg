# One process to the recorder: copies of what it has just published, in place of a subscription to each topic.

string[] topics  # of each message, relative to the fleet's namespace
int64[] sizes  # of each, in bytes
uint8[] data  # all of them as CDR, one after another
