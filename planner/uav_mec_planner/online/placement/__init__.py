"""Where each UAV should be."""
