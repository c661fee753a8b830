"""Virtual sources from noise, earthquakes and shots, and what is measured on them."""
