"""Seismic interferometry: virtual sources from noise, earthquakes and shots; arrays and their sensors."""
