"""Lateral velocity anomalies from stacking velocities along a line."""
