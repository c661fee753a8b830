"""Shifts between images, and the dips, horizons and faults within one."""
