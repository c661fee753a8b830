"""Media, sources and receivers, boundaries, and the Python face of the propagator."""
