"""Runs the service: who serves whom from where, by an online policy or by a plan."""
