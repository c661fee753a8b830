"""Finite-difference modelling, and the Python face of the propagator."""
