"""Traveltime tomography, and kriging of values at stations."""
