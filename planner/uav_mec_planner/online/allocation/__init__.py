"""Who computes, sends and relays what in one slot."""
