"""How each UAV flies to where it should be.

Points and velocities in the plane are complex numbers, east + i × north. In shapes, U counts UAVs, M manoeuvres, and H
the slots of the look-ahead.
"""
