"""What the offline planners answer: plans, and their trajectories and timetables as arrays."""
