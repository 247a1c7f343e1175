"""Keeps UAVs apart in every phase, whichever orders reach them.

Each order is a whole flight that ends at home. The station reserves it in space and time, and keeps every order that a
UAV may be flying reserved until telemetry says which it is. A new order is sent only if it is clear of all others, so
UAVs that hear nothing more, one or all, cannot meet.
"""
