"""Reads coordinates and maps: points, terrain, buildings and zones."""
