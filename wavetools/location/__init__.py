"""Detection and location of earthquakes, microseismic sources and scatterers, without picks."""
