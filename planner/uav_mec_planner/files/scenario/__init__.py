"""From a scenario file, with all its short forms, to a resolved scenario."""
