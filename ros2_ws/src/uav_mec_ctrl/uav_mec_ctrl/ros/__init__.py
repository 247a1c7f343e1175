"""What every node shares: topics, message conversion, the clock and turns, and the process that spins it."""
