"""Depth migration: reverse-time (RTM), Kirchhoff and least-squares, with common-image gathers."""
