"""A site as it was read, for a person to check before anything flies: in words, and as a chart."""
