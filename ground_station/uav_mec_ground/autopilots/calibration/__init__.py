"""Fits the propulsion model to flight logs: `logs` reads them, `steady` picks the level flight, and `fit` fits it."""
