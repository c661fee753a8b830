"""The programs: one module each, with a `main`. What they share is in `wavetools.cli.shared`."""
