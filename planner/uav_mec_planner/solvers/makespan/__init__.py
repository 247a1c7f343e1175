"""Finish all tasks soonest, by choosing hover points and each device's UAV (Sun et al.)."""

from .bounds import bound

__all__ = ["MAXIMISES", "METHODS", "bound"]

MAXIMISES = False
METHODS = {"default": "default:improve"}
