"""Zones to keep out of, or inside: their sense, their limits and their outlines."""
