"""How each UAV flies to where it should be."""
