"""Posterior velocities, depths and scatterer positions from traveltime picks."""

__version__ = "0.1.0"
