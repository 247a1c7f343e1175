"""The interior-point method that finds the grants and hover points for a given association."""
