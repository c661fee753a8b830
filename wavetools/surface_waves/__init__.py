"""Surface-wave dispersion."""
