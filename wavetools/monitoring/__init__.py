"""Velocity changes (dv/v) by coda-wave interferometry."""
