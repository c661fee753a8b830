"""Traveltimes, rays and Gaussian beams."""
