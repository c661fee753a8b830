"""What every layer needs: headers, gaps, selection, units, files, spilling to disk, and the machine."""
