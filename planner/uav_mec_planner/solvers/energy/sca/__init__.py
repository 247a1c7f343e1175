"""Successive convex approximation as the paper has it: its relaxation P2, and the convex problem P3."""
