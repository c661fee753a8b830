"""One-way wavefield extrapolation."""
