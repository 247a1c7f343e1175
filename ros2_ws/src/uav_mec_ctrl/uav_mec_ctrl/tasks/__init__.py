"""Real tasks: a UAV's task server, the workers that run tasks, and the socket at which devices connect."""
