"""The method of Zhan et al.: its first trajectories, its two convex steps, and the rounds that alternate them."""
