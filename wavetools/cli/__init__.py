"""The programs: one module each, with a `main`. What they share is in `wavetools.cli.shared`."""

import gc

# Importing NumPy and h5py makes no garbage, but would set off a hundred searches for it.
gc.set_threshold(100_000)
