"""Reads tables, however they were saved."""
